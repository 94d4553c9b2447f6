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
_MAX_SOLUTIONS = 200

Curves = Callable[[FloatArray], ComplexArray]  # from each node's voltage to what it generates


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

        options = {"fatol": _TOLERANCE_PU, "ftol": 0, "fnorm": _largest, "maxfev": _MAX_SOLUTIONS}
        found = optimize.root(mismatch_pu, self.vm_pu, method="df-sane", options=options)
        if _largest(found.fun) > _AGREEMENT_PU:
            raise NoSolution("the inverters' curves did not settle")
        self.vm_pu = found.x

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


def _largest(values: FloatArray) -> float:
    return float(np.abs(values).max(initial=0))
