"""Node voltages from one sparse LU of the admittance matrix, and iteration on the loads' currents."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grids.flow import POSITIVE_SEQUENCE, TO_PHASES, TO_SEQUENCES, ComplexArray, NoSolution
from grids.internals import Matrices

_TOLERANCE_PU = 1e-10
_MAX_ITERATIONS = 100
# [Vab, Vbc, Vca] = _BETWEEN_PHASES @ [Va, Vb, Vc]
_BETWEEN_PHASES = np.array([[1.0, -1, 0], [0, 1, -1], [-1, 0, 1]])


@dataclass
class NodeVoltages:
    """The same voltages in two forms. A balanced network has one phase and one sequence."""

    by_phase_pu: ComplexArray  # (node, phase)
    by_sequence_pu: ComplexArray  # (sequence × node,): all nodes in one sequence, then all in the next


class CurrentIteration:
    """Solves Y V = −I(V), where I(V) are the currents that loads of constant power draw at the voltages V.

    The sources fix some voltages, and the others are free. Each iteration solves the linear system

        Y[free, free] V[free] = −I(V)[free] − Y[free, fixed] V[fixed]

    with the currents of the last one. Its matrix stays the same, and so is factored only once. In three phases,
    Y has a block for each sequence on its diagonal, and the sequences are coupled only through the loads.
    """

    def __init__(self, matrices: Matrices) -> None:
        self._balanced = matrices.phases == 1
        by_sequence_pu = matrices.voltage_pu.T.flatten()
        self._last = NodeVoltages(by_phase_pu=self._to_phases(by_sequence_pu), by_sequence_pu=by_sequence_pu)

        # A source fixes the positive sequence. The other two see its impedance, which is part of their matrices.
        positive_start = 0 if self._balanced else POSITIVE_SEQUENCE * matrices.node_count
        fixed = positive_start + matrices.slack_nodes
        self._free = np.setdiff1d(np.arange(len(by_sequence_pu)), fixed)
        y_free = sparse.block_diag(matrices.y_bus, format="csr")[self._free]
        self._factors = splu(y_free[:, self._free].tocsc())
        self._source_current_pu = y_free[:, fixed] @ by_sequence_pu[fixed]

    def solve(self, wye_pu: ComplexArray, delta_pu: ComplexArray | None = None) -> NodeVoltages:
        """For the power drawn to the neutral, (node, phase), and any drawn between phases, (node, pair).

        It starts from the last solution that it found, so a failure leaves no trace.
        """
        by_phase_pu = self._last.by_phase_pu
        by_sequence_pu = self._last.by_sequence_pu.copy()
        for _ in range(_MAX_ITERATIONS):
            drawn_pu = self._to_sequences(_load_currents_pu(by_phase_pu, wye_pu, delta_pu))
            by_sequence_pu[self._free] = self._factors.solve(-drawn_pu[self._free] - self._source_current_pu)
            previous_pu = by_phase_pu
            by_phase_pu = self._to_phases(by_sequence_pu)
            if np.abs(by_phase_pu - previous_pu).max() < _TOLERANCE_PU:
                self._last = NodeVoltages(by_phase_pu=by_phase_pu, by_sequence_pu=by_sequence_pu)
                return self._last
        raise NoSolution("the current iteration did not converge")

    def _to_sequences(self, by_phase: ComplexArray) -> ComplexArray:
        """From (node, phase) to (sequence × node,)."""
        if self._balanced:
            return by_phase[:, 0]
        return (by_phase @ TO_SEQUENCES.T).T.ravel()

    def _to_phases(self, by_sequence: ComplexArray) -> ComplexArray:
        """From (sequence × node,) to a new array of (node, phase)."""
        if self._balanced:
            return by_sequence[:, None].copy()
        return by_sequence.reshape(3, -1).T @ TO_PHASES.T


def _load_currents_pu(voltage_pu: ComplexArray, wye_pu: ComplexArray, delta_pu: ComplexArray | None) -> ComplexArray:
    """I = conj(S / V), of shape (node, phase). A load between a and b adds I_ab to phase a and −I_ab to phase b."""
    current_pu = np.conj(wye_pu / voltage_pu)
    if delta_pu is not None:
        between_phases_pu = voltage_pu @ _BETWEEN_PHASES.T
        current_pu += np.conj(delta_pu / between_phases_pu) @ _BETWEEN_PHASES
    return current_pu
