"""The values that pass from one step of the hierarchy to the next. Powers are net consumption."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from controllers.arrays import FloatArray, IntArray, sum_by


@dataclass(frozen=True)
class Trajectories:
    """The paper's three trajectories of one quantity. Each has a row for each node or store, and a column a slot."""

    stacked: FloatArray  # lower, nominal and upper along the first axis

    @classmethod
    def ordered(cls, lower: FloatArray, nominal: FloatArray, upper: FloatArray) -> Self:
        """From a solver's result, which may be out of order by its tolerance."""
        return cls(np.sort([lower, nominal, upper], axis=0))

    @property
    def lower(self) -> FloatArray:
        return self.stacked[0]

    @property
    def nominal(self) -> FloatArray:
        return self.stacked[1]

    @property
    def upper(self) -> FloatArray:
        return self.stacked[2]

    @property
    def now(self) -> "Trajectories":
        """The first slot alone, which is the one that is dispatched."""
        return Trajectories(self.stacked[..., 0])

    def summed(self) -> "Trajectories":
        """Over the nodes or stores."""
        return Trajectories(self.stacked.sum(axis=1))

    def nearest_adding_up_to(self, totals: FloatArray, start: FloatArray, groups: IntArray) -> FloatArray:
        """In one slot, to each group's total: from `start`, all its rows go the same share of the way to their edge."""
        start = np.clip(start, self.lower, self.upper)
        missing = totals - sum_by(groups, start, len(totals))
        way = np.where(missing[groups] > 0, self.upper, self.lower) - start
        share = np.abs(missing) / np.maximum(np.abs(sum_by(groups, way, len(totals))), 1e-9)
        return start + np.minimum(share, 1)[groups] * way

    def plus(self, offset: FloatArray | float) -> "Trajectories":
        return Trajectories(self.stacked + offset)

    def times(self, factor: float) -> "Trajectories":
        return Trajectories(factor * self.stacked)


@dataclass(frozen=True, kw_only=True)
class Powers:
    """By node, in one slot."""

    p_kw: FloatArray
    q_kvar: FloatArray


@dataclass(frozen=True, kw_only=True)
class _Bands:
    p_kw: Trajectories
    q_kvar: Trajectories

    @property
    def nominal_now(self) -> Powers:
        return Powers(p_kw=self.p_kw.now.nominal, q_kvar=self.q_kvar.now.nominal)


@dataclass(frozen=True, kw_only=True)
class HomeBands(_Bands):
    """What step 1 gives: the band that each home can follow, by node and slot."""

    curtailable_kw: FloatArray  # PV, whose curtailment raises the upper edge
    firm_kvar: FloatArray  # by node: either side of the nominal in the first slot, whatever the stores do


@dataclass(frozen=True, kw_only=True)
class NetworkBand(_Bands):
    """What step 2 gives: the band that the network can carry, by node and slot."""

    curtailed_kw: FloatArray  # PV that its upper edge gives up


@dataclass(frozen=True, kw_only=True)
class Setpoints(Powers):
    """What step 3 gives: each home's net power in the first slot."""

    curtailed_kw: FloatArray  # PV that must be given up to reach it
