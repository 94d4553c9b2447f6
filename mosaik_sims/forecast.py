"""The forecast simulator."""

from typing import Any

import numpy as np

from mosaik_sims._base.ports import Model, message_out, optional
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.table import Series, read_series
from mosaik_sims.inputs.units import POWER
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import DAY_S, FloatArray
from mosaik_sims.models.demand import Driver, Residents, driving_profile
from mosaik_sims.models.forecast import ForecastErrors, ForecastSpec, Remembered, day_before, steps_per_day
from mosaik_sims.models.generation import PVSpec, WindSpec, available_series
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.settings import stacked
from mosaik_sims.models.weather import GHI, TEMPERATURE, Weather

__all__ = ["ForecastSimulator"]

_SPECS: dict[str, Any] = {"PV": PVSpec, "Wind": WindSpec, "Home": HomeSpec}
_TABLE = "`table` and `table_row` name a column of a file that takes the place of our model."


def _forecast(series: str) -> Any:
    return message_out("forecast", f"`time_s`, `step_s`, and from then on a list for each of {series}")


_SEEN = "Where linked, its past is the forecast, since only another simulator knows its future."
_MEASURED = optional("P_measured[MW]", "p_kw", _SEEN)
_MEASURED_SKY = (
    optional("T_measured[degC]", "temp_air_c", _SEEN),
    optional("GHI_measured[W/m2]", "ghi_w_m2", _SEEN),
)
_BIAS = optional("bias", "bias", "Share by which the forecast is too high, to study that fault.")


