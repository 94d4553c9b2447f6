"""Step 2, aggregator A: the band that the network can carry. The problem is stated in `aggregator_a_problem.py`."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.aggregator_a_problem import (
    AggregatorAProblem,
    BandInputs,
    BandVariables,
    CornerRows,
    preference_weights,
)
from controllers.hierarchy.aggregator_terms import CurtailmentInputs, PowerInputs, without_rounding
from controllers.hierarchy.bands import HomeBands, NetworkBand, Trajectories
from controllers.hierarchy.binding_rows import BindingRows, Optimum
from controllers.hierarchy.network import Limits
from controllers.hierarchy.weights import NetworkWeights
from controllers.solver import Solution

_LEAST_BAND_KW = 1.0  # for each household; it bounds the reward of a home with no freedom


class AggregatorA:
    """`phases` and `households` are by node. With `curtail`, PV is curtailed for a request and not only for limits."""

    def __init__(self, phases: tuple[str, ...], households: FloatArray, weights: NetworkWeights, curtail: bool) -> None:
        self._phases = phases
        self._weights = weights
        self._curtail = curtail
        self._unit_kw = float(households.mean())  # one kW for each household of the mean home
        self._sizes = households / self._unit_kw
        self._binding_rows = BindingRows(self._unit_kw)

    def band(self, homes: HomeBands, limits: Limits, request_kw: FloatArray | None) -> Optimum[NetworkBand]:
        """The band within the homes' of which the network can carry every corner. Raises `SolveFailed`.

        The request is for the sum of the homes, by slot.
        """
        inputs = self._inputs(homes, request_kw)
        slots = homes.curtailable_kw.shape[1]

        def attempt(chosen: Limits) -> Optimum[NetworkBand]:
            problem = _problem(self._phases, tuple(self._sizes), slots, len(chosen.bound_kw), self._weights)
            solution = problem.compiled.solve(replace(inputs, rows=self._corner_rows(chosen)))
            band = NetworkBand(
                p_kw=_trajectories(solution, problem.p).times(self._unit_kw),
                q_kvar=_trajectories(solution, problem.q).times(self._unit_kw),
                curtailed_kw=self._unit_kw * without_rounding(solution.of(problem.curtailed)),
            )
            excess_kw = limits.worst_excess_kw(band.p_kw, band.q_kvar).max(axis=1)
            return Optimum(found=band, cost=solution.cost, row_excess_kw=excess_kw)

        return self._binding_rows.solve(limits, attempt)

    def _inputs(self, homes: HomeBands, request_kw: FloatArray | None) -> BandInputs:
        """All but the network's rows."""
        nodes, slots = homes.curtailable_kw.shape
        preference = preference_weights(self._sizes, slots, self._weights)
        root_weight = 0.0
        weighted_request = np.zeros(slots)
        if request_kw is not None:
            root_weight = np.sqrt(self._weights.request / slots / nodes)
            weighted_request = root_weight * self._within_reach_kw(request_kw, homes) / self._unit_kw
        return BandInputs(
            p=self._power_inputs(homes.p_kw, preference),
            q=self._power_inputs(homes.q_kvar, preference),
            curtailment=CurtailmentInputs.of(homes.curtailable_kw / self._unit_kw, serves_requests=self._curtail),
            kept_reward=self._weights.kept_share_reward / slots * self._share_per_kw(homes.p_kw) * self._unit_kw,
            request_root_weight=root_weight,
            weighted_request=weighted_request,
            rows=None,
        )

    def _power_inputs(self, band: Trajectories, preference: FloatArray) -> PowerInputs:
        return PowerInputs.of(
            floor=band.lower / self._unit_kw,
            reference=band.nominal / self._unit_kw,
            ceiling=band.upper / self._unit_kw,
            weight=preference,
        )

    def _within_reach_kw(self, request_kw: FloatArray, homes: HomeBands) -> FloatArray:
        """Beyond what the homes can do, a request would only outweigh the network."""
        highest_kw = homes.p_kw.upper
        if self._curtail:
            highest_kw = highest_kw + homes.curtailable_kw
        return np.clip(request_kw, homes.p_kw.lower.sum(axis=0), highest_kw.sum(axis=0))

    def _share_per_kw(self, p_kw: Trajectories) -> FloatArray:
        """The share of each home's band that one kW is, by node and slot."""
        households = self._unit_kw * self._sizes
        return 1 / np.maximum(p_kw.upper - p_kw.lower, _LEAST_BAND_KW * households[:, None])

    def _corner_rows(self, chosen: Limits) -> CornerRows | None:
        if not len(chosen.bound_kw):
            return None
        return CornerRows(
            p_rising=np.maximum(chosen.per_kw, 0),
            p_falling=np.minimum(chosen.per_kw, 0),
            q_rising=np.maximum(chosen.per_kvar, 0),
            q_falling=np.minimum(chosen.per_kvar, 0),
            bound=chosen.bound_kw[:, None] / self._unit_kw,
        )


@lru_cache(maxsize=256)
def _problem(
    phases: tuple[str, ...], sizes: tuple[float, ...], slots: int, rows: int, weights: NetworkWeights
) -> AggregatorAProblem:
    return AggregatorAProblem(phases, np.array(sizes), slots, rows, weights)


def _trajectories(solution: Solution, band: BandVariables) -> Trajectories:
    return Trajectories.ordered(solution.of(band.lower), solution.of(band.nominal), solution.of(band.upper))
