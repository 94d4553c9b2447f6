"""Minute values that vary within the intervals of a weather record, and keep each interval's mean.

Every array here has one value a minute. An array of means holds each interval's mean in all of its minutes.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from mosaik_sims.models.clock import FloatArray

_LOWEST_GUST_FACTOR = 0.1  # keeps the speed positive in a lull
_LOWEST_SUN_COS = np.cos(np.radians(86))
_MOST_DNI_W_M2 = 1100
_CLEAR_BEAM_SHARE = 0.85  # of the global irradiance under a clear sky
_BEAM_HEADROOM = 1.03  # a screen never lets everything pass, so the light above it must exceed the recorded beam
_TWILIGHT_W_M2 = 10  # keeps the ratio of diffuse to clear-sky irradiance small at dawn and dusk
_NIGHT_W_M2 = 1e-6  # gives a shape to diffuse light that is recorded while the sun is down
_BISECTIONS = 14

# Of a fitted screen.
_STEADY_HEADROOM = 1.015
_HEADROOM_PER_UNREST = 0.5  # the edges of clouds add light to the gaps between them
_CONTRAST_PER_UNREST = 5.0
_LEAST_SHARE = 0.05  # a screen that passes less than this, or holds back less, hardly changes


class Irradiance(NamedTuple):
    ghi_w_m2: FloatArray  # global horizontal
    dni_w_m2: FloatArray  # direct normal
    dhi_w_m2: FloatArray  # diffuse horizontal


class Intervals:
    """Which minutes belong to the same interval of a record. `columns` has the record's column for each minute."""

    def __init__(self, columns: np.ndarray) -> None:
        starts_anew = np.diff(columns) != 0
        self._interval_of_minute = np.concatenate([[0], np.cumsum(starts_anew)])
        self._length_min = np.bincount(self._interval_of_minute)

    def mean(self, values: FloatArray) -> FloatArray:
        sums = np.bincount(self._interval_of_minute, weights=values)
        return (sums / self._length_min)[self._interval_of_minute]

    def mean_of_neighbours(self, means: FloatArray) -> FloatArray:
        """Of the intervals before and after. At either end, an interval stands in for its missing neighbour."""
        padded = np.pad(means[np.cumsum(self._length_min) - 1], 1, mode="edge")
        return ((padded[:-2] + padded[2:]) / 2)[self._interval_of_minute]

    def smooth(self, means: FloatArray) -> FloatArray:
        """Straight lines between the middles of the intervals. They do not keep the means."""
        first_minute = np.cumsum(self._length_min) - self._length_min
        middle_minute = first_minute + (self._length_min - 1) / 2
        return np.interp(np.arange(len(means)), middle_minute, means[first_minute])

    def rescale(self, shape: FloatArray, means: FloatArray) -> FloatArray:
        """`shape`, multiplied in each interval so that it has these means. Where it is zero, the result is flat."""
        current = self.mean(shape)
        has_shape = current > 0
        return np.where(has_shape, shape * means / np.where(has_shape, current, 1), means)


def fading_kernel(memory: float, length: int) -> FloatArray:
    """Convolved with white noise, this keeps its variance, and correlates it over about `memory` samples."""
    kernel = np.exp(-np.arange(length) / memory)
    return kernel / np.linalg.norm(kernel)


def minute_temperature_c(intervals: Intervals, means_c: FloatArray) -> FloatArray:
    """A smooth line, shifted in each interval onto its mean."""
    smooth_c = intervals.smooth(means_c)
    return smooth_c + means_c - intervals.mean(smooth_c)


def minute_wind_m_s(intervals: Intervals, means_m_s: FloatArray, gusts: FloatArray) -> FloatArray:
    """A smooth line with `gusts` on it, which are shares of the speed."""
    gusty_m_s = intervals.smooth(means_m_s) * np.maximum(1 + gusts, _LOWEST_GUST_FACTOR)
    return intervals.rescale(gusty_m_s, means_m_s)


