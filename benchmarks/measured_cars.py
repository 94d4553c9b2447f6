"""Our drivers beside the measured sessions of Norwegian home chargers."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from mosaik_sims.models.devices.ev_driver import Driver
from mosaik_sims.models.devices.ev_spec import EVSpec

FILE = "measured/ev_sessions_norway.csv"
_ZONE = "Europe/Oslo"
_START_S = pd.Timestamp("2019-10-01", tz=_ZONE).timestamp()
_DAYS = 91
_WEEK_S = 7 * 86400
_POWER_KW = 11.0
_FLEETS = (5, 10, 20, 50)
_DRAWS = 100
_DRIVERS = 150


def measured_sessions(data: Path) -> pd.DataFrame:
    table = pd.read_csv(data / FILE, sep=";", decimal=",", parse_dates=["plugin_time"])
    local = table.plugin_time.dt.tz_localize(_ZONE, ambiguous="NaT", nonexistent="NaT")
    arrival_s = (local - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    columns = {"car": table.user_id, "arrival_s": arrival_s, "hours": table.connection_time}
    return pd.DataFrame(columns | {"kwh": table.energy_session}).dropna()


def modelled_sessions(spec: EVSpec) -> pd.DataFrame:
    """With energies as the charger's meter counts them."""
    rows = []
    for car in range(_DRIVERS):
        absences = Driver(spec, car, _ZONE).trips(_START_S, _DAYS)
        for back, away in pairwise(absences):
            hours = (away.departure_s - back.arrival_s) / 3600
            rows.append((car, back.arrival_s, hours, back.energy_kwh / spec.efficiency))
    return pd.DataFrame(rows, columns=["car", "arrival_s", "hours", "kwh"])


def _charging(sessions: pd.DataFrame) -> np.ndarray:
    """Cars by minutes: whether each charges, at full power from its arrival. Only cars with a session in those days."""
    minutes = _DAYS * 1440
    within = sessions[sessions.arrival_s.between(_START_S, _START_S + 60 * minutes)]
    charging = np.zeros((within.car.nunique(), minutes), bool)
    first = ((within.arrival_s - _START_S) // 60).astype(int)
    length = (60 * np.minimum(within.kwh / _POWER_KW, within.hours)).round().astype(int)
    for row, start, count in zip(pd.factorize(within.car)[0], first, length, strict=True):
        charging[row, start : start + count] = True
    return charging


def _figures(sessions: pd.DataFrame) -> pd.Series:
    arrivals = sessions.groupby("car").arrival_s
    weeks = (arrivals.max() - arrivals.min()) / _WEEK_S
    weekly = (arrivals.size() / weeks)[weeks >= 4]
    figures = {
        ("plug-ins a week", "lower"): weekly.quantile(0.25),
        ("plug-ins a week", "median"): weekly.median(),
        ("plug-ins a week", "upper"): weekly.quantile(0.75),
        ("median session", "kWh"): sessions.kwh.median(),
        ("median session", "h"): sessions.hours.median(),
    }
    charging = _charging(sessions)
    rng = np.random.default_rng(0)
    for cars in _FLEETS:
        peaks = [rng.choice(charging, cars, replace=False).sum(axis=0, dtype=np.uint8).max() for _ in range(_DRAWS)]
        figures["coincidence", str(cars)] = np.mean(peaks) / cars
    return pd.Series(figures)


def compare(data: Path, **settings: float) -> pd.DataFrame:
    """A row for each figure, and the columns `measured` and `model`. `settings` are those of the cars."""
    modelled = modelled_sessions(EVSpec.parse(settings))
    return pd.DataFrame({"measured": _figures(measured_sessions(data)), "model": _figures(modelled)})


def median_daily_kwh(data: Path) -> float:
    """Over the users who were measured for four weeks or more."""
    sessions = measured_sessions(data).groupby("car")
    days = (sessions.arrival_s.max() - sessions.arrival_s.min()) / 86400
    return (sessions.kwh.sum() / days)[days >= 28].median()
