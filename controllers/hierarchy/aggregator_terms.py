"""What aggregator A and B have in common. Their powers are in units of the mean home, and costs for each such unit."""

from dataclasses import dataclass
from typing import Self

import cvxpy as cp
import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.shared_terms import INTERIOR
from controllers.solver import ArrayInput, ScalarInput, Term

# The network comes first, and curtailment serves a request only if that is allowed.
EXCESS_COST = 1e4
CURTAIL_COST = 500.0
MISS_COST = 100.0
ALLOWED_CURTAIL_COST = 30.0
_LEAST_CURTAILED = 1e-5  # less is the solver's rounding


@dataclass(frozen=True, kw_only=True)
class PowerInputs:
    """For P or for Q: each node's limits, and the reference that it should stay near.

    The cost weight · (x − reference)² is multiplied out into weight · x² − pull · x + constant. So stated, it needs no
    second variable for each x.
    """

    floor: ArrayInput
    ceiling: ArrayInput
    pull: ArrayInput
    constant: ScalarInput

    @classmethod
    def parameters(cls, shape: tuple[int, ...]) -> Self:
        return cls(
            floor=cp.Parameter(shape), ceiling=cp.Parameter(shape), pull=cp.Parameter(shape), constant=cp.Parameter()
        )

    @classmethod
    def of(cls, floor: FloatArray, reference: FloatArray, ceiling: FloatArray, weight: FloatArray) -> Self:
        return cls(
            floor=floor - INTERIOR,
            ceiling=ceiling + INTERIOR,
            pull=2 * weight * reference,
            constant=float((weight * reference**2).sum()),
        )


@dataclass(frozen=True, kw_only=True)
class CurtailmentInputs:
    available: ArrayInput
    cost: ScalarInput

    @classmethod
    def parameters(cls, shape: tuple[int, ...]) -> Self:
        return cls(available=cp.Parameter(shape), cost=cp.Parameter())

    @classmethod
    def of(cls, available: FloatArray, serves_requests: bool) -> Self:
        return cls(available=available + INTERIOR, cost=ALLOWED_CURTAIL_COST if serves_requests else CURTAIL_COST)


def curtailment(curtailed: cp.Variable, given: CurtailmentInputs, slots: int) -> Term:
    """The PV's P, eq. (1), which the paper counts into the homes' bands. Ours has a price, as it is a last resort."""
    return Term(
        cost=given.cost * cp.sum(curtailed) / slots,
        constraints=[curtailed >= 0, curtailed <= given.available],
    )


def soft_limits(loading: cp.Expression, bound: ArrayInput, slots: int) -> Term:
    """loading ≤ bound, at a price so high that limits which cannot be met get best effort."""
    excess = cp.Variable(loading.shape)
    return Term(cost=EXCESS_COST * cp.sum(excess) / slots, constraints=[excess >= 0, loading <= bound + excess])


def without_rounding(curtailed: FloatArray) -> FloatArray:
    return np.where(curtailed > _LEAST_CURTAILED, curtailed, 0)
