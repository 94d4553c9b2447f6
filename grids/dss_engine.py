"""Starting OpenDSS, giving it commands, and its ways of naming things. The package is an optional extra."""

import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from grids.flow import ComplexArray, GridError

# One instance of OpenDSS, with one circuit. It has an active bus and an active element, which `Bus` and
# `CktElement` describe. Calls such as `Circuit.SetActiveBus(name)` and `Lines.Name(name)` choose them.
Dss: TypeAlias = Any
# What an error message calls a circuit: its file, or some words.
Origin: TypeAlias = Path | str

UNNAMED = "the circuit"
GROUND = 0  # of the numbered nodes of a bus
LINE_TERMINALS = (1, 2)
TRANSFORMER_CLASSES = ("Transformer", "AutoTrans")
BRANCH_CLASSES = ("Line", *TRANSFORMER_CLASSES, "Reactor", "Capacitor", "Fault", "GICTransformer", "UPFC")

_idle_engines: list[Dss] = []


class _Loan:
    """Owns an instance for as long as a `with` block lasts."""


class Terminal(NamedTuple):
    bus: str
    nodes: list[int]  # of each conductor


def new_engine() -> Dss:
    """An instance of its own, in which a script can open no window and start no program."""
    try:
        import opendssdirect  # optional
    except ImportError:
        raise GridError('OpenDSS is not installed. In the clone, run: pip install ".[opendss]"') from None
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowForms(False)
    dss.Basic.AllowDOScmd(False)
    return dss


def engine_for(owner: object) -> Dss:
    """An instance that serves another once its owner is gone, since the package never frees one.

    It is only for scripts that OpenDSS has saved, which begin by clearing and setting all that could linger.
    """
    try:
        dss = _idle_engines.pop()
    except IndexError:
        dss = new_engine()
    weakref.finalize(owner, _idle_engines.append, dss)
    return dss


@contextmanager
def engine_with(saved_script: str, origin: Origin) -> Iterator[Dss]:
    """Such an instance for a short while, which has run that script."""
    loan = _Loan()
    dss = engine_for(loan)
    run(dss, saved_script, f"its own saved form of {origin}")
    yield dss


def run(dss: Dss, script: str, origin: Origin = UNNAMED) -> None:
    """Run commands, one a line."""
    try:
        dss.Text.Commands(script)
    except dss.DSSException as error:
        raise GridError(f"OpenDSS refuses {origin}: {error}") from None


def switch_commands(line: str, closed: bool) -> list[str]:
    """The commands that close or open a line at both of its ends."""
    verb = "Close" if closed else "Open"
    return [f"{verb} Line.{line} term={terminal}" for terminal in LINE_TERMINALS]


def bus_of(terminal: str) -> str:
    """The bus's name in a terminal such as "Bus7.1.2", which goes on to list the nodes."""
    return terminal.partition(".")[0].lower()


def ask(dss: Dss, element: str, name: str) -> str:
    """A property of an element such as "Load.house7", as text."""
    dss.Basic.SetActiveClass(class_of(element))
    dss.ActiveClass.Name(name_of(element))
    return str(dss.Properties.Value(name) or "")


def ask_list(dss: Dss, element: str, name: str) -> list[str]:
    return ask(dss, element, name).strip("[]() ").replace(",", " ").split()


def all_elements(dss: Dss, *classes: str) -> list[str]:
    """Such as "Load.house7": class by class, and in the order of their names."""
    elements = []
    for kind in classes:
        dss.Basic.SetActiveClass(kind)
        if dss.ActiveClass.Count() > 0:
            elements += [f"{kind}.{name}" for name in sorted(dss.ActiveClass.AllNames())]
    return elements


def enabled_elements(dss: Dss, *classes: str) -> list[str]:
    return [element for element in all_elements(dss, *classes) if activate(dss, element).Enabled()]


def activate(dss: Dss, element: str) -> Any:
    """Make an element the active one, and return the interface that describes that."""
    dss.Circuit.SetActiveElement(element)
    return dss.CktElement


def class_of(element: str) -> str:
    return element.partition(".")[0]


def name_of(element: str) -> str:
    return element.partition(".")[2]


def terminals_of(dss: Dss, element: str) -> list[Terminal]:
    """Also of a disabled element. Phases whose nodes are not named are on 1, 2, 3, and other conductors grounded."""
    active = activate(dss, element)
    phases = active.NumPhases()
    by_default = [*range(1, phases + 1), *[GROUND] * (active.NumConductors() - phases)]
    terminals = []
    for text in active.BusNames():
        named = [int(node) for node in text.split(".")[1:] if node.strip().isdigit()][: len(by_default)]
        terminals.append(Terminal(bus=bus_of(text), nodes=named + by_default[len(named) :]))
    return terminals


def node_volts(dss: Dss) -> dict[str, dict[int, complex]]:
    """To the ground, by bus and node. Each bus has the ground too."""
    volts: dict[str, dict[int, complex]] = {}
    for name, value in zip(dss.Circuit.AllNodeNames(), as_complex(dss.Circuit.AllBusVolts()), strict=True):
        bus, _, node = name.partition(".")
        volts.setdefault(bus, {GROUND: 0j})[int(node)] = complex(value)
    return volts


def as_complex(pairs: Iterable[float]) -> ComplexArray:
    """OpenDSS gives complex numbers as one list, in which real and imaginary parts alternate."""
    return np.array(pairs).view(complex)
