"""The weather simulator."""

from typing import Any

import numpy as np

from mosaik_sims import _defaults
from mosaik_sims._base.ports import Model, optional, output
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import FloatArray, MinuteSeries
from mosaik_sims.models.clouds import SITE, parse_place
from mosaik_sims.models.downscaling import Irradiance
from mosaik_sims.models.given_light import GivenLight
from mosaik_sims.models.weather import Sky, Sun, Weather, WeatherRecord, completed_irradiance

__all__ = ["WeatherSimulator"]

_REPLACEABLE = (
    output("GHI[W/m2]", "ghi_w_m2", "Global horizontal irradiance."),
    output("DNI[W/m2]", "dni_w_m2", "Direct normal irradiance."),
    output("DHI[W/m2]", "dhi_w_m2", "Diffuse horizontal irradiance."),
    output("T_air[degC]", "temp_air_c", "Air temperature."),
    output("wind_speed[m/s]", "wind_m_s", "At 10 m."),
)
_OUTPUTS = (
    *_REPLACEABLE,
    output("cloud[octa]", "cloud_octas", "Cloud cover, 0 to 8."),
    output("sun_zenith[deg]", "zenith_deg", "Apparent."),
    output("sun_azimuth[deg]", "azimuth_deg", "180 is south."),
)
_GIVEN = tuple(
    optional(port.name.replace("[", "_given["), port.field, "From another model, in place of the record's.")
    for port in _REPLACEABLE
)


class WeatherSimulator(PortSimulator):
    """Each output is the mean over the step that starts now."""

    MODELS = (
        Model(
            name="Zone",
            meaning="The weather at one site. `place_m` puts it under the clouds so many metres east and north.",
            ports=(*_GIVEN, *_OUTPUTS),
            params=("seed", "place_m", *WeatherSpec.model_fields),
        ),
    )

    def __init__(self) -> None:
        super().__init__()
        self._zones: list[Weather] = []
        self._read_by_spec: dict[str, WeatherRecord] = {}
        self._watches: list[GivenLight] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        seed = params.pop("seed", _defaults.SEED)
        place_m = parse_place(params.pop("place_m", SITE))
        spec = WeatherSpec.parse(params)
        record = self._record_of(spec)
        self._zones.append(Weather(record, seed, spec.variation, place_m))
        self._watches.append(GivenLight(self.step_s))
        return self.add(model, extra_info={"latitude": record.latitude, "longitude": record.longitude})

    def prepare(self) -> None:
        self._skies = MinuteSeries(lambda day: np.vstack([zone.day(day) for zone in self._zones]))

    def _record_of(self, spec: WeatherSpec) -> WeatherRecord:
        """Zones with the same settings share it, so that a file is read once."""
        key = spec.model_dump_json()
        if key not in self._read_by_spec:
            self._read_by_spec[key] = read_weather(spec, self.clock.timezone)
        return self._read_by_spec[key]

    def advance(self) -> None:
        if not self._zones:
            return
        outputs = self._from_records()
        for field, given in self._from_other_models(outputs["zenith_deg"]).items():
            outputs[field] = np.where(np.isnan(given), outputs[field], given)
        self.outputs["Zone"] = outputs

    def _from_records(self) -> dict[str, FloatArray]:
        suns = {}
        for record, zone in {zone.record: zone for zone in self._zones}.items():
            record.check_covers(self.epoch_s, self.epoch_s + self.step_s)
            suns[record] = zone.sun_at_middle(self.epoch_s, self.step_s)
        sky = self._skies.mean(self.epoch_s, self.step_s).reshape(-1, len(Sky._fields))
        sun = [suns[zone.record] for zone in self._zones]
        return dict(zip(Sky._fields + Sun._fields, [*sky.T.copy(), *np.transpose(sun)], strict=True))

    def _from_other_models(self, zenith_deg: FloatArray) -> dict[str, FloatArray]:
        """What the inputs give, NaN elsewhere. A given global irradiance brings its own direct and diffuse parts."""
        given = self.inputs["Zone"]
        irradiance = Irradiance(ghi_w_m2=given["ghi_w_m2"], dni_w_m2=given["dni_w_m2"], dhi_w_m2=given["dhi_w_m2"])
        if np.isnan(irradiance).all():
            return given
        self._check_against_sun(irradiance, zenith_deg)
        if np.isnan(irradiance.ghi_w_m2).all():
            return given
        day_of_year = self.clock.local(self.time_s).timetuple().tm_yday
        return given | completed_irradiance(irradiance, zenith_deg, day_of_year)._asdict()

    def _check_against_sun(self, given: Irradiance, zenith_deg: FloatArray) -> None:
        for row, watch in enumerate(self._watches):
            event = watch.check(Irradiance._make(column[row] for column in given), zenith_deg[row], self.time_s)
            if event:
                self.log("weather", self.eids["Zone"][row], event)
