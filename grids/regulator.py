"""Regulated distribution transformers: an on-load tap changer that holds its low-voltage busbar within a band."""

from collections.abc import Sequence

import numpy as np

from grids.flow import Change, Flow, GridError, Net, bus_rows, is_opendss
from grids.net_controllers import active_controllers, describe, targets

_LOW_VOLTAGE_KV = 1.0
_TAP_COLUMNS = ["tap_side", "tap_min", "tap_max", "tap_pos", "tap_step_percent", "tap_changer_type"]


def distribution_transformers(net: Net) -> list[int]:
    trafo = net.trafo
    return trafo.index[trafo.in_service & (trafo.vn_lv_kv <= _LOW_VOLTAGE_KV)].tolist()


def fit_tap_changers(net: Net, transformers: Sequence[int], steps: int, step_pct: float) -> None:
    """With so many steps either way from neutral, where it starts, in place of any that they have."""
    _check_regulable(net, transformers)
    tap_changer = {
        "tap_side": "hv",
        "tap_changer_type": "Ratio",
        "tap_dependency_table": False,
        "tap_neutral": 0.0,
        "tap_pos": 0.0,
        "tap_min": -float(steps),
        "tap_max": float(steps),
        "tap_step_percent": step_pct,
        "tap_step_degree": 0.0,
    }
    for column, value in tap_changer.items():
        others = net.trafo.get(column, type(value)())
        net.trafo[column] = np.where(net.trafo.index.isin(transformers), np.array(value, object), others)
    net.trafo = net.trafo.infer_objects()


def _check_regulable(net: Net, transformers: Sequence[int]) -> None:
    if is_opendss(net):
        raise GridError("an OpenDSS circuit regulates by its own RegControl. Add one to the circuit.")
    if not transformers:
        raise GridError(
            f"the network has no transformer to {_LOW_VOLTAGE_KV:g} kV or less. Name one, or leave this out."
        )
    for index in transformers:
        if index not in net.trafo.index:
            raise GridError(f"the network has no trafo {index}. It has {net.trafo.index.tolist()}.")
    for index, controller in active_controllers(net).items():
        if any(table == "trafo" and set(rows) & set(transformers) for table, rows in targets(controller)):
            raise GridError(f"{describe(index, controller)} moves that tap already. Take it out of service.")


class Regulator:
    """It acts within the step, as a real one does within some seconds."""

    def __init__(self, net: Net, transformers: Sequence[int], target_pu: float, deadband_pu: float) -> None:
        _check_regulable(net, transformers)
        self._net = net
        self._transformers = list(transformers)
        taps = net.trafo.loc[self._transformers]
        if taps.reindex(columns=_TAP_COLUMNS).isna().any(axis=None):
            raise GridError(f"a regulated transformer needs {', '.join(_TAP_COLUMNS)}. Fill them in.")
        self._busbar_rows = bus_rows(net, taps.lv_bus)
        self._raising_step = np.where(taps.tap_side == "hv", -1, 1) * np.sign(taps.tap_step_percent.to_numpy())
        self._target_pu = target_pu
        self._deadband_pu = deadband_pu

    def moves(self, flow: Flow) -> list[Change]:
        """One step of each tap whose busbar is out of its band, as far as the taps go."""
        excess_pu = flow.mean_vm_pu[self._busbar_rows] - self._target_pu
        changes = []
        for row in np.flatnonzero(np.abs(excess_pu) > self._deadband_pu):
            index = self._transformers[row]
            tap = self._net.trafo.loc[index]
            position = float(tap.tap_pos - np.sign(excess_pu[row]) * self._raising_step[row])
            if tap.in_service and tap.tap_min <= position <= tap.tap_max:
                changes.append(Change(element="trafo", index=index, column="tap_pos", value=position))
        return changes
