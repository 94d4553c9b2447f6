"""Cells of a pandapower network that rule out a solution, or make one doubtful. Each finding is a sentence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from grids.account import named
from grids.elements import BUS_COLUMNS, as_mask, phase_columns
from grids.flow import Net

_POWER = ("p_mw", "q_mvar", "scaling")
_PHASE_POWERS = (*phase_columns("p"), *phase_columns("q"), "scaling")
_WARD = ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar")
_WINDINGS = ("hv", "mv", "lv")
_MUST_BE_NUMBERS = {
    "load": _POWER,
    "sgen": _POWER,
    "storage": _POWER,
    "asymmetric_load": _PHASE_POWERS,
    "asymmetric_sgen": _PHASE_POWERS,
    "gen": ("p_mw", "scaling"),
    "motor": ("pn_mech_mw", "loading_percent", "scaling"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "ward": _WARD,
    "xward": (*_WARD, "r_ohm", "x_ohm"),
    "ext_grid": ("va_degree",),
    "line": ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
    "trafo": ("vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree"),
    "trafo3w": tuple(f"{kind}_{side}_percent" for kind in ("vk", "vkr") for side in _WINDINGS),
    "impedance": ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"),
}
_MUST_BE_POSITIVE = {
    "bus": ("vn_kv",),
    "ext_grid": ("vm_pu",),
    "gen": ("vm_pu",),
    "motor": ("cos_phi", "efficiency_percent"),
    "line": ("length_km", "parallel"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel"),
    "trafo3w": tuple(column for side in _WINDINGS for column in (f"sn_{side}_mva", f"vn_{side}_kv")),
    "impedance": ("sn_mva",),
}
_MAX_VOLTAGE_MISMATCH = 0.25  # well beyond any tap
_SOURCE_RANGE_PU = (0.7, 1.3)


def missing_buses(net: Net) -> list[str]:
    """pandapower may put such an element at another bus, and say nothing."""
    faults = []
    for name in (*_MUST_BE_NUMBERS, "switch"):
        table = net[name]
        for column in table.columns.intersection(BUS_COLUMNS):
            lost = table.index[~table[column].isin(net.bus.index) & _in_service(table)]
            if len(lost):
                faults.append(f"{named(name, lost)} has a {column} that the table bus lacks. Correct or remove it.")
    return faults


def data_faults(net: Net) -> list[str]:
    """What no power flow can take."""
    return missing_buses(net) or [*_bad_numbers(net), *_bad_impedances(net), *_dead_sources(net)]


def data_doubts(net: Net) -> list[str]:
    """What pandapower takes, and is seldom meant."""
    doubts = []
    line = net.line[_in_service(net.line)]
    across_levels = _differ(_bus_kv(net, line.from_bus), _bus_kv(net, line.to_bus))
    if across_levels.any():
        doubts.append(f"{named('line', line.index[across_levels])} joins buses of different vn_kv. Check those.")
    trafo = net.trafo[_in_service(net.trafo)]
    for side in ("hv", "lv"):
        misfit = _differ(trafo[f"vn_{side}_kv"].to_numpy(float), _bus_kv(net, trafo[f"{side}_bus"]))
        if misfit.any():
            trafos = named("trafo", trafo.index[misfit])
            doubts.append(f"{trafos} has a vn_{side}_kv far from the vn_kv of its {side}_bus. Check both.")
    for name in ("ext_grid", "gen"):
        table = net[name]
        far_off = table.index[_in_service(table) & ~table.vm_pu.between(*_SOURCE_RANGE_PU)]
        if len(far_off):
            doubts.append(f"{named(name, far_off)} has a vm_pu far from 1. Give it per unit of its bus's vn_kv.")
    return doubts


def _bad_numbers(net: Net) -> Iterator[str]:
    """Elements out of service count too where pandapower multiplies their power by 0, which keeps a NaN."""
    for name, columns in _MUST_BE_NUMBERS.items():
        table = net[name]
        counts = _in_service(table) | ("bus" in table and name not in ("gen", "ext_grid"))
        for column in table.columns.intersection(columns):
            bad = table.index[counts & ~np.isfinite(_numbers(table[column]))]
            if len(bad):
                yield f"{named(name, bad)} has no number for {column}. Fill it in."
    for name, columns in _MUST_BE_POSITIVE.items():
        table = net[name]
        for column in table.columns.intersection(columns):
            bad = table.index[_in_service(table) & ~(_numbers(table[column]) > 0)]
            if len(bad):
                yield f"{named(name, bad)} has {column} = {table[column][bad[0]]}. Give a number above 0."


def _bad_impedances(net: Net) -> Iterator[str]:
    line = net.line[_in_service(net.line)]
    no_reactance = line.index[_numbers(line.x_ohm_per_km) == 0]
    if len(no_reactance):
        yield f"{named('line', no_reactance)} has x_ohm_per_km = 0. Give it a small one, or put a switch in its place."
    trafo = net.trafo[_in_service(net.trafo)]
    too_resistive = trafo.index[_numbers(trafo.vkr_percent) >= np.abs(_numbers(trafo.vk_percent))]
    if len(too_resistive):
        yield f"{named('trafo', too_resistive)} has a vk_percent that is not above its vkr_percent. Correct them."


def _dead_sources(net: Net) -> Iterator[str]:
    slack_gens = net.gen[as_mask(net.gen.slack)]
    buses = [bus for table in (net.ext_grid, slack_gens) for bus in table.bus[_in_service(table)]]
    if not buses:
        yield "No external grid is in service, so the whole network is dead. Put one in service."
    elif not net.bus.in_service[buses].any():
        yield f"The source's {named('bus', buses)} is out of service, so the whole network is dead. Put it in service."


def _in_service(table: pd.DataFrame) -> np.ndarray:
    return as_mask(table.in_service) if "in_service" in table else np.ones(len(table), bool)


def _numbers(cells: pd.Series) -> np.ndarray:
    return np.asarray(pd.to_numeric(cells, errors="coerce"), float)


def _bus_kv(net: Net, buses: pd.Series) -> np.ndarray:
    return _numbers(net.bus.vn_kv.reindex(buses))


def _differ(first_kv: np.ndarray, second_kv: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(first_kv - second_kv) > _MAX_VOLTAGE_MISMATCH * second_kv)
