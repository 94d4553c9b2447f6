"""The PV forecast for the next minute (eq. 3): an autoregression whose coefficients a Kalman filter tracks."""

from collections import deque

import numpy as np

from controllers.arrays import FloatArray

_MEMORY_MIN = 15  # over which the weather is classed
_VARIABLE_STEP = 0.02  # RMS change a minute, as a share of the expected output, above which the weather is variable
_SUNNY_SHARE = 0.7  # of the expected output, above which steady weather is sunny
_FLOOR_SHARE = 0.02  # of the rating, so that ratios stay finite through dawn and dusk
_FIRST_VARIANCE = 0.01  # of each coefficient


class _KalmanFilter:
    """Tracks the coefficients a₀ … aₙ of eq. 3 in one class of weather.

    `drift` is the variance by which they wander in a minute, and `noise` is that of a measurement.
    """

    def __init__(self, order: int, drift: float, noise: float) -> None:
        identity = np.eye(order + 1)
        self.coefficients = identity[1]  # a₁ = 1 alone is persistence
        self._covariance = _FIRST_VARIANCE * identity
        self._drift = drift * identity
        self._noise = noise

    def update(self, regressors: FloatArray, measured: float) -> None:
        covariance = self._covariance + self._drift
        spread = covariance @ regressors
        error = measured - regressors @ self.coefficients
        # A cloud edge in calm weather is an outlier, and must not be learnt as the rule.
        noise = max(self._noise, error**2)
        gain = spread / (regressors @ spread + noise)
        self.coefficients = self.coefficients + gain * error
        self._covariance = covariance - np.outer(gain, spread)


class KalmanForecast:
    """y_k = a₀ η_k + Σ aᵢ y_{k−i} η_k / η_{k−i} (after Stoyanova et al., eq. 3), with coefficients by weather class.

    η is the output expected of that minute, plus a floor of 2% of the rating. The filter works on y / η, so the
    intercept is a₀ η_k, where the paper has a₀. It starts as persistence.
    """

    def __init__(self, rated_kw: float, order: int = 3) -> None:
        self.weather_class = "cloudy"
        self._rated_kw = max(rated_kw, 1e-9)
        self._floor_kw = _FLOOR_SHARE * self._rated_kw
        self._order = order
        self._ratios: deque[float] = deque(maxlen=max(_MEMORY_MIN, order))  # y / η, the latest last
        self._filters = {
            "sunny": _KalmanFilter(order, drift=1e-7, noise=1e-4),
            "cloudy": _KalmanFilter(order, drift=1e-6, noise=1e-4),
            "variable": _KalmanFilter(order, drift=1e-6, noise=1e-2),
        }

    def measure(self, measured_kw: float, expected_kw: float) -> None:
        """Learn from the minute that has passed."""
        ratio = max(measured_kw, 0) / self._scale_kw(expected_kw)
        if len(self._ratios) >= self._order and measured_kw > self._floor_kw:
            self._filters[self.weather_class].update(self._regressors(), ratio)
        self._ratios.append(ratio)
        self.weather_class = _weather_class(np.array(self._ratios))

    def predict_kw(self, expected_kw: float) -> float:
        """The output in the coming minute, of which `expected_kw` is η without its floor."""
        if not self._ratios:
            return expected_kw
        ratio = self._ratios[-1]
        if len(self._ratios) >= self._order and ratio > 0:
            ratio = self._regressors() @ self._filters[self.weather_class].coefficients
        predicted_kw = ratio * self._scale_kw(expected_kw)
        return float(min(max(predicted_kw, 0), self._rated_kw))

    def _scale_kw(self, expected_kw: float) -> float:
        return max(expected_kw, 0) + self._floor_kw

    def _regressors(self) -> FloatArray:
        """What a₀ … aₙ multiply: 1, and then the ratios from the latest back."""
        earlier = [self._ratios[-lag] for lag in range(1, self._order + 1)]
        return np.array([1.0, *earlier])


def _weather_class(ratios: FloatArray) -> str:
    """One of the paper's three classes, from the last minutes' output as a share of the expected."""
    steps = ratios[1:] - ratios[:-1]
    if steps @ steps > len(steps) * _VARIABLE_STEP**2:
        return "variable"
    return "sunny" if ratios[-1] > _SUNNY_SHARE else "cloudy"
