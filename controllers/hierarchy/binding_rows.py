"""Constraint generation: solve with a few rows of the network's limits, add those that are violated, and solve again.

Where the limits can be met, this gives the same optimum as all rows would, many times faster. Where they cannot, it
stops adding rows early (see `_worth_adding`), so the optimum may differ.

All else only saves time: a solve starts from the rows that bound lately, a round adds few rows that are unlike each
other, and the rows are padded to a few fixed counts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Generic, TypeVar

import numpy as np

from controllers.arrays import FloatArray, IntArray
from controllers.hierarchy.network import Limits

_Found = TypeVar("_Found")

# Which rows a round adds:
_VIOLATED = 1e-5  # the excess from which a row is added, in units of the mean home
_AT_ONCE = 4  # the most rows that one round adds
_ALIKE = 0.95  # the cosine between two rows from which one stands for the other
_ROW_COUNTS = (0, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)  # padding to these keeps compiled problems few

# Where limits cannot be met:
_ENOUGH = 16  # from this many rows on, the worst stand for the rest
_CLEARLY_WORSE = 1.05  # times the worst excess among those rows

# Which rows the next solve starts from:
_NOTICEABLE = 1e-3  # the distance from its bound at which a row is slack, or unmet, in units of the mean home
_PATIENCE = 8  # the solves for which a slack row is kept


@dataclass(frozen=True, kw_only=True)
class Optimum(Generic[_Found]):
    found: _Found
    cost: float
    row_excess_kw: FloatArray  # for every row of the network, also those that the problem left out

    @property
    def excess_kw(self) -> float:
        """By which the worst limit of the network cannot be met."""
        return float(self.row_excess_kw.max(initial=0))


class BindingRows:
    """Adds rows as they are violated, and keeps them from slot to slot until they have long been slack.

    `unit_kw` is the size of the mean home.
    """

    def __init__(self, unit_kw: float) -> None:
        self._unit_kw = unit_kw
        # What earlier solves left, from which the next one guesses its rows.
        self._slack_for: dict[int, int] = {}  # the kept rows, and for how many solves each has been slack
        self._nearest_first: list[int] = []  # all rows, from the nearest to its limit in the last solution
        self._broke_a_limit = False  # whether that solution broke a limit

    def solve(self, limits: Limits, attempt: Callable[[Limits], Optimum[_Found]]) -> Optimum[_Found]:
        """`attempt` solves the problem under the rows that it is given, and judges the result by all `limits`."""
        rows = self._kept_rows(limits)
        while True:
            count = _padded_count(len(rows), limits)
            rows += self._likeliest_next(rows, limits, count - len(rows))
            optimum = attempt(self._padded(limits, rows, count))
            self._nearest_first = np.argsort(-optimum.row_excess_kw, kind="stable").tolist()
            to_add = self._worth_adding(rows, optimum.row_excess_kw)
            if not len(to_add):
                self._remember(rows, optimum)
                return optimum
            rows += unlike_rows(limits, to_add, _AT_ONCE)

    def _kept_rows(self, limits: Limits) -> list[int]:
        """The rows to start from: those that bound lately, nearest to their limit first."""
        kept = [row for row in self._nearest_first if row in self._slack_for and row < len(limits.bound_kw)]
        return kept[:_ENOUGH] if self._broke_a_limit else kept

    def _likeliest_next(self, rows: list[int], limits: Limits, places: int) -> list[int]:
        """Spare places go to the rows likeliest to bind next, which often saves a solve."""
        others = (row for row in self._nearest_first if row not in rows and row < len(limits.bound_kw))
        return list(islice(others, places))

    def _padded(self, limits: Limits, rows: list[int], count: int) -> Limits:
        """These rows, and then rows that ask nothing."""
        spare = count - len(rows)
        no_factors = np.zeros((spare, limits.per_kw.shape[1]))
        return Limits(
            per_kw=np.concatenate([limits.per_kw[rows], no_factors]),
            per_kvar=np.concatenate([limits.per_kvar[rows], no_factors]),
            bound_kw=np.concatenate([limits.bound_kw[rows], np.full(spare, self._unit_kw)]),
        )

    def _worth_adding(self, rows: list[int], excess_kw: FloatArray) -> IntArray:
        """The violated rows beyond these, worst first. From `_ENOUGH` rows on, only those clearly worse than these."""
        violated = np.setdiff1d(np.flatnonzero(excess_kw > _VIOLATED * self._unit_kw), rows)
        # Where limits cannot be met, hundreds of rows are violated. The worst of them then stand for the rest.
        if len(rows) >= _ENOUGH:
            violated = violated[excess_kw[violated] > _CLEARLY_WORSE * excess_kw[rows].max()]
        return violated[np.argsort(-excess_kw[violated], kind="stable")]

    def _remember(self, rows: list[int], optimum: Optimum[_Found]) -> None:
        """Keep the rows that bind, and those that did so lately."""
        slack_for = {}
        for row in rows:
            is_slack = optimum.row_excess_kw[row] < -_NOTICEABLE * self._unit_kw
            if not is_slack:
                slack_for[row] = 0
            elif row in self._slack_for and self._slack_for[row] < _PATIENCE:
                slack_for[row] = self._slack_for[row] + 1
        self._slack_for = slack_for
        self._broke_a_limit = optimum.excess_kw > _NOTICEABLE * self._unit_kw


def _padded_count(rows: int, limits: Limits) -> int:
    for count in _ROW_COUNTS:
        if count >= rows:
            return count
    return len(limits.bound_kw)


def unlike_rows(limits: Limits, worst_first: IntArray, at_most: int) -> list[int]:
    """Neighbouring buses give nearly the same row, and meeting the worst of them tends to meet the rest."""
    per_kw = limits.per_kw[worst_first]
    directions = per_kw / np.linalg.norm(per_kw, axis=1, keepdims=True).clip(1e-12)
    picked: list[int] = []
    left = np.ones(len(worst_first), bool)
    while left.any() and len(picked) < at_most:
        picked.append(int(left.argmax()))
        left[picked[-1]] = False
        left &= directions @ directions[picked[-1]] < _ALIKE
    return worst_first[picked].tolist()
