"""A settled start: devices begin where the days before, under their local rules, would have left them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosaik_sims.models.clock import DAY_S, Clock, FloatArray
from mosaik_sims.models.generation import PVSpec, available_series
from mosaik_sims.models.homes import HomeInputs, Homes
from mosaik_sims.models.weather import Sky, Weather, WeatherRecord

_STEP_S = 300  # coarse, to be quick, and still well within a thermostat's cycle
_STEPS_PER_DAY = DAY_S // _STEP_S
_DAYS = 4  # which a building remembers. The other stores need only the last of them.


def settle(
    homes: Homes, roofs: Sequence[PVSpec | None], record: WeatherRecord, clock: Clock, first_outdoor_c: float
) -> None:
    """Let copies of the homes live through the day before the start, and take over their devices' states.

    `roofs` has each home's PV. The record's temperatures are shifted to end at `first_outdoor_c`, which differs
    only where another model gives the weather.
    """
    weather = Weather(record, seed=0, variation=False)
    sky = Sky._make(weather.means(clock.start_s - _DAYS * DAY_S, _STEP_S, _DAYS * _STEPS_PER_DAY))
    sky = sky._replace(temp_air_c=sky.temp_air_c + first_outdoor_c - sky.temp_air_c[-1])
    first_days = Sky._make(row[:-_STEPS_PER_DAY] for row in sky)
    last_day = Sky._make(row[-_STEPS_PER_DAY:] for row in sky)
    times_s = clock.start_s - DAY_S + _STEP_S * np.arange(_STEPS_PER_DAY)
    pv_kw = _pv_kw(roofs, weather, times_s[0])

    earlier = homes.copies(replace(clock, start_s=clock.start_s - DAY_S), _STEP_S)
    earlier.acclimatise(first_days.temp_air_c, first_days.ghi_w_m2)
    for step, time_s in enumerate(times_s):
        inputs = _undisturbed(last_day.temp_air_c[step], last_day.ghi_w_m2[step], pv_kw[:, step])
        earlier.step(time_s, inputs, setpoints={})
    homes.continue_from(earlier)


def _pv_kw(roofs: Sequence[PVSpec | None], weather: Weather, start_s: float) -> FloatArray:
    """Homes by the steps of a day."""
    pv_kw = np.zeros((len(roofs), _STEPS_PER_DAY))
    specs = {row: roof for row, roof in enumerate(roofs) if roof}
    if specs:
        pv_kw[list(specs)] = available_series(weather, list(specs.values())).means(start_s, _STEP_S, _STEPS_PER_DAY)
    return pv_kw


def _undisturbed(outdoor_c: float, ghi_w_m2: float, pv_kw: FloatArray) -> HomeInputs:
    """For homes that are supplied, and of which no other model gives any part."""
    count = len(pv_kw)
    not_given = np.full(count, np.nan)
    return HomeInputs(
        outdoor_c=np.full(count, outdoor_c),
        ghi_w_m2=np.full(count, ghi_w_m2),
        pv_kw=pv_kw,
        foreign_kw=np.zeros(count),
        foreign_kvar=np.zeros(count),
        live=np.ones(count, bool),
        given_base_kw=not_given,
        given_room_c=not_given,
    )
