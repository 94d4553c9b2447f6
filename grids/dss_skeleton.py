"""The skeleton of an OpenDSS circuit: its buses and branches as pandapower tables, in order of their names.

It serves for placing homes and for drawing. It is never solved, and its impedances are not the circuit's.
"""

import copy
from collections import Counter
from functools import cache

import numpy as np
import pandapower as pp

from grids.account import listed
from grids.dss_controls import is_open, switchgear
from grids.dss_engine import (
    BRANCH_CLASSES,
    TRANSFORMER_CLASSES,
    Dss,
    ask,
    ask_list,
    enabled_elements,
    name_of,
    terminals_of,
)
from grids.dss_wiring import BusWiring
from grids.flow import Net

_KM_PER_UNIT = {
    "mi": 1.609344,
    "kft": 0.3048,
    "km": 1.0,
    "m": 1e-3,
    "ft": 0.3048e-3,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}
_MIN_LINE_KM = 1e-3
_JOINING_CLASSES = [kind for kind in BRANCH_CLASSES if kind not in ("Line", *TRANSFORMER_CLASSES)]

_IndexOfBus = dict[str, int]


def base_volts(dss: Dss) -> dict[str, float]:
    """Of each bus, from a phase to the star point."""
    base_v = {}
    for name in sorted(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBus(name)
        base_v[name] = 1000 * dss.Bus.kVBase()
    return base_v


def skeleton(dss: Dss, wiring: dict[str, BusWiring]) -> Net:
    """Of the circuit that `dss` has solved, as yet without loads."""
    net = copy.deepcopy(_empty_network())
    net["name"] = dss.Circuit.Name()
    net["dss_wiring"] = wiring
    net["dss_notes"] = []
    index_of_bus = {name: _add_bus(net, dss, name) for name in wiring}
    net.bus["may_trip"] = bool(switchgear(dss))  # whether the circuit can cut a bus off of its own accord
    for source in enabled_elements(dss, "Vsource"):
        pp.create_ext_grid(net, index_of_bus[terminals_of(dss, source)[0].bus], name=name_of(source))
    _add_lines(net, dss, index_of_bus)
    _add_transformers(net, dss, index_of_bus)
    for element in enabled_elements(dss, *_JOINING_CLASSES):
        _add_joint(net, dss, element, _buses_of(dss, element, index_of_bus))
    return net


@cache
def _empty_network() -> Net:
    """Far slower to make than to copy."""
    return pp.create_empty_network()


def _buses_of(dss: Dss, element: str, index_of_bus: _IndexOfBus) -> list[int]:
    return [index_of_bus[terminal.bus] for terminal in terminals_of(dss, element)]


def _add_bus(net: Net, dss: Dss, name: str) -> int:
    """Returns its index. The column `phases` has the letters of its phases, and `spread` where "abc" goes."""
    wiring = net["dss_wiring"][name]
    dss.Circuit.SetActiveBus(name)
    return pp.create_bus(
        net,
        vn_kv=np.sqrt(3) * dss.Bus.kVBase(),
        name=name,
        geodata=(dss.Bus.X(), dss.Bus.Y()) if dss.Bus.Coorddefined() else None,
        phases="".join(wiring.nodes),
        spread=" ".join(wiring.even),
    )


def _rated_ka(dss: Dss, line: str) -> float:
    """Infinite for a line without a rating, such as one whose wires have none."""
    amperes = float(ask(dss, line, "NormAmps"))
    return amperes / 1000 if amperes > 0 else np.inf


def _add_lines(net: Net, dss: Dss, index_of_bus: _IndexOfBus) -> None:
    for line, length_km in _lengths_km(dss, net["dss_notes"]).items():
        from_bus, to_bus = _buses_of(dss, line, index_of_bus)
        pp.create_line_from_parameters(
            net,
            from_bus,
            to_bus,
            name=name_of(line),
            length_km=max(length_km, _MIN_LINE_KM),
            max_i_ka=_rated_ka(dss, line),
            in_service=not is_open(dss, line),
            # Placeholders, which pandapower requires.
            r_ohm_per_km=1,
            x_ohm_per_km=1,
            c_nf_per_km=0,
        )
    unrated = net.line["name"][np.isinf(net.line.max_i_ka)]
    if len(unrated) > 0:
        net["dss_notes"].append(f"Line {listed(unrated)} has no rating, so its loading reads 0. Give it NormAmps.")


def _lengths_km(dss: Dss, notes: list[str]) -> dict[str, float]:
    """Only distances depend on them. Where nothing gives a line's unit, it is taken to be that of most others."""
    lines = enabled_elements(dss, "Line")
    units = {line: _length_unit(dss, line) for line in lines if ask(dss, line, "switch") != "Yes"}
    known = Counter(unit for unit in units.values() if unit in _KM_PER_UNIT)
    usual = known.most_common(1)[0][0] if known else "km"
    unknown = [line for line, unit in units.items() if unit not in _KM_PER_UNIT]
    if unknown:
        notes.append(
            f"The length of {listed(unknown)} has no unit, and is taken in {usual} for the distances between homes. "
            "Power flows do not depend on that. To say otherwise, end each such line with units=."
        )
    units |= dict.fromkeys(unknown, usual)
    return {line: float(ask(dss, line, "length")) * _KM_PER_UNIT[units[line]] if line in units else 0 for line in lines}


def _length_unit(dss: Dss, line: str) -> str:
    """Without one of its own, a length is in the unit that the line's impedance is given for."""
    unit = ask(dss, line, "units")
    if unit in _KM_PER_UNIT:
        return unit
    if ask(dss, line, "geometry") or ask(dss, line, "spacing"):
        return "m"
    code = ask(dss, line, "linecode")
    return ask(dss, f"LineCode.{code}", "units") if code else unit


def _add_transformers(net: Net, dss: Dss, index_of_bus: _IndexOfBus) -> None:
    """A row from each one's first winding to its second, and after all those a row to each further bus."""
    net.trafo["element"] = ""  # which transformer a row belongs to
    transformers = enabled_elements(dss, *TRANSFORMER_CLASSES)
    buses = {transformer: _buses_of(dss, transformer, index_of_bus) for transformer in transformers}
    for transformer in transformers:
        _add_winding(net, dss, transformer, buses[transformer], winding=2)
    for transformer in transformers:
        for winding, bus in enumerate(buses[transformer], 1):
            if winding > 2 and bus not in buses[transformer][: winding - 1]:
                _add_winding(net, dss, transformer, buses[transformer], winding)


def _add_winding(net: Net, dss: Dss, transformer: str, buses: list[int], winding: int) -> None:
    """The first row stands for the whole transformer, and so has the rating of the first winding."""
    is_first_row = winding == 2
    rated_kva = ask_list(dss, transformer, "kVAs")[0 if is_first_row else winding - 1]
    pp.create_transformer_from_parameters(
        net,
        buses[0],
        buses[winding - 1],
        name=name_of(transformer) if is_first_row else f"{name_of(transformer)} (winding {winding})",
        element=transformer,
        sn_mva=float(rated_kva) / 1000,
        vn_hv_kv=net.bus.vn_kv[buses[0]],
        vn_lv_kv=net.bus.vn_kv[buses[winding - 1]],
        in_service=not is_open(dss, transformer, terminals=(1, winding)),
        # Placeholders, which pandapower requires.
        vkr_percent=1,
        vk_percent=4,
        pfe_kw=0,
        i0_percent=0,
    )


def _add_joint(net: Net, dss: Dss, element: str, buses: list[int]) -> None:
    """A reactor or capacitor in series joins two buses, as a switch does. One in shunt is left out."""
    if buses[0] != buses[-1]:
        pp.create_switch(net, buses[0], buses[-1], et="b", name=name_of(element), closed=not is_open(dss, element))
