"""A year of heat pumps with backup heaters, by how large the heat pump is."""

from itertools import product

import numpy as np
import pandas as pd

from benchmarks.common import show
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.building import BuildingSpec
from mosaik_sims.models.clock import DAY_S, Clock
from mosaik_sims.models.devices.fleet import Conditions, FleetPlan
from mosaik_sims.models.devices.heat_pump import KIND, HeatPumpSpec
from mosaik_sims.models.devices.heating import Heating
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.weather import Sky, Weather

_STEP_S = 300
_BACKUP_KW = 6.0
_SIZES = (1.0, 0.7, 0.5, 0.4)  # of what holds the setpoint at −12 °C
_FORMS = [{"modulating": modulating, "buffer": buffer} for modulating in (False, True) for buffer in (None, {})]


def _home(size: float, form: dict) -> HomeSpec:
    full_kw = HeatPumpSpec.parse(form).source_for(BuildingSpec()).rated_kw
    return HomeSpec.parse({"heat_pump": form | {"power_kw": size * full_kw, "backup_kw": _BACKUP_KW}})


def main() -> None:
    clock = Clock.starting("2025-01-01", "Europe/Berlin")
    weather = Weather(read_weather(WeatherSpec(source="dwd:4")), seed=1)
    sky = Sky._make(weather.means(clock.start_s, _STEP_S, 365 * DAY_S // _STEP_S))
    cases = list(product(_SIZES, _FORMS))
    devices = [_home(size, form).device(KIND) for size, form in cases]
    heating = Heating(FleetPlan(devices=devices, phase=np.full(len(cases), 0.5), clock=clock, step_s=_STEP_S))
    absent = np.full(len(cases), np.nan)
    zero = np.zeros(len(cases))
    drawn_kw, backup_kw, discomfort_k = np.zeros((3, len(cases)))
    for number, (outdoor_c, ghi_w_m2) in enumerate(zip(sky.temp_air_c, sky.ghi_w_m2, strict=True)):
        conditions = Conditions(
            now_s=clock.start_s + number * _STEP_S,
            set_kw=absent,
            set_kvar=absent,
            live=zero == 0,
            outdoor_c=zero + outdoor_c,
            ghi_w_m2=zero + ghi_w_m2,
            hot_water_kw=zero,
            surplus_kw=zero,
            given_room_c=absent,
        )
        step = heating.step(conditions)
        drawn_kw += step.p_kw
        backup_kw += step.backup_kw
        discomfort_k += np.maximum(heating.buildings.min_c - step.room_c, 0)
    step_h = _STEP_S / 3600
    totals = {"drawn_kwh": drawn_kw * step_h, "backup_kwh": backup_kw * step_h, "too_cold_kh": discomfort_k * step_h}
    by_size = pd.DataFrame(totals, index=[size for size, _ in cases]).groupby(level=0).mean()
    show("A year in Potsdam, by size", by_size.assign(backup_share=by_size.backup_kwh / by_size.drawn_kwh))
