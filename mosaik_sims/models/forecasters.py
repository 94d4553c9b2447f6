"""Forecasts of the weather, of supply and of demand.

Each starts from what its `ForecastMethod` may know of the truth, and adds the method's errors. Where something is
measured, its past takes the place of all that, since only another simulator knows its future. A measurement is NaN
where there is none, and every `now_s` is in seconds since 1970.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.demand import Residents
from mosaik_sims.models.devices.ev import Driver, driving_profile
from mosaik_sims.models.forecast import ForecastMethod, MeasuredPast, Truth
from mosaik_sims.models.generation import PVSpec, WindSpec, available_series
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.settings import stacked
from mosaik_sims.models.weather import GHI, TEMPERATURE, Weather


class PowerTable(Truth, Protocol):
    def typical(self, start_s: float, step_s: float, count: int) -> FloatArray:
        """Like `means`, but of each row's usual day."""


@dataclass(frozen=True)
class FromTable:
    """A plant or a home whose power is in a user's table, in place of our model."""

    row: int  # among the plants or homes
    table: PowerTable
    table_row: int


def _with_tables(
    modelled_kw: FloatArray, from_tables: Sequence[FromTable], look_up: Callable[[PowerTable], FloatArray]
) -> FloatArray:
    """`modelled_kw` with the rows that tables replace. Each table is looked up once."""
    tables = {entry.table for entry in from_tables}
    table_kw = {table: look_up(table) for table in tables}
    p_kw = modelled_kw.copy()
    for entry in from_tables:
        p_kw[entry.row] = table_kw[entry.table][entry.table_row]
    return p_kw


@dataclass(frozen=True)
class WeatherForecast:
    """Each array has one row, for the zone, and a column for each step."""

    temp_air_c: FloatArray
    ghi_w_m2: FloatArray


class WeatherForecaster:
    def __init__(self, method: ForecastMethod, weather: Weather) -> None:
        self._method = method
        self._weather = weather
        self._past_temperature = MeasuredPast(method.step_s)
        self._past_irradiance = MeasuredPast(method.step_s)

    def forecast(self, now_s: float, measured_c: FloatArray, measured_w_m2: FloatArray) -> WeatherForecast:
        method = self._method
        sky = method.known(self._weather, now_s)
        temp_air_c = sky[[TEMPERATURE]]
        ghi_w_m2 = sky[[GHI]]
        if method.is_noisy:
            temp_air_c = method.errors.temperature_c(now_s, temp_air_c)
            ghi_w_m2 = method.errors.scaled("PV", now_s, ghi_w_m2)  # irradiance errs as PV power does
        return WeatherForecast(
            temp_air_c=self._past_temperature.in_place_of(temp_air_c, measured_c),
            ghi_w_m2=self._past_irradiance.in_place_of(ghi_w_m2, measured_w_m2),
        )


class SupplyForecaster:
    """For all plants of one `kind`, "PV" or "Wind", which share their relative error."""

    def __init__(
        self,
        method: ForecastMethod,
        kind: str,
        weather: Weather,
        plants: Sequence[PVSpec | WindSpec],
        from_tables: Sequence[FromTable],
    ) -> None:
        self._method = method
        self._kind = kind
        self._available = available_series(weather, plants)
        self._rated_kva = stacked(plants, "rated_kva")
        self._from_tables = from_tables
        self._past = MeasuredPast(method.step_s)

    def forecast_kw(self, now_s: float, bias: FloatArray, measured_kw: FloatArray) -> FloatArray:
        """Available power, plants by steps. `bias` is the share by which a plant's is too high, or NaN."""
        method = self._method
        p_kw = method.known(self._available, now_s)
        p_kw = _with_tables(p_kw, self._from_tables, lambda table: method.known(table, now_s))
        if method.is_noisy:
            # No error lifts a plant above its rating, but a table may hold more than that.
            most_kw = np.maximum(self._rated_kva, p_kw.max(axis=1))
            p_kw = np.minimum(method.errors.scaled(self._kind, now_s, p_kw), most_kw[:, None])
        p_kw = p_kw * (1 + np.nan_to_num(bias))[:, None]
        return self._past.in_place_of(p_kw, measured_kw)


@dataclass(frozen=True)
class CarForecast:
    """Each array has a value for each step."""

    plugged: FloatArray  # 1 or 0
    driving_kw: FloatArray


@dataclass(frozen=True)
class DemandForecast:
    base_kw: FloatArray  # homes by steps
    hot_water_kw: FloatArray  # homes by steps
    cars: dict[int, CarForecast]  # by the row of the home, for those that have one


class DemandForecaster:
    """Demand gets no random error. The noisy method knows only what is typical, and errs by that."""

    def __init__(
        self, method: ForecastMethod, homes: Sequence[HomeSpec], from_tables: Sequence[FromTable], timezone: str
    ) -> None:
        self._method = method
        self._residents = Residents(homes, timezone)
        self._drivers = {row: Driver(home.ev, home.seed, timezone) for row, home in enumerate(homes) if home.ev}
        self._from_tables = from_tables
        self._past = MeasuredPast(method.step_s)

    def forecast(self, now_s: float, measured_kw: FloatArray) -> DemandForecast:
        method = self._method
        demand = self._residents.typical if method.is_noisy else self._residents.actual
        base_kw, hot_water_kw = np.split(method.known(demand, now_s), 2)
        base_kw = _with_tables(base_kw, self._from_tables, lambda table: self._table_kw(table, now_s))
        return DemandForecast(
            base_kw=self._past.in_place_of(base_kw, measured_kw),
            hot_water_kw=hot_water_kw,
            cars={row: self._car(driver, now_s) for row, driver in self._drivers.items()},
        )

    def _table_kw(self, table: PowerTable, now_s: float) -> FloatArray:
        method = self._method
        if method.is_noisy:
            return table.typical(now_s, method.step_s, method.steps)
        return method.known(table, now_s)

    def _car(self, driver: Driver, now_s: float) -> CarForecast:
        """Only the exact method knows the trips that will really be made."""
        method = self._method
        days_touched = int(method.spec.horizon_h // 24) + 2  # a horizon starts and ends within a day
        trips = driver.trips(now_s, days_touched, typical=method.spec.method != "exact")
        plugged, driving_kw = driving_profile(trips, now_s, method.step_s, method.steps)
        return CarForecast(plugged=plugged, driving_kw=driving_kw)
