"""Solves the central plan in rounds, each of which mends what the one before got wrong."""

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.ideal.foresight import Foresight
from controllers.ideal.problem import Headroom, solve

_MAX_ROUNDS = 8
_BROKEN_KW = 0.1  # a limit is broken if it is exceeded by more
_ADDED_PER_SLOT = 4  # the limits that one round adds
_BURNING_SHARE = 0.01  # of the power through two-way stores


def central_plan(known: Foresight) -> FloatArray:
    """The power of each device in each slot that minimises mean-square import. Raises `SolveFailed`.

    Limits of the network are added where a solution breaks them. If batteries burn surplus by charging and
    discharging in one slot, each slot is given the direction in which they mostly went, and it is solved again.
    """
    headroom = _headroom(known)
    watched = np.zeros(headroom.room_kw.shape, bool)
    charging = None
    for _ in range(_MAX_ROUNDS):
        solution = solve(known, headroom, watched, charging)
        broken = _most_broken(headroom, watched, solution.p_kw)
        two_way_kw = solution.p_kw[known.stores.two_way]
        burning = charging is None and solution.burnt_kw > _BURNING_SHARE * np.abs(two_way_kw).sum()
        if not broken.any() and not burning:
            break
        watched |= broken
        if burning:
            charging = two_way_kw.sum(axis=0) >= 0
    return solution.p_kw


def _headroom(known: Foresight) -> Headroom:
    """What base load and supply leave of each limit. A device draws its fixed share of Q, unless it has an inverter."""
    limits = known.limits
    q_per_p = np.where(known.stores.inverter_kva == 0, known.stores.q_per_p, 0.0)
    return Headroom(
        per_kw=limits.per_kw[:, known.device_node] + limits.per_kvar[:, known.device_node] * q_per_p,
        room_kw=limits.bound_kw[:, None] - limits.per_kw @ known.fixed_kw - limits.per_kvar @ known.fixed_kvar,
    )


def _most_broken(headroom: Headroom, watched: BoolArray, p_kw: FloatArray) -> BoolArray:
    """In each slot, the few limits that this plan breaks most, of those that are not watched yet."""
    excess_kw = np.where(watched, 0, headroom.per_kw @ p_kw - headroom.room_kw)
    largest_kw = np.sort(excess_kw, axis=0)[-_ADDED_PER_SLOT:]
    return (excess_kw > _BROKEN_KW) & (excess_kw >= largest_kw.min(axis=0, initial=np.inf))
