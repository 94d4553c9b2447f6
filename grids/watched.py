"""The few voltages and branch flows that an aggregator watches, out of all that the network has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grids.flow import PAIRS, PHASES, SINGLE_CONNECTIONS, ComplexArray, FloatArray, Flow, IntArray
from grids.linear import Node, Sensitivities

_MIN_CARRIED_SHARE = 0.05  # a branch matters to a node if it carries more than this share of the node's power
_ALIKE_DECIMALS = 1  # two branches carry the same if their shares agree to so many decimals


class Place(NamedTuple):
    """A cell of an array by bus and phase, or by branch and phase."""

    row: int
    phase: int


class Places:
    """Several cells of such an array."""

    def __init__(self, places: Sequence[Place]) -> None:
        self.places = list(places)
        self.rows = np.array([place.row for place in places], int)
        self._phases = np.array([place.phase for place in places], int)

    def pick(self, values: np.ndarray) -> np.ndarray:
        """From (row, phase, ...) to (place, ...)."""
        return values[self.rows, self._phases]


@dataclass(frozen=True)
class Watched:
    """An aggregator's state vector: each watched squared voltage, then each watched branch's P, then its Q."""

    voltages: Places
    branches: Places
    node_voltage_rows: list[list[int]]  # for each node, where the state has the voltages of its own phases

    def state(self, flow: Flow) -> FloatArray:
        """The state of a solved network. An unsupplied bus counts as being at its nominal voltage."""
        vm_pu = self.voltages.pick(flow.terminal_vm_pu)
        kva = self.branches.pick(flow.branch_kva)
        return np.concatenate([np.where(np.isnan(vm_pu), 1.0, vm_pu**2), kva.real, kva.imag])

    def slopes(self, v2_slopes: FloatArray, branch_slopes: ComplexArray) -> FloatArray:
        """The state's part of a pair of `Sensitivities`, of shape (state, node)."""
        of_branches = self.branches.pick(branch_slopes)
        return np.vstack([self.voltages.pick(v2_slopes), of_branches.real, of_branches.imag])


def choose_watched(
    model: Sensitivities,
    nodes: Sequence[Node],
    ratings_kva: FloatArray,
    own_branches: IntArray,
    every_phase: bool = False,
) -> Watched:
    """The voltage of each node's own phases, and each phase of the branches that carry the nodes' power.

    `every_phase` adds the other phases of each node's bus, which its power moves the other way.
    """
    voltages_by_node = [_own_voltages(node, model.idle) for node in nodes]
    by_bus = [_own_voltages(Node(node.bus_row, "abc"), model.idle) for node in nodes if every_phase]
    voltages = sorted(set().union(*voltages_by_node, *by_bus))
    return Watched(
        voltages=Places(voltages),
        branches=Places(_weakest_branches(model, ratings_kva, own_branches)),
        node_voltage_rows=[list(map(voltages.index, own)) for own in voltages_by_node],
    )


def _own_voltages(node: Node, idle: Flow) -> list[Place]:
    """The columns of `Flow.terminal_vm_pu` that a node is connected to, as far as they have a voltage."""
    if idle.phases == 1:
        columns = [0]
    elif node.connection in PAIRS and idle.pair_voltage_pu is not None:
        columns = [SINGLE_CONNECTIONS.index(node.connection)]
    else:
        columns = [PHASES.index(letter) for letter in node.connection]
    vm_pu = idle.terminal_vm_pu[node.bus_row]
    return [Place(node.bus_row, column) for column in columns if np.isfinite(vm_pu[column])]


def _weakest_branches(model: Sensitivities, ratings_kva: FloatArray, own_branches: IntArray) -> list[Place]:
    """Of branches that carry the same, such as the sections of one cable, only the weakest can bind."""
    weakest = {}
    for branch in np.argsort(-ratings_kva, kind="stable"):  # strongest first, so that a weaker one replaces it
        if not np.isfinite(ratings_kva[branch]):
            continue
        for phase in range(model.idle.phases):
            carried_shares = np.abs(model.branch_per_kw[branch, phase].real)  # (node,)
            if not (carried_shares > _MIN_CARRIED_SHARE).any():
                continue
            idle_loading = model.idle.branch_kva[branch, phase] / ratings_kva[branch]
            what_it_carries = (
                phase,
                np.round(idle_loading, _ALIKE_DECIMALS),
                np.round(carried_shares, _ALIKE_DECIMALS).tobytes(),
                branch in own_branches,
            )
            weakest[what_it_carries] = Place(int(branch), phase)
    return sorted(weakest.values())
