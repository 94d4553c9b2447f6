"""Follows the central plan through the real plant."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.compensation.stores_now import StoresNow
from controllers.envelope import all_or_nothing
from controllers.ideal.foresight import Foresight
from controllers.stores import DeviceStates, Stores

_CORRECTION_H = 1.0  # over which a store is steered back to the plan
_TOP_UP_H = 5.0  # before the end of the run
_MINUTE_H = 1 / 60
_SURE_SHARE = 0.98  # of a charger's power, that a car counts on for what it puts off
_DUTY_TOLERANCE = 1e-3


@dataclass
class Intent:
    """What each device is to do in the coming minute, and what else it could."""

    set_kw: FloatArray
    expected_kw: FloatArray  # differs where a device cannot obey
    least_kw: FloatArray
    most_kw: FloatArray
    stepless: BoolArray  # the others have only those two to choose from


class Tracker:
    """The plan's stores are linear and the plant is not, so each slot steers the states back to the plan's.

    Each minute, the devices that modulate level out what is foreseen within the slot.
    """

    def __init__(self, known: Foresight, plan_kw: FloatArray) -> None:
        stores = known.stores
        self._known = known
        self._stores = stores
        self._plan_kw = plan_kw
        self._fixed_kw = known.fixed_kw
        self._planned_kwh = known.levels_kwh(plan_kw)
        self._uncounted_kwh = known.uncounted_kwh()
        self._charger_kw = stores.p_max_kw.max(axis=1)
        self._floor_kwh = _car_floors_kwh(stores)

        self._slot = 0
        self._slot_kw = plan_kw[:, 0]  # each device's power in this slot
        self._import_kw = 0.0  # that this slot aims at
        self._behind_kw = np.zeros(len(stores))  # of devices that cycle within a slot, summed over minutes

    def top_up(self, slot: int, gained_kwh: float) -> None:
        """Near the end, raise the plan's states until the stores would gain what is still due.

        `gained_kwh` is what they have gained in the scored slots so far, as measured.
        """
        known = self._known
        stores = self._stores
        end = known.scored.stop
        if not 0 < (end - slot) * stores.slot_h <= _TOP_UP_H:
            return
        planned_kwh = self._planned_kwh
        still_due_kwh = known.stored_change_kwh - gained_kwh + known.reserve_kwh
        still_planned_kwh = known.worth @ (planned_kwh[:, end] - planned_kwh[:, slot])
        still_planned_kwh -= self._uncounted_kwh[end] - self._uncounted_kwh[slot]
        # No faster than the devices follow.
        wanted_kwh = (still_due_kwh - still_planned_kwh) * (stores.slot_h / self._correction_h(slot))

        below_limit_kwh = np.maximum(stores.high_kwh[:, slot:end] - planned_kwh[:, slot + 1 : end + 1], 0)
        staying = ~stores.mobile | (stores.p_max_kw[:, slot:end] > 0).all(axis=1)
        room_kwh = np.where(staying, below_limit_kwh.min(axis=1), 0.0)
        used = np.clip(wanted_kwh / max(float(known.worth @ room_kwh), 1e-9), 0, 1)
        planned_kwh[:, slot:] += (used * room_kwh)[:, None]

    def _correction_h(self, slot: int) -> float:
        """Shorter at the very end, so that no correction is left undone."""
        left_h = (self._known.scored.stop - slot) * self._stores.slot_h
        return max(min(_CORRECTION_H, left_h), self._stores.slot_h)

    def begin_slot(self, slot: int, states: DeviceStates) -> None:
        """Set each device's power for the slot: the plan's, and a part of what its store lacks."""
        stores = self._stores
        now = StoresNow.of(stores, slot, states.soc)
        planned_kwh = self._planned_kwh[:, slot]
        lacking_kwh = planned_kwh - now.energy_kwh
        # A room that the plan lets drift above its range is not to be heated after it.
        drifting = planned_kwh > now.high_kwh + 1e-3
        lacking_kwh = np.where(drifting, np.minimum(lacking_kwh, 0), lacking_kwh)
        correction_kw = lacking_kwh / now.gain / self._correction_h(slot)
        p_kw = np.clip(self._plan_kw[:, slot] + correction_kw, now.p_min_kw, now.p_max_kw)
        self._import_kw = self._fixed_kw[slot] + p_kw.sum()

        # Of the devices that can only be on or off, those furthest behind their plan run.
        lumpy = stores.lumpy
        p_kw[lumpy] = all_or_nothing(p_kw[lumpy], now.p_min_kw[lumpy], now.p_max_kw[lumpy])
        self._slot = slot
        self._slot_kw = p_kw

    def intent(self, fixed_kw: float, states: DeviceStates, left_h: float) -> Intent:
        """The slot's powers, with the devices that are free to modulate holding import at the slot's aim.

        `fixed_kw` is base load less available supply in the coming minute, and `left_h` the rest of the slot.
        """
        stores = self._stores
        now = StoresNow.of(stores, self._slot, states.soc)
        stepless = self._known.modulating | stores.mobile
        least_kw, most_kw = self._range_kw(now, states, stepless, left_h)
        set_kw = np.where(stepless, np.clip(self._slot_kw, least_kw, most_kw), self._switched_kw(now, states))
        held = (states.blocked_s > 0) | (states.guarded & stores.thermal)
        expected_kw = np.where(held, states.p_kw, set_kw)
        least_kw = np.where(held, expected_kw, least_kw)
        most_kw = np.where(held, expected_kw, most_kw)

        needed_kw = self._import_kw - fixed_kw - expected_kw.sum()
        room_kw = most_kw - expected_kw if needed_kw > 0 else expected_kw - least_kw
        room_kw = np.where(stepless, room_kw, 0.0)
        levelling_kw = np.clip(needed_kw / max(room_kw.sum(), 1e-9), -1, 1) * room_kw
        return Intent(
            set_kw=set_kw + levelling_kw,
            expected_kw=expected_kw + levelling_kw,
            least_kw=least_kw,
            most_kw=most_kw,
            stepless=stepless,
        )

    def _range_kw(
        self, now: StoresNow, states: DeviceStates, stepless: BoolArray, left_h: float
    ) -> tuple[FloatArray, FloatArray]:
        """What each device can do for a minute. A car can while it is really there, and must stay on course."""
        least_kw, most_kw = now.feasible_kw(minutes=1.0)
        least_kw = np.where(stepless, least_kw, now.p_min_kw)
        most_kw = np.where(stepless, most_kw, now.p_max_kw)

        charger_kw = np.where(states.plugged_s > 0, self._charger_kw, 0.0)
        car_most_kw = np.clip((now.high_kwh - now.energy_kwh) / now.gain / _MINUTE_H, 0, charger_kw)
        later_kwh = _SURE_SHARE * now.gain * now.p_max_kw * max(left_h - _MINUTE_H, 0)
        due_kw = (self._floor_kwh[:, self._slot] - later_kwh - now.energy_kwh) / now.gain / _MINUTE_H
        car_least_kw = np.clip(due_kw, np.maximum(now.p_min_kw, -charger_kw), car_most_kw)
        mobile = self._stores.mobile
        return np.where(mobile, car_least_kw, least_kw), np.where(mobile, car_most_kw, most_kw)

    def _switched_kw(self, now: StoresNow, states: DeviceStates) -> FloatArray:
        """On or off. A device that cycles within the slot is told when, so that its next minute is known."""
        span_kw = now.p_max_kw - now.p_min_kw
        duty = (self._slot_kw - now.p_min_kw) / np.maximum(span_kw, 1e-9)
        cycling = (duty > _DUTY_TOLERANCE) & (duty < 1 - _DUTY_TOLERANCE)
        behind_kw = np.clip(self._behind_kw + self._slot_kw - states.p_kw, -2 * span_kw, 2 * span_kw)
        self._behind_kw = np.where(cycling, behind_kw, self._behind_kw)
        high = np.where(cycling, self._slot_kw + self._behind_kw > now.p_min_kw + span_kw / 2, duty > 0.5)
        return np.where(self._stores.lumpy, self._slot_kw, np.where(high, now.p_max_kw, now.p_min_kw))


def _car_floors_kwh(stores: Stores) -> FloatArray:
    """By slot, the least energy at its end from which a car can still be full as it leaves.

    A car is really there for a part of the slots that begin and end its trip. The first keeps the floor that it
    had to reach, and the last has that of the session to come.
    """
    at_home = stores.p_max_kw > 0
    floor_kwh = stores.low_kwh.copy()
    chargeable_kwh = _SURE_SHARE * stores.slot_h * stores.gain * stores.p_max_kw
    for slot in reversed(range(floor_kwh.shape[1] - 1)):
        in_time_kwh = np.maximum(floor_kwh[:, slot], floor_kwh[:, slot + 1] - chargeable_kwh[:, slot + 1])
        floor_kwh[:, slot] = np.where(at_home[:, slot + 1], in_time_kwh, floor_kwh[:, slot])
    leaving = at_home[:, :-1] & ~at_home[:, 1:]
    floor_kwh[:, 1:] = np.where(leaving, floor_kwh[:, :-1], floor_kwh[:, 1:])
    return floor_kwh
