"""Step 3, aggregator B, eq. (11): from the cleared request to each home's setpoint, for the first slot.

The paper sums over the horizon instead. Requests are for P alone, so the tracking in Q of eq. (11d) is left out.
The problem's powers are in units of the mean home, by node.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import cvxpy as cp

from controllers.arrays import FloatArray
from controllers.hierarchy.aggregator_terms import (
    MISS_COST,
    CurtailmentInputs,
    PowerInputs,
    curtailment,
    soft_limits,
    without_rounding,
)
from controllers.hierarchy.bands import HomeBands, Powers, Setpoints
from controllers.hierarchy.binding_rows import BindingRows, Optimum
from controllers.hierarchy.network import Limits
from controllers.hierarchy.shared_terms import adds_up_to
from controllers.solver import ArrayInput, CompiledProblem, ScalarInput, Term


@dataclass(frozen=True, kw_only=True)
class _Rows:
    """Rows of the network's limits, with factors by row and node."""

    per_p: ArrayInput
    per_q: ArrayInput
    bound: ArrayInput


@dataclass(frozen=True, kw_only=True)
class _Inputs:
    p: PowerInputs
    q: PowerInputs
    weight: ArrayInput  # γ_i
    reactive_weight: ArrayInput
    curtailment: CurtailmentInputs
    request: ScalarInput
    tolerance: ScalarInput  # ε
    rows: _Rows | None


class _Problem:
    def __init__(self, nodes: int, rows: int) -> None:
        given = _parameters(nodes, rows)
        self.p = p = cp.Variable(nodes)
        self.q = q = cp.Variable(nodes)
        self.curtailed = cp.Variable(nodes)

        terms = [
            curtailment(self.curtailed, given.curtailment, slots=1),
            within_homes_bands(p, given.p.floor, given.p.ceiling + self.curtailed),
            within_homes_bands(q, given.q.floor, given.q.ceiling),
            adds_up_to(given.request, p, given.tolerance, MISS_COST),
            distance_from_nominal(p, given.p, given.weight),
            distance_from_nominal(q, given.q, given.reactive_weight),
        ]
        if given.rows:
            terms.append(network_carries(p, q, given.rows))
        self.compiled = CompiledProblem(terms, given, tolerance=1e-8)


def distance_from_nominal(power: cp.Variable, given: PowerInputs, weight: ArrayInput) -> Term:
    """The cost of eq. (11a), in P or in Q. The nominal is aggregator A's, or in P the plan of shaping."""
    return Term(cost=weight @ cp.square(power) - given.pull @ power + given.constant)


def within_homes_bands(power: cp.Variable, floor: ArrayInput, ceiling: cp.Expression) -> Term:
    """Ours: eq. (11) omits the bands, and a home cannot follow a setpoint outside its own."""
    return Term(constraints=[floor <= power, power <= ceiling])


def network_carries(p: cp.Variable, q: cp.Variable, rows: _Rows) -> Term:
    """The power flow of eq. (11b). The limits on it are ours, since setpoints must be safe too."""
    return soft_limits(rows.per_p @ p + rows.per_q @ q, rows.bound, slots=1)


def _parameters(nodes: int, rows: int) -> _Inputs:
    network = None
    if rows:
        network = _Rows(per_p=cp.Parameter((rows, nodes)), per_q=cp.Parameter((rows, nodes)), bound=cp.Parameter(rows))
    return _Inputs(
        p=PowerInputs.parameters((nodes,)),
        q=PowerInputs.parameters((nodes,)),
        weight=cp.Parameter(nodes, nonneg=True),
        reactive_weight=cp.Parameter(nodes, nonneg=True),
        curtailment=CurtailmentInputs.parameters((nodes,)),
        request=cp.Parameter(),
        tolerance=cp.Parameter(),
        rows=network,
    )


@lru_cache(maxsize=256)
def _problem(nodes: int, rows: int) -> _Problem:
    return _Problem(nodes, rows)


class AggregatorB:
    """`households` is by node. With `curtail`, PV is curtailed for a request and not only for limits.

    `reactive_weight` is what a squared kvar weighs beside a squared kW.
    """

    def __init__(
        self, households: FloatArray, tolerance_kw: float, curtail: bool, reactive_weight: float = 1.0
    ) -> None:
        self._tolerance_kw = tolerance_kw
        self._curtail = curtail
        self._unit_kw = float(households.mean())  # one kW for each household of the mean home
        self._weight = 1 / (households / self._unit_kw)  # a larger home is moved further from its reference
        self._reactive_weight = reactive_weight * self._weight
        self._binding_rows = BindingRows(self._unit_kw)

    def setpoints(self, homes: HomeBands, reference: Powers, limits: Limits, request_kw: float) -> Optimum[Setpoints]:
        """The setpoints nearest to `reference` whose sum meets the request. Raises `SolveFailed`."""
        inputs = self._inputs(homes, reference, request_kw)

        def attempt(chosen: Limits) -> Optimum[Setpoints]:
            problem = _problem(len(self._weight), len(chosen.bound_kw))
            solution = problem.compiled.solve(replace(inputs, rows=self._rows(chosen)))
            setpoints = Setpoints(
                p_kw=self._unit_kw * solution.of(problem.p),
                q_kvar=self._unit_kw * solution.of(problem.q),
                curtailed_kw=self._unit_kw * without_rounding(solution.of(problem.curtailed)),
            )
            return Optimum(found=setpoints, cost=solution.cost, row_excess_kw=limits.excess_kw(setpoints))

        return self._binding_rows.solve(limits, attempt)

    def _inputs(self, homes: HomeBands, reference: Powers, request_kw: float) -> _Inputs:
        """All but the network's rows. Q stays within the range that holds whatever P is."""
        unit_kw = self._unit_kw
        band_kw = homes.p_kw.now
        own_kvar = homes.q_kvar.now.nominal
        p = PowerInputs.of(
            floor=band_kw.lower / unit_kw,
            reference=reference.p_kw / unit_kw,
            ceiling=band_kw.upper / unit_kw,
            weight=self._weight,
        )
        q = PowerInputs.of(
            floor=(own_kvar - homes.firm_kvar) / unit_kw,
            reference=reference.q_kvar / unit_kw,
            ceiling=(own_kvar + homes.firm_kvar) / unit_kw,
            weight=self._reactive_weight,
        )
        return _Inputs(
            p=p,
            q=q,
            weight=self._weight,
            reactive_weight=self._reactive_weight,
            curtailment=CurtailmentInputs.of(homes.curtailable_kw[:, 0] / unit_kw, serves_requests=self._curtail),
            request=request_kw / unit_kw,
            tolerance=self._tolerance_kw / unit_kw,
            rows=None,
        )

    def _rows(self, chosen: Limits) -> _Rows | None:
        if not len(chosen.bound_kw):
            return None
        return _Rows(per_p=chosen.per_kw, per_q=chosen.per_kvar, bound=chosen.bound_kw / self._unit_kw)
