import numpy as np
import pytest

from mosaik_sims.models.forecast import ForecastErrors, ForecastSpec


def test_forecast_error_is_a_tenth_an_hour_ahead_and_a_quarter_a_day_ahead():
    errors = ForecastErrors(ForecastSpec(), seed=1, step_s=900, steps=96)
    day = np.maximum(np.sin(np.arange(96) * np.pi / 48), 0)[None] + 0.1
    misses = []
    for issue in range(3000):
        step = 7 * issue
        truth = np.roll(day, -step)
        misses.append((truth * errors.factors("PV", 900 * step, truth) - truth)[0])
    relative_rms = np.sqrt(np.mean(np.square(misses), axis=0)) / day.mean()
    assert relative_rms[[3, 95]] == pytest.approx([0.10, 0.25], rel=0.12)
