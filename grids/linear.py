"""The linear model (8) of Utkarsh et al., taken from whichever engine solves the network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from grids.flow import CONNECTIONS, ComplexArray, FloatArray, Flow

_PROBE_KVA = 1.0


@dataclass
class Sensitivities:
    """Change for each kW and each kvar consumed at each node, which is the last axis."""

    v2_per_kw: FloatArray  # squared voltage magnitude, by bus and phase
    v2_per_kvar: FloatArray
    branch_per_kw: ComplexArray  # complex power into each branch, by phase
    branch_per_kvar: ComplexArray
    idle: Flow  # with nothing injected


def sensitivities(
    solve: Callable[[ComplexArray], Flow], idle_kva: ComplexArray, nodes: Sequence[tuple[int, str]]
) -> Sensitivities:
    """Central differences around `idle_kva`, for nodes given as bus row and connection.

    Asking the engine, and not its matrix, also covers generators that hold a voltage and OpenDSS circuits.
    """
    idle = solve(idle_kva)
    v2 = np.zeros((2, *idle.voltage_pu.shape, len(nodes)))
    branch = np.zeros((2, *idle.branch_kva.shape, len(nodes)), complex)
    for node, (row, connection) in enumerate(nodes):
        for kind, unit in enumerate((1, 1j)):
            for sign in (1, -1):
                injections_kva = idle_kva.copy()
                injections_kva[row, CONNECTIONS.index(connection)] += sign * unit * _PROBE_KVA
                flow = solve(injections_kva)
                v2[kind, ..., node] += sign * np.nan_to_num(flow.vm_pu**2) / (2 * _PROBE_KVA)
                branch[kind, ..., node] += sign * flow.branch_kva / (2 * _PROBE_KVA)
    return Sensitivities(v2[0], v2[1], branch[0], branch[1], idle)
