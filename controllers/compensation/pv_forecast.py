"""The PV forecast for the next minute, (3): an autoregression whose coefficients a Kalman filter tracks."""

from collections import deque

import numpy as np

WEATHER_CLASSES = ("sunny", "cloudy", "variable")
_MEMORY_MIN = 15
_VARIABLE_STEP = 0.02  # RMS change a minute, as a share of the expected output
_SUNNY_SHARE = 0.7
# For each class: how far its coefficients drift in a minute, and the noise of its measurements.
_DRIFT = {"sunny": 1e-7, "cloudy": 1e-6, "variable": 1e-6}
_NOISE = {"sunny": 1e-4, "cloudy": 1e-4, "variable": 1e-2}
_FLOOR_SHARE = 0.02  # of the rating, so that ratios stay finite through dawn and dusk


class KalmanForecast:
    """y_k = a₀ + Σ aᵢ y_{k−i} η_k / η_{k−i}, with one set of coefficients for each weather class.

    η is the output expected of that minute, so the filter works on y / η. It starts as persistence.
    """

    def __init__(self, rated_kw: float, order: int = 3) -> None:
        self._rated_kw, self._order = max(rated_kw, 1e-9), order
        self._ratios: deque[float] = deque(maxlen=max(_MEMORY_MIN, order))
        self._coefficients = {name: np.eye(order + 1)[1] for name in WEATHER_CLASSES}
        self._covariance = {name: 0.01 * np.eye(order + 1) for name in WEATHER_CLASSES}
        self.weather_class = "cloudy"

    def _scale_kw(self, expected_kw: float) -> float:
        return max(expected_kw, 0) + _FLOOR_SHARE * self._rated_kw

    def _regressors(self) -> np.ndarray:
        return np.array([1.0, *(self._ratios[-lag] for lag in range(1, self._order + 1))])

    def measure(self, measured_kw: float, expected_kw: float) -> None:
        ratio, name = max(measured_kw, 0) / self._scale_kw(expected_kw), self.weather_class
        if len(self._ratios) >= self._order and measured_kw > _FLOOR_SHARE * self._rated_kw:
            regressors, covariance = (
                self._regressors(),
                self._covariance[name] + _DRIFT[name] * np.eye(self._order + 1),
            )
            spread = covariance @ regressors
            error = ratio - regressors @ self._coefficients[name]
            # A cloud edge in calm weather is an outlier, and must not be learnt as the rule.
            gain = spread / (regressors @ spread + max(_NOISE[name], error**2))
            self._coefficients[name] = self._coefficients[name] + gain * error
            self._covariance[name] = covariance - np.outer(gain, spread)
        self._ratios.append(ratio)
        recent = np.array(self._ratios)
        steps = recent[1:] - recent[:-1]
        variable = steps @ steps > len(steps) * _VARIABLE_STEP**2
        self.weather_class = "variable" if variable else "sunny" if ratio > _SUNNY_SHARE else "cloudy"

    def predict_kw(self, expected_kw: float) -> float:
        if not self._ratios:
            return expected_kw
        ratio = self._ratios[-1]
        if len(self._ratios) >= self._order and ratio > 0:
            ratio = self._regressors() @ self._coefficients[self.weather_class]
        return float(min(max(ratio * self._scale_kw(expected_kw), 0), self._rated_kw))
