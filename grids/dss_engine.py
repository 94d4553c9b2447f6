"""Starting OpenDSS, giving it commands, and its ways of naming things. The package is an optional extra."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from grids.flow import ComplexArray, GridError

# One instance of OpenDSS, with one circuit. It has an active bus and an active element, which `Bus` and
# `CktElement` describe. Calls such as `Circuit.SetActiveBus(name)` and `Lines.Name(name)` choose them.
Dss: TypeAlias = Any
# What an error message calls a circuit: its file, or some words.
Origin: TypeAlias = Path | str

UNNAMED = "the circuit"
# OpenDSS numbers the nodes of a bus. Node 0 is the ground, and those above 3 are other conductors, such as neutrals.
PHASE_OF_NODE = {1: "a", 2: "b", 3: "c"}
LINE_TERMINALS = (1, 2)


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


def phases_of(nodes: Iterable[int]) -> str:
    """The letters of those nodes that are phases, in the given order."""
    return "".join(PHASE_OF_NODE[node] for node in nodes if node in PHASE_OF_NODE)


def as_complex(pairs: Iterable[float]) -> ComplexArray:
    """OpenDSS gives complex numbers as one list, in which real and imaginary parts alternate."""
    return np.array(pairs).view(complex)
