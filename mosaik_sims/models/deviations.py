"""Short deviations of a household from its usual demand (Stoyanova et al., Table I)."""

from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from mosaik_sims.models.clock import DAY_MIN, FloatArray

_TABLE_RESIDENTS = 4  # of the household that the table describes
_SUMMER_MONTHS = range(4, 10)  # April to September
_WEEKEND = {5: "saturday", 6: "sunday"}  # by `date.weekday`
_STARTS_PER_HOUR = 0.5  # the paper gives no frequency


class Category(NamedTuple):
    """A row of Table I: how large and how long deviations are between two hours of the local day."""

    from_hour: float
    to_hour: float
    max_w: float
    min_duration_min: int
    max_duration_min: int


TABLE_I: dict[tuple[str, str], list[Category]] = {
    ("weekday", "summer"): [
        Category(7.5, 9.5, 125, 1, 20),
        Category(11.5, 14.5, 250, 15, 45),
        Category(17.5, 22, 425, 45, 90),
    ],
    ("weekday", "winter"): [
        Category(7.5, 9.5, 175, 1, 15),
        Category(11.5, 14.5, 300, 15, 35),
        Category(17.5, 22, 425, 30, 70),
    ],
    ("saturday", "summer"): [
        Category(10, 12, 200, 1, 45),
        Category(12.5, 16, 550, 20, 60),
        Category(19.5, 22, 175, 1, 20),
    ],
    ("saturday", "winter"): [
        Category(10, 12, 100, 1, 20),
        Category(12.5, 16, 500, 20, 60),
        Category(19.5, 22, 500, 15, 70),
    ],
    ("sunday", "summer"): [Category(9, 15, 500, 30, 90), Category(18, 22.5, 375, 15, 70)],
    ("sunday", "winter"): [Category(9, 15, 425, 15, 90), Category(18, 22.5, 325, 15, 60)],
}


class Deviation(NamedTuple):
    start_min: int  # of the local day
    duration_min: int
    p_kw: float


def categories(day: date) -> list[Category]:
    """The rows of Table I for this kind of day and season."""
    kind = _WEEKEND.get(day.weekday(), "weekday")
    season = "summer" if day.month in _SUMMER_MONTHS else "winter"
    return TABLE_I[kind, season]


def category_at(local: datetime) -> Category | None:
    """The row of Table I that covers this local time, if one does."""
    hour = local.hour + local.minute / 60
    for category in categories(local.date()):
        if category.from_hour <= hour < category.to_hour:
            return category
    return None


def draw_deviations(rng: np.random.Generator, day: date, residents: float, households: int = 1) -> list[Deviation]:
    """One day's deviations. Sizes are uniform up to Table I's, of either sign, and in proportion to the residents."""
    drawn = []
    for category in categories(day):
        count = rng.poisson(households * _STARTS_PER_HOUR * (category.to_hour - category.from_hour))
        starts_min = rng.integers(int(60 * category.from_hour), int(60 * category.to_hour), count).tolist()
        durations_min = rng.integers(category.min_duration_min, category.max_duration_min + 1, count).tolist()
        sizes_kw = (rng.uniform(-1, 1, count) * category.max_w / 1000 * residents / _TABLE_RESIDENTS).tolist()
        for start_min, duration_min, p_kw in zip(starts_min, durations_min, sizes_kw, strict=True):
            drawn.append(Deviation(start_min=start_min, duration_min=duration_min, p_kw=p_kw))
    return drawn


def deviation_profile_kw(deviations: list[Deviation]) -> FloatArray:
    """Their sum in each minute of the local day."""
    profile_kw = np.zeros(DAY_MIN)
    for start_min, duration_min, p_kw in deviations:
        profile_kw[start_min : start_min + duration_min] += p_kw
    return profile_kw
