"""Which offers are the best to take: the paper's three criteria (section IV.D.2), marginal losses, or chance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controllers.arrays import FloatArray, IntArray
from controllers.compensation.grid_watch import GridView
from controllers.compensation.offers import Offers

_SWITCH_COST = 2.0  # more than all criteria together, whose weighted sum is at most 1
_NOTHING_KW = 1e-12
_TINY = 1e-300  # keeps 0 / 0 at 0, and changes no other quotient


def _split_by_closeness(deviation_kw: FloatArray, closeness: FloatArray, offered_kw: FloatArray) -> FloatArray:
    """Eq. 4: unit n is asked for the share (P_n / d_mn) / Σ_k (P_k / d_mk) of deviation m.

    `closeness` is 1 / d. It and the result have a row for each deviation and a column for each unit.
    """
    weights = offered_kw * closeness
    return deviation_kw[:, None] * weights / np.maximum(weights.sum(axis=1, keepdims=True), _TINY)


def shares_by_distance(deviation_kw: FloatArray, distances_m: FloatArray, offered_kw: FloatArray) -> FloatArray:
    """What each unit gives by eq. 4, summed over the deviations and capped at its offer.

    `distances_m` has a row for each deviation and a column for each unit. All powers are positive. A unit at a
    deviation's own node serves it first. What a unit cannot give goes to the others in the next round.
    """
    # A round exhausts a unit, or else covers all that it addresses: once the deviations with a unit at hand, and once
    # the rest. So the loop ends by itself within this many rounds, and the bound only guards against rounding.
    most_rounds = 2 * len(offered_kw)
    given_kw = np.zeros(len(offered_kw))
    open_kw = deviation_kw
    for _ in range(most_rounds):
        spare = given_kw < offered_kw - _NOTHING_KW
        if not spare.any() or open_kw.sum() < _NOTHING_KW:
            break
        at_hand = spare & (distances_m == 0)
        # Deviations with a unit at hand are served before any unit gives to another node.
        if at_hand[open_kw > _NOTHING_KW].any():
            closeness = np.where(at_hand, 1.0, 0.0)
        else:
            closeness = np.where(spare, 1 / np.maximum(distances_m, 1e-9), 0.0)
        asked_kw = _split_by_closeness(open_kw, closeness, offered_kw)
        asked_of_unit_kw = asked_kw.sum(axis=0)
        granted = np.minimum((offered_kw - given_kw) / np.maximum(asked_of_unit_kw, _TINY), 1)
        given_kw = given_kw + granted * asked_of_unit_kw
        open_kw = open_kw - asked_kw @ granted
    return given_kw


class Ranking(NamedTuple):
    rows: IntArray  # of the offers, best first
    shares_kw: FloatArray | None  # by eq. 4 and in the same order, if distance counts


@dataclass
class Ranker:
    """Ranks offers against one deviation, which is given by node. `criteria` holds the weight of each by its name."""

    offers: Offers
    deviation_kw: FloatArray
    criteria: Mapping[str, float]
    grid: GridView
    rng: np.random.Generator

    def rank(self, rows: IntArray, sign: float) -> Ranking:
        """These offers by their weighted costs, each scaled to 0..1. `sign` is the residual's: 1 for too much demand.

        One that modulates comes before one that must switch.
        """
        if len(rows) == 1:
            return Ranking(rows=rows, shares_kw=None)
        shares_kw = self._shares_kw(rows, sign)
        score = np.where(self.offers.switches[rows], _SWITCH_COST, 0.0)
        total_weight = sum(self.criteria.values())
        for criterion, weight in self.criteria.items():
            cost = self._cost(criterion, rows, sign, shares_kw)
            if cost is not None:
                lowest = cost.min()
                score += weight / total_weight * (cost - lowest) / max(cost.max() - lowest, _TINY)
        order = np.argsort(score, kind="stable")
        return Ranking(rows=rows[order], shares_kw=None if shares_kw is None else shares_kw[order])

    def _cost(self, criterion: str, rows: IntArray, sign: float, shares_kw: FloatArray | None) -> FloatArray | None:
        """Lowest for the best offer, and None if the grid's view lacks what the criterion needs.

        Against too much demand, the best is nearest to its causes, has the highest marginal losses, has the fullest
        store, or is furthest ahead of its schedule.
        """
        offers = self.offers
        if criterion == "distance" and shares_kw is not None:
            return -shares_kw
        if criterion == "losses" and self.grid.marginal_losses is not None:
            return -sign * self.grid.marginal_losses[offers.node[rows]]
        if criterion == "state":
            return -sign * offers.fill[rows]
        if criterion == "schedule":
            return -sign * (offers.fill[rows] - offers.scheduled_fill[rows])
        if criterion == "random":
            return self.rng.random(len(rows))
        return None

    def _shares_kw(self, rows: IntArray, sign: float) -> FloatArray | None:
        """Each offer's part of the deviations that have the residual's sign, or None if distance does not count."""
        if "distance" not in self.criteria or self.grid.distances_m is None:
            return None
        causes = np.flatnonzero(sign * self.deviation_kw > 0)
        distances_m = self.grid.distances_m[np.ix_(causes, self.offers.node[rows])]
        return shares_by_distance(sign * self.deviation_kw[causes], distances_m, np.abs(self.offers.high_kw[rows]))
