"""The compensator's parts: its choice of units, its cost a minute, and its PV forecast."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import best_seconds, show, verdict
from benchmarks.random_homes import random_situation
from controllers.arrays import FloatArray
from controllers.compensation.compensator import Compensator
from controllers.compensation.detection import Durations
from controllers.compensation.grid_watch import GridView, marginal_losses
from controllers.compensation.minute import Minute
from controllers.situation import Situation
from grids.flow import no_injections
from grids.powerflow import PowerFlow
from grids.sources import load_network
from grids.topology import cable_distances_m
from mosaik_sims._base.compensation_settings import CompensatorSettings
from mosaik_sims.compensation import Flexibility, KalmanForecast, compensate
from mosaik_sims.compensator import policy_of
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import DAY_MIN
from mosaik_sims.models.weather import GHI, Weather, clear_sky_w_m2, sun_series


def losses_by_criterion(draws: int = 100) -> pd.DataFrame:
    """AC losses saved against random choice, in W, with the 95% interval. Each draw dispatches 2 kW on `ruhr`."""
    net = load_network("ruhr")
    power_flow = PowerFlow(net)
    distances_m = cable_distances_m(net, net.bus.index)
    rows = []
    for seed in range(draws):
        for sign in (1, -1):
            losses_w = _losses_of_a_draw_w(power_flow, distances_m, seed, sign)
            for criterion in ("losses", "distance"):
                rows.append((sign, criterion, losses_w["random"] - losses_w[criterion], losses_w["random"]))
    groups = pd.DataFrame(rows, columns=["sign", "criterion", "saved_w", "random_w"]).groupby(["sign", "criterion"])
    mean = groups.saved_w.mean()
    half = stats.t.ppf(0.975, draws - 1) * groups.saved_w.sem()
    return pd.DataFrame({"saved_w": mean, "low": mean - half, "high": mean + half, "of_w": groups.random_w.mean()})


def _losses_of_a_draw_w(power_flow: PowerFlow, distances_m: FloatArray, seed: int, sign: int) -> dict[str, float]:
    """By criterion, after four deviations of 0.5 kW have been covered by four out of nine units."""
    rng = np.random.default_rng(seed)
    deviation_kw = sign * 0.5 * np.bincount(rng.integers(1, 20, 4), minlength=20)
    nodes = rng.choice(np.arange(1, 20), 9, replace=False).tolist()
    offers = [Flexibility(name=str(node), kind="chp", node=node, p_kw=-sign * 0.5) for node in nodes]
    injections = no_injections(power_flow.net)
    injections[:, 0] = deviation_kw
    measured = marginal_losses(power_flow.solve(injections).vm_pu[:, 0])
    losses_w = {}
    for criterion in ("random", "losses", "distance"):
        chosen_kw = compensate(
            deviation_kw, offers, criteria={criterion: 1}, distances_m=distances_m, marginal_losses=measured, seed=seed
        ).chosen_kw
        assert abs(sum(chosen_kw.values()) + 2 * sign) < 1e-9
        after = injections.copy()
        for name, p_kw in chosen_kw.items():
            after[int(name), 0] += p_kw
        losses_w[criterion] = 1000 * power_flow.solve(after).losses_kw
    return losses_w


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
    zenith_deg, _ = sun_series(record).means(record.start_s, 60, DAY_MIN)
    cos_zenith = np.maximum(np.cos(np.radians(zenith_deg)), 0)
    expected = clear_sky_w_m2(cos_zenith)
    measured = Weather(record, 1).means(record.start_s, 60, DAY_MIN)[GHI]
    # The clear day follows another law than the filter expects, with a pyranometer's noise.
    noise = np.where(cos_zenith > 0, np.random.default_rng(1).normal(0, 0.5, DAY_MIN), 0.0)
    clear = np.maximum(1000 * cos_zenith**1.15 + noise, 0)
    return pd.DataFrame({"measured": _rms_errors(measured, expected), "clear": _rms_errors(clear, expected)}).T


def _rms_errors(ghi_w_m2: FloatArray, expected_w_m2: FloatArray) -> dict[str, float]:
    """Of the Kalman forecast and of persistence, while the sun is up."""
    forecast = KalmanForecast(1100)
    predicted = []
    for measured, expected in zip(ghi_w_m2, expected_w_m2, strict=True):
        predicted.append(forecast.predict_kw(expected))
        forecast.measure(measured, expected)
    assert np.isfinite(predicted).all()
    lit = expected_w_m2[1:] > 0
    guesses = {"kalman": np.array(predicted[1:]), "persistence": ghi_w_m2[:-1]}
    return {name: np.sqrt(np.mean((guess - ghi_w_m2[1:])[lit] ** 2)) for name, guess in guesses.items()}


def minute_of(situation: Situation, deviation_kw: FloatArray, planned_kw: FloatArray, grid: GridView) -> Minute:
    """The first minute of one cluster that has promised its forecast and this plan, and whose homes deviate so."""
    base_kw = situation.forecasts.base_kw[:, 0]
    roof_kw = situation.roof_kw[:, 0]
    return Minute(
        time_s=situation.time_s,
        states=situation.states,
        net_kw=np.full(len(base_kw), np.nan),
        base_kw=base_kw + deviation_kw,
        roof_kw=roof_kw,
        losses_kw=np.zeros(1),
        planned_kw=planned_kw,
        planned_soc=np.full(len(planned_kw), 0.5),
        roof_cap_kw=np.full(len(roof_kw), np.nan),
        promised_kw=np.array([(base_kw - roof_kw).sum() + planned_kw.sum()]),
        grid=grid,
        usual_durations=Durations(shortest_min=15, longest_min=90),
    )


def _minute_s(homes: int) -> float:
    rng = np.random.default_rng(1)
    situation = random_situation(rng, [["room"], ["buffer"], ["chp"]] * (homes // 3), 2)
    policy = policy_of(CompensatorSettings(order=["heat_pump", "chp"]))
    compensator = Compensator(situation.fleet, 1, policy, rng)
    all_off_kw = np.zeros(homes)
    compensator.begin_slot(situation, all_off_kw)
    grid = GridView(marginal_losses=rng.random(homes))
    minute = minute_of(situation, deviation_kw=-rng.random(homes), planned_kw=all_off_kw, grid=grid)
    return best_seconds(lambda: compensator.step(minute), 200)


def speed() -> None:
    seconds = pd.Series({homes: _minute_s(homes) for homes in (60, 150, 300, 600)})
    show("The compensator's cost a minute, ms, by households", 1000 * seconds.to_frame("ms"))
    verdict("Ten times the households cost", seconds[600] / seconds[60], at_most=12)


def main() -> None:
    show("Losses saved against random choice", losses_by_criterion(), 2)
    if "MOSAIK_SIMS_DATA" in os.environ:
        show("PV forecast, RMS error in W/m²", pv_forecast_errors(Path(os.environ["MOSAIK_SIMS_DATA"])), 2)