class ForecastSimulator(PortSimulator):
    """Create each entity with the parameters of its twin in the plant, from which it computes the truth.

    Start it with the keys of the scenario's `[forecast]` and a `seed`; with `once`, its first forecast stands.
    """

    STEP_S = 900.0
    MODELS = (
        Model(
            "Zone",
            "One for each simulator.",
            (*_MEASURED_SKY, _forecast("`temp_air_c`, `ghi_w_m2`")),
            ("seed", *WeatherSpec.model_fields),
        ),
        *(
            Model(
                model,
                f"Available power. {_TABLE}",
                (_BIAS, _MEASURED, _forecast("`p_kw`")),
                ("name", "table", "table_row", *_SPECS[model].model_fields),
            )
            for model in ("PV", "Wind")
        ),
        Model(
            "Home",
            f"Demand. {_TABLE}",
            (_MEASURED, _forecast("`base_kw`, `hot_water_kw`, and with a car `plugged` and `driving_kw`")),
            ("name", "table", "table_row", *HomeSpec.model_fields),
        ),
    )

    def take_settings(self, seed: int = 1, once: bool = False, **settings: Any) -> None:
        self._once = once
        self._spec = ForecastSpec.parse(settings)
        self._steps = max(round(self._spec.horizon_h * 3600 / self.step_s), 1)
        self._errors = ForecastErrors(self._spec, seed, self.step_s, self._steps)
        self._weather: Weather | None = None
        self._twins: dict[str, list[Any]] = {model: [] for model in _SPECS}
        self._remembered: dict[tuple[str, str], Remembered] = {}
        self._tables: dict[str, Series] = {}
        self._from_tables: dict[str, list[tuple[int, str, int]]] = {model: [] for model in _SPECS}

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if model == "Zone":
            if self._weather:
                raise InputError("a forecast simulator has one Zone. Start another simulator for another zone.")
            seed = params.pop("seed", 1)
            spec = WeatherSpec.parse(params)
            self._weather = Weather(read_weather(spec, self.clock.timezone), seed, spec.variation)
            return self.add(model)
        twins, name = self._twins[model], params.pop("name", None)
        table, table_row = params.pop("table", None), params.pop("table_row", 0)
        if table:
            key = repr(table)
            if key not in self._tables:
                self._tables[key] = read_series(TableSpec.parse(table), POWER, self.clock.timezone, np.inf)
            self._from_tables[model].append((len(twins), key, table_row))
        twins.append(_SPECS[model].parse({"seed": len(twins) + 1, **params} if model == "Home" else params))
        return self.add(model, name)

    def prepare(self) -> None:
        plants = {model: self._twins[model] for model in ("PV", "Wind") if self._twins[model]}
        if plants and not self._weather:
            raise InputError(f"{self.sid}: forecasts of PV and wind need a Zone. Create one.")
        self._supply = {
            model: available_series(self._weather, specs) for model, specs in plants.items() if self._weather
        }
        homes = self._twins["Home"]
        self._residents = Residents(homes, self.clock.timezone)
        self._drivers = {
            row: Driver(home.ev, home.seed, self.clock.timezone) for row, home in enumerate(homes) if home.ev
        }

    def advance(self) -> None:
        if self._once and self.time_s > 0:
            return
        noisy, now_s = self._spec.method == "noisy", self.epoch_s
        if self._weather:
            sky = self._known(self._weather)
            ghi_w_m2 = self._errors.scaled("PV", now_s, sky[[GHI]]) if noisy else sky[[GHI]]
            temp_air_c = self._errors.temperature_c(now_s, sky[[TEMPERATURE]]) if noisy else sky[[TEMPERATURE]]
            self._publish("Zone", temp_air_c=temp_air_c, ghi_w_m2=ghi_w_m2)
        for model, series in self._supply.items():
            p_kw = self._with_tables(model, self._known(series))
            if noisy:
                rated_kw = np.maximum(stacked(self._twins[model], "rated_kva"), p_kw.max(axis=1))
                p_kw = np.minimum(self._errors.scaled(model, now_s, p_kw), rated_kw[:, None])
            self._publish(model, p_kw=p_kw * (1 + np.nan_to_num(self.inputs[model]["bias"]))[:, None])
        if self._twins["Home"]:
            self._forecast_demand()

    def _known(self, truth: Any) -> FloatArray:
        if self._spec.method != "persistence":
            return truth.means(self.epoch_s, self.step_s, self._steps).copy()
        return day_before(truth.means(self.epoch_s - DAY_S, self.step_s, steps_per_day(self.step_s)), self._steps)

    def _with_tables(self, model: str, p_kw: FloatArray) -> FloatArray:
        typical = model == "Home" and self._spec.method == "noisy"
        known = {
            key: self._tables[key].typical(self.epoch_s, self.step_s, self._steps)
            if typical
            else self._known(self._tables[key])
            for key in {key for _, key, _ in self._from_tables[model]}
        }
        for row, key, table_row in self._from_tables[model]:
            p_kw[row] = known[key][table_row]
        return p_kw

    def _forecast_demand(self) -> None:
        method = self._spec.method
        base_kw, hot_water_kw = np.split(
            self._known(self._residents.typical if method == "noisy" else self._residents.actual), 2
        )
        messages = self._publish("Home", base_kw=self._with_tables("Home", base_kw), hot_water_kw=hot_water_kw)
        for row, driver in self._drivers.items():
            trips = driver.trips(self.epoch_s, int(self._spec.horizon_h // 24) + 2, typical=method != "exact")
            plugged, driving_kw = driving_profile(trips, self.epoch_s, self.step_s, self._steps)
            messages[row] |= {"plugged": plugged.tolist(), "driving_kw": driving_kw.tolist()}

    def _publish(self, model: str, **series: FloatArray) -> list[dict[str, Any]]:
        for name, values in series.items():
            measured = self.inputs[model].get("p_kw" if name == "base_kw" else name)
            if measured is not None:
                self._remembered.setdefault((model, name), Remembered(self.step_s)).overwrite(values, measured)
        stamp = {"time_s": self.time_s, "step_s": self.step_s}
        rows = zip(*(values.tolist() for values in series.values()), strict=True)
        messages = [stamp | dict(zip(series, row, strict=True)) for row in rows]
        self.outputs[model]["forecast"] = messages
        return messages
