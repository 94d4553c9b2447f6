import numpy as np
import pytest

from benchmarks.dispatch import pv_forecast_errors
from mosaik_sims.compensation import KalmanForecast


def test_the_kalman_filter_learns_a_known_autoregression():
    rng = np.random.default_rng(1)
    forecast = KalmanForecast(10)
    level = 0.5
    errors = []
    for _ in range(3000):
        before = level
        level = 0.5 + 0.3 * (level - 0.5) + rng.normal(0, 0.08)
        errors.append((forecast.predict_kw(10) - 10 * level, 10 * (before - level)))
        forecast.measure(10 * level, 10)
    ours, persistence = np.sqrt(np.mean(np.square(errors[1000:]), axis=0))
    assert forecast.weather_class == "variable"
    assert ours == pytest.approx(0.8, rel=0.05) and ours < 0.85 * persistence


@pytest.mark.samples
def test_the_pv_forecast_stays_finite_through_a_measured_and_a_clear_day(data):
    errors = pv_forecast_errors(data)
    assert np.isfinite(errors.to_numpy()).all()
    assert (errors.kalman < 1.1 * errors.persistence).all()
