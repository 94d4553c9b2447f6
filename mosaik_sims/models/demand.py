"""What residents do: base load, hot-water draws and car trips, each as typical and as actually drawn."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from demandlib.bdew import H25

from mosaik_sims.models.clock import DAY_MIN, DAY_S, FloatArray, MinuteSeries, random_stream
from mosaik_sims.models.deviations import deviation_profile_kw, draw_deviations
from mosaik_sims.models.home_specs import EVSpec, HomeSpec

MAINS_C = 10.0
WATER_KWH_PER_L_K = 4.186 / 3600
HOT_WATER_KWH_PER_L = (52.0 - MAINS_C) * WATER_KWH_PER_L_K

_STEADY_SHARE = 0.45  # of base load: fridges, standby, lights
# Power in kW, minutes, and share of the energy.
_APPLIANCES = np.array([(0.15, 60, 0.35), (0.6, 25, 0.2), (2.0, 4, 0.1), (2.0, 20, 0.35)])
# Taps and showers, at 3 and 7 litres a minute.
_DRAWS = np.array([(3 * 60 * HOT_WATER_KWH_PER_L, 1, 0.45), (7 * 60 * HOT_WATER_KWH_PER_L, 5, 0.55)])
_HOT_WATER_BY_HOUR = np.array([1, 0.5, 0.3, 0.3, 0.5, 2, 6, 9, 8, 6, 5, 4, 4, 4, 3, 3, 4, 5, 7, 8, 7, 6, 4, 2])
_HABIT_SPREAD_MIN = 40.0
# The chance of a trip on a working day, and at weekends.
_TRIP_CHANCE = (0.8, 0.6)
_WEEKEND_HOURS = (10.5, 15.0)


@lru_cache(maxsize=4)
def _standard_year(year: int) -> FloatArray:
    """BDEW's H25 household profile in kW for each kWh a year: days by quarter hours. No public holidays."""
    quarters = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:45", freq="15min")
    profile = np.asarray(H25(quarters), dtype=float)
    return (4 * profile / profile.sum()).reshape(-1, 96)


