"""A circuit's loads, and its generators that follow the weather, with the nodes that they lie between."""

import re
from dataclasses import dataclass

import numpy as np

from grids.dss_controls import open_conductors
from grids.dss_engine import Dss, activate, all_elements, as_complex, ask, class_of, name_of, run, terminals_of

Span = tuple[int, int]  # two nodes of a bus, between which power is drawn

LOAD = "load"
# A Generator is plainly PV or wind if its name, or that of one of its shapes, has such a word.
_WORDS_OF_KIND = {
    "PV": re.compile(r"(?<![a-z])(?:pv|solar|photovoltaic)(?:farm|park|plant|gen|sys|system)?(?![a-z])"),
    "WP": re.compile(r"(?<![a-z])(?:wind(?:farm|park|plant|gen|turbine)?|wtg)(?![a-z])"),
}
SHAPE_PROPERTIES = ("daily", "yearly", "duty")


@dataclass(frozen=True)
class Customer:
    element: str  # such as "Load.house7"
    kind: str  # `LOAD`, or "PV" or "WP" as pandapower calls generators
    bus: str
    nodes: list[int]  # of each conductor
    phases: int
    is_delta: bool
    in_service: bool
    p_kw: float  # a load's at nominal voltage, and a generator's rating; with the circuit's multipliers

    @property
    def spans(self) -> list[Span]:
        """One for each of its phases: to the next conductor in delta, and to the last in wye."""
        ends = [*self.nodes[1:], self.nodes[0]] if self.is_delta else [self.nodes[-1]] * self.phases
        return list(zip(self.nodes[: self.phases], ends, strict=False))


def read_customers(dss: Dss) -> list[Customer]:
    """Also those that are disabled. Homes may have replaced them, and keep their terminals."""
    run(dss, "BuildY")  # the loads' admittances then include the multipliers
    customers = []
    for element in all_elements(dss, "Load", "PVSystem", "Generator"):
        kind = _kind_of(dss, element)
        if kind is not None:
            customers.append(_read_customer(dss, element, kind))
    return customers


def _kind_of(dss: Dss, element: str) -> str | None:
    if class_of(element) != "Generator":
        return LOAD if class_of(element) == "Load" else "PV"
    names = " ".join([name_of(element), *(ask(dss, element, shape) for shape in SHAPE_PROPERTIES)]).lower()
    kinds = [kind for kind, words in _WORDS_OF_KIND.items() if words.search(names)]
    return kinds[0] if len(kinds) == 1 else None


def _read_customer(dss: Dss, element: str, kind: str) -> Customer:
    (terminal,) = terminals_of(dss, element)
    in_service = bool(dss.CktElement.Enabled()) and not open_conductors(dss, element)
    phases = dss.CktElement.NumPhases()
    is_delta = ask(dss, element, "conn").lower() == "delta"
    p_kw = 0.0
    if in_service:
        p_kw = _load_kw(dss, element, phases, is_delta) if kind == LOAD else _rated_kw(dss, element)
    return Customer(
        element=element,
        kind=kind,
        bus=terminal.bus,
        nodes=terminal.nodes,
        phases=phases,
        is_delta=is_delta,
        in_service=in_service,
        p_kw=p_kw,
    )


def _load_kw(dss: Dss, load: str, phases: int, is_delta: bool) -> float:
    """LoadMult and growth depend on the load's status and shape. OpenDSS shows them only in its admittance, P / V²."""
    dss.Loads.Name(name_of(load))
    given_kw = dss.Loads.kW()
    if given_kw == 0 or (dss.Solution.LoadMult() == 1 and dss.Solution.Year() == 0):
        return given_kw
    span_kv = dss.Loads.kV() if is_delta or phases == 1 else dss.Loads.kV() / np.sqrt(3)
    other_end = 1 if is_delta else phases
    siemens = -as_complex(activate(dss, load).YPrim())[other_end].real
    return given_kw * round(float(1000 * phases * siemens * span_kv**2 / given_kw), 9)


def _rated_kw(dss: Dss, generator: str) -> float:
    if class_of(generator) == "PVSystem":
        return float(ask(dss, generator, "Pmpp"))
    multiplier = 1 if ask(dss, generator, "status").lower() == "fixed" else dss.Solution.GenMult()
    return multiplier * float(ask(dss, generator, "kW"))
