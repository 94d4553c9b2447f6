"""Replays stored injections on stock pandapower, or on OpenDSS, and compares the voltages."""

import json
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from grids.flow import CONNECTIONS, Change, FloatArray, GridError, Net, bus_rows, no_injections
from grids.replay import Replay, open_replay
from grids.sources import load_network
from mosaik_sims.errors import InputError
from mosaik_sims.study.results.stored import ControlResult, StoredResult

# By the number of phases: runpp_3ph stops iterating sooner than runpp does.
_TOLERANCE_PU = {1: 1e-6, 3: 1e-5}


@dataclass
class _Step:
    """One recorded step that has a solution."""

    time: pd.Timestamp
    rows: pd.DataFrame  # of the table `bus`: one for each bus and connection
    changes: list[Change]  # to make before it is replayed


@dataclass
class _Comparison:
    """How many steps were replayed, and where their voltages differed most from the stored ones."""

    steps: int = 0
    difference_pu: float = 0.0
    time: pd.Timestamp = pd.NaT
    bus: int | None = None

    def add(self, step: _Step, differences_pu: FloatArray) -> None:
        self.steps += 1
        worst = differences_pu.argmax()
        if differences_pu[worst] >= self.difference_pu:
            self.difference_pu = differences_pu[worst]
            self.time = step.time
            self.bus = int(step.rows.bus.iloc[worst])


def verify(
    result: StoredResult | str | Path, *, every: int = 1, progress: Callable[[str, float], None] | None = None
) -> pd.DataFrame:
    """A row for each control: `steps` replayed, the largest `difference_pu`, its `time` and `bus`, and `ok`.

    `result` is a `Result` or its folder. `every` replays only one recorded step in so many.
    """
    if not isinstance(result, StoredResult):
        result = StoredResult(result)
    if every < 1:
        raise InputError(f"every = {every} must be at least 1.")
    phases = result.scenario["grid"]["phases"]
    rows = {}
    for control in result.controls:
        comparison = _compare(result, control, every, progress)
        ok = comparison.steps > 0 and comparison.difference_pu <= _TOLERANCE_PU[phases]
        rows[control] = vars(comparison) | {"ok": bool(ok)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("control")


def _compare(
    result: StoredResult, control: str, every: int, progress: Callable[[str, float], None] | None
) -> _Comparison:
    tables = result[control]
    if "bus" not in tables.tables:
        raise InputError(f'{result.folder / control} has no bus.parquet to replay. Run it with "bus" in record.tables.')
    net = _stored_network(result)  # afresh for each control, since a replay edits it
    replay = open_replay(net, result.scenario["grid"]["phases"])
    times = tables.table("system", ["time"]).time
    comparison = _Comparison()
    for step in _steps(tables, every):
        for change in step.changes:
            replay.apply(change)
        comparison.add(step, _differences_pu(replay, net, step.rows))
        if progress:
            progress(control, (times.searchsorted(step.time) + 1) / len(times))
    return comparison


def _stored_network(result: StoredResult) -> Net:
    try:
        return load_network(str(result.grid_file))
    except GridError as error:
        raise InputError(str(error)) from None


def _steps(tables: ControlResult, every: int) -> Iterator[_Step]:
    """One in `every` of the recorded steps, unless it had no solution."""
    indicators = tables.table("indicators", ["time", "solved"])
    unsolved_times = set(indicators.time[~indicators.solved])
    pending = deque(tables.grid_changes.to_dict("records"))
    for number, (time, rows) in enumerate(_rows_by_time(tables)):
        if number % every != 0 or time in unsolved_times:
            continue
        changes = []
        while pending and pending[0]["time"] <= time:
            row = pending.popleft()
            value = json.loads(row["value"])
            changes.append(Change(element=row["element"], index=row["index"], column=row["column"], value=value))
        yield _Step(time=time, rows=rows, changes=changes)


def _rows_by_time(tables: ControlResult) -> Iterator[tuple[pd.Timestamp, pd.DataFrame]]:
    for chunk in tables.chunks("bus"):
        yield from chunk.groupby("time")


def _differences_pu(replay: Replay, net: Net, rows: pd.DataFrame) -> FloatArray:
    """Between the stored and the replayed voltage of each row. It is infinite where only one of them exists."""
    cells = (bus_rows(net, rows.bus), pd.Index(CONNECTIONS).get_indexer(rows.phase))
    injections_kva = no_injections(net)
    injections_kva[cells] = rows.p_kw + 1j * rows.q_kvar
    replayed_pu = replay.vm_pu(injections_kva)[cells]
    stored_pu = rows.vm_pu.to_numpy()
    both_unsupplied = np.isnan(stored_pu) & np.isnan(replayed_pu)
    differences_pu = np.nan_to_num(np.abs(stored_pu - replayed_pu), nan=np.inf)
    return np.where(both_unsupplied, 0.0, differences_pu)
