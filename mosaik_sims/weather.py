"""The weather simulator."""

from typing import Any

import numpy as np
import pvlib

from mosaik_sims._base.ports import Model, optional, output
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.weather import Weather, sun_series

__all__ = ["WeatherSimulator"]

_SKY = (
    output("GHI[W/m2]", "ghi_w_m2", "Global horizontal irradiance."),
    output("DNI[W/m2]", "dni_w_m2", "Direct normal irradiance."),
    output("DHI[W/m2]", "dhi_w_m2", "Diffuse horizontal irradiance."),
    output("T_air[degC]", "temp_air_c", "Air temperature."),
    output("wind_speed[m/s]", "wind_m_s", "At 10 m."),
    output("cloud[octa]", "cloud_octas", "Cloud cover, 0 to 8."),
    output("sun_zenith[deg]", "zenith_deg", "Apparent."),
    output("sun_azimuth[deg]", "azimuth_deg", "180 is south."),
)
_GIVEN = tuple(
    optional(port.name.replace("[", "_given["), port.field, "From another model, in place of the record's.")
    for port in _SKY[:5]
)


class WeatherSimulator(PortSimulator):
    """Each output is the mean over the step that starts now."""

    MODELS = (Model("Zone", "The weather at one site.", (*_GIVEN, *_SKY), ("seed", *WeatherSpec.model_fields)),)

    def take_settings(self) -> None:
        self._zones: list[Weather] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        seed = params.pop("seed", 1)
        spec = WeatherSpec.parse(params)
        record = read_weather(spec, self.clock.timezone)
        self._zones.append(Weather(record, seed, spec.variation))
        return self.add(model, extra_info={"latitude": record.latitude, "longitude": record.longitude})

    def prepare(self) -> None:
        self._suns = [sun_series(zone.record) for zone in self._zones]

    def advance(self) -> None:
        rows = []
        for zone, sun in zip(self._zones, self._suns, strict=True):
            zone.record.check_covers(self.epoch_s, self.epoch_s + self.step_s)
            middle_s = (self.epoch_s + self.step_s / 2 - 1) // 60 * 60
            rows.append(np.concatenate([zone.mean(self.epoch_s, self.step_s), sun.mean(middle_s, 60)]))
        sky = dict(zip((port.field for port in _SKY), np.transpose(rows), strict=False))
        given = dict(self.inputs["Zone"])
        if not np.isnan(given["ghi_w_m2"]).all():
            split = pvlib.irradiance.erbs(
                given["ghi_w_m2"], sky["zenith_deg"], self.clock.local(self.time_s).timetuple().tm_yday
            )
            given |= {
                f"{p}_w_m2": np.where(np.isnan(given[f"{p}_w_m2"]), split[p], given[f"{p}_w_m2"])
                for p in ("dni", "dhi")
            }
        self.outputs["Zone"] = sky | {
            name: np.where(np.isnan(values), sky[name], values) for name, values in given.items()
        }
