"""Schedules for clusters: negotiated each midnight, and refined to slots each hour."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import FloatArray
from controllers.compensation.day_ahead import DaySchedule, plan_day
from controllers.compensation.hour_ahead import HourSchedule, refine_hour
from controllers.situation import Situation


@dataclass
class SlotPlan:
    device_kw: FloatArray  # NaN for a device that has not been heard from
    soc: FloatArray  # of each device at the end of the slot, by the day's schedule
    promised_kw: FloatArray  # each cluster's net power, without losses

    @classmethod
    def none(cls, devices: int, clusters: int) -> "SlotPlan":
        return cls(
            device_kw=np.full(devices, np.nan), soc=np.full(devices, np.nan), promised_kw=np.full(clusters, np.nan)
        )


class Planner:
    def __init__(self) -> None:
        self._day: DaySchedule | None = None
        self._hour: HourSchedule | None = None

    def step(
        self, situation: Situation, slots_to_hour: int, slots_to_midnight: int, upper_grid_kw: FloatArray
    ) -> SlotPlan:
        """This slot's part of the schedules, which are renewed when they have run out.

        `upper_grid_kw` is the extra import that is asked of each cluster until the end of the hour.
        """
        now_s = situation.time_s
        if self._day is None or now_s >= self._day.end_s:
            forecast_slots = situation.roof_kw.shape[1]
            slots = min(slots_to_midnight, forecast_slots)
            self._day = plan_day(situation, len(upper_grid_kw), slots_to_hour, slots)
        slot_of_day = round((now_s - self._day.start_s) / situation.slot_s)

        if self._hour is None or now_s >= self._hour.end_s:
            hour = range(slot_of_day, min(slot_of_day + slots_to_hour, self._day.p_kw.shape[1]))
            self._hour = refine_hour(situation, self._day, hour, upper_grid_kw)
        slot_of_hour = round((now_s - self._hour.start_s) / situation.slot_s)

        return SlotPlan(
            device_kw=np.where(situation.states.known, self._hour.p_kw[:, slot_of_hour], np.nan),
            soc=self._day.stored_kwh[:, slot_of_day] / situation.stores.kwh_per_soc,
            promised_kw=self._hour.promised_kw[:, slot_of_hour],
        )
