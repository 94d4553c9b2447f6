"""What each forecast method, and each error of the datasheets, leaves of the gain of `correlation` on the village."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import in_parallel, scores_of, show, verdict
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import DAY_S, Clock
from mosaik_sims.models.forecast import ForecastMethod, ForecastSpec
from mosaik_sims.models.forecasters import SupplyForecaster
from mosaik_sims.models.generation import PVSpec, WindSpec, available_series
from mosaik_sims.models.weather import Weather

_STARTS = {"January": "2025-01-15", "April": "2025-04-15", "July": "2025-07-15", "October": "2025-10-15"}
_METHODS: dict[str, dict[str, Any]] = {
    "exact": {"method": "exact"},
    "noisy, foreseeing clouds": {"hourly_means": False, "nowcast": False},
    "noisy, no nowcast": {"nowcast": False},
    "noisy": {},
    "measured": {"method": "measured"},
    "persistence": {"method": "persistence"},
}
_DATASHEETS = {"true": {"building_error": 0.0}, "default": {}, "all 10% off": {"device_error": 0.1}}
_MAIN_METHODS = ("exact", "noisy", "measured", "persistence")
_LEAST_SHARE_KEPT = 0.75

_TIMEZONE = "Europe/Berlin"
_SLOT_S = 900
_SLOT_AT_LEAD = {"next slot": 0, "1 h": 3, "6 h": 23, "24 h": 95}
_ERROR_DAYS = 14


def _mean_squares(control: str, forecast: dict[str, Any], datasheets: dict[str, Any]) -> pd.Series:
    """Of import, by season."""

    def of_season(start: str) -> float:
        time = {"time.start": start, "time.days": 2, "time.step_s": 300}
        scores = scores_of("village", [control], time | {"forecast": forecast, "datasheets": datasheets})
        return scores.import_rms_kw[control] ** 2

    return pd.Series(in_parallel(of_season, _STARTS.values()), index=list(_STARTS))


def _gains_pct(cases: list[tuple[str, str]]) -> pd.DataFrame:
    """Each case is a method and the datasheets."""
    local = _mean_squares("local", {}, {})
    rows = {}
    for method, sheets in cases:
        squares = _mean_squares("correlation", _METHODS[method], _DATASHEETS[sheets])
        rows[method, sheets] = {**(1 - squares / local), "pooled": 1 - squares.sum() / local.sum()}
    gain_pct = 100 * pd.DataFrame(rows).T.rename_axis(["forecast", "datasheets"])
    show("Fall in mean-square import against local, %", gain_pct, digits=1)
    return gain_pct


def gains() -> None:
    pooled_pct = _gains_pct([(method, "default") for method in _MAIN_METHODS]).pooled
    kept = pooled_pct["measured", "default"] / pooled_pct["noisy", "default"]
    verdict("Share of the gain under noisy that measured keeps", kept, at_least=_LEAST_SHARE_KEPT)


def variants() -> None:
    of_noisy = [(method, "default") for method in _METHODS if method not in _MAIN_METHODS]
    _gains_pct(of_noisy + [("noisy", sheets) for sheets in _DATASHEETS])


def _errors_pct(spec: ForecastSpec, kind: str, plant: PVSpec | WindSpec, weather: Weather) -> dict[str, float]:
    """RMS error of a slot's mean over the mean of its season, by lead."""
    truth = available_series(weather, [plant])
    unlinked = np.full(1, np.nan)
    misses = []
    for start in _STARTS.values():
        method = ForecastMethod(spec, seed=1, step_s=_SLOT_S)
        forecaster = SupplyForecaster(method, kind, weather, [plant], [])
        start_s = Clock.starting(start, _TIMEZONE).start_s
        mean_kw = truth.means(start_s, DAY_S, _ERROR_DAYS).mean()
        for now_s in np.arange(start_s, start_s + _ERROR_DAYS * DAY_S, _SLOT_S):
            forecast_kw = forecaster.forecast_kw(now_s, unlinked, unlinked, unlinked)
            misses.append((forecast_kw - truth.means(now_s, _SLOT_S, method.steps))[0] / mean_kw)
    rms = np.sqrt(np.mean(np.square(misses), axis=0))
    return {lead: 100 * rms[slot] for lead, slot in _SLOT_AT_LEAD.items()}


def errors() -> None:
    weather = Weather(read_weather(WeatherSpec(), _TIMEZONE), seed=1)
    rows = {
        (kind, name): _errors_pct(ForecastSpec.parse(keys), kind, plant, weather)
        for kind, plant in (("PV", PVSpec()), ("Wind", WindSpec()))
        for name, keys in _METHODS.items()
        if name != "exact"
    }
    show("RMS error of one plant's power in a slot, % of its mean", pd.DataFrame(rows).T, digits=0)


def main() -> None:
    errors()
    gains()
    variants()
