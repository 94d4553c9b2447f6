"""Forecasts of the weather, of supply and of demand.

Each says where its truth is and what `noisy` expects of it, and an `Outlook` applies the method. The arguments
`measured_…` are for what another simulator gives, which alone knows its future, and are NaN elsewhere. Every `now_s`
is in seconds since 1970.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosaik_sims.models.car_forecast import CarForecast, forecast_car
from mosaik_sims.models.clock import BoolArray, FloatArray, MinuteSeries
from mosaik_sims.models.clouds import Place
from mosaik_sims.models.demand import Residents
from mosaik_sims.models.devices.ev_logbook import driver_of
from mosaik_sims.models.forecast import ForecastMethod
from mosaik_sims.models.forecast_hours import HourlyCurve, OtherDays
from mosaik_sims.models.forecast_outlook import Outlook
from mosaik_sims.models.forecast_quantities import AIR_TEMPERATURE, BASE_LOAD, HOT_WATER, SUNLIGHT, WIND_POWER
from mosaik_sims.models.forecast_sources import FromTable, PowerTable, Source, Truth, with_tables
from mosaik_sims.models.generation import PVSpec, WindSpec, available_series
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.settings import stacked
from mosaik_sims.models.weather import GHI, TEMPERATURE, Sun, Weather, clear_sky_w_m2, sun_of_day

_ABSOLUTE_ZERO_C = -273.15
_RATING_IRRADIANCE_W_M2 = 1000
_MINUTE_S = 60


def _from_last_step(method: ForecastMethod, truth: Truth, now_s: float) -> FloatArray:
    """Rows by the step that has just ended and those of the horizon."""
    return truth.means(now_s - method.step_s, method.step_s, method.steps + 1)


def _foreseen(method: ForecastMethod, truth: Truth, now_s: float, zero: float = 0.0) -> FloatArray:
    """The same, as far as `noisy` may know it."""
    return _from_last_step(method, HourlyCurve(truth, zero) if method.spec.hourly_means else truth, now_s)


def _reaching_back(errors: FloatArray) -> FloatArray:
    """The errors of the horizon, led by one for the last step, which is that of the first."""
    return np.append(errors[0], errors)


def _with_error(method: ForecastMethod, purpose: str, now_s: float, foreseen: FloatArray) -> FloatArray:
    return foreseen * _reaching_back(method.errors.factors(purpose, now_s, foreseen[:, 1:]))


def _recorded_from_s(weather: Weather) -> float:
    record = weather.record
    return -math.inf if record.typical else record.start_s + max(record.irradiance_shift_s, 0)


def _clear_sky(weather: Weather, per_w_m2: FloatArray) -> MinuteSeries:
    """Global irradiance without cloud, with a row for each factor."""
    site = weather.record

    def make_day(day: int) -> FloatArray:
        sun = Sun._make(sun_of_day(site.latitude, site.longitude, day))
        return np.outer(per_w_m2, clear_sky_w_m2(np.cos(np.radians(sun.zenith_deg))))

    return MinuteSeries(make_day)


@dataclass(frozen=True)
class WeatherForecast:
    """Each array has one row, for the zone, and a column for each step."""

    temp_air_c: FloatArray
    ghi_w_m2: FloatArray


class WeatherForecaster:
    def __init__(self, method: ForecastMethod, weather: Weather) -> None:
        self._method = method
        self._air = Source(weather, [TEMPERATURE], model_from_s=_recorded_from_s(weather))
        self._light = Source(weather, [GHI], model_from_s=_recorded_from_s(weather))
        self._temperature = Outlook(method, AIR_TEMPERATURE, self._air, self._expected_c)
        self._irradiance = Outlook(method, SUNLIGHT, self._light, self._expected_w_m2, _clear_sky(weather, np.ones(1)))

    def forecast(self, now_s: float, measured_c: FloatArray, measured_w_m2: FloatArray) -> WeatherForecast:
        return WeatherForecast(
            temp_air_c=self._temperature.forecast(now_s, measured_c),
            ghi_w_m2=self._irradiance.forecast(now_s, measured_w_m2),
        )

    def _expected_c(self, now_s: float) -> FloatArray:
        method = self._method
        foreseen_c = _foreseen(method, self._air, now_s, zero=_ABSOLUTE_ZERO_C)
        return foreseen_c + _reaching_back(method.errors.temperature_k(now_s))

    def _expected_w_m2(self, now_s: float) -> FloatArray:
        """Irradiance errs as PV power does."""
        return _with_error(self._method, "PV", now_s, _foreseen(self._method, self._light, now_s))


class SupplyForecaster:
    """For all plants of one `kind`, "PV" or "Wind", which share their relative error."""

    def __init__(
        self,
        method: ForecastMethod,
        kind: str,
        weather: Weather,
        plants: Sequence[PVSpec | WindSpec],
        from_tables: Sequence[FromTable],
        places_m: Sequence[Place] | None = None,
    ) -> None:
        self._method = method
        self._kind = kind
        self._available = Source(
            available_series(weather, plants, places_m), slice(None), from_tables, _recorded_from_s(weather)
        )
        self._rated_kva = stacked(plants, "rated_kva")
        self._is_modelled = ~np.isin(np.arange(len(plants)), [entry.row for entry in from_tables])
        if kind == "PV":
            clear_sky = _clear_sky(weather, self._rated_kva / _RATING_IRRADIANCE_W_M2)
            self._outlook = Outlook(method, SUNLIGHT, self._available, self._expected_kw, clear_sky)
        else:
            self._outlook = Outlook(method, WIND_POWER, self._available, self._expected_kw)

    def forecast_kw(self, now_s: float, bias: FloatArray, measured_kw: FloatArray, latest_kw: FloatArray) -> FloatArray:
        """Available power, plants by steps.

        `bias` is the share by which a plant's is too high, and `latest_kw` what it had in the plant's last step. Each
        may be NaN.
        """
        is_down = self._is_down(now_s, latest_kw) if self._method.spec.reads_meters else None
        p_kw = self._outlook.of_our_plant(now_s, measured_kw, is_down)
        has_rating = self._is_modelled & np.isnan(measured_kw)
        p_kw = np.minimum(p_kw, np.where(has_rating, self._rated_kva, np.inf)[:, None])
        p_kw = p_kw * (1 + np.nan_to_num(bias))[:, None]
        return self._outlook.with_foreign(p_kw, measured_kw)

    def _is_down(self, now_s: float, latest_kw: FloatArray) -> BoolArray:
        """An outage is all that sets a plant apart from its twin here."""
        twins_kw = self._available.past(now_s, _MINUTE_S, 1)[:, 0]
        return (latest_kw == 0) & (twins_kw > 0)

    def _expected_kw(self, now_s: float) -> FloatArray:
        """No error lifts a plant above its rating, but a table may hold more than that."""
        p_kw = _foreseen(self._method, self._available, now_s)
        most_kw = np.maximum(self._rated_kva, p_kw[:, 1:].max(axis=1))
        return np.minimum(_with_error(self._method, self._kind, now_s, p_kw), most_kw[:, None])


@dataclass(frozen=True)
class DemandForecast:
    base_kw: FloatArray  # homes by steps
    hot_water_kw: FloatArray  # homes by steps
    cars: dict[int, CarForecast]  # by the row of the home, for those that have one


class DemandForecaster:
    """The noisy method knows only what is typical, and errs by that."""

    def __init__(
        self, method: ForecastMethod, homes: Sequence[HomeSpec], from_tables: Sequence[FromTable], timezone: str
    ) -> None:
        self._method = method
        self._drivers = {row: driver_of(home.ev, home, timezone) for row, home in enumerate(homes) if home.ev}
        self._from_tables = from_tables
        self._other_days: dict[PowerTable, OtherDays] = {}
        residents = Residents(homes, timezone)
        base_rows = slice(len(homes))
        water_rows = slice(len(homes), None)
        self._typical_base = Source(residents.typical, base_rows)
        self._typical_water = Source(residents.typical, water_rows)
        base = Source(residents.actual, base_rows, from_tables)
        self._base = Outlook(method, BASE_LOAD, base, self._expected_base_kw)
        self._hot_water = Outlook(method, HOT_WATER, Source(residents.actual, water_rows), self._expected_water_kw)

    def forecast(self, now_s: float, measured_kw: FloatArray) -> DemandForecast:
        return DemandForecast(
            base_kw=self._base.forecast(now_s, measured_kw),
            hot_water_kw=self._hot_water.forecast(now_s, np.full_like(measured_kw, np.nan)),
            cars={row: forecast_car(self._method, driver, now_s) for row, driver in self._drivers.items()},
        )

    def _expected_water_kw(self, now_s: float) -> FloatArray:
        return _from_last_step(self._method, self._typical_water, now_s)

    def _expected_base_kw(self, now_s: float) -> FloatArray:
        typical_kw = _from_last_step(self._method, self._typical_base, now_s)
        return with_tables(typical_kw, self._from_tables, lambda table: self._usual_kw(table, now_s))

    def _usual_kw(self, table: PowerTable, now_s: float) -> FloatArray:
        """A table of one day has no usual day but the true one, which therefore gets the error of supply."""
        method = self._method
        if not method.spec.hourly_means:
            return table.typical(now_s - method.step_s, method.step_s, method.steps + 1)
        if table not in self._other_days:
            self._other_days[table] = OtherDays(table)
        usual = self._other_days[table]
        usual_kw = _foreseen(method, usual, now_s)
        return _with_error(method, "demand", now_s, usual_kw) if usual.gives_own_day else usual_kw
