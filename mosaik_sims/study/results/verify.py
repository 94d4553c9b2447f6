"""Replays stored injections on stock pandapower, or on OpenDSS, and compares the voltages."""

import json
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from grids.flow import CONNECTIONS, Change, GridError, Net, no_injections
from grids.opendss import DssPowerFlow
from grids.sources import load_network
from mosaik_sims.errors import InputError
from mosaik_sims.study.result import ControlResult, Result

# runpp_3ph stops iterating sooner than runpp does.
_TOLERANCE_PU = {1: 1e-6, 3: 1e-5}
_RECYCLE = {"bus_pq": True, "trafo": False, "gen": False}


def verify(
    result: Result | str | Path, *, every: int = 1, progress: Callable[[str, float], None] | None = None
) -> pd.DataFrame:
    """A row for each control: `steps` replayed, the largest `difference_pu`, its `time` and `bus`, and `ok`.

    `every` replays only one recorded step in so many.
    """
    result = result if isinstance(result, Result) else Result(result)
    if every < 1:
        raise InputError(f"every = {every} must be at least 1.")
    rows, phases = {}, result.scenario["grid"]["phases"]
    for control in result.controls:
        tables = result[control]
        if "bus" not in tables.tables:
            raise InputError(
                f'{result.folder / control} has no bus.parquet to replay. Run it with "bus" in record.tables.'
            )
        try:
            net = load_network(str(result.grid_file))
        except GridError as error:
            raise InputError(str(error)) from None
        replayer = _DssReplay(net) if "dss" in net else _BalancedReplay(net) if phases == 1 else _ThreePhaseReplay(net)
        worst: dict[str, Any] = {"steps": 0, "difference_pu": 0.0, "time": pd.NaT, "bus": None}
        times = tables.table("system", ["time"]).time
        for time, step in _steps(tables, replayer, every):
            stored, replayed = step.vm_pu.to_numpy(), _magnitudes(replayer.voltages(step), net, step)
            differences = np.where(
                np.isnan(stored) & np.isnan(replayed), 0, np.nan_to_num(np.abs(stored - replayed), nan=np.inf)
            )
            worst["steps"] += 1
            if differences.max() >= worst["difference_pu"]:
                worst |= {
                    "difference_pu": differences.max(),
                    "time": time,
                    "bus": int(step.bus.iloc[differences.argmax()]),
                }
            if progress:
                progress(control, (times.searchsorted(time) + 1) / len(times))
        rows[control] = worst | {"ok": bool(worst["steps"] and worst["difference_pu"] <= _TOLERANCE_PU[phases])}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("control")


def _steps(tables: ControlResult, replayer: Any, every: int) -> Iterator[tuple[pd.Timestamp, pd.DataFrame]]:
    """Solved steps, each after the changes up to its time have been made."""
    changes = tables.grid_changes.to_dict("records")
    solved = tables.table("indicators", ["time", "solved"])
    unsolved, count = set(solved.time[~solved.solved]), 0
    for chunk in tables.chunks("bus"):
        for time, step in chunk.groupby("time"):
            while changes and changes[0]["time"] <= time:
                change = changes.pop(0)
                replayer.apply(
                    Change(change["element"], change["index"], change["column"], json.loads(change["value"]))
                )
            if count % every == 0 and time not in unsolved:
                yield time, step
            count += 1


def _magnitudes(voltage_pu: np.ndarray, net: Net, step: pd.DataFrame) -> np.ndarray:
    if voltage_pu.shape[1] == 3:
        voltage_pu = np.hstack(
            [voltage_pu[:, :1], voltage_pu, (voltage_pu - np.roll(voltage_pu, -1, axis=1)) / np.sqrt(3)]
        )
    return np.abs(voltage_pu[net.bus.index.get_indexer(step.bus), pd.Index(CONNECTIONS).get_indexer(step.phase)])


def _injections_kva(net: Net, step: pd.DataFrame) -> np.ndarray:
    kva = no_injections(net)
    kva[net.bus.index.get_indexer(step.bus), pd.Index(CONNECTIONS).get_indexer(step.phase)] = (
        step.p_kw + 1j * step.q_kvar
    )
    return kva


class _BalancedReplay:
    """Adds a load only where there is power, since pandapower lets any load change a voltage-dependent neighbour."""

    def __init__(self, net: Net) -> None:
        self._net, self._unchanged = net, False
        self._loads: dict[int, int] = {}

    def apply(self, change: Change) -> None:
        self._net[change.element].loc[change.index, change.column] = change.value
        self._unchanged = False

    def voltages(self, step: pd.DataFrame) -> np.ndarray:
        net, mva = self._net, _injections_kva(self._net, step)[:, 0] / 1000
        for row in set(np.flatnonzero(mva).tolist()) - self._loads.keys():
            self._loads[row], self._unchanged = pp.create_load(net, net.bus.index[row], 0.0), False
        net.load.loc[list(self._loads.values()), ["p_mw", "q_mvar"]] = np.column_stack([mva.real, mva.imag])[
            list(self._loads)
        ]
        try:
            pp.runpp(net, numba=pp.NUMBA_INSTALLED, max_iteration=30, recycle=_RECYCLE if self._unchanged else None)
        except pp.LoadflowNotConverged:
            self._unchanged = False
            return np.full((len(mva), 1), np.inf)
        self._unchanged = True
        return net.res_bus[["vm_pu"]].to_numpy()


class _ThreePhaseReplay(_BalancedReplay):
    def voltages(self, step: pd.DataFrame) -> np.ndarray:
        net, mva = self._net, _injections_kva(self._net, step)[:, 1:].reshape(-1, 3) / 1000
        for row in set(np.flatnonzero(mva.any(axis=1)).tolist()) - self._loads.keys():
            self._loads[row] = pp.create_asymmetric_load(net, net.bus.index[row // 2], type=("wye", "delta")[row % 2])
        columns = [f"{part}_{phase}_{unit}" for part, unit in (("p", "mw"), ("q", "mvar")) for phase in "abc"]
        net.asymmetric_load.loc[list(self._loads.values()), columns] = np.hstack([mva.real, mva.imag])[
            list(self._loads)
        ]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                pp.runpp_3ph(net, numba=pp.NUMBA_INSTALLED, max_iteration=100)
        except pp.LoadflowNotConverged:
            return np.full((len(net.bus), 3), np.inf)
        return np.column_stack(
            [net.res_bus_3ph[f"vm_{p}_pu"] * np.exp(1j * np.radians(net.res_bus_3ph[f"va_{p}_degree"])) for p in "abc"]
        )


class _DssReplay:
    def __init__(self, net: Net) -> None:
        self._power_flow = DssPowerFlow(net, run_control=False)
        self.apply = self._power_flow.apply

    def voltages(self, step: pd.DataFrame) -> np.ndarray:
        return self._power_flow.solve(_injections_kva(self._power_flow.net, step)).voltage_pu
