"""What residents use: base load and hot water, each as typical and as actually drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from demandlib.bdew import H25

from mosaik_sims.models.clock import DAY_MIN, DAY_S, BoolArray, FloatArray, MinuteSeries, random_stream
from mosaik_sims.models.deviations import deviation_profile_kw, draw_deviations
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.settings import stacked
from mosaik_sims.models.water import HOT_WATER_KWH_PER_L


@dataclass(frozen=True, kw_only=True)
class _Use:
    """Something that residents switch on now and then."""

    p_kw: float
    minutes: int
    energy_share: float
    bursts: int = 1  # of `minutes` each, as a thermostat makes them
    pause_min: int = 0  # between two bursts

    @cached_property
    def minutes_on(self) -> np.ndarray:
        """Of one run, counted from its middle."""
        starts = (self.minutes + self.pause_min) * np.arange(self.bursts)
        since_start = (starts[:, None] + np.arange(self.minutes)).ravel()
        return since_start - (since_start[-1] + 1) // 2


_STEADY_SHARE = 0.45  # of base load: fridges, standby, lights
_APPLIANCES = (
    _Use(p_kw=0.15, minutes=60, energy_share=0.35),
    _Use(p_kw=0.6, minutes=25, energy_share=0.2),
    _Use(p_kw=2.0, minutes=4, energy_share=0.1),
    _Use(p_kw=2.0, minutes=20, energy_share=0.35),
)
# Fitted to a day of 120 measured homes; `python -m benchmarks measured` compares them.
_BURSTING_STEADY_SHARE = 0.35
_BURSTING_APPLIANCES = (
    _Use(p_kw=0.15, minutes=60, energy_share=0.2),
    _Use(p_kw=0.15, minutes=8, bursts=4, pause_min=8, energy_share=0.17),  # small motors and electronics
    _Use(p_kw=0.6, minutes=25, energy_share=0.1),
    _Use(p_kw=1.2, minutes=1, bursts=8, pause_min=2, energy_share=0.04),  # hobs and irons
    _Use(p_kw=2.0, minutes=3, bursts=5, pause_min=3, energy_share=0.1),  # ovens
    _Use(p_kw=2.0, minutes=20, energy_share=0.25),  # washing
    _Use(p_kw=2.5, minutes=2, energy_share=0.07),  # kettles
    _Use(p_kw=7.0, minutes=6, energy_share=0.07),  # flow heaters and whole cookers
)
_DRAWS = (
    _Use(p_kw=3 * 60 * HOT_WATER_KWH_PER_L, minutes=1, energy_share=0.45),  # taps, at 3 litres a minute
    _Use(p_kw=7 * 60 * HOT_WATER_KWH_PER_L, minutes=5, energy_share=0.55),  # showers, at 7
)
_HOT_WATER_BY_HOUR = np.array([1, 0.5, 0.3, 0.3, 0.5, 2, 6, 9, 8, 6, 5, 4, 4, 4, 3, 3, 4, 5, 7, 8, 7, 6, 4, 2])
_HABIT_SPREAD_MIN = 40.0  # the standard deviation of how much later than the profile one household lives


@lru_cache(maxsize=4)
def _standard_year(year: int) -> FloatArray:
    """BDEW's H25 household profile in kW for each kWh a year: days by quarter hours. No public holidays."""
    quarters = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:45", freq="15min")
    profile = np.asarray(H25(quarters), dtype=float)
    return (4 * profile / profile.sum()).reshape(-1, 96)


def _pulses_kw(rng: np.random.Generator, expected_kw: FloatArray, uses: Sequence[_Use]) -> FloatArray:
    """Random runs whose expectation is `expected_kw`. Those that pass midnight wrap, which keeps the energy."""
    total_kw = np.zeros(DAY_MIN)
    cumulative_kw_min = np.cumsum(expected_kw)
    day_kw_min = cumulative_kw_min[-1]
    for use in uses:
        runs = rng.poisson(use.energy_share * day_kw_min / (use.p_kw * use.minutes * use.bursts))
        middles = np.searchsorted(cumulative_kw_min, rng.uniform(0, day_kw_min, runs))
        running = (middles[:, None] + use.minutes_on) % DAY_MIN
        total_kw += use.p_kw * np.bincount(running.ravel(), minlength=DAY_MIN)
    return total_kw


