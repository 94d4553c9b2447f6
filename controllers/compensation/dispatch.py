"""Which offers cover a deviation: PV first, then each kind of device in turn (the paper's section IV.D)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.compensation.grid_watch import GridView
from controllers.compensation.offers import Offers
from controllers.compensation.ranking import Ranker, Ranking

# The paper has a rule of its own for two kinds of device. Any other kind is taken one by one, best first.
_TAKEN_IN_BATCHES = "heat_pump"
_SHARED_BY_DISTANCE = "chp"
_BATTERY = "battery"

_BATCH_SHARES = (0.05, 0.10, 0.15, 0.20)  # of the heat pumps, by the quarter of their offers that is needed
_NOTHING_KW = 1e-12


@dataclass(frozen=True)
class Rules:
    tolerance_kw: float  # a smaller residual is left alone
    criteria: Mapping[str, float]  # the weights by which offers are ranked
    order: Sequence[str]  # the kinds of device to use, first to last; others are left alone
    batteries_together: bool = False  # all give the same share of their offers, which keeps voltage steps small


@dataclass
class Outcome:
    change_kw: FloatArray  # for each offer
    residual_kw: float  # the deviation, less PV, plus all changes
    steps: list[tuple[str, float]]  # "pv" and each kind that was needed, with the residual after it


@dataclass
class Dispatcher:
    rules: Rules
    grid: GridView
    rng: np.random.Generator

    def dispatch(
        self,
        deviation_kw: FloatArray,
        pv_update_kw: float,
        offers: Offers,
        *,
        minute: float = 0.0,
        starts_allowed: float = math.inf,
    ) -> Outcome:
        """Net the deviation against PV, then ask each kind of device while the residual is outside the tolerance.

        `deviation_kw` is by node and positive for more demand. `pv_update_kw` is generation above the plan.
        """
        rules = self.rules
        cover = _Cover(offers, float(deviation_kw.sum() - pv_update_kw), rules.tolerance_kw, starts_allowed)
        steps = [("pv", cover.residual_kw)]

        usable = self._usable(offers, minute)
        ranker = Ranker(offers=offers, deviation_kw=deviation_kw, criteria=rules.criteria, grid=self.grid, rng=self.rng)
        for kind in rules.order:
            if abs(cover.residual_kw) <= rules.tolerance_kw:
                break
            opposed = cover.sign * offers.high_kw < 0
            rows = np.flatnonzero(usable & opposed & (offers.kind == kind))
            if len(rows):
                cover.take(kind, ranker.rank(rows, cover.sign), rules.batteries_together and kind == _BATTERY)
            steps.append((kind, cover.residual_kw))
        return Outcome(change_kw=cover.change_kw, residual_kw=cover.residual_kw, steps=steps)

    def _usable(self, offers: Offers, minute: float) -> BoolArray:
        """The offers that hold in this minute, and that would not worsen a violation in the grid."""
        usable = (offers.from_min <= minute) & (minute < offers.until_min)
        if self.grid.no_more is not None:
            usable &= ~(self.grid.no_more[offers.node] & (offers.high_kw > 0))
        if self.grid.no_less is not None:
            usable &= ~(self.grid.no_less[offers.node] & (offers.high_kw < 0))
        return usable


def batch_size(needed_kw: float, spare_kw: Sequence[float]) -> int:
    """The 5, 10, 15 or 20% of the heat pumps that are addressed together, and at least one (section IV.D.2)."""
    quarter = int(4 * needed_kw / max(sum(spare_kw), _NOTHING_KW))
    share = _BATCH_SHARES[min(quarter, 3)]
    return max(round(share * len(spare_kw)), 1)


def _batches(rows: list[int], size: int) -> Iterator[list[int]]:
    for first in range(0, len(rows), size):
        yield rows[first : first + size]


class _Cover:
    """A residual while it is being covered, and what has been taken of each offer so far."""

    def __init__(self, offers: Offers, residual_kw: float, tolerance_kw: float, starts_allowed: float) -> None:
        self.change_kw = np.zeros(len(offers))
        self.residual_kw = residual_kw
        self._offers = offers
        self._tolerance_kw = tolerance_kw
        self._starts_left = starts_allowed

    @property
    def sign(self) -> float:
        """1 for too much demand, and -1 for too little."""
        return math.copysign(1, self.residual_kw)

    def take(self, kind: str, ranking: Ranking, together: bool) -> None:
        """Lower the residual with these offers, which are all of one kind."""
        rows, shares_kw = ranking
        if kind == _SHARED_BY_DISTANCE and shares_kw is not None and not self._offers.switches[rows].any():
            self._take_shares(rows, shares_kw)
        # Also after the shares: whatever they leave of the residual is taken from what the units still have.
        self._take_best_first(rows, in_batches=kind == _TAKEN_IN_BATCHES, together=together)

    def _take_shares(self, rows: IntArray, shares_kw: FloatArray) -> None:
        """Micro-CHPs that all modulate give their shares by eq. 4, scaled down to the residual (section IV.D.3)."""
        used = min(abs(self.residual_kw) / max(shares_kw.sum(), _NOTHING_KW), 1)
        self.change_kw[rows] = -self.sign * shares_kw * used
        self.residual_kw += self.change_kw[rows].sum()

    def _take_best_first(self, rows: IntArray, in_batches: bool, together: bool) -> None:
        """Go down the ranking while a residual remains. The units of a batch that modulate share its work."""
        sign = self.sign
        needed_kw = abs(self.residual_kw)
        # These are lists, since the loop reads single values. Like `change_kw`, they are indexed by an offer's row.
        spare_kw = np.abs(self._offers.high_kw - self.change_kw).tolist()
        needs_switch = self._offers.switches.tolist()

        best_first = rows.tolist()
        size = batch_size(needed_kw, [spare_kw[row] for row in best_first]) if in_batches else 1
        for batch in _batches(best_first, len(best_first) if together else size):
            if needed_kw <= self._tolerance_kw:
                break
            modulating_kw = sum(spare_kw[row] for row in batch if not needs_switch[row])
            used = min(needed_kw / max(modulating_kw, _NOTHING_KW), 1)
            for row in batch:
                taken_kw = self._switch(row, needed_kw, spare_kw[row]) if needs_switch[row] else used * spare_kw[row]
                self.change_kw[row] -= sign * taken_kw
                needed_kw -= taken_kw
        self.residual_kw = sign * needed_kw

    def _switch(self, row: int, needed_kw: float, spare_kw: float) -> float:
        """The power taken of an offer that needs a switch: none, unless it lowers the residual and the line allows."""
        least_kw = abs(self._offers.low_kw.item(row))
        overshoots = least_kw >= 2 * needed_kw
        if needed_kw <= self._tolerance_kw or overshoots:
            return 0.0
        if self._offers.starts[row]:
            if self._starts_left <= 0:
                return 0.0
            self._starts_left -= 1
        return min(max(needed_kw, least_kw), spare_kw)
