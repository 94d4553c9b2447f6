"""Make a network safe for `runpp_3ph`, which reports convergence on many that it misreads."""

import re
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from grids.elements import other_consumers_kva
from grids.fast import unrepresented
from grids.flow import GridError, Net

# The vector groups that pandapower models, in its own spelling.
_GROUNDED_GROUPS = {"dyn": "Dyn", "ynyn": "YNyn", "yzn": "Yzn"}
_LOW_VOLTAGE_BELOW_KV = 1.0
# runpp_3ph has a fixed tolerance in per unit. On a base of 100 MVA it stops 4e-5 pu short on a low-voltage feeder.
_MAX_BASE_MVA = 1.0
# Of the magnetising over the leakage impedance. At 100 times the leakage, Z0 is what vk0 says.
_NEGLIGIBLE_MAGNETISING_PERCENT = 10_000.0
_HV_SHARE_OF_LEAKAGE = 0.9
_YZN_FACTOR = 1.1547  # pandapower divides a Yzn's Z0 by this, and by the network's base in MVA
# pandapower adds these columns as it solves, which would pass for an edit.
_TRAFO_DEFAULTS = {"k_st": 1.0, "xn_ohm": 0.0}


@dataclass(frozen=True)
class _Assumption:
    """What fills the empty cells of a column, and how a note puts that."""

    column: str
    value: float | pd.Series
    words: str


def prepare_three_phase(net: Net) -> list[str]:
    """Mend the network in place and return what was assumed; raise where no assumption is safe."""
    _refuse_unsupported(net)
    _name_connections(net)
    notes = _replace_ignored_elements(net)
    notes += _normalise_vector_groups(net)
    notes += _choose_base(net)
    notes += _fill_sequence_data(net)
    for column, value in _TRAFO_DEFAULTS.items():
        if column not in net.trafo:
            net.trafo[column] = value
    return notes


def _refuse_unsupported(net: Net) -> None:
    tables = unrepresented(net)
    if net.impedance.in_service.any():
        tables.append("impedance")
    faults = [f"{name} {net[name].index[net[name].in_service].tolist()} has no three-phase model" for name in tables]

    resistive = net.switch.index[(net.switch.et == "b") & (net.switch.z_ohm > 0)]
    if len(resistive):
        faults.append(f"switch {resistive.tolist()} has an impedance, which has no three-phase model")

    faults += [f"bus {buses} has several external grids" for buses in _nodes_with_several_sources(net)]

    if faults:
        raise GridError("; ".join(faults) + ". Take these out of service, or solve with phases = 1.")


def _nodes_with_several_sources(net: Net) -> list[list[int]]:
    """Each as the buses that closed switches fuse."""
    sources = net.ext_grid.bus[net.ext_grid.in_service]
    couplers = net.switch[(net.switch.et == "b") & net.switch.closed]
    graph = nx.Graph(zip(couplers.bus.tolist(), couplers.element.tolist(), strict=True))
    graph.add_nodes_from(sources.tolist())
    graph.remove_nodes_from(net.bus.index[~net.bus.in_service])
    return [sorted(node) for node in nx.connected_components(graph) if sources.isin(node).sum() > 1]


def _choose_base(net: Net) -> list[str]:
    """The base of the per-unit system, on which no result should depend."""
    given_mva = net.sn_mva
    has_yzn = bool(_is_yzn(net).any())
    net.sn_mva = _MAX_BASE_MVA if has_yzn else min(given_mva, _MAX_BASE_MVA)
    if has_yzn and net.sn_mva != given_mva:
        return [f"Solved with sn_mva = 1, not {given_mva:g}, since pandapower divides the Z0 of a Yzn trafo by it."]
    return []


def _is_yzn(net: Net) -> pd.Series:
    return net.trafo.get("vector_group", pd.Series("", net.trafo.index)) == "Yzn"


def _name_connections(net: Net) -> None:
    """All that is not in delta is in wye, since runpp_3ph drops an element of any other type."""
    for name in ("load", "sgen", "asymmetric_load", "asymmetric_sgen"):
        is_delta = net[name].type.fillna("") == "delta"
        net[name]["type"] = np.where(is_delta, "delta", "wye").astype(object)


def _replace_ignored_elements(net: Net) -> list[str]:
    """Storage, motors and wards become loads, and a ward's constant impedance becomes a shunt."""
    for ward in net.ward[net.ward.in_service].itertuples():
        pp.create_shunt(net, ward.bus, q_mvar=ward.qz_mvar, p_mw=ward.pz_mw, name=f"ward {ward.Index}")
    notes = []
    for name, kva in other_consumers_kva(net).items():
        table = net[name]
        active = table.in_service.to_numpy(bool)
        if not active.any():
            continue
        labels = [f"{name} {index}" for index in table.index[active]]
        mva = kva[active] / 1000
        pp.create_loads(net, table.bus[active], p_mw=mva.real, q_mvar=mva.imag, name=labels, type="wye")
        table["in_service"] = False
        notes.append(f"{active.sum()} of table {name} became loads, since runpp_3ph ignores that table.")
    return notes


