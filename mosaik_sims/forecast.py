"""The forecast simulator."""

from collections import defaultdict
from typing import Any

from mosaik_sims import _defaults
from mosaik_sims._base.ports import Model, Port, message_out, optional
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.table import SharedTables
from mosaik_sims.inputs.units import POWER
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.clouds import SITE, Place, parse_place
from mosaik_sims.models.forecast import ForecastMethod, ForecastSpec
from mosaik_sims.models.forecast_sources import FromTable
from mosaik_sims.models.forecasters import DemandForecaster, SupplyForecaster, WeatherForecaster
from mosaik_sims.models.generation import PVSpec, WindSpec
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.weather import Weather

__all__ = ["ForecastSimulator"]

_PLANT_SPECS: dict[str, type[PVSpec] | type[WindSpec]] = {"PV": PVSpec, "Wind": WindSpec}
_TABLE = "`table` and `table_row` name a column of a file that takes the place of our model."
_SEEN = "Where linked, its past is the forecast, since only another simulator knows its future."
_MEASURED = optional("P_measured[MW]", "p_kw", _SEEN)


def _forecast_port(series: str) -> Port:
    return message_out("forecast", f"`time_s`, `step_s`, and from then on a list for each of {series}")


def _plant_model(name: str) -> Model:
    return Model(
        name=name,
        meaning=f"Available power. {_TABLE}",
        ports=(
            optional("bias", "bias", "Share by which the forecast is too high, to study that fault."),
            _MEASURED,
            optional("P_available[MW]", "latest_kw", "Of its twin's last step, by which a nowcast sees an outage."),
            _forecast_port("`p_kw`"),
        ),
        params=("name", "table", "table_row", "place_m", *_PLANT_SPECS[name].model_fields),
    )


_ZONE = Model(
    name="Zone",
    meaning="One for each simulator.",
    ports=(
        optional("T_measured[degC]", "temp_air_c", _SEEN),
        optional("GHI_measured[W/m2]", "ghi_w_m2", _SEEN),
        _forecast_port("`temp_air_c`, `ghi_w_m2`"),
    ),
    params=("seed", *WeatherSpec.model_fields),
)
_HOME = Model(
    name="Home",
    meaning=f"Demand. {_TABLE}",
    ports=(
        _MEASURED,
        _forecast_port("`base_kw`, `hot_water_kw`, and with a car `plugged`, `driving_kw` and, if exact, `driven_kw`"),
    ),
    params=("name", "table", "table_row", *HomeSpec.model_fields),
)


class ForecastSimulator(PortSimulator):
    """Create each entity with the parameters of its twin in the plant, from which it computes the truth.

    Start it with the keys of the scenario's `[forecast]` and a `seed`; with `once`, its first forecast stands.
    """

    STEP_S = _defaults.SLOT_S
    MODELS = (_ZONE, _plant_model("PV"), _plant_model("Wind"), _HOME)

    def __init__(self) -> None:
        super().__init__()
        self._weather: Weather | None = None
        self._plants: dict[str, list[PVSpec | WindSpec]] = defaultdict(list)  # by model
        self._places_m: dict[str, list[Place]] = defaultdict(list)  # by model
        self._homes: list[HomeSpec] = []
        self._tables = SharedTables()
        self._from_tables: dict[str, list[FromTable]] = defaultdict(list)  # by model
        self._weather_forecaster: WeatherForecaster | None = None
        self._supply_forecasters: dict[str, SupplyForecaster] = {}  # by model
        self._demand_forecaster: DemandForecaster | None = None

    def take_settings(self, seed: int = _defaults.SEED, once: bool = False, **settings: Any) -> None:
        self._once = once
        self._method = ForecastMethod(ForecastSpec.parse(settings), seed, self.step_s)

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if model == "Zone":
            return self._create_zone(params)
        row = len(self.eids[model])
        name = params.pop("name", None)
        table = params.pop("table", None)
        table_row = params.pop("table_row", 0)
        if table:
            series = self._tables.read(table, POWER, self.clock.timezone)
            self._from_tables[model].append(FromTable(row=row, table=series, table_row=table_row))
        if model == "Home":
            self._homes.append(HomeSpec.parse({"seed": row + 1, **params}))  # the seed that its twin gets
        else:
            self._places_m[model].append(parse_place(params.pop("place_m", SITE)))
            spec = _PLANT_SPECS[model].parse(params)
            self._plants[model].append(spec)
        return self.add(model, name)

    def _create_zone(self, params: dict[str, Any]) -> Entity:
        if self._weather:
            raise InputError("a forecast simulator has one Zone. Start another simulator for another zone.")
        seed = params.pop("seed", _defaults.SEED)
        spec = WeatherSpec.parse(params)
        self._weather = Weather(read_weather(spec, self.clock.timezone), seed, spec.variation)
        return self.add("Zone")

    def prepare(self) -> None:
        method = self._method
        if self._weather:
            self._weather_forecaster = WeatherForecaster(method, self._weather)
        for model, plants in self._plants.items():
            if not self._weather:
                raise InputError(f"{self.sid}: forecasts of PV and wind need a Zone. Create one.")
            from_tables = self._from_tables[model]
            self._supply_forecasters[model] = SupplyForecaster(
                method, model, self._weather, plants, from_tables, self._places_m[model]
            )
        if self._homes:
            from_tables = self._from_tables["Home"]
            self._demand_forecaster = DemandForecaster(method, self._homes, from_tables, self.clock.timezone)

    def advance(self) -> None:
        if self._once and self.time_s > 0:
            return
        if self._weather_forecaster:
            self.outputs["Zone"]["forecast"] = self._weather_messages(self._weather_forecaster)
        for model, forecaster in self._supply_forecasters.items():
            inputs = self.inputs[model]
            p_kw = forecaster.forecast_kw(self.epoch_s, inputs["bias"], inputs["p_kw"], inputs["latest_kw"])
            self.outputs[model]["forecast"] = self._messages(model, p_kw=p_kw)
        if self._demand_forecaster:
            self.outputs["Home"]["forecast"] = self._demand_messages(self._demand_forecaster)

    def _weather_messages(self, forecaster: WeatherForecaster) -> list[dict[str, Any]]:
        inputs = self.inputs["Zone"]
        sky = forecaster.forecast(self.epoch_s, measured_c=inputs["temp_air_c"], measured_w_m2=inputs["ghi_w_m2"])
        return self._messages("Zone", temp_air_c=sky.temp_air_c, ghi_w_m2=sky.ghi_w_m2)

    def _demand_messages(self, forecaster: DemandForecaster) -> list[dict[str, Any]]:
        demand = forecaster.forecast(self.epoch_s, measured_kw=self.inputs["Home"]["p_kw"])
        messages = self._messages("Home", base_kw=demand.base_kw, hot_water_kw=demand.hot_water_kw)
        for row, car in demand.cars.items():
            messages[row]["plugged"] = car.plugged.tolist()
            messages[row]["driving_kw"] = car.driving_kw.tolist()
            if car.driven_kw is not None:
                messages[row]["driven_kw"] = car.driven_kw.tolist()
        return messages

    def _messages(self, model: str, **series: FloatArray) -> list[dict[str, Any]]:
        """A message for each entity of the model, from arrays of entities by steps."""
        messages = [{"time_s": self.time_s, "step_s": self.step_s} for _ in self.eids[model]]
        for name, values in series.items():
            for message, row in zip(messages, values.tolist(), strict=True):
                message[name] = row
        return messages
