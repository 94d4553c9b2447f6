"""A year of the village under `local`, and a month under `full`: energy balance and annual figures."""

import numpy as np
import pandas as pd

import mosaik_sims
from benchmarks.common import scratch_run, show
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import DAY_S, Clock
from mosaik_sims.models.devices import heat_pump
from mosaik_sims.models.devices.fleet import Conditions, FleetPlan
from mosaik_sims.models.devices.heating import Heating
from mosaik_sims.models.weather import GHI, TEMPERATURE, Weather
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.files import draft

_YEAR = {"time.start": "2025-01-01", "time.days": 365, "record.tables": []}
_HEATING_STEP_S = 300


def _balance(result: mosaik_sims.Result, control: str) -> None:
    system = result[control].system
    gap_kw = system.import_kw - system.demand_kw + system.supply_kw - system.other_kw - system.losses_kw
    print(
        f"{control}: {len(system):,} steps; largest imbalance {gap_kw.abs().max():.1e} kW; "
        f"summed {gap_kw.sum() / 60:.1e} kWh"
    )
    print(f"Peak memory {result.summary['runs'][control]['memory_mb']:.0f} MB")
    show(control, result.scores.T.dropna())


def _heating() -> pd.DataFrame:
    """The result holds no heat flows, so the village's heating models are stepped through the year by themselves."""
    homes = [home.spec for home in prepare(draft("village")).layout.homes if home.spec.heat_pump]
    count = len(homes)
    clock = Clock.starting("2025-01-01", "Europe/Berlin")
    pumps = [home.device(heat_pump.KIND) for home in homes]
    heating = Heating(FleetPlan(devices=pumps, phase=np.full(count, 0.5), clock=clock, step_s=_HEATING_STEP_S))
    weather = Weather(read_weather(WeatherSpec()), seed=1)
    absent = np.full(count, np.nan)
    totals_kw = np.zeros((3, count))
    for time_s in np.arange(clock.start_s, clock.start_s + 365 * DAY_S, _HEATING_STEP_S):
        sky = weather.mean(time_s, _HEATING_STEP_S)
        conditions = Conditions(
            now_s=time_s,
            set_kw=absent,
            set_kvar=absent,
            live=np.ones(count, bool),
            outdoor_c=np.full(count, sky[TEMPERATURE]),
            ghi_w_m2=np.full(count, sky[GHI]),
            hot_water_kw=np.zeros(count),
            surplus_kw=np.zeros(count),
            given_room_c=absent,
        )
        step = heating.step(conditions)
        totals_kw += step.room_heat_kw, step.heat_kw, step.p_kw
    room_kwh, made_kwh, electric_kwh = totals_kw * _HEATING_STEP_S / 3600
    figures = {
        "heat demand, kWh/m²": room_kwh / [home.building.floor_m2 for home in homes],
        "seasonal COP": made_kwh / electric_kwh,
    }
    return pd.DataFrame(figures).agg(["min", "mean", "max"])


def year() -> None:
    with scratch_run("village", ["local"], _YEAR) as result:
        _balance(result, "local")
        provided_kwh = result["local"].providers.groupby("provider").supply_kw.sum() / 4
        peak_kw = (
            result.population.query("kind == 'pv'").size_kw.sum() / result.scenario["homes"]["pv"]["inverter_ratio"]
        )
        print(
            f"PV yield {provided_kwh.drop('wind-1').sum() / peak_kw:.0f} kWh/kWp; "
            f"wind {provided_kwh['wind-1'] / 30:.0f} full-load hours"
        )
    show("Heat pump homes", _heating(), 2)


def month() -> None:
    with scratch_run("village", ["full"], _YEAR | {"time.start": "2025-03-01", "time.days": 31}) as result:
        _balance(result, "full")


def main() -> None:
    year()
    month()
