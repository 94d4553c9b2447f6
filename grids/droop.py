"""Generators whose power follows the voltage at their terminals, within a step.

Trying the curves on the last solution again and again would swing without end on a weak grid. So this looks for the
voltages at which curves and power flow agree.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from grids.flow import CONNECTIONS, ComplexArray, FloatArray, Flow, NoSolution, Solve
from grids.linear import Node

_TOLERANCE_PU = 1e-7
_AGREEMENT_PU = 2e-5  # above the noise of pandapower's three-phase solutions
_SOLUTIONS_A_TRY = 50
_DAMPED_STEPS = (0, 20, 40, 80, 160, 320)  # before each try

Curves = Callable[[FloatArray], ComplexArray]  # from each node's voltage to what it generates
_Mismatch = Callable[[FloatArray], FloatArray]  # from assumed voltages to how far they are above those that follow


class Droop:
    """`vm_pu` holds the voltages that were last settled on, which are the next step's first guess."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._bus_rows = np.array([node.bus_row for node in nodes], int)
        self._columns = np.array([CONNECTIONS.index(node.connection) for node in nodes], int)
        self.vm_pu = np.ones(len(nodes))

    def with_generation(self, injections_kva: ComplexArray, generated_kva: ComplexArray) -> ComplexArray:
        total_kva = injections_kva.copy()
        np.subtract.at(total_kva, (self._bus_rows, self._columns), generated_kva)
        return total_kva

    def settle(self, probe: Solve, injections_kva: ComplexArray, curves: Curves) -> None:
        """Raises `NoSolution`, and is unharmed by it."""

        def mismatch_pu(vm_pu: FloatArray) -> FloatArray:
            return vm_pu - self._measured_pu(probe(self.with_generation(injections_kva, curves(vm_pu))))

        self.vm_pu = _root(mismatch_pu, self.vm_pu)

    def agrees_with(self, flow: Flow) -> bool:
        """It does not where a tap has moved since it settled."""
        return _largest(self.vm_pu - self._measured_pu(flow)) <= _AGREEMENT_PU

    def _measured_pu(self, flow: Flow) -> FloatArray:
        """An unsupplied node counts as at its nominal voltage, where curves ask for nothing."""
        vm_pu = np.empty(len(self._bus_rows))
        for column in np.unique(self._columns):
            connection = CONNECTIONS[column]
            by_bus = flow.mean_vm_pu if connection == "abc" else flow.connection_vm_pu(connection)
            there = self._columns == column
            vm_pu[there] = by_bus[self._bus_rows[there]]
        return np.nan_to_num(vm_pu, nan=1.0)


def _root(mismatch_pu: _Mismatch, guess_pu: FloatArray) -> FloatArray:
    """The spectral residual method is quick, but can circle around the kink of a steep curve. Damped steps are slow
    and sure, so each further try starts from more of those."""
    options = {"fatol": _TOLERANCE_PU, "ftol": 0, "fnorm": _largest, "maxfev": _SOLUTIONS_A_TRY, "line_search": "cheng"}
    for steps in _DAMPED_STEPS:
        guess_pu = _after_damped_steps(mismatch_pu, guess_pu, steps)
        found = optimize.root(mismatch_pu, guess_pu, method="df-sane", options=options)
        if _largest(found.fun) <= _AGREEMENT_PU / 2:
            return found.x
    raise NoSolution("the inverters' curves did not settle")


def _after_damped_steps(mismatch_pu: _Mismatch, vm_pu: FloatArray, steps: int) -> FloatArray:
    """Each goes part of the way. That part is halved after a step that overshoots, and otherwise grows a little."""
    part = 0.5
    before_pu = np.zeros(len(vm_pu))
    for _ in range(steps):
        now_pu = mismatch_pu(vm_pu)
        part = part / 2 if now_pu @ before_pu < 0 else min(1.1 * part, 1.0)
        vm_pu = vm_pu - part * now_pu
        before_pu = now_pu
    return vm_pu


def _largest(values: FloatArray) -> float:
    return float(np.abs(values).max(initial=0))
