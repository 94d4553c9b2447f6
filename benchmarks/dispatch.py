"""The compensator's parts: its choice of units, its cost a minute, and its PV forecast."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import best_seconds, show, verdict
from benchmarks.random_homes import random_situation
from controllers.compensation.compensator import Compensator, Minute, Policy
from controllers.compensation.dispatch import GridView, Rules
from controllers.compensation.grid_watch import marginal_losses
from grids.flow import no_injections
from grids.powerflow import PowerFlow
from grids.sources import load_network
from grids.topology import cable_distances_m
from mosaik_sims.compensation import Flexibility, KalmanForecast, compensate
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.weather import GHI, Weather, clear_sky_w_m2, sun_series


def losses_by_criterion(draws: int = 100) -> pd.DataFrame:
    """AC losses saved against random choice, in W, with the 95% interval. Each draw dispatches 2 kW on `ruhr`."""
    net = load_network("ruhr")
    power_flow, distances_m, rows = PowerFlow(net), cable_distances_m(net, net.bus.index), []
    for seed in range(draws):
        for sign in (1, -1):
            rng, injections = np.random.default_rng(seed), no_injections(net)
            injections[:, 0] = deviation_kw = sign * 0.5 * np.bincount(rng.integers(1, 20, 4), minlength=20)
            offers = [
                Flexibility(str(node), "chp", int(node), -sign * 0.5)
                for node in rng.choice(np.arange(1, 20), 9, replace=False)
            ]
            measured, losses_w = marginal_losses(power_flow.solve(injections).vm_pu[:, 0]), {}
            for criterion in ("random", "losses", "distance"):
                chosen_kw = compensate(
                    deviation_kw,
                    offers,
                    criteria={criterion: 1},
                    distances_m=distances_m,
                    marginal_losses=measured,
                    seed=seed,
                ).chosen_kw
                assert abs(sum(chosen_kw.values()) + 2 * sign) < 1e-9
                after = injections.copy()
                after[list(map(int, chosen_kw)), 0] += list(chosen_kw.values())
                losses_w[criterion] = 1000 * power_flow.solve(after).losses_kw
            rows += [
                (sign, name, losses_w["random"] - losses_w[name], losses_w["random"]) for name in ("losses", "distance")
            ]
    groups = pd.DataFrame(rows, columns=["sign", "criterion", "saved_w", "random_w"]).groupby(["sign", "criterion"])
    mean, half = groups.saved_w.mean(), stats.t.ppf(0.975, draws - 1) * groups.saved_w.sem()
    return pd.DataFrame({"saved_w": mean, "low": mean - half, "high": mean + half, "of_w": groups.random_w.mean()})


def pv_forecast_errors(data: Path) -> pd.DataFrame:
    """RMS error a minute ahead in W/m², on NREL's measured day of broken cloud and on a modelled clear one."""
    columns = {"ghi": "Global PSP [W/m^2]", "temp_air": "Temperature @ 2m [deg C]"}
    record = read_weather(
        WeatherSpec(
            source=str(data / "samples/weather/midc_20181014.txt"),
            latitude=39.91,
            longitude=-105.23,
            wind_m_s=2.0,
            columns=columns,
        )
    )
    cos_zenith = np.maximum(np.cos(np.radians(sun_series(record).means(record.start_s, 60, 1440)[0])), 0)
    expected, errors = clear_sky_w_m2(cos_zenith), {}
    # The clear day follows another law than the filter expects, with a pyranometer's noise.
    clear = np.maximum(1000 * cos_zenith**1.15 + (cos_zenith > 0) * np.random.default_rng(1).normal(0, 0.5, 1440), 0)
    for day, ghi in (("measured", Weather(record, 1).means(record.start_s, 60, 1440)[GHI]), ("clear", clear)):
        forecast, predicted = KalmanForecast(1100), []
        for measured, usual in zip(ghi, expected, strict=True):
            predicted.append(forecast.predict_kw(usual))
            forecast.measure(measured, usual)
        lit = expected[1:] > 0
        errors[day] = {
            name: np.sqrt(np.mean((guess - ghi[1:])[lit] ** 2))
            for name, guess in (("kalman", np.array(predicted[1:])), ("persistence", ghi[:-1]))
        }
        assert np.isfinite(predicted).all()
    return pd.DataFrame(errors).T


def _minute_s(homes: int) -> float:
    rng = np.random.default_rng(1)
    situation = random_situation(rng, [["room"], ["buffer"], ["chp"]] * (homes // 3), 2)
    compensator, nothing = Compensator(situation.fleet, 1, Policy(Rules()), rng), np.zeros(homes)
    compensator.begin_slot(situation, nothing)
    base_kw, roof_kw = situation.forecasts.base_kw[:, 0], situation.roof_kw[:, 0]
    promised_kw = np.array([(base_kw - roof_kw).sum()])
    grid = GridView(rng.random(homes))
    minute = Minute(
        900.0,
        situation.states,
        base_kw - rng.random(homes),
        roof_kw,
        nothing,
        nothing + 0.5,
        np.nan * nothing,
        promised_kw,
        np.zeros(1),
        grid,
        (15, 90),
    )
    return best_seconds(lambda: compensator.step(minute), 200)


def speed() -> None:
    seconds = pd.Series({homes: _minute_s(homes) for homes in (60, 150, 300, 600)})
    show("The compensator's cost a minute, ms, by households", 1000 * seconds.to_frame("ms"))
    verdict("Ten times the households cost", seconds[600] / seconds[60], at_most=12)


def main() -> None:
    show("Losses saved against random choice", losses_by_criterion(), 2)
    if "MOSAIK_SIMS_DATA" in os.environ:
        show("PV forecast, RMS error in W/m²", pv_forecast_errors(Path(os.environ["MOSAIK_SIMS_DATA"])), 2)
