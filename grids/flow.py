"""What every power-flow engine takes and returns.

Injections are an array of complex kVA, consumption positive, of shape (bus, connection). Its rows follow
`net.bus`, and its columns follow `CONNECTIONS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
Net: TypeAlias = Any  # a pandapowerNet, whose tables have no static types

PHASES = "abc"
PAIRS = ("ab", "bc", "ca")
SINGLE_CONNECTIONS = (*PHASES, *PAIRS)  # on one phase, or between two
CONNECTIONS = ("abc", *SINGLE_CONNECTIONS)
ALL_PHASES = 0  # the column of power that is spread evenly over the phases
WYE = slice(1, 4)  # the columns of power between a phase and the neutral
DELTA = slice(4, 7)  # the columns of power between two phases

BRANCH_TABLES = ("line", "trafo", "trafo3w")
ELEMENT_TABLES = ("load", "sgen", "gen", "ext_grid")

# Symmetrical components: [Va, Vb, Vc] = TO_PHASES @ [V0, V1, V2].
ZERO_SEQUENCE, POSITIVE_SEQUENCE, NEGATIVE_SEQUENCE = range(3)
_TURN = np.exp(2j * np.pi / 3)
TO_PHASES = np.array([[1, 1, 1], [1, _TURN**2, _TURN], [1, _TURN, _TURN**2]])
TO_SEQUENCES = np.linalg.inv(TO_PHASES)


class GridError(ValueError):
    """A network that cannot be loaded or represented. The message says how to mend it."""


class NoSolution(RuntimeError):
    """The power flow has no trustworthy solution for these injections."""


@dataclass
class Flow:
    """One solved state. Rows follow the network's tables, and branches follow `BRANCH_TABLES`.

    Arrays by phase have one column when balanced and three otherwise.
    """

    voltage_pu: ComplexArray  # (bus, phase); NaN where unsupplied
    bus_kva: ComplexArray  # (bus,); net consumption, as in pandapower's res_bus
    branch_kva: ComplexArray  # (branch, phase); into the from or high-voltage end
    branch_ka: FloatArray  # (branch,); the largest current, which for a transformer is on its high-voltage side
    branch_loading_pct: FloatArray  # (branch,)
    branch_losses_kw: FloatArray  # (branch,)
    element_kva: dict[str, ComplexArray]  # for each of `ELEMENT_TABLES`, in pandapower's signs
    import_kva: complex
    losses_kw: float
    other_kw: float  # the network's own loads, generators, storage and shunts
    engine: str  # empty for a step without a solution
    # (bus, pair); between phases, over the nominal of that pair. None where this follows from `voltage_pu`.
    pair_voltage_pu: ComplexArray | None = None

    @property
    def solved(self) -> bool:
        return bool(self.engine)

    @property
    def phases(self) -> int:
        return self.voltage_pu.shape[1]

    @cached_property
    def vm_pu(self) -> FloatArray:
        """Voltage magnitudes, of shape (bus, phase)."""
        return np.abs(self.voltage_pu)

    @cached_property
    def terminal_vm_pu(self) -> FloatArray:
        """`vm_pu`, followed by a column for each pair of phases if the engine gives those."""
        if self.pair_voltage_pu is None:
            return self.vm_pu
        return np.hstack([self.vm_pu, np.abs(self.pair_voltage_pu)])

    @cached_property
    def supplied(self) -> BoolArray:
        """Whether each bus has a voltage on any phase."""
        return np.asarray(~np.isnan(self.voltage_pu).all(axis=1))

    @property
    def cut_off(self) -> BoolArray:
        """Whether each bus is known to be without supply. A step without a solution shows that of none."""
        return ~self.supplied & self.solved

    @property
    def vm_min_pu(self) -> float:
        """Over supplied buses and phases, since fmin passes over NaN."""
        return float(np.fmin.reduce(self.vm_pu, axis=None))

    @property
    def vm_max_pu(self) -> float:
        """Over supplied buses and phases."""
        return float(np.fmax.reduce(self.vm_pu, axis=None))

    @property
    def mean_vm_pu(self) -> FloatArray:
        """Each bus's voltage magnitude, as the mean of the phases that it has."""
        if self.phases == 1:
            return self.vm_pu[:, 0]
        phase_count = np.isfinite(self.voltage_pu).sum(axis=1)
        return np.nansum(self.vm_pu, axis=1) / np.where(phase_count > 0, phase_count, np.nan)

    def connection_vm_pu(self, connection: str) -> FloatArray:
        """Each bus's voltage magnitude on one phase, |Va|, or between two, |Va − Vb| / √3."""
        if connection in PAIRS and self.pair_voltage_pu is not None:
            return np.abs(self.pair_voltage_pu[:, PAIRS.index(connection)])
        voltage_pu = self.voltage_pu
        if self.phases == 1:
            voltage_pu = voltage_pu * TO_PHASES[:, POSITIVE_SEQUENCE]
        first_pu = voltage_pu[:, PHASES.index(connection[0])]
        if len(connection) == 1:
            return np.abs(first_pu)
        second_pu = voltage_pu[:, PHASES.index(connection[1])]
        return np.abs((first_pu - second_pu) / np.sqrt(3))

    @property
    def unbalance_pct(self) -> FloatArray:
        """Each bus's negative- over positive-sequence voltage."""
        if self.phases == 1:
            return np.where(self.supplied, 0.0, np.nan)
        if self.pair_voltage_pu is not None:
            # A circuit may number its phases in either order, so the larger sequence is the positive one.
            turning_pu = np.abs(self.pair_voltage_pu @ TO_SEQUENCES.T)[:, POSITIVE_SEQUENCE:]
            return 100 * turning_pu.min(axis=1) / turning_pu.max(axis=1)
        sequences_pu = np.abs(self.voltage_pu @ TO_SEQUENCES.T)
        return 100 * sequences_pu[:, NEGATIVE_SEQUENCE] / sequences_pu[:, POSITIVE_SEQUENCE]


