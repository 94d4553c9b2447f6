"""Means over seeds, with their 95% confidence intervals by Student's t."""

import numpy as np
import pandas as pd
from scipy import stats

from mosaik_sims.study.scores import formatted


def half_width(values: pd.Series) -> float:
    """NaN for fewer than two values."""
    count = values.count()
    if count < 2:
        return np.nan
    return stats.t.ppf(0.975, count - 1) * values.std() / np.sqrt(count)


def mean_with_interval(score: str, values: pd.Series, signed: bool = False) -> str:
    mean = values.mean()
    if np.isnan(mean):
        return formatted(score, None)
    text = formatted(score, mean)
    if signed and mean > 0:
        text = f"+{text}"
    interval = half_width(values)
    return text if np.isnan(interval) else f"{text} ± {formatted(score, interval)}"