@dataclass(frozen=True, kw_only=True)
class _LocalDay:
    """The minutes of one UTC day, on the local clock."""

    minute: np.ndarray  # since local midnight
    dates: dict[date, BoolArray]  # the one or two local dates, and the minutes that fall on each


def _local_day(day: int, timezone: str) -> _LocalDay:
    local = pd.to_datetime(day * DAY_S + 60 * np.arange(DAY_MIN), unit="s", utc=True).tz_convert(timezone)
    dates = (local[0].date(), local[-1].date())
    return _LocalDay(
        minute=(local.hour * 60 + local.minute).to_numpy(),
        dates={today: local.day == today.day for today in dates},
    )


def _habit_min(home: HomeSpec) -> int:
    """How much later than the standard profile a home lives. Many households average out."""
    return round(random_stream(home.seed, "habit").normal(0, _HABIT_SPREAD_MIN / np.sqrt(home.households)))


def _appliances_kw(home: HomeSpec, typical_kw: FloatArray, day: int) -> FloatArray:
    """A base load of which all but the steady part comes as runs of appliances."""
    if home.appliance_bursts:
        return _with_runs_kw(
            random_stream(home.seed, "bursts", day), typical_kw, _BURSTING_STEADY_SHARE, _BURSTING_APPLIANCES
        )
    return _with_runs_kw(random_stream(home.seed, "base", day), typical_kw, _STEADY_SHARE, _APPLIANCES)


def _with_runs_kw(
    rng: np.random.Generator, typical_kw: FloatArray, steady_share: float, uses: Sequence[_Use]
) -> FloatArray:
    return steady_share * typical_kw + _pulses_kw(rng, (1 - steady_share) * typical_kw, uses)


def _deviations_kw(home: HomeSpec, local: _LocalDay) -> FloatArray:
    """Table I's deviations from the typical base load, which are drawn for each local date."""
    deviations_kw = np.zeros(DAY_MIN)
    for today, within in local.dates.items():
        rng = random_stream(home.seed, "deviations", today.toordinal())
        drawn = draw_deviations(rng, today, home.residents, round(home.households))
        deviations_kw[within] = deviation_profile_kw(drawn)[local.minute[within]]
    return deviations_kw


class Residents:
    """Series with two rows for each home: all base loads, then all hot-water draws, in kW."""

    def __init__(self, homes: Sequence[HomeSpec], timezone: str) -> None:
        self._homes = homes
        self._timezone = timezone
        self._habit_min = np.array([_habit_min(home) for home in homes])
        self.typical = MinuteSeries(self._typical_day)
        self.actual = MinuteSeries(self._actual_day)

    def _typical_day(self, day: int) -> FloatArray:
        return np.vstack(self._typical_kw(_local_day(day, self._timezone)))

    def _typical_kw(self, local: _LocalDay) -> tuple[FloatArray, FloatArray]:
        """Base load and hot water, each as homes by minutes."""
        own_minute = (local.minute - self._habit_min[:, None]) % DAY_MIN
        kw_per_annual_kwh = np.empty(own_minute.shape)
        for today, within in local.dates.items():
            by_quarter_hour = _standard_year(today.year)[today.timetuple().tm_yday - 1]
            kw_per_annual_kwh[:, within] = by_quarter_hour[own_minute[:, within] // 15]
        kw_per_daily_l = _HOT_WATER_BY_HOUR[own_minute // 60] / _HOT_WATER_BY_HOUR.sum() * HOT_WATER_KWH_PER_L
        base_kw = kw_per_annual_kwh * stacked(self._homes, "annual_kwh")[:, None]
        hot_water_kw = kw_per_daily_l * stacked(self._homes, "hot_water_l")[:, None]
        return base_kw, hot_water_kw

    def _actual_day(self, day: int) -> FloatArray:
        local = _local_day(day, self._timezone)
        base_kw, hot_water_kw = self._typical_kw(local)
        for row, home in enumerate(self._homes):
            if home.base_load == "typical":
                continue
            if home.water_heated_by:
                hot_water_kw[row] = _pulses_kw(random_stream(home.seed, "draws", day), hot_water_kw[row], _DRAWS)
            if home.base_load == "appliances":
                base_kw[row] = _appliances_kw(home, base_kw[row], day)
            else:
                base_kw[row] += _deviations_kw(home, local)
        return np.vstack([np.maximum(base_kw, 0), hot_water_kw])
