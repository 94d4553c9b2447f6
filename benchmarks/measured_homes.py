"""The base load of our homes beside one January day of 120 measured ones."""

from pathlib import Path

import numpy as np
import pandas as pd

from mosaik_sims.models.clock import DAY_MIN, FloatArray
from mosaik_sims.models.demand import Residents
from mosaik_sims.models.home_specs import HomeSpec

FILE = "measured/homes_1min_january.csv"
_GROUP_SIZES = (1, 5, 10, 20, 57, 100)
_GROUPS = 400  # drawn of each size
_TIMEZONE = "Europe/Berlin"
_DAYS = pd.date_range("2025-01-13", periods=5, tz=_TIMEZONE)  # Monday to Friday


def figures(data: Path) -> pd.DataFrame:
    measured_kw = pd.read_csv(data / FILE, index_col=0).to_numpy().T
    return pd.DataFrame(
        {
            "measured": _figures_of(measured_kw),
            "model": _modelled(len(measured_kw), appliance_bursts=True),
            "plain": _modelled(len(measured_kw), appliance_bursts=False),
        }
    )


def _modelled(count: int, appliance_bursts: bool) -> pd.Series:
    """Homes of the default size, averaged over the days."""
    residents = Residents([HomeSpec(seed=seed, appliance_bursts=appliance_bursts) for seed in range(count)], _TIMEZONE)
    days_kw = [residents.actual.means(day.timestamp(), 60, DAY_MIN)[:count] for day in _DAYS]
    return sum(map(_figures_of, days_kw)) / len(days_kw)


def _figures_of(p_kw: FloatArray) -> pd.Series:
    """`p_kw` is homes by minutes."""
    rng = np.random.default_rng(0)
    found = {}
    for minutes in (1, 15):
        means_kw = p_kw.reshape(len(p_kw), -1, minutes).mean(axis=2)
        for size in _GROUP_SIZES:
            peaks_kw = [rng.choice(means_kw, size, replace=False).mean(axis=0).max() for _ in range(_GROUPS)]
            found[f"peak, {minutes} min", str(size)] = np.mean(peaks_kw)
    change_kw = np.abs(np.diff(p_kw))
    found["minute change", "RMS"] = np.sqrt(np.mean(change_kw**2))
    found["minute change", "mean"] = change_kw.mean()
    found["peak of an hour", "all"] = p_kw.mean(axis=0).reshape(24, 60).mean(axis=1).max()
    return pd.Series(found) / p_kw.mean()