def _normalise_vector_groups(net: Net) -> list[str]:
    """Spell each group as pandapower needs it, without its clock number. A low-voltage one that has none is Dyn."""
    if net.trafo.empty:
        return []
    groups = []
    assumed = []
    faults = []
    for index, trafo in net.trafo.iterrows():
        given = trafo.get("vector_group")
        text = given if isinstance(given, str) else ""
        letters = re.sub(r"\d+$", "", text.strip()).lower()
        if letters in ("", "nan", "none") and trafo.vn_lv_kv < _LOW_VOLTAGE_BELOW_KV:
            letters = "dyn"
            assumed.append(index)
        if letters not in _GROUNDED_GROUPS and trafo.in_service:
            found = f"vector group {text}" if text else "no vector group"
            faults.append(f"trafo {index} has {found}")
        groups.append(_GROUNDED_GROUPS.get(letters, "Dyn"))
    if faults:
        raise GridError(
            f"{'; '.join(faults)}. pandapower's phase voltages hold only behind Dyn, YNyn and Yzn: "
            "set trafo.vector_group to one of these, or solve with phases = 1."
        )
    net.trafo["vector_group"] = np.array(groups, dtype=object)
    return [f"trafo {assumed} had no vector group; assumed Dyn."] if assumed else []


def _fill_sequence_data(net: Net) -> list[str]:
    notes = []
    for name, assumptions in _typical_sequence_data(net).items():
        table = net[name]
        filled = []
        for assumption in assumptions:
            column = assumption.column
            if column not in table:
                table[column] = np.nan
            if table[column].isna().any():
                table[column] = table[column].astype(float).fillna(assumption.value)
                filled.append(f"{column} = {assumption.words}")
        if filled:
            notes.append(f"Table {name} lacked sequence data; assumed {', '.join(filled)}.")
    if "g0_us_per_km" in net.line:
        net.line["g0_us_per_km"] = net.line.g0_us_per_km.fillna(0.0)
    return notes


def _typical_sequence_data(net: Net) -> dict[str, list[_Assumption]]:
    """By the name of the table."""
    line = net.line
    is_low_voltage = net.bus.vn_kv.loc[line.from_bus].to_numpy() < _LOW_VOLTAGE_BELOW_KV
    # A four-wire line with a neutral like its phases has Z0 = 4 Z1.
    z0_over_z1 = np.where(is_low_voltage, 4.0, 3.0)
    return {
        "line": [
            _Assumption("r0_ohm_per_km", z0_over_z1 * line.r_ohm_per_km, words="4 r1 below 1 kV and 3 r1 above"),
            _Assumption("x0_ohm_per_km", z0_over_z1 * line.x_ohm_per_km, words="4 x1 below 1 kV and 3 x1 above"),
            _Assumption("c0_nf_per_km", 0.6 * line.c_nf_per_km, words="0.6 c1"),
        ],
        "trafo": [
            _Assumption("vk0_percent", net.trafo.vk_percent, words="vk"),
            _Assumption("vkr0_percent", net.trafo.vkr_percent, words="vkr"),
            *_magnetising_data(net),
            _Assumption("si0_hv_partial", _HV_SHARE_OF_LEAKAGE, words="0.9"),
        ],
        "ext_grid": [
            _Assumption("s_sc_max_mva", 1000.0, words="1000"),
            _Assumption("rx_max", 0.1, words="0.1"),
            _Assumption("x0x_max", 1.0, words="1"),
            _Assumption("r0x0_max", 0.1, words="0.1"),
        ],
    }


def _magnetising_data(net: Net) -> list[_Assumption]:
    """Those with which the low-voltage side sees the Z0 that vk0 and vkr0 give.

    In pandapower's T model, Z0 = Z_lv + Z_hv ∥ Z_mag for Dyn, and Z0 = (Z_lv + Z_mag) / 1.1547 for Yzn.
    """
    trafo = net.trafo
    is_yzn = _is_yzn(net)
    if not is_yzn.any():
        return [
            _Assumption("mag0_percent", _NEGLIGIBLE_MAGNETISING_PERCENT, words="10000"),
            _Assumption("mag0_rx", 0.0, words="0"),
        ]
    given = trafo.reindex(columns=["vk0_percent", "vkr0_percent", "si0_hv_partial"]).astype(float)
    vk0 = given.vk0_percent.where(given.vk0_percent > 0, trafo.vk_percent)
    vkr0 = given.vkr0_percent.where(given.vkr0_percent > 0, trafo.vkr_percent)
    lv_share = 1 - given.si0_hv_partial.fillna(_HV_SHARE_OF_LEAKAGE)
    percent = (100 * (_YZN_FACTOR - lv_share)).where(is_yzn, _NEGLIGIBLE_MAGNETISING_PERCENT)
    r_over_x = (vkr0 / (vk0**2 - vkr0**2) ** 0.5).where(is_yzn, 0.0)
    return [
        _Assumption("mag0_percent", percent, words="what makes Z0 equal vk0"),
        _Assumption("mag0_rx", r_over_x, words="that of vk0 for Yzn and otherwise 0"),
    ]
