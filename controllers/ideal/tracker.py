"""Follows the central plan through the real plant."""

import numpy as np

from controllers.arrays import FloatArray
from controllers.compensation.stores_now import StoresNow
from controllers.envelope import all_or_nothing
from controllers.ideal.foresight import Foresight
from controllers.stores import DeviceStates

_CORRECTION_H = 1.0  # over which a store is steered back to the plan
_TOP_UP_H = 5.0  # before the end of the run


class Tracker:
    """The plan's stores are linear and the plant is not, so each slot steers the states back to the plan's.

    Each minute, batteries and cars level out what is foreseen within the slot.
    """

    def __init__(self, known: Foresight, plan_kw: FloatArray) -> None:
        stores = known.stores
        self._known = known
        self._stores = stores
        self._plan_kw = plan_kw
        self._fixed_kw = known.fixed_kw.sum(axis=0)
        # At the start of each slot, and at the end of the last.
        self._planned_kwh = np.column_stack([stores.energy_kwh, stores.play(plan_kw)])

        self._slot = 0
        self._slot_kw = plan_kw[:, 0]  # each device's power in this slot
        self._import_kw = 0.0  # that this slot aims at

    def top_up(self, slot: int, gained_kwh: float) -> None:
        """Near the end, raise the plan's states until the stores would gain what is still due.

        `gained_kwh` is what they have gained in the scored slots so far, as measured.
        """
        known = self._known
        stores = self._stores
        planned_kwh = self._planned_kwh
        if (planned_kwh.shape[1] - slot) * stores.slot_h > _TOP_UP_H:
            return
        still_due_kwh = known.stored_change_kwh - gained_kwh + known.reserve_kwh / 2
        still_planned_kwh = known.worth @ (planned_kwh[:, -1] - planned_kwh[:, slot])
        # No faster than the devices follow.
        wanted_kwh = (still_due_kwh - still_planned_kwh) * (stores.slot_h / _CORRECTION_H)

        below_limit_kwh = np.maximum(stores.high_kwh[:, slot:] - planned_kwh[:, slot + 1 :], 0)
        room_kwh = np.where(stores.mobile, 0.0, below_limit_kwh.min(axis=1))
        used = np.clip(wanted_kwh / max(known.worth @ room_kwh, 1e-9), 0, 1)
        planned_kwh[:, slot:] += (used * room_kwh)[:, None]

    def begin_slot(self, slot: int, states: DeviceStates) -> None:
        """Set each device's power for the slot: the plan's, and a part of what its store lacks."""
        stores = self._stores
        now = StoresNow.of(stores, slot, states.soc)
        planned_kwh = self._planned_kwh[:, slot]
        lacking_kwh = planned_kwh - now.energy_kwh
        # A room that the plan lets drift above its range is not to be heated after it.
        drifting = planned_kwh > now.high_kwh + 1e-3
        lacking_kwh = np.where(drifting, np.minimum(lacking_kwh, 0), lacking_kwh)
        correction_kw = lacking_kwh / now.gain / _CORRECTION_H
        p_kw = np.clip(self._plan_kw[:, slot] + correction_kw, now.p_min_kw, now.p_max_kw)
        self._import_kw = self._fixed_kw[slot] + p_kw.sum()

        # Of the devices that can only be on or off, those furthest behind their plan run.
        lumpy = stores.lumpy
        p_kw[lumpy] = all_or_nothing(p_kw[lumpy], now.p_min_kw[lumpy], now.p_max_kw[lumpy])
        self._slot = slot
        self._slot_kw = p_kw

    def setpoints_kw(self, fixed_kw: float, states: DeviceStates) -> FloatArray:
        """The slot's powers, with the devices that are free to modulate holding import at the slot's aim.

        `fixed_kw` is base load less supply in the coming minute.
        """
        stores = self._stores
        present = ~stores.mobile | (states.plugged_s > 0)
        free = self._known.modulating & present & (stores.two_way | ~states.guarded)
        obeying = stores.lumpy & ~states.guarded & (states.blocked_s == 0)
        least_kw, most_kw = StoresNow.of(stores, self._slot, states.soc).feasible_kw(minutes=1.0)
        expected_kw = np.where(obeying, self._slot_kw, states.p_kw)
        expected_kw = np.where(free, np.clip(self._slot_kw, least_kw, most_kw), expected_kw)

        needed_kw = self._import_kw - fixed_kw - expected_kw.sum()
        room_kw = most_kw - expected_kw if needed_kw > 0 else expected_kw - least_kw
        room_kw = np.where(free, room_kw, 0.0)
        used = np.clip(needed_kw / max(room_kw.sum(), 1e-9), -1, 1)
        return np.where(free, expected_kw + used * room_kw, self._slot_kw)
