"""What the homes' problems and the aggregator's have in common."""

import cvxpy as cp
import numpy as np

from controllers.arrays import FloatArray
from controllers.solver import ScalarInput, Term

INTERIOR = 1e-7  # by which bounds are widened, to give the solver room where there is no freedom
_LATER_WIDTH_SHARE = 0.05  # of the reward, for the widths that are not the narrowest


def later_width_weights(slots: int) -> FloatArray:
    """Ours: a small reward for each slot's width, where the paper rewards the narrowest alone.

    The weights fall, so that what a store has to spare goes to the slot that is dispatched.
    """
    weights = np.arange(slots, 0, -1.0)
    return _LATER_WIDTH_SHARE * weights / weights.sum()


def adds_up_to(total: ScalarInput, power: cp.Variable, tolerance: ScalarInput, miss_cost: float) -> Term:
    """Tracking within ε, eq. (7c) and eq. (11c).

    The paper's limit is hard. Ours has a price, so that a total out of reach gets the nearest point.
    """
    miss = cp.Variable()
    gap = cp.sum(power) - total
    return Term(cost=miss_cost * miss, constraints=[miss >= 0, gap <= tolerance + miss, -gap <= tolerance + miss])
