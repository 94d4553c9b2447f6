"""What a HEMS knows of the powers at which its devices would cycle. `whole_steps.py` is the aggregator's side."""

import numpy as np

from controllers.arrays import FloatArray, IntArray
from controllers.hierarchy.bands import Trajectories
from controllers.hierarchy.messages import StoreRanges
from controllers.situation import Situation


class StoreSteps:
    """Each store's gap in the first slot: the powers strictly between which it cannot hold one."""

    def __init__(self, situation: Situation, batteries_hold_meters: bool) -> None:
        stores = situation.stores
        envelope = situation.envelope
        p_min_kw = stores.p_min_kw[:, 0]
        p_max_kw = stores.p_max_kw[:, 0]
        self._holds_meter = stores.batteries & batteries_hold_meters
        self._q_per_p = np.where(stores.inverter_kva > 0, 0.0, stores.q_per_p)
        self._lumpy = stores.lumpy
        self._gap_low_kw = np.where(stores.lumpy, p_min_kw, 0.0)
        self._gap_high_kw = np.where(stores.lumpy, p_max_kw, np.minimum(situation.fleet.min_steady_kw, p_max_kw))
        self._least_kw = np.where(stores.lumpy, p_min_kw, envelope.low_kwh[:, 0] / stores.slot_h)
        self._most_kw = np.where(stores.lumpy, p_max_kw, envelope.high_kwh[:, 0] / stores.slot_h)

    def message(self, rows: IntArray, band_kw: Trajectories) -> StoreRanges:
        """A band spreads a store's energy over several slots, so a whole step may lie outside it."""
        has_gap = self._gap_high_kw[rows] > self._gap_low_kw[rows]
        return {
            "lower_kw": np.where(has_gap, self._least_kw[rows], band_kw.lower).tolist(),
            "nominal_kw": band_kw.nominal.tolist(),
            "upper_kw": np.where(has_gap, self._most_kw[rows], band_kw.upper).tolist(),
            "gap_low_kw": self._gap_low_kw[rows].tolist(),
            "gap_high_kw": self._gap_high_kw[rows].tolist(),
            "q_per_p": self._q_per_p[rows].tolist(),
            "holds_meter": self._holds_meter[rows].tolist(),
        }

    def within_reach_kw(self, rows: IntArray, range_kw: list[list[float]]) -> FloatArray:
        """An aggregator that has missed a band answers to the one before, and knows of no car that came since."""
        has_gap = self._gap_high_kw[rows] > self._gap_low_kw[rows]
        least_kw = np.where(has_gap | self._lumpy[rows], self._least_kw[rows], -np.inf)
        return np.clip(range_kw, least_kw, np.where(self._lumpy[rows], self._most_kw[rows], np.inf))

    def whole_kw(self, p_kw: FloatArray) -> FloatArray:
        """With every on/off device at the nearer of on and off. NaN stays."""
        nearer_kw = np.where(2 * p_kw > self._gap_low_kw + self._gap_high_kw, self._gap_high_kw, self._gap_low_kw)
        return np.where(self._lumpy & ~np.isnan(p_kw), nearer_kw, p_kw)
