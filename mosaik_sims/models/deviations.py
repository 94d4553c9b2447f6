"""Short deviations of a household from its usual demand (Stoyanova et al., Table I)."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from mosaik_sims.models.clock import DAY_MIN, FloatArray

_TABLE_RESIDENTS = 4
_STARTS_PER_HOUR = 0.5  # the paper gives no frequency


class Category(NamedTuple):
    from_hour: float
    to_hour: float
    max_w: float
    min_duration_min: int
    max_duration_min: int


TABLE_I: dict[tuple[str, str], Sequence[tuple[Any, ...]]] = {
    ("weekday", "summer"): [(7.5, 9.5, 125, 1, 20), (11.5, 14.5, 250, 15, 45), (17.5, 22, 425, 45, 90)],
    ("weekday", "winter"): [(7.5, 9.5, 175, 1, 15), (11.5, 14.5, 300, 15, 35), (17.5, 22, 425, 30, 70)],
    ("saturday", "summer"): [(10, 12, 200, 1, 45), (12.5, 16, 550, 20, 60), (19.5, 22, 175, 1, 20)],
    ("saturday", "winter"): [(10, 12, 100, 1, 20), (12.5, 16, 500, 20, 60), (19.5, 22, 500, 15, 70)],
    ("sunday", "summer"): [(9, 15, 500, 30, 90), (18, 22.5, 375, 15, 70)],
    ("sunday", "winter"): [(9, 15, 425, 15, 90), (18, 22.5, 325, 15, 60)],
}


class Deviation(NamedTuple):
    start_min: int  # of the local day
    duration_min: int
    p_kw: float


def categories(day: date) -> list[Category]:
    """Summer is April to September."""
    kind = {5: "saturday", 6: "sunday"}.get(day.weekday(), "weekday")
    return [Category(*row) for row in TABLE_I[kind, "summer" if 4 <= day.month <= 9 else "winter"]]


def draw_deviations(rng: np.random.Generator, day: date, residents: float, households: int = 1) -> list[Deviation]:
    """Sizes are uniform up to the table's, of either sign, and in proportion to the residents."""
    drawn: list[Deviation] = []
    for slot in categories(day):
        count = rng.poisson(households * _STARTS_PER_HOUR * (slot.to_hour - slot.from_hour))
        starts = rng.integers(int(60 * slot.from_hour), int(60 * slot.to_hour), count)
        durations = rng.integers(slot.min_duration_min, slot.max_duration_min + 1, count)
        sizes_kw = rng.uniform(-1, 1, count) * slot.max_w / 1000 * residents / _TABLE_RESIDENTS
        drawn += map(Deviation, starts.tolist(), durations.tolist(), sizes_kw.tolist())
    return drawn


def deviation_profile_kw(deviations: list[Deviation]) -> FloatArray:
    profile = np.zeros(DAY_MIN)
    for start, duration, p_kw in deviations:
        profile[start : start + duration] += p_kw
    return profile