# From injections to their flow. It may raise `NoSolution`, and is unharmed by that.
Solve: TypeAlias = Callable[[ComplexArray], Flow]


@dataclass(frozen=True)
class Change:
    """A new value in one cell of the network's tables."""

    element: str
    index: int
    column: str
    value: Any


def is_opendss(net: Net) -> bool:
    """Whether the network is the skeleton of an OpenDSS circuit, which `dss_files` describes."""
    return "dss" in net


def bus_rows(net: Net, buses: ArrayLike) -> IntArray:
    """The rows of arrays that belong to these bus indices; -1 for a bus that the network lacks."""
    return net.bus.index.get_indexer(buses)


def sum_by_row(rows: IntArray, values: ComplexArray, count: int) -> ComplexArray:
    """An array of `count` rows, in which each value is added to the row that it names."""
    total = np.zeros((count, *values.shape[1:]), dtype=complex)
    np.add.at(total, rows, values)
    return total


def no_injections(net: Net) -> ComplexArray:
    return np.zeros((len(net.bus), len(CONNECTIONS)), dtype=complex)


def wye_part(injections: ComplexArray) -> ComplexArray:
    """The power between each phase and the neutral, with its third of what is on all phases: (row, phase)."""
    return injections[:, WYE] + injections[:, ALL_PHASES, None] / 3


def connection_kva(injections_kva: ComplexArray, connection: str) -> ComplexArray:
    """What each bus takes on one connection. That of "abc" is the bus's total."""
    if connection == "abc":
        return injections_kva.sum(axis=1)
    own_kva = injections_kva[:, CONNECTIONS.index(connection)]
    if len(connection) == 1:
        return own_kva + injections_kva[:, ALL_PHASES] / 3
    return own_kva


def unsolved(net: Net, phases: int) -> Flow:
    """Stands for a step without a solution: all NaN, and no engine."""
    buses = len(net.bus)
    branches = sum(len(net[table]) for table in BRANCH_TABLES)
    unknown = complex(np.nan, np.nan)
    return Flow(
        voltage_pu=np.full((buses, phases), unknown),
        bus_kva=np.full(buses, unknown),
        branch_kva=np.full((branches, phases), unknown),
        branch_ka=np.full(branches, np.nan),
        branch_loading_pct=np.full(branches, np.nan),
        branch_losses_kw=np.full(branches, np.nan),
        element_kva={table: np.full(len(net[table]), unknown) for table in ELEMENT_TABLES},
        import_kva=unknown,
        losses_kw=np.nan,
        other_kw=np.nan,
        engine="",
    )
