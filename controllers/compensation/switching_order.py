"""Keeping starts apart, since each disturbs the line for a minute or two (the paper's section IV.C)."""

from typing import Literal

import numpy as np

from controllers.arrays import BoolArray, IntArray

Method = Literal["csma", "assigned"]

_BACK_OFF_TURNS = 3  # at most
_PREFER_LATER = 0.1  # decides between two free turns that are equally near


def order_starts(
    wanted_min: IntArray, method: Method, rng: np.random.Generator, disturbance_min: int, span_min: int
) -> IntArray:
    """The minute of each start within the span, which is cut into turns of one disturbance each.

    With `csma` each device finds a free turn by itself. With `assigned`, and for a device that backs off beyond the
    span, the aggregator gives the nearest. Once every turn is taken, each takes one more start, so that they stay as
    even as they can be.
    """
    starts_in_turn = np.zeros(max(span_min // disturbance_min, 1), int)
    turns = np.empty(len(wanted_min), int)
    # The earliest choose first, and chance decides among equals.
    for device in np.lexsort((rng.random(len(wanted_min)), wanted_min)):
        wanted = min(wanted_min[device] // disturbance_min, len(starts_in_turn) - 1)
        free = starts_in_turn == starts_in_turn.min()
        turn = _sensed_turn(wanted, free, rng) if method == "csma" else None
        if turn is None:
            turn = _assigned_turn(wanted, free)
        starts_in_turn[turn] += 1
        turns[device] = turn
    return turns * disturbance_min


def _sensed_turn(wanted: int, free: BoolArray, rng: np.random.Generator) -> int | None:
    """Non-persistent CSMA: a device that finds the line busy backs off at random and senses again."""
    turn = wanted
    while turn < len(free):
        if free[turn]:
            return turn
        turn += int(rng.integers(1, _BACK_OFF_TURNS + 1))
    return None


def _assigned_turn(wanted: int, free: BoolArray) -> int:
    """The aggregator's fallback: the free turn that is nearest to the wanted one."""
    candidates = np.flatnonzero(free)
    return int(candidates[np.abs(candidates - wanted - _PREFER_LATER).argmin()])
