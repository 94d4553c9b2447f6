"""The linear model (8) of Utkarsh et al., v = R p + X q + v₀, taken from whichever engine solves the network.

Here v are the squared voltage magnitudes, and p and q are what the nodes consume.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grids.flow import CONNECTIONS, ComplexArray, FloatArray, Flow, Solve

_PROBE_KVA = 1.0


class Node(NamedTuple):
    """A place where power is drawn."""

    bus_row: int
    connection: str  # one of `CONNECTIONS`


@dataclass
class Sensitivities:
    """The change for each kW and each kvar that each node consumes."""

    v2_per_kw: FloatArray  # R, of shape (bus, column of `Flow.terminal_vm_pu`, node)
    v2_per_kvar: FloatArray  # X, likewise
    branch_per_kw: ComplexArray  # of the complex power into each branch: (branch, phase, node)
    branch_per_kvar: ComplexArray
    idle: Flow  # with nothing injected at the nodes; its squared voltages are v₀


def sensitivities(solve: Solve, idle_kva: ComplexArray, nodes: Sequence[Node]) -> Sensitivities:
    """Central differences around the injections `idle_kva`.

    Asking the engine, and not its matrix, also covers generators that hold a voltage and OpenDSS circuits.
    """
    idle = solve(idle_kva)
    by_bus = (*idle.terminal_vm_pu.shape, len(nodes))
    by_branch = (*idle.branch_kva.shape, len(nodes))
    model = Sensitivities(
        v2_per_kw=np.zeros(by_bus),
        v2_per_kvar=np.zeros(by_bus),
        branch_per_kw=np.zeros(by_branch, complex),
        branch_per_kvar=np.zeros(by_branch, complex),
        idle=idle,
    )
    for column, node in enumerate(nodes):
        model.v2_per_kw[..., column], model.branch_per_kw[..., column] = _slopes(solve, idle_kva, node, 1)
        model.v2_per_kvar[..., column], model.branch_per_kvar[..., column] = _slopes(solve, idle_kva, node, 1j)
    return model


def _slopes(solve: Solve, idle_kva: ComplexArray, node: Node, direction: complex) -> tuple[FloatArray, ComplexArray]:
    """(f(+h) − f(−h)) / 2h of the squared voltages and of the branches' power. `direction` is 1 for P, and j for Q."""
    step_kva = np.zeros_like(idle_kva)
    step_kva[node.bus_row, CONNECTIONS.index(node.connection)] = direction * _PROBE_KVA
    more = solve(idle_kva + step_kva)
    less = solve(idle_kva - step_kva)
    v2_change = np.nan_to_num(more.terminal_vm_pu**2) - np.nan_to_num(less.terminal_vm_pu**2)
    branch_change_kva = more.branch_kva - less.branch_kva
    return v2_change / (2 * _PROBE_KVA), branch_change_kva / (2 * _PROBE_KVA)
