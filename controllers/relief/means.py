"""What can be moved to relieve a network, and how far. Powers are consumption."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray

_ROUNDS = 8  # each meets one row; more are seldom broken in unlike ways
_ALIKE = 0.9  # the cosine between two rows from which the same homes strain both
_BROKEN_KW = 0.01
_LEAST_FACTOR = 0.1  # of the means that helps most: one that helps less is left alone


@dataclass(kw_only=True)
class Means:
    """One kind of relief, with a row for each device or roof. `moved` is what has been used of it, in kW or kvar."""

    homes: IntArray
    least: FloatArray  # of the change, so 0 or less
    most: FloatArray
    moved: FloatArray
    whole: bool = False  # each is used wholly or not at all

    @classmethod
    def between(cls, homes: IntArray, least: FloatArray, most: FloatArray, whole: bool = False) -> "Means":
        return cls(
            homes=homes, least=np.minimum(least, 0), most=np.maximum(most, 0), moved=np.zeros(len(homes)), whole=whole
        )

    def relieve(self, factors: FloatArray, excess_kw: FloatArray) -> FloatArray:
        """Meet the worst row first, as far as can be, and return the change. `factors` is by row and by one of these.

        All that help give the same share of what they have left. What has moved for one row does not move back.
        """
        before = self.moved
        open_rows = np.ones(len(excess_kw), bool)
        for _ in range(_ROUNDS):
            row = int(np.where(open_rows, excess_kw, -np.inf).argmax())
            if not open_rows[row] or excess_kw[row] <= _BROKEN_KW:
                break
            change = self._change_for(factors[row], excess_kw[row])
            self.moved = self.moved + change
            excess_kw = excess_kw + factors @ change
            # Where it falls short, it has as little left for the rows that the same homes strain.
            if excess_kw[row] > _BROKEN_KW:
                open_rows &= ~_alike(factors, row)
        return self.moved - before

    def _change_for(self, factors: FloatArray, excess_kw: float) -> FloatArray:
        way = np.where(factors > 0, self.least, self.most) - self.moved
        helps = np.abs(factors) > _LEAST_FACTOR * np.abs(factors).max(initial=0)
        way = np.where(helps & (way * self.moved >= 0), way, 0.0)
        relief_kw = -factors * way
        if not self.whole:
            return way * min(excess_kw / max(relief_kw.sum(), 1e-12), 1.0)
        best_first = np.argsort(-relief_kw, kind="stable")
        needed = best_first[np.cumsum(relief_kw[best_first]) - relief_kw[best_first] < excess_kw]
        change = np.zeros(len(way))
        change[needed] = way[needed]
        return change


def _alike(factors: FloatArray, row: int) -> BoolArray:
    norms = np.linalg.norm(factors, axis=1)
    return factors @ factors[row] >= _ALIKE * norms * norms[row]
