"""The coordination phase of Fig. 1: an hour of the day's schedule is refined to slots, with the newest forecasts."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray, sum_by
from controllers.compensation.day_ahead import DaySchedule, inflexible_kw, on_off_devices
from controllers.situation import Situation
from controllers.stores import Stores

_RETURN_H = 2.0  # over which a store is steered back to its scheduled state
_OVERRUN = 0.25  # of an on/off device's step in power, by which a slot may overrun its store's limits


@dataclass
class HourSchedule:
    """A column for each slot from `start_s`."""

    start_s: float
    end_s: float
    p_kw: FloatArray  # a row for each device
    promised_kw: FloatArray  # a row for each cluster: its net power


def refine_hour(situation: Situation, day: DaySchedule, hour: range, upper_grid_kw: FloatArray) -> HourSchedule:
    """`hour` holds the slots of the day to refine. `upper_grid_kw` is the extra import asked of each cluster."""
    fleet = situation.fleet
    clusters = len(upper_grid_kw)
    slots = len(hour)

    energy_kwh = _back_to_schedule_kwh(situation.stores, day, hour)
    energy_kwh = _with_request_kwh(situation, energy_kwh, slots, upper_grid_kw)
    p_kw = _lay_out(situation, energy_kwh, slots)

    flexible_kw = sum_by(fleet.home_group[fleet.device_home], p_kw, clusters)
    return HourSchedule(
        start_s=situation.time_s,
        end_s=situation.time_s + situation.slot_s * slots,
        p_kw=p_kw,
        promised_kw=inflexible_kw(situation, clusters)[:, :slots] + flexible_kw,
    )


def _back_to_schedule_kwh(stores: Stores, day: DaySchedule, hour: range) -> FloatArray:
    """Each device's electric energy in this hour: the day's, and a part of what its store lacks."""
    scheduled_kw = day.p_kw[:, hour.start : hour.stop]
    # What the schedule would leave in each store under the newest forecast, against what it was meant to.
    lacking_kwh = day.stored_kwh[:, hour[-1]] - stores.play(scheduled_kw)[:, -1]
    hour_h = len(hour) * stores.slot_h
    rest_of_day_h = (day.p_kw.shape[1] - hour.start) * stores.slot_h
    return_h = max(min(rest_of_day_h, _RETURN_H), hour_h)
    return stores.slot_h * scheduled_kw.sum(axis=1) + lacking_kwh / stores.gain[:, 0] * hour_h / return_h


def _with_request_kwh(
    situation: Situation, energy_kwh: FloatArray, slots: int, upper_grid_kw: FloatArray
) -> FloatArray:
    """These energies within each store's limits, with the upper grid's request shared by the room that is left."""
    envelope = situation.envelope
    cluster_of = situation.fleet.home_group[situation.fleet.device_home]
    low_kwh = envelope.low_kwh[:, slots - 1]
    high_kwh = envelope.high_kwh[:, slots - 1]
    energy_kwh = np.clip(energy_kwh, low_kwh, high_kwh)

    room_kwh = np.where(upper_grid_kw[cluster_of] > 0, high_kwh - energy_kwh, energy_kwh - low_kwh)
    cluster_room_kwh = sum_by(cluster_of, room_kwh, len(upper_grid_kw))
    asked_kwh = upper_grid_kw * (slots * envelope.slot_h)
    used = np.clip(asked_kwh / np.maximum(cluster_room_kwh, 1e-9), -1, 1)
    return energy_kwh + used[cluster_of] * room_kwh


@dataclass
class _SlotRange:
    """What each device could do in one slot, after the slots before it."""

    p_min_kw: FloatArray  # of the device
    p_max_kw: FloatArray
    least_kw: FloatArray  # for its store to stay within limits
    most_kw: FloatArray

    def nearest_kw(self, p_kw: FloatArray) -> FloatArray:
        return np.clip(np.clip(p_kw, self.least_kw, self.most_kw), self.p_min_kw, self.p_max_kw)

    def runs(self, running: BoolArray, even_kw: FloatArray, slots_left: int) -> BoolArray:
        """Whether an on/off device runs in this slot, if it is to have a mean of `even_kw` over those that are left.

        To switch least, one that runs goes on while it needs another slot, and one that rests waits until it needs
        all that are left. Its store's limits overrule both.
        """
        slots_needed = slots_left * (even_kw - self.p_min_kw) / np.maximum(self.p_max_kw - self.p_min_kw, 1e-9)
        wants_to = slots_needed > np.where(running, 0.5, slots_left - 0.5)
        may = self.most_kw > (1 - _OVERRUN) * self.p_max_kw + _OVERRUN * self.p_min_kw
        must = self.least_kw > _OVERRUN * self.p_max_kw + (1 - _OVERRUN) * self.p_min_kw + 1e-9
        return (wants_to & may) | must


def _lay_out(situation: Situation, energy_kwh: FloatArray, slots: int) -> FloatArray:
    """A power for each device and slot that uses these energies: evenly if it modulates, else in whole slots."""
    envelope = situation.envelope
    slot_h = envelope.slot_h
    on_off = on_off_devices(situation.fleet)
    # The last slot has the device's full range, whereas the first is narrowed while it is blocked.
    running = situation.states.p_kw > (envelope.p_min_kw[:, -1] + envelope.p_max_kw[:, -1]) / 2
    p_kw = np.zeros((len(energy_kwh), slots))
    used_kwh = np.zeros(len(energy_kwh))
    for slot in range(slots):
        possible = _SlotRange(
            p_min_kw=envelope.p_min_kw[:, slot],
            p_max_kw=envelope.p_max_kw[:, slot],
            least_kw=(envelope.low_kwh[:, slot] - used_kwh) / slot_h,
            most_kw=(envelope.high_kwh[:, slot] - used_kwh) / slot_h,
        )
        slots_left = slots - slot
        even_kw = (energy_kwh - used_kwh) / slot_h / slots_left
        running = possible.runs(running, even_kw, slots_left)
        switched_kw = np.where(running, possible.p_max_kw, possible.p_min_kw)
        p_kw[:, slot] = np.where(on_off, switched_kw, possible.nearest_kw(even_kw))
        used_kwh = used_kwh + slot_h * p_kw[:, slot]
    return p_kw
