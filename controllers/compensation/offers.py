"""Flexibility as a range of minutes (eq. 1) and a range of power (eq. 2), from each store's real state."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.compensation.stores_now import StoresNow

_SUSTAIN_MIN = 5.0  # a modulating device offers what it could hold for this long
_LONGEST_MIN = 60  # eq. 1 ends with the hour
_SMALLEST_KW = 1e-3
_DIRECTIONS = np.array([[-1.0], [1.0]])  # a row for less consumption, and a row for more


@dataclass
class Offers:
    """Changes of consumption, each one way. Each array has a value for each offer.

    An offer holds from `from_min` to `until_min`, which are t_L and t_H of eq. 1. It is for anything from `low_kw` to
    `high_kw`, which are P_L and P_H of eq. 2. The two are equal for an on/off device.
    """

    device: IntArray
    node: IntArray
    kind: NDArray[np.str_]
    low_kw: FloatArray
    high_kw: FloatArray
    from_min: FloatArray
    until_min: FloatArray
    fill: FloatArray  # of its store: more consumption raises it
    scheduled_fill: FloatArray
    starts: BoolArray  # taking it starts a device, which disturbs the line

    def __len__(self) -> int:
        return len(self.device)

    @property
    def switches(self) -> BoolArray:
        """The offers that need a switch, since they cannot be taken in as small a part as one likes."""
        return self.low_kw != 0


@dataclass
class Bidders:
    """What offers depend on besides the stores. Each array has a value for each device."""

    node: IntArray
    kind: NDArray[np.str_]
    blocking_min: FloatArray  # for how long a switch blocks it; 0 if it modulates
    free: BoolArray  # it may be asked in this minute
    on: BoolArray
    expected_kw: FloatArray  # if it is not asked
    scheduled_kwh: FloatArray


def offers_of(stores: StoresNow, bidders: Bidders) -> Offers:
    """Eq. 1 and eq. 2 for each free device: first all offers of less consumption, then all of more.

    An on/off device offers to switch only if its store lasts for as long as the switch blocks it. That stands for
    the states of Fig. 3: one that runs because comfort needs it, "on and unsatisfied", is never stopped, and one
    that is full is never started.

    The paper's offers are made for an hour. These are made anew each minute, so t_L is 0. t_H is `_SUSTAIN_MIN` for a
    device that modulates, and for any other the time until its store is at its limit.
    """
    on_off = bidders.blocking_min > 0
    # These have a row for each of `_DIRECTIONS`, and a column for each device.
    target_kw = np.where(on_off, (stores.p_min_kw, stores.p_max_kw), stores.feasible_kw(_SUSTAIN_MIN))
    change_kw = target_kw - bidders.expected_kw
    lasts_min = np.where(on_off, _minutes_to_limit(stores, target_kw), _SUSTAIN_MIN)
    made = bidders.free & (_DIRECTIONS * change_kw > _SMALLEST_KW) & (lasts_min >= bidders.blocking_min)

    _, device = np.nonzero(made)
    return Offers(
        device=device,
        node=bidders.node[device],
        kind=bidders.kind[device],
        low_kw=np.where(on_off, change_kw, 0.0)[made],
        high_kw=change_kw[made],
        from_min=np.zeros(len(device)),
        until_min=lasts_min[made],
        fill=stores.fill(stores.energy_kwh)[device],
        scheduled_fill=stores.fill(bidders.scheduled_kwh)[device],
        starts=(on_off & ~bidders.on)[device],
    )


def _minutes_to_limit(stores: StoresNow, p_kw: FloatArray) -> FloatArray:
    """How soon each store is empty at the first row of `p_kw`, and how soon it is full at the second."""
    room_kwh = np.array([stores.energy_kwh - stores.low_kwh, stores.high_kwh - stores.energy_kwh])
    approach_kw = _DIRECTIONS * (stores.gain * p_kw - stores.outflow_kw)
    return np.minimum(60 * room_kwh / np.maximum(approach_kw, 1e-9), _LONGEST_MIN)