def minute_irradiance(
    intervals: Intervals,
    mean_ghi_w_m2: FloatArray,
    mean_dhi_w_m2: FloatArray,
    cos_zenith: FloatArray,
    clear_w_m2: FloatArray,
    clouds: FloatArray,
    fitted: bool = False,
) -> Irradiance:
    """The beam passes a random screen of cloud, and diffuse light follows the clear sky.

    What the sun is too low to deliver as beam counts as diffuse. `clear_w_m2` is the global irradiance without cloud,
    and `clouds` is noise that opens the screen where it is high. Beam irradiance is on the horizontal.
    A `fitted` screen also heeds how each interval differs from its neighbours.
    """
    sun_is_high = cos_zenith > _LOWEST_SUN_COS
    most_beam_w_m2 = _MOST_DNI_W_M2 * intervals.mean(np.where(sun_is_high, cos_zenith, 0.0))
    mean_beam_w_m2 = np.clip(mean_ghi_w_m2 - np.maximum(mean_dhi_w_m2, 0), 0, most_beam_w_m2)
    clear_beam_w_m2 = np.where(sun_is_high, _CLEAR_BEAM_SHARE * clear_w_m2, 0.0)
    if fitted:
        share = np.minimum(mean_beam_w_m2 / (intervals.mean(clear_beam_w_m2) + _TWILIGHT_W_M2), 1)
        unrest = np.abs(share - intervals.mean_of_neighbours(share))  # a sky that changes by the hour is broken
        lit_w_m2 = _STEADY_HEADROOM * np.minimum((1 + _HEADROOM_PER_UNREST * unrest) * mean_beam_w_m2, most_beam_w_m2)
        clouds = (1 + _CONTRAST_PER_UNREST * unrest) * clouds + _drift(intervals, share)
    else:
        lit_w_m2 = _BEAM_HEADROOM * mean_beam_w_m2
    unshaded_w_m2 = intervals.rescale(clear_beam_w_m2, np.maximum(intervals.mean(clear_beam_w_m2), lit_w_m2))
    beam_w_m2 = _screened_beam_w_m2(intervals, mean_beam_w_m2, unshaded_w_m2, clouds)
    diffuse_w_m2 = _diffuse_w_m2(intervals, mean_ghi_w_m2 - mean_beam_w_m2, clear_w_m2)
    return Irradiance(
        ghi_w_m2=beam_w_m2 + diffuse_w_m2,
        dni_w_m2=beam_w_m2 / np.maximum(cos_zenith, _LOWEST_SUN_COS),
        dhi_w_m2=diffuse_w_m2,
    )


def _drift(intervals: Intervals, share: FloatArray) -> FloatArray:
    """Opens the screen gradually towards a brighter interval, so that the light does not leap at the boundary."""
    return intervals.smooth(logit(np.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE)))


def _screened_beam_w_m2(
    intervals: Intervals, means_w_m2: FloatArray, unshaded_w_m2: FloatArray, clouds: FloatArray
) -> FloatArray:
    """The screen passes the share expit(clouds + openness), with the openness that gives each interval its mean."""
    openness = np.zeros(len(means_w_m2))
    stride = 8.0  # the bisection reaches ±16, where the screen is as good as shut or open
    for _ in range(_BISECTIONS):
        too_dark = intervals.mean(unshaded_w_m2 * expit(clouds + openness)) < means_w_m2
        openness += np.where(too_dark, stride, -stride)
        stride /= 2
    return intervals.rescale(unshaded_w_m2 * expit(clouds + openness), means_w_m2)


def _diffuse_w_m2(intervals: Intervals, means_w_m2: FloatArray, clear_w_m2: FloatArray) -> FloatArray:
    """A smoothly changing share of the clear sky's irradiance."""
    share = intervals.smooth(means_w_m2 / (intervals.mean(clear_w_m2) + _TWILIGHT_W_M2))
    return intervals.rescale(share * (clear_w_m2 + _NIGHT_W_M2), means_w_m2)
