"""Make a network safe for `runpp_3ph`, which reports convergence on many that it misreads."""

import re

import numpy as np
import pandapower as pp

from grids.elements import motor_kva, table_kva
from grids.fast import unrepresented
from grids.flow import ComplexArray, GridError, Net

_GROUNDED_GROUPS = {"dyn": "Dyn", "ynyn": "YNyn", "yzn": "Yzn"}


def prepare_three_phase(net: Net) -> list[str]:
    """Mend the network in place and return what was assumed; raise where no assumption is safe."""
    _refuse_unsupported(net)
    # runpp_3ph has a fixed tolerance in per unit. On a base of 100 MVA it stops 4e-5 pu short on a low-voltage feeder.
    net.sn_mva = min(net.sn_mva, 1.0)
    for name in ("load", "sgen", "asymmetric_load", "asymmetric_sgen"):
        net[name]["type"] = np.where(net[name].type.fillna("") == "delta", "delta", "wye").astype(object)
    return [*_replace_ignored_elements(net), *_normalise_vector_groups(net), *_fill_sequence_data(net)]


def _refuse_unsupported(net: Net) -> None:
    faults = [
        f"{name} {net[name].index[net[name].in_service].tolist()} has no three-phase model"
        for name in [*unrepresented(net), *(["impedance"] if net.impedance.in_service.any() else [])]
    ]
    resistive = net.switch.index[(net.switch.et == "b") & (net.switch.z_ohm > 0)]
    if len(resistive):
        faults.append(f"switch {resistive.tolist()} has an impedance, which has no three-phase model")
    sources = net.ext_grid.bus[net.ext_grid.in_service]
    if sources.duplicated().any():
        faults.append(f"bus {sources[sources.duplicated()].tolist()} has several external grids")
    if faults:
        raise GridError("; ".join(faults) + ". Take these out of service, or solve with phases = 1.")


def _replace_ignored_elements(net: Net) -> list[str]:
    ward = net.ward[net.ward.in_service]
    for row in ward.itertuples():
        pp.create_shunt(net, row.bus, q_mvar=row.qz_mvar, p_mw=row.pz_mw, name=f"ward {row.Index}")
    powers: dict[str, ComplexArray] = {
        "storage": table_kva(net, "storage"),
        "motor": motor_kva(net),
        "ward": 1000 * (net.ward.ps_mw + 1j * net.ward.qs_mvar).to_numpy(complex),
    }
    notes = []
    for name, kva in powers.items():
        active = net[name].in_service.to_numpy(bool)
        if active.any():
            names = [f"{name} {index}" for index in net[name].index[active]]
            mva = kva[active] / 1000
            pp.create_loads(net, net[name].bus[active], mva.real, mva.imag, name=names, type="wye")
            net[name]["in_service"] = False
            notes.append(f"{active.sum()} of table {name} became loads, since runpp_3ph ignores that table.")
    return notes


def _normalise_vector_groups(net: Net) -> list[str]:
    if net.trafo.empty:
        return []
    given = net.trafo.get("vector_group")
    groups, assumed, faults = [], [], []
    for index, trafo in net.trafo.iterrows():
        text = given[index] if given is not None and isinstance(given[index], str) else ""
        letters = re.sub(r"\d+$", "", text.strip()).lower()
        if letters in ("", "nan", "none") and trafo.vn_lv_kv < 1:
            letters = "dyn"
            assumed.append(index)
        if letters not in _GROUNDED_GROUPS and trafo.in_service:
            faults.append(f"trafo {index} has {f'vector group {text}' if text else 'no vector group'}")
        groups.append(_GROUNDED_GROUPS.get(letters, "Dyn"))
    if faults:
        raise GridError(
            f"{'; '.join(faults)}. pandapower's phase voltages hold only behind Dyn, YNyn and Yzn: "
            "set trafo.vector_group to one of these, or solve with phases = 1."
        )
    net.trafo["vector_group"] = np.array(groups, dtype=object)
    return [f"trafo {assumed} had no vector group; assumed Dyn."] if assumed else []


def _fill_sequence_data(net: Net) -> list[str]:
    line, trafo = net.line, net.trafo
    low_voltage = net.bus.vn_kv.loc[line.from_bus].to_numpy() < 1
    # A four-wire line with a neutral like its phases has Z0 = 4 Z1.
    ratio = np.where(low_voltage, 4.0, 3.0)
    typical = {
        "line": {
            "r0_ohm_per_km": (ratio * line.r_ohm_per_km, "4 r1 below 1 kV and 3 r1 above"),
            "x0_ohm_per_km": (ratio * line.x_ohm_per_km, "4 x1 below 1 kV and 3 x1 above"),
            "c0_nf_per_km": (0.6 * line.c_nf_per_km, "0.6 c1"),
        },
        "trafo": {
            "vk0_percent": (trafo.vk_percent, "vk"),
            "vkr0_percent": (trafo.vkr_percent, "vkr"),
            "mag0_percent": (100.0, "100"),
            "mag0_rx": (0.0, "0"),
            "si0_hv_partial": (0.9, "0.9"),
        },
        "ext_grid": {
            "s_sc_max_mva": (1000.0, "1000"),
            "rx_max": (0.1, "0.1"),
            "x0x_max": (1.0, "1"),
            "r0x0_max": (0.1, "0.1"),
        },
    }
    notes = []
    for name, columns in typical.items():
        table, filled = net[name], []
        for column, (value, words) in columns.items():
            if column not in table:
                table[column] = np.nan
            if table[column].isna().any():
                table[column] = table[column].astype(float).fillna(value)
                filled.append(f"{column} = {words}")
        if filled:
            notes.append(f"Table {name} lacked sequence data; assumed {', '.join(filled)}.")
    if "g0_us_per_km" in line:
        line["g0_us_per_km"] = line.g0_us_per_km.fillna(0.0)
    return notes
