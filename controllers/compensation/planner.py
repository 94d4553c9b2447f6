"""Schedules for clusters: negotiated each midnight, and refined to slots each hour."""

import numpy as np

from controllers.arrays import BoolArray, FloatArray, sum_by
from controllers.compensation.negotiation import Choices, negotiate
from controllers.envelope import Envelope
from controllers.situation import Decision, Situation

_MODULATING_LEVELS = 9
_RETURN_H = 2.0  # over which a store is steered back to its scheduled state


class Planner:
    def __init__(self, clusters: int) -> None:
        self._clusters = clusters
        self._day_start_s = self._hour_start_s = -np.inf
        self._day_kw = self._hour_kw = np.zeros((0, 0))

    def step(
        self,
        situation: Situation,
        slots_to_hour: int,
        slots_to_midnight: int,
        upper_grid_kw: FloatArray,
        decision: Decision,
    ) -> tuple[FloatArray, FloatArray]:
        """Fills in this slot's setpoints. Returns each cluster's promised net power, and each scheduled soc."""
        now_s, slot_s = situation.time_s, situation.slot_s
        if now_s >= self._day_start_s + slot_s * self._day_kw.shape[1]:
            self._plan_day(situation, slots_to_hour, min(slots_to_midnight, situation.roof_kw.shape[1]))
        slot_of_day = round((now_s - self._day_start_s) / slot_s)
        if now_s >= self._hour_start_s + slot_s * self._hour_kw.shape[1]:
            self._refine_hour(
                situation, slot_of_day, min(slots_to_hour, self._day_kw.shape[1] - slot_of_day), upper_grid_kw
            )
        slot = round((now_s - self._hour_start_s) / slot_s)
        decision.device_kw[:] = np.where(situation.states.known, self._hour_kw[:, slot], np.nan)
        return self._promised_kw[:, slot], self._day_kwh[:, slot_of_day] / situation.stores.kwh_per_soc

    def _inflexible_kw(self, situation: Situation) -> FloatArray:
        return sum_by(situation.fleet.home_group, situation.forecasts.base_kw - situation.pv_kw, self._clusters)

    def _plan_day(self, situation: Situation, slots_to_hour: int, slots: int) -> None:
        envelope, stores = situation.envelope, situation.stores
        edges = np.unique([0, *range(slots_to_hour, slots, round(1 / stores.slot_h)), slots])
        lengths, ends = np.diff(edges), edges[1:] - 1

        def hourly(values: FloatArray) -> FloatArray:
            return np.add.reduceat(values[:, :slots], edges[:-1], axis=1) / lengths

        p_min_kw, p_max_kw = hourly(envelope.p_min_kw), hourly(envelope.p_max_kw)
        target_kwh = np.where(stores.two_way, envelope.target_kwh, envelope.preferred_kwh[:, slots - 1])
        on_off = _on_off(situation)
        choices = [
            Choices(
                np.linspace(p_min_kw[row], p_max_kw[row], 2 if on_off[row] else _MODULATING_LEVELS, axis=1),
                envelope.low_kwh[row, ends],
                envelope.high_kwh[row, ends],
                envelope.preferred_kwh[row, ends],
                target_kwh[row],
            )
            for row in range(len(stores))
        ]
        p_kw, cluster_of = np.zeros_like(p_min_kw), situation.fleet.home_group[situation.fleet.device_home]
        for cluster, inflexible_kw in enumerate(hourly(self._inflexible_kw(situation))):
            rows = np.flatnonzero(cluster_of == cluster)
            p_kw[rows] = negotiate([choices[row] for row in rows], inflexible_kw, stores.slot_h * lengths)[0]
        # An hour on or off can overshoot a small store, whose own limits then decide.
        energy_kwh = stores.slot_h * np.cumsum(np.repeat(p_kw, lengths, axis=1), axis=1)
        energy_kwh = np.clip(energy_kwh, envelope.low_kwh[:, :slots], envelope.high_kwh[:, :slots])
        self._day_start_s, self._day_kw = situation.time_s, np.diff(energy_kwh, prepend=0) / stores.slot_h
        self._day_kwh = np.clip(stores.play(self._day_kw), stores.low_kwh[:, :slots], stores.high_kwh[:, :slots])
        self._day_kwh = np.column_stack([self._day_kwh, stores.energy_kwh])  # index -1 is the state at the start

    def _refine_hour(self, situation: Situation, first: int, slots: int, upper_grid_kw: FloatArray) -> None:
        stores, envelope, fleet = situation.stores, situation.envelope, situation.fleet
        hour_h, planned_kw = slots * stores.slot_h, self._day_kw[:, first : first + slots]
        # What the schedule would leave in each store under the newest forecast, against what it was meant to.
        lacking_kwh = self._day_kwh[:, first + slots - 1] - stores.play(planned_kw)[:, -1]
        left_h = (self._day_kw.shape[1] - first) * stores.slot_h
        wanted_kwh = stores.slot_h * planned_kw.sum(axis=1) + lacking_kwh / stores.gain[:, 0] * hour_h / max(
            min(left_h, _RETURN_H), hour_h
        )
        low_kwh, high_kwh = envelope.low_kwh[:, slots - 1], envelope.high_kwh[:, slots - 1]
        wanted_kwh = np.clip(wanted_kwh, low_kwh, high_kwh)

        cluster_of = fleet.home_group[fleet.device_home]
        room_kwh = np.where(upper_grid_kw[cluster_of] > 0, high_kwh - wanted_kwh, wanted_kwh - low_kwh)
        taken = np.clip(upper_grid_kw * hour_h / np.maximum(sum_by(cluster_of, room_kwh, self._clusters), 1e-9), -1, 1)
        running = situation.states.p_kw > (envelope.p_min_kw[:, -1] + envelope.p_max_kw[:, -1]) / 2
        self._hour_start_s = situation.time_s
        self._hour_kw = _lay_out(
            envelope, wanted_kwh + taken[cluster_of] * room_kwh, slots, _on_off(situation), running
        )
        self._promised_kw = self._inflexible_kw(situation)[:, :slots] + sum_by(
            cluster_of, self._hour_kw, self._clusters
        )


