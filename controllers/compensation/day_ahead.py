"""The planning phase of Fig. 1: each cluster's devices agree on an hourly schedule until midnight."""

import math
from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray, sum_by
from controllers.compensation.negotiation import Choices, negotiate, refined
from controllers.situation import Fleet, Situation

_MODULATING_LEVELS = 9
_ON_OFF_LEVELS = 2
_HOME_BATTERY_KW = 5.0  # for which those levels are fine enough
_MOST_FINENESS = 12  # since the effort grows with its square


@dataclass
class DaySchedule:
    """A row for each device, and a column for each slot from `start_s`."""

    start_s: float
    end_s: float
    p_kw: FloatArray
    stored_kwh: FloatArray  # at the end of the slot


def plan_day(situation: Situation, clusters: int, slots_to_hour: int, slots: int) -> DaySchedule:
    """The schedule of the next `slots`, of which the first `slots_to_hour` finish the present hour."""
    stores = situation.stores
    slots_per_hour = round(1 / stores.slot_h)
    edges = np.unique([0, *range(slots_to_hour, slots, slots_per_hour), slots])

    hourly_kw = _negotiate_hours(situation, clusters, edges)
    p_kw = _within_limits(situation, np.repeat(hourly_kw, np.diff(edges), axis=1))
    return DaySchedule(
        start_s=situation.time_s,
        end_s=situation.time_s + situation.slot_s * slots,
        p_kw=p_kw,
        stored_kwh=np.clip(stores.play(p_kw), stores.low_kwh[:, :slots], stores.high_kwh[:, :slots]),
    )


def inflexible_kw(situation: Situation, clusters: int) -> FloatArray:
    """Forecast base load less PV, with a row for each cluster and a column for each slot."""
    return sum_by(situation.fleet.home_group, situation.forecasts.base_kw - situation.pv_kw, clusters)


def on_off_devices(fleet: Fleet) -> BoolArray:
    """All that do not modulate, even one that could switch within a slot, since a schedule holds for every minute."""
    return np.array([not sheet.modulating for sheet in fleet.model.sheets], bool)


def _negotiate_hours(situation: Situation, clusters: int, edges: IntArray) -> FloatArray:
    """A power for each device and hour. `edges` are the slots at which the hours begin and end."""
    fleet = situation.fleet
    cluster_of = fleet.home_group[fleet.device_home]
    choices = _choices(situation, edges)
    hours = situation.stores.slot_h * np.diff(edges)
    p_kw = np.zeros((len(choices), len(hours)))
    for cluster, cluster_kw in enumerate(_hourly_means(inflexible_kw(situation, clusters), edges)):
        rows = np.flatnonzero(cluster_of == cluster)
        p_kw[rows] = negotiate([choices[row] for row in rows], cluster_kw, hours).p_kw
    return p_kw


def _choices(situation: Situation, edges: IntArray) -> list[Choices]:
    """Each device's envelope, by the hour."""
    envelope = situation.envelope
    last_slots = edges[1:] - 1
    p_min_kw = _hourly_means(envelope.p_min_kw, edges)
    p_max_kw = _hourly_means(envelope.p_max_kw, edges)
    levels = np.where(on_off_devices(situation.fleet), _ON_OFF_LEVELS, _MODULATING_LEVELS)
    target_kwh = np.where(situation.stores.batteries, envelope.target_kwh, envelope.preferred_kwh[:, last_slots[-1]])
    fineness = _fineness(situation.fleet)
    return [
        Choices(
            levels_kw=np.linspace(p_min_kw[row], p_max_kw[row], refined(levels[row], fineness[row]), axis=1),
            low_kwh=envelope.low_kwh[row, last_slots],
            high_kwh=envelope.high_kwh[row, last_slots],
            preferred_kwh=envelope.preferred_kwh[row, last_slots],
            target_kwh=target_kwh[row],
            fineness=fineness[row],
        )
        for row in range(len(levels))
    ]


def _fineness(fleet: Fleet) -> list[int]:
    """By device. At the usual levels, a community battery's least power could be more than its whole cluster needs."""
    return [
        min(math.ceil(sheet.p_max_kw / _HOME_BATTERY_KW), _MOST_FINENESS) if home in fleet.outside_homes else 1
        for sheet, home in zip(fleet.model.sheets, fleet.device_home, strict=True)
    ]


def _hourly_means(by_slot: FloatArray, edges: IntArray) -> FloatArray:
    return np.add.reduceat(by_slot[:, : edges[-1]], edges[:-1], axis=1) / np.diff(edges)


def _within_limits(situation: Situation, p_kw: FloatArray) -> FloatArray:
    """An hour on or off can overshoot a small store, whose own limits then decide."""
    envelope = situation.envelope
    slots = p_kw.shape[1]
    energy_kwh = envelope.slot_h * np.cumsum(p_kw, axis=1)
    energy_kwh = np.clip(energy_kwh, envelope.low_kwh[:, :slots], envelope.high_kwh[:, :slots])
    return np.diff(energy_kwh, prepend=0) / envelope.slot_h
