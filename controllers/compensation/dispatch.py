"""Which offers cover a deviation: PV first, then each kind of device in turn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.compensation.offers import Offers

_BATCH_SHARES = (0.05, 0.10, 0.15, 0.20)  # of the heat pumps, by the quarter of their offers that is needed


@dataclass(frozen=True)
class Rules:
    tolerance_kw: float = 0.2
    criteria: Mapping[str, float] = field(default_factory=lambda: {"losses": 1.0})
    order: Sequence[str] = ("heat_pump", "chp")


@dataclass
class GridView:
    """By node. Only what the criteria use need be given."""

    marginal_losses: FloatArray | None = None  # for each kW more consumed
    distances_m: FloatArray | None = None
    no_more: BoolArray | None = None  # more consumption here would worsen a violation
    no_less: BoolArray | None = None


@dataclass
class Outcome:
    change_kw: FloatArray  # for each offer
    residual_kw: float  # the deviation, less PV, plus all changes
    steps: list[tuple[str, float]]  # the residual after each


def shares_by_distance(deviation_kw: FloatArray, distances_m: FloatArray, offered_kw: FloatArray) -> FloatArray:
    """(4): each unit's part of all deviations. `distances_m` is deviation by unit; all powers are positive.

    A unit at a deviation's own node serves it first. What a unit cannot give goes to the others.
    """
    given_kw, open_kw = np.zeros(len(offered_kw)), deviation_kw.copy()
    for _ in range(2 * len(offered_kw)):
        spare = given_kw < offered_kw - 1e-12
        if not spare.any() or open_kw.sum() < 1e-12:
            break
        local = spare & (distances_m == 0)
        # Deviations with a unit at hand are served before any unit gives to another node.
        first = local.any(axis=1) & (open_kw > 1e-12)
        weights = offered_kw * (local if first.any() else spare / np.maximum(distances_m, 1e-9))
        asked_kw = open_kw[:, None] * weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        granted = np.minimum((offered_kw - given_kw) / np.maximum(asked_kw.sum(axis=0), 1e-300), 1)
        given_kw, open_kw = given_kw + granted * asked_kw.sum(axis=0), open_kw - asked_kw @ granted
    return given_kw


def dispatch(
    deviation_kw: FloatArray,
    pv_update_kw: float,
    offers: Offers,
    rules: Rules,
    grid: GridView,
    *,
    minute: float = 0.0,
    rng: np.random.Generator | None = None,
    starts: BoolArray | None = None,
    starts_allowed: float = math.inf,
) -> Outcome:
    """`deviation_kw` is by node and positive for more demand; `pv_update_kw` is generation above the plan.

    At most `starts_allowed` of the offers marked in `starts` are taken.
    """
    residual_kw = float(deviation_kw.sum() - pv_update_kw)
    outcome = Outcome(np.zeros(len(offers.node)), residual_kw, [("pv", residual_kw)])
    usable = (offers.from_min <= minute) & (minute < offers.until_min)
    for vetoed, worsens in ((grid.no_more, offers.high_kw > 0), (grid.no_less, offers.high_kw < 0)):
        if vetoed is not None:
            usable &= ~(vetoed[offers.node] & worsens)
    for kind in rules.order:
        if abs(outcome.residual_kw) <= rules.tolerance_kw:
            break
        sign = math.copysign(1, outcome.residual_kw)
        rows = np.flatnonzero(usable & (offers.kind == kind) & (sign * offers.high_kw < 0))
        if len(rows):
            rows, shares_kw = _ranked(rows, sign, deviation_kw, offers, rules, grid, rng)
            if kind == "chp" and shares_kw is not None and not offers.low_kw[rows].any():
                outcome.change_kw[rows] = (
                    -sign * shares_kw * min(abs(outcome.residual_kw) / max(shares_kw.sum(), 1e-12), 1)
                )
                outcome.residual_kw += outcome.change_kw[rows].sum()
            starts_allowed -= _take(
                rows, kind == "heat_pump", offers, rules.tolerance_kw, outcome, starts, starts_allowed
            )
        outcome.steps.append((kind, outcome.residual_kw))
    return outcome


def _ranked(
    rows: IntArray,
    sign: float,
    deviation_kw: FloatArray,
    offers: Offers,
    rules: Rules,
    grid: GridView,
    rng: np.random.Generator | None,
) -> tuple[IntArray, FloatArray | None]:
    """Best first, and their shares by (4) if distance counts. One that modulates comes before one that must switch."""
    nodes, shares_kw, score = offers.node[rows], None, 2.0 * (offers.low_kw[rows] != 0)
    for criterion, weight in rules.criteria.items() if len(rows) > 1 else ():
        if criterion == "distance" and grid.distances_m is not None:
            causes = np.flatnonzero(sign * deviation_kw > 0)
            distances_m = grid.distances_m[np.ix_(causes, nodes)]
            shares_kw = shares_by_distance(sign * deviation_kw[causes], distances_m, np.abs(offers.high_kw[rows]))
            cost = -shares_kw
        elif criterion == "losses" and grid.marginal_losses is not None:
            cost = -sign * grid.marginal_losses[nodes]
        elif criterion in ("state", "schedule"):
            cost = -sign * (offers.fill[rows] - (criterion == "schedule") * offers.scheduled_fill[rows])
        elif criterion == "random" and rng is not None:
            cost = rng.random(len(rows))
        else:
            continue
        score += weight / sum(rules.criteria.values()) * (cost - cost.min()) / max(cost.max() - cost.min(), 1e-300)
    order = np.argsort(score, kind="stable")
    return rows[order], None if shares_kw is None else shares_kw[order]


def _take(
    rows: IntArray,
    in_batches: bool,
    offers: Offers,
    tolerance_kw: float,
    outcome: Outcome,
    starts: BoolArray | None,
    starts_allowed: float,
) -> int:
    """Go down the ranking while a residual remains, and return the number of starts. Each unit must lower it.

    Heat pumps are addressed 5 to 20% at a time, and those of a batch that modulate share its work.
    """
    spare_kw, least_kw = (
        np.abs(offers.high_kw[rows] - outcome.change_kw[rows]).tolist(),
        np.abs(offers.low_kw[rows]).tolist(),
    )
    sign, needed_kw = math.copysign(1, outcome.residual_kw), abs(outcome.residual_kw)
    size = (
        max(round(_BATCH_SHARES[min(int(4 * needed_kw / max(sum(spare_kw), 1e-12)), 3)] * len(rows)), 1)
        if in_batches
        else 1
    )
    started = 0
    for first in range(0, len(rows), size):
        if needed_kw <= tolerance_kw:
            break
        batch = range(first, min(first + size, len(rows)))
        used = min(needed_kw / max(sum(spare_kw[index] for index in batch if not least_kw[index]), 1e-12), 1)
        for index in batch:
            taken_kw = used * spare_kw[index]
            if least_kw[index]:
                starting = starts is not None and starts[rows[index]]
                if (
                    needed_kw <= tolerance_kw
                    or least_kw[index] >= 2 * needed_kw
                    or (starting and started >= starts_allowed)
                ):
                    continue
                taken_kw, started = min(max(needed_kw, least_kw[index]), spare_kw[index]), started + starting
            outcome.change_kw[rows[index]] -= sign * taken_kw
            needed_kw -= taken_kw
    outcome.residual_kw = sign * needed_kw
    return int(started)
