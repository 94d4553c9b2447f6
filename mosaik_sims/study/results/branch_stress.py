"""What loading does over time: its ten-minute means, and the ageing of transformers."""

from collections.abc import Sequence

import numpy as np

from controllers.arrays import FloatArray
from mosaik_sims.study.results.places import is_transformer

_INTERVAL_S = 600

# IEC 60076-7, for an oil-immersed distribution transformer with natural cooling.
_OIL_TIME_CONSTANT_S = 180 * 60
_WINDING_TIME_CONSTANT_S = 8 * 60  # k22 τ_w
_OIL_EXPONENT = 0.8
_WINDING_EXPONENT = 1.6
_NORMAL_HOT_SPOT_C = 98.0  # for paper that is not thermally upgraded
_DOUBLING_K = 6.0
# Assumed, since no network file has them. They give the normal hot spot at rated load and 20 °C.
_RATED_OIL_RISE_K = 55.0
_RATED_WINDING_RISE_K = 23.0
_LOAD_OVER_IDLE_LOSSES = 5.0

_LONGEST_SUBSTEP_S = 60  # the rate is far from linear in the temperature, so a long step is taken in parts
_MOST_DOUBLINGS = 500  # keeps an absurd overload finite


class TenMinuteLoading:
    """Means over successive intervals, which begin with the first step. A branch that is cut off carries nothing."""

    def __init__(self, branch_count: int, step_s: int) -> None:
        self._step_s = step_s
        self._filled_s = 0
        self._integral_pct_s = np.full(branch_count, np.nan)

    def add(self, loading_pct: FloatArray) -> FloatArray:
        """Each branch's highest mean of the intervals that end within this step; NaN if none does."""
        highest_pct = np.full(len(loading_pct), np.nan)
        left_s = self._step_s
        while left_s:
            part_s = min(left_s, _INTERVAL_S - self._filled_s)
            so_far = np.nan_to_num(self._integral_pct_s)
            self._integral_pct_s = np.fmax(self._integral_pct_s, so_far + part_s * loading_pct)
            self._filled_s += part_s
            left_s -= part_s
            if self._filled_s == _INTERVAL_S:
                highest_pct = np.fmax(highest_pct, self._integral_pct_s / _INTERVAL_S)
                self._integral_pct_s = np.full(len(loading_pct), np.nan)
                self._filled_s = 0
        return highest_pct


class TransformerHeat:
    """Top oil and hot spot. They start as if the first load and air had held for ever."""

    def __init__(self, step_s: int) -> None:
        self._substeps = int(np.ceil(step_s / _LONGEST_SUBSTEP_S))
        substep_s = step_s / self._substeps
        self._oil_kept = np.exp(-substep_s / _OIL_TIME_CONSTANT_S)
        self._winding_kept = np.exp(-substep_s / _WINDING_TIME_CONSTANT_S)
        self._state: tuple[FloatArray, FloatArray] | None = None  # top oil in °C, and the hot spot's rise over it

    def step(self, load_pu: FloatArray, air_c: float) -> FloatArray:
        """The hot spot in °C at the end of each part of the step: parts by transformers."""
        losses_pu = (1 + _LOAD_OVER_IDLE_LOSSES * load_pu**2) / (1 + _LOAD_OVER_IDLE_LOSSES)
        final_oil_c = air_c + _RATED_OIL_RISE_K * losses_pu**_OIL_EXPONENT
        final_rise_k = _RATED_WINDING_RISE_K * load_pu**_WINDING_EXPONENT
        oil_c, rise_k = self._state or (final_oil_c, final_rise_k)
        hot_spots_c = []
        for _ in range(self._substeps):
            oil_c = final_oil_c + self._oil_kept * (oil_c - final_oil_c)
            rise_k = final_rise_k + self._winding_kept * (rise_k - final_rise_k)
            hot_spots_c.append(oil_c + rise_k)
        self._state = (oil_c, rise_k)
        return np.array(hot_spots_c)


def ageing_rate_pu(hot_spot_c: FloatArray) -> FloatArray:
    return np.exp2(np.minimum((hot_spot_c - _NORMAL_HOT_SPOT_C) / _DOUBLING_K, _MOST_DOUBLINGS))


class TransformerAgeing:
    """Takes the lead-in too, which warms the transformers but does not count."""

    def __init__(self, branches: Sequence[str], step_s: int) -> None:
        self._rows = np.flatnonzero([is_transformer(name) for name in branches])
        self.names = [branches[row] for row in self._rows.tolist()]
        self._heat = TransformerHeat(step_s)
        self._rated = np.zeros(len(self._rows), bool)  # a loading has been seen
        self._summed_rates_pu = np.zeros(len(self._rows))
        self._scored_steps = 0

    def add(self, loading_pct: FloatArray, air_c: float, solved: bool, scored: bool) -> FloatArray:
        """Returns each transformer's highest hot spot in this step. One without a solution leaves them as they are."""
        if not (solved and self.names):
            return np.full(len(self.names), np.nan)
        load_pu = loading_pct[self._rows] / 100
        self._rated |= ~np.isnan(load_pu)
        hot_spots_c = self._heat.step(np.nan_to_num(load_pu), air_c)
        if scored:
            self._summed_rates_pu += ageing_rate_pu(hot_spots_c).mean(axis=0)
            self._scored_steps += 1
        return np.where(self._rated, hot_spots_c.max(axis=0), np.nan)

    @property
    def mean_rates_pu(self) -> FloatArray:
        return np.where(self._rated, self._summed_rates_pu / (self._scored_steps or np.nan), np.nan)