def _pulses_kw(rng: np.random.Generator, expected_kw: FloatArray, kinds: FloatArray) -> FloatArray:
    """Random runs whose expectation is `expected_kw`. Those that pass midnight wrap, which keeps the energy."""
    total = np.zeros(DAY_MIN)
    cumulative = np.cumsum(expected_kw)
    for p_kw, minutes, share in kinds:
        count = rng.poisson(share * cumulative[-1] / (p_kw * minutes))
        middles = np.searchsorted(cumulative, rng.uniform(0, cumulative[-1], count))
        running = (middles[:, None] + np.arange(int(minutes)) - int(minutes) // 2) % DAY_MIN
        total += p_kw * np.bincount(running.ravel(), minlength=DAY_MIN)
    return total


class Residents:
    """Series with two rows for each home: all base loads, then all hot-water draws, in kW."""

    def __init__(self, homes: Sequence[HomeSpec], timezone: str) -> None:
        self._homes = homes
        self._timezone = timezone
        self._habit_min = [
            round(random_stream(home.seed, "habit").normal(0, _HABIT_SPREAD_MIN / np.sqrt(home.households)))
            for home in homes
        ]
        self.typical = MinuteSeries(self._typical_day)
        self.actual = MinuteSeries(self._actual_day)

    def _local_minutes(self, day: int) -> pd.DatetimeIndex:
        return pd.to_datetime(day * DAY_S + 60 * np.arange(DAY_MIN), unit="s", utc=True).tz_convert(self._timezone)

    def _typical_day(self, day: int) -> FloatArray:
        local = self._local_minutes(day)
        minute = (local.hour * 60 + local.minute).to_numpy()
        rows = np.empty((2, len(self._homes), DAY_MIN))
        shifted = (minute - np.array(self._habit_min)[:, None]) % DAY_MIN
        for moment in {local[0].date(), local[-1].date()}:
            today = local.day == moment.day
            profile = _standard_year(moment.year)[moment.timetuple().tm_yday - 1]
            rows[0][:, today] = profile[shifted[:, today] // 15]
        rows[1] = _HOT_WATER_BY_HOUR[shifted // 60] / _HOT_WATER_BY_HOUR.sum() * HOT_WATER_KWH_PER_L
        amounts = [[home.annual_kwh for home in self._homes], [home.hot_water_l for home in self._homes]]
        return (rows * np.array(amounts)[:, :, None]).reshape(-1, DAY_MIN)

    def _actual_day(self, day: int) -> FloatArray:
        base, hot_water = np.split(self._typical_day(day), 2)
        local = self._local_minutes(day)
        minute, dates = (local.hour * 60 + local.minute).to_numpy(), local.date
        days = [(moment, dates == moment) for moment in sorted(set(dates))]
        for row, home in enumerate(self._homes):
            if home.base_load == "typical":
                continue
            if home.water_heater or home.chp:
                hot_water[row] = _pulses_kw(random_stream(home.seed, "draws", day), hot_water[row], _DRAWS)
            if home.base_load == "appliances":
                runs = _pulses_kw(random_stream(home.seed, "base", day), (1 - _STEADY_SHARE) * base[row], _APPLIANCES)
                base[row] = _STEADY_SHARE * base[row] + runs
                continue
            for moment, today in days:
                rng = random_stream(home.seed, "deviations", moment.toordinal())
                drawn = draw_deviations(rng, moment, home.residents, round(home.households))
                base[row, today] += deviation_profile_kw(drawn)[minute[today]]
        return np.vstack([np.maximum(base, 0), hot_water])


class Trip(NamedTuple):
    departure_s: float  # since 1970
    arrival_s: float
    energy_kwh: float


class Driver:
    """At most one trip a local day. It never uses more than the night before can have charged."""

    def __init__(self, ev: EVSpec, seed: int, timezone: str) -> None:
        self._ev = ev
        self._seed = seed
        self._zone = ZoneInfo(timezone)
        self.actual = lru_cache(maxsize=16)(self._actual)

    def _trip(self, day: date, departure_hour: float, arrival_hour: float, energy_kwh: float) -> Trip:
        midnight = datetime(day.year, day.month, day.day, tzinfo=self._zone)
        times = ((midnight + timedelta(minutes=round(60 * h))).timestamp() for h in (departure_hour, arrival_hour))
        return Trip(next(times), next(times), energy_kwh)

    def _usual_hours(self, day: date) -> tuple[float, float]:
        return _WEEKEND_HOURS if day.weekday() > 4 else (self._ev.departure_hour, self._ev.arrival_hour)

    def typical(self, day: date) -> Trip:
        return self._trip(day, *self._usual_hours(day), self._ev.trip_kwh)

    def _actual(self, day: date) -> Trip | None:
        rng, ev = random_stream(self._seed, "trip", day.toordinal()), self._ev
        chance = _TRIP_CHANCE[day.weekday() > 4]
        if rng.random() > chance:
            return None
        departure, arrival = self._usual_hours(day) + rng.normal(0, (0.5, 1.0))
        departure = min(max(departure, 4.0), 21.0)
        arrival = min(max(arrival, departure + 1), 23.0)
        most_kwh = min(0.9 * ev.soc_target * ev.capacity_kwh, 4.5 * ev.power_kw * ev.efficiency)
        return self._trip(day, departure, arrival, min(rng.gamma(4, ev.trip_kwh / chance / 4), most_kwh))

    def trips(self, from_s: float, days: int, typical: bool = False) -> list[Trip]:
        """Those of `days` local days from `from_s` on, that have not yet ended."""
        first = datetime.fromtimestamp(from_s, self._zone).date()
        planned = map(self.typical if typical else self.actual, (first + timedelta(n) for n in range(days)))
        return [trip for trip in planned if trip and trip.arrival_s > from_s]


def driving_profile(trips: list[Trip], now_s: float, step_s: float, steps: int) -> tuple[FloatArray, FloatArray]:
    """1 for each step that the car is plugged in throughout, and each trip's energy as power in its last step."""
    plugged, driving_kw = np.ones(steps), np.zeros(steps)
    for departure_s, arrival_s, energy_kwh in trips:
        last = int(np.ceil((arrival_s - now_s) / step_s)) - 1
        plugged[max(int((departure_s - now_s) // step_s), 0) : last + 1] = 0
        driving_kw[last : last + 1] += energy_kwh * 3600 / step_s
    return plugged, driving_kw
