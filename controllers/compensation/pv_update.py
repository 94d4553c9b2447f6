"""By how much each cluster's PV will differ from its plan in the coming minute (the paper's section IV.D.1)."""

import numpy as np

from controllers.arrays import BoolArray, FloatArray, sum_by
from controllers.compensation.pv_forecast import KalmanForecast
from controllers.situation import Fleet, Situation


class PVUpdate:
    """One forecast for all roofs of each cluster. A cap is by roof, and NaN where a roof has none."""

    def __init__(self, fleet: Fleet, clusters: int, evened_out: BoolArray | bool = False) -> None:
        """A roof is `evened_out` if a battery takes up its changes within the step. It is expected to stay as it is."""
        self._evened_out = evened_out
        self._clusters = clusters
        self._cluster_of = fleet.home_group[fleet.roof_home]
        self._forecasts = [KalmanForecast(rated_kva) for rated_kva in self._by_cluster(fleet.roof_kva)]
        self._measured_kw = np.zeros(len(fleet.roof_home))  # the latest from each roof
        self._eta_kw = np.zeros(clusters)  # η of eq. 3: the smoothed forecast, to which the filter adds a floor

    def planned_kw(self, slot: Situation, cap_kw: FloatArray) -> FloatArray:
        """By cluster, the generation that the slot's plan counts on."""
        return self._by_cluster(np.fmin(slot.roof_kw[:, 0], cap_kw))

    def step(self, slot: Situation, available_kw: FloatArray, cap_kw: FloatArray) -> FloatArray:
        """By cluster, the generation expected in this minute less the plan's. `available_kw` is the last minute's."""
        forecast_kw = slot.roof_kw[:, 0]
        self._measured_kw = np.where(np.isnan(available_kw), self._measured_kw, available_kw)
        # Each slot brings a new forecast, whose jump must not pass for weather. So η approaches it smoothly.
        self._eta_kw += (self._by_cluster(forecast_kw) - self._eta_kw) * 60 / slot.slot_s
        predicted_kw = self._measured_kw * np.where(self._evened_out, 1.0, self._growth()[self._cluster_of])
        return self._by_cluster(np.fmin(predicted_kw, cap_kw) - np.fmin(forecast_kw, cap_kw))

    def _growth(self) -> FloatArray:
        """Give each cluster's forecast its measurement, and return the coming minute's output over the last's."""
        measured_kw = self._by_cluster(self._measured_kw)
        growth = np.zeros(self._clusters)
        for cluster in np.flatnonzero(measured_kw > 0):
            forecast = self._forecasts[cluster]
            forecast.measure(measured_kw[cluster], self._eta_kw[cluster])
            growth[cluster] = forecast.predict_kw(self._eta_kw[cluster]) / measured_kw[cluster]
        return growth

    def _by_cluster(self, roof_values: FloatArray) -> FloatArray:
        return sum_by(self._cluster_of, roof_values, self._clusters)