def _on_off(situation: Situation) -> BoolArray:
    """Even one that could switch within a slot, since a schedule must hold for every minute."""
    return np.array([not sheet.modulating for sheet in situation.fleet.model.sheets], bool)


def _lay_out(
    envelope: Envelope, energy_kwh: FloatArray, slots: int, on_off: BoolArray, running: BoolArray
) -> FloatArray:
    """Evenly where a device modulates. One that does not keeps its state for as long as it can, to switch least."""
    hours, p_kw, used_kwh = envelope.slot_h, np.zeros((len(energy_kwh), slots)), np.zeros(len(energy_kwh))
    for slot in range(slots):
        p_min_kw, p_max_kw = envelope.p_min_kw[:, slot], envelope.p_max_kw[:, slot]
        least_kw, most_kw = ((kwh[:, slot] - used_kwh) / hours for kwh in (envelope.low_kwh, envelope.high_kwh))
        even_kw = (energy_kwh - used_kwh) / hours / (slots - slot)
        on_slots = (slots - slot) * (even_kw - p_min_kw) / np.maximum(p_max_kw - p_min_kw, 1e-9)
        running = on_slots > np.where(running, 0.5, slots - slot - 0.5)
        running = (running & (most_kw > 0.75 * p_max_kw + 0.25 * p_min_kw)) | (
            least_kw > 0.25 * p_max_kw + 0.75 * p_min_kw + 1e-9
        )
        smooth_kw = np.clip(np.clip(even_kw, least_kw, most_kw), p_min_kw, p_max_kw)
        p_kw[:, slot] = np.where(on_off, np.where(running, p_max_kw, p_min_kw), smooth_kw)
        used_kwh = used_kwh + hours * p_kw[:, slot]
    return p_kw
