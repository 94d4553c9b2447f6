"""Aggregator A, eq. (10), term by term. `aggregator_a.py` gives it its numbers.

Powers are in units of the mean home, by node and slot. Costs are means over the slots.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.aggregator_terms import CurtailmentInputs, PowerInputs, curtailment, soft_limits
from controllers.hierarchy.shared_terms import later_width_weights
from controllers.hierarchy.weights import NetworkWeights
from controllers.solver import ArrayInput, CompiledProblem, ScalarInput, Term
from controllers.standard_form import Squares


@dataclass(frozen=True, kw_only=True)
class CornerRows:
    """Rows of the network's limits. Their factors, by row and node, are split into the positive and the negative."""

    p_rising: ArrayInput
    p_falling: ArrayInput
    q_rising: ArrayInput
    q_falling: ArrayInput
    bound: ArrayInput  # one column


@dataclass(frozen=True, kw_only=True)
class BandInputs:
    p: PowerInputs
    q: PowerInputs
    curtailment: CurtailmentInputs
    kept_reward: ArrayInput  # for each unit of a node's width in P
    request_root_weight: ScalarInput  # the root of the request's weight, or 0 without a request
    weighted_request: ArrayInput  # by slot: the request times that root
    rows: CornerRows | None


class BandVariables:
    """The three trajectories of P or of Q."""

    def __init__(self, nodes: int, slots: int) -> None:
        self.lower = cp.Variable((nodes, slots))
        self.nominal = cp.Variable((nodes, slots))
        self.upper = cp.Variable((nodes, slots))


class AggregatorAProblem:
    """For nodes on these `phases` and of these `sizes`, under so many `rows` of the network."""

    def __init__(
        self, phases: tuple[str, ...], sizes: FloatArray, slots: int, rows: int, weights: NetworkWeights
    ) -> None:
        nodes = len(phases)
        given = _parameters(nodes, slots, rows)
        shares = phase_shares(phases)
        preference = preference_weights(sizes, slots, weights)
        self.p = p = BandVariables(nodes, slots)
        self.q = q = BandVariables(nodes, slots)
        self.curtailed = cp.Variable((nodes, slots))

        terms = [
            curtailment(self.curtailed, given.curtailment, slots),
            within_homes_bands(p, given.p.floor, given.p.ceiling + self.curtailed),
            distance_from_preference(p, given.p, preference),
            flexibility_at_coupling(p, shares, weights.width_reward),
            share_kept_by_homes(p, given.kept_reward),
            within_homes_bands(q, given.q.floor, given.q.ceiling),
            distance_from_preference(q, given.q, preference),
            flexibility_at_coupling(q, shares, weights.reactive_width_reward),
            distance_from_request(p, given),
        ]
        if given.rows:
            terms.append(network_carries_every_corner(p, q, given.rows))
        self.compiled = CompiledProblem(terms, given, tolerance=1e-6)


def within_homes_bands(band: BandVariables, floor: ArrayInput, ceiling: cp.Expression) -> Term:
    """The homes' bands of eq. (10e), eq. (10f) and eq. (10g), and the order of eq. (10k).

    The paper orders the trajectories at the point of coupling. We order them at each node, so that the edges span
    a box.
    """
    return Term(
        constraints=[floor <= band.lower, band.lower <= band.nominal, band.nominal <= band.upper, band.upper <= ceiling]
    )


def distance_from_preference(band: BandVariables, given: PowerInputs, weights: FloatArray) -> Term:
    """The first sum of eq. (10a): the nominal's squared distance from the homes' own."""
    return Term(
        squares=[Squares(band.nominal, weights)],
        cost=given.constant - cp.sum(cp.multiply(given.pull, band.nominal)),
    )


def distance_from_request(p: BandVariables, given: BandInputs) -> Term:
    """The second sum of eq. (10a), in P and over all phases together.

    The weight changes between solves and those of `Squares` cannot, so its root is inside the square.
    """
    weighted_gap = cp.Variable(given.weighted_request.shape)
    return Term(
        squares=[Squares(weighted_gap, 1.0)],
        constraints=[weighted_gap == given.request_root_weight * cp.sum(p.nominal, axis=0) - given.weighted_request],
    )


def flexibility_at_coupling(band: BandVariables, shares: FloatArray, reward: float) -> Term:
    """The last sum of eq. (10a): the reward for each phase's narrowest width at the point of coupling."""
    widths = shares @ (band.upper - band.lower)
    phases, slots = widths.shape
    narrowest = cp.Variable(phases)
    return Term(
        cost=-(reward * (cp.sum(narrowest) + cp.sum(widths @ later_width_weights(slots)))),
        constraints=[narrowest[:, None] <= widths],
    )


def share_kept_by_homes(p: BandVariables, kept_reward: ArrayInput) -> Term:
    """Ours: a reward for the share of its band that each home keeps, or far homes, however small, lose all of it."""
    return Term(cost=-cp.sum(cp.multiply(kept_reward, p.upper - p.lower)))


def network_carries_every_corner(p: BandVariables, q: BandVariables, rows: CornerRows) -> Term:
    """The power flow of eq. (10b), eq. (10c) and eq. (10d), within the limits of eq. (10h), eq. (10i) and eq. (10j).

    The paper holds them on its three trajectories. Phases couple with either sign, so we hold them at the band's worst
    corner, which takes the upper edge where a factor is positive, and the lower elsewhere.
    """
    worst = rows.p_rising @ p.upper + rows.p_falling @ p.lower + rows.q_rising @ q.upper + rows.q_falling @ q.lower
    return soft_limits(worst, rows.bound, slots=worst.shape[1])


def phase_shares(phases: tuple[str, ...]) -> FloatArray:
    """The power at the point of coupling, eq. (9): by phase and node, how much of a node's power is on that phase.

    Phases without power have no row. If all nodes are balanced, one row stands for the three.
    """
    if set(phases) == {"abc"}:
        return np.ones((1, len(phases)))
    shares = np.zeros((3, len(phases)))
    for node, own_phases in enumerate(phases):
        for row, phase in enumerate("abc"):
            if phase in own_phases:
                shares[row, node] = 1 / len(own_phases)
    return shares[shares.any(axis=1)]


def preference_weights(sizes: FloatArray, slots: int, weights: NetworkWeights) -> FloatArray:
    """By node and slot; a larger home is moved further. The compiled squares and each solve's pulls share these."""
    return weights.preference / slots / sizes[:, None] * np.ones(slots)


def _parameters(nodes: int, slots: int, rows: int) -> BandInputs:
    corner_rows = None
    if rows:
        corner_rows = CornerRows(
            p_rising=cp.Parameter((rows, nodes)),
            p_falling=cp.Parameter((rows, nodes)),
            q_rising=cp.Parameter((rows, nodes)),
            q_falling=cp.Parameter((rows, nodes)),
            bound=cp.Parameter((rows, 1)),
        )
    return BandInputs(
        p=PowerInputs.parameters((nodes, slots)),
        q=PowerInputs.parameters((nodes, slots)),
        curtailment=CurtailmentInputs.parameters((nodes, slots)),
        kept_reward=cp.Parameter((nodes, slots)),
        request_root_weight=cp.Parameter(),
        weighted_request=cp.Parameter(slots),
        rows=corner_rows,
    )
