"""The random screen of cloud that the sun's beam passes, at any place around a weather record's site.

The figures are fitted to two days that NREL measured by the minute; `python -m benchmarks measured` compares them.
"""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import DAY_MIN, FloatArray, random_stream
from mosaik_sims.models.downscaling import fading_kernel

Place: TypeAlias = tuple[float, float]  # metres east and north of the site
SITE: Place = (0.0, 0.0)

REACH_M = 1140.0  # minute changes correlate as exp(-distance / reach), as between the sensors of HOPE Melpitz

_CONTRAST = 0.27
_MEMORY_MIN = 3.0
_SPELL_SPREAD = 0.5  # of the logarithm of the contrast: calm spells alternate with broken ones
_SPELL_MEMORY_MIN = 20.0
_NOISE_REACH = 10  # in memories, after which a draw has no more effect
_WAVES = 128
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def fitted_clouds(seed: int, day: int, place_m: Place) -> FloatArray:
    """Noise that opens the screen where it is high, for each minute of this day and the two beside it.

    Calm and broken spells come to all places at once. The single clouds differ between places.
    """
    spells = np.exp(_SPELL_SPREAD * fading_noise(white_noise(seed, "cloud spells", day), _SPELL_MEMORY_MIN))
    return _CONTRAST * spells * fading_noise(_white_field(seed, day, place_m), _MEMORY_MIN)


def parse_place(given: Any) -> Place:
    """An entity's parameter `place_m`."""
    try:
        east_m, north_m = map(float, given)
    except (TypeError, ValueError):
        east_m = north_m = np.nan
    if isinstance(given, str) or not np.isfinite([east_m, north_m]).all():
        raise InputError(f"place_m = {given!r} must be metres east and north of the weather's site, like [500, -200].")
    return east_m, north_m


def white_noise(seed: int, purpose: str, day: int) -> FloatArray:
    """For each minute of this day and the two beside it, and the same for a minute whichever day asks."""
    streams = [random_stream(seed, purpose, near) for near in (day - 1, day, day + 1)]
    return np.concatenate([stream.standard_normal(DAY_MIN) for stream in streams])


def fading_noise(white: FloatArray, memory_min: float) -> FloatArray:
    """Unit variance, but for the first few memories."""
    kernel = fading_kernel(memory_min, length=int(_NOISE_REACH * memory_min))
    return np.convolve(white, kernel)[: len(white)]


def _white_field(seed: int, day: int, place_m: Place) -> FloatArray:
    """Like `white_noise`, and alike at near places: a sum of waves whose strengths are drawn for each minute."""
    phases = _wave_numbers_per_m() @ place_m
    weights = np.concatenate([np.cos(phases), np.sin(phases)]) / np.sqrt(_WAVES)
    return np.concatenate([weights @ _wave_strengths(seed, near) for near in (day - 1, day, day + 1)])


@lru_cache(maxsize=1)
def _wave_numbers_per_m() -> FloatArray:
    """Waves by east and north. They cover the plane spectrum of exp(-distance / reach) in equal shares."""
    share_above = (np.arange(_WAVES) + 0.5) / _WAVES
    size_per_m = np.sqrt(share_above**-2 - 1) / REACH_M
    direction = _GOLDEN_ANGLE * np.arange(_WAVES)
    return np.column_stack([size_per_m * np.cos(direction), size_per_m * np.sin(direction)])


@lru_cache(maxsize=6)
def _wave_strengths(seed: int, day: int) -> FloatArray:
    """The cosines and then the sines, by the minutes of a day. All places share them."""
    return random_stream(seed, "cloud field", day).standard_normal((2 * _WAVES, DAY_MIN))
