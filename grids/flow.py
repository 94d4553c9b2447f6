"""What every power-flow engine takes and returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
IntArray: TypeAlias = NDArray[np.int64]
Net: TypeAlias = Any  # a pandapowerNet, whose tables have no static types

# Injections are complex kVA, consumption positive: a row for each bus and a column for each of these.
CONNECTIONS = ("abc", "a", "b", "c", "ab", "bc", "ca")
BRANCH_TABLES = ("line", "trafo", "trafo3w")
ELEMENT_TABLES = ("load", "sgen", "gen", "ext_grid")

_TURN = np.exp(2j * np.pi / 3)
TO_PHASES = np.array([[1, 1, 1], [1, _TURN**2, _TURN], [1, _TURN, _TURN**2]])
TO_SEQUENCES = np.linalg.inv(TO_PHASES)


class GridError(ValueError):
    """A network that cannot be loaded or represented. The message says how to mend it."""


class NoSolution(RuntimeError):
    """The power flow has no trustworthy solution for these injections."""


@dataclass
class Flow:
    """One solved state. Rows follow the network's tables; branches follow `BRANCH_TABLES`.

    Arrays by phase have one column when balanced and three otherwise. Unsupplied buses have NaN voltage.
    """

    voltage_pu: ComplexArray
    bus_kva: ComplexArray  # net consumption, as in pandapower's res_bus
    branch_kva: ComplexArray  # by phase, into the from or high-voltage end
    branch_ka: FloatArray
    branch_loading_pct: FloatArray
    branch_losses_kw: FloatArray
    element_kva: dict[str, ComplexArray]  # by `ELEMENT_TABLES`, in pandapower's signs
    import_kva: complex
    losses_kw: float
    other_kw: float  # the network's own loads, generators, storage and shunts
    engine: str

    @cached_property
    def vm_pu(self) -> FloatArray:
        return np.abs(self.voltage_pu)

    @cached_property
    def supplied(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.voltage_pu).all(axis=1))

    @property
    def unbalance_pct(self) -> FloatArray:
        """Negative- over positive-sequence voltage."""
        if self.voltage_pu.shape[1] == 1:
            return np.where(self.supplied, 0.0, np.nan)
        sequences = np.abs(self.voltage_pu @ TO_SEQUENCES.T)
        return 100 * sequences[:, 2] / sequences[:, 1]


@dataclass(frozen=True)
class Change:
    """A new value in one cell of the network's tables."""

    element: str
    index: int
    column: str
    value: Any


class Engine(Protocol):
    def solve(self, injections_kva: ComplexArray) -> Flow:
        """Raises `NoSolution`, and is unharmed by it."""


def no_injections(net: Net) -> ComplexArray:
    return np.zeros((len(net.bus), len(CONNECTIONS)), dtype=complex)


def unsolved(net: Net, phases: int) -> Flow:
    """Stands for a step without a solution: all NaN, and no engine."""
    branches = sum(len(net[table]) for table in BRANCH_TABLES)
    unknown = complex(np.nan, np.nan)
    return Flow(
        np.full((len(net.bus), phases), unknown),
        np.full(len(net.bus), unknown),
        np.full((branches, phases), unknown),
        np.full(branches, np.nan),
        np.full(branches, np.nan),
        np.full(branches, np.nan),
        {table: np.full(len(net[table]), unknown) for table in ELEMENT_TABLES},
        unknown,
        np.nan,
        np.nan,
        engine="",
    )


def bus_rows(net: Net, buses: Any) -> IntArray:
    return net.bus.index.get_indexer(buses)


def sum_by_row(rows: IntArray, values: ComplexArray, count: int) -> ComplexArray:
    total = np.zeros((count, *values.shape[1:]), dtype=complex)
    np.add.at(total, rows, values)
    return total


def check_finite(net: Net, injections_kva: ComplexArray) -> None:
    if not np.isfinite(injections_kva).all():
        buses = net.bus.index[~np.isfinite(injections_kva).all(axis=1)]
        raise NoSolution(f"the power at bus {buses.tolist()} is not a finite number")


def balanced(flow: Flow, injections_kva: ComplexArray) -> Flow:
    """The flow, if import equals what is injected, what the network itself takes, and the losses."""
    injected_kw = injections_kva.real[flow.supplied].sum()
    imbalance_kw = flow.import_kva.real - injected_kw - flow.other_kw - flow.losses_kw
    # pandapower stops at 1e-8 MVA a bus when balanced, and watches only the positive sequence otherwise.
    share = 1e-6 if flow.voltage_pu.shape[1] == 1 else 1e-4
    allowed_kw = 1e-5 * len(flow.bus_kva) + 1e-3 + share * np.abs(flow.bus_kva).sum()
    if not abs(imbalance_kw) <= allowed_kw:
        raise NoSolution(f"the solution is out of balance by {imbalance_kw:.3g} kW")
    return flow
