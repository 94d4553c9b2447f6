"""Time: a simulation's start and zone, and minute series that are made a day at a time."""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from mosaik_sims.errors import InputError

FloatArray: TypeAlias = NDArray[np.float64]
BoolArray: TypeAlias = NDArray[np.bool_]

DAY_S = 86_400
DAY_MIN = 1440


def clamp(values: FloatArray, low: FloatArray | float, high: FloatArray | float) -> FloatArray:
    """`np.clip` at a third of its cost on short arrays, for the code that runs every step."""
    return np.minimum(np.maximum(values, low), high)


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is no time zone. Write one like Europe/Berlin, UTC or Etc/GMT+5.") from None


@dataclass(frozen=True)
class Clock:
    start_s: float  # since 1970, UTC
    timezone: str

    @classmethod
    def starting(cls, start: str, timezone: str) -> "Clock":
        """`start` is ISO 8601, and local time unless it has an offset."""
        try:
            moment = datetime.fromisoformat(start)
        except (TypeError, ValueError):
            raise InputError(f"{start!r} is no date. Write one like 2025-04-15 or 2025-04-15T06:00.") from None
        if not 1900 <= moment.year <= 2200:
            raise InputError(f"{start!r} is outside the years 1900 to 2200.")
        zone = time_zone(timezone)
        return cls(moment.replace(tzinfo=moment.tzinfo or zone).timestamp(), timezone)

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(self.start_s + time_s, UTC).astimezone(ZoneInfo(self.timezone))

    def label(self, time_s: float) -> str:
        return f"{self.local(time_s):%Y-%m-%d %H:%M %Z}"


def hours_covered(spans: str, hours: np.ndarray) -> BoolArray:
    """`spans` is like "10-16" or "6-9,22-2": from the first hour up to the second."""
    covered = np.zeros(len(hours), bool)
    for span in spans.split(","):
        found = re.fullmatch(r"\s*(\d\d?)\s*-\s*(\d\d?)\s*", span)
        if not found or max(first := int(found[1]), last := int(found[2])) > 24 or first == last:
            raise InputError(f"hours = {spans!r} is no span of the day. Write it like 10-16, or 6-9,17-20.")
        covered |= (hours - first) % 24 < ((last - first) % 24 or 24)
    return covered


def check_span(source: str, held_s: tuple[float, float], needed_s: tuple[float, float], timezone: str) -> None:
    if needed_s[0] < held_s[0] or needed_s[1] > held_s[1]:
        held, needed = (" to ".join(map(Clock(0, timezone).label, span)) for span in (held_s, needed_s))
        raise InputError(
            f"{source} covers {held}, but the run needs {needed}. "
            "Extend the file, or change time.start, time.days or time.lead_in_days."
        )


def repeat_days(columns: np.ndarray, count: int, per_day: int) -> np.ndarray:
    """Map columns outside a series of `count` onto its first or last day."""
    columns = np.where(columns >= count, count - per_day + (columns - count) % per_day, columns)
    return np.clip(np.where(columns < 0, columns % per_day, columns), 0, count - 1).astype(int)


def means_between(values: FloatArray, edges: FloatArray) -> FloatArray:
    """The mean of each row between fractional column positions, which keeps energy."""
    whole = np.minimum(edges.astype(int), values.shape[1] - 1)
    integral = values.cumsum(axis=1)[:, whole] - values[:, whole] * (whole + 1 - edges)
    return np.diff(integral, axis=1) / np.diff(edges)


def random_stream(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """Draws that depend on nothing else, so that neither the run's length nor its other parts change them."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *(key % 2**32 for key in keys)])


class MinuteSeries:
    """Rows of one-minute means, made for each UTC day on demand, so that memory stays flat."""

    def __init__(self, make_day: Callable[[int], FloatArray]) -> None:
        self.day = lru_cache(maxsize=4)(make_day)

    def means(self, start_s: float, step_s: float, count: int) -> FloatArray:
        """The mean of each row over `count` steps from `start_s` (since 1970): rows by steps."""
        first, last = int(start_s // 60), int(-((start_s + step_s * count) // -60))
        days = range(first // DAY_MIN, (last - 1) // DAY_MIN + 1)
        pieces = [self.day(day)[:, max(first - day * DAY_MIN, 0) : last - day * DAY_MIN] for day in days]
        minutes = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
        if minutes.shape[1] == count == 1:
            return minutes
        if start_s % 60 == 0 and step_s % 60 == 0:
            return minutes.reshape(len(minutes), count, int(step_s // 60)).mean(axis=2)
        return means_between(minutes, start_s / 60 - first + np.arange(count + 1) * step_s / 60)

    def mean(self, start_s: float, step_s: float) -> FloatArray:
        return self.means(start_s, step_s, 1)[:, 0]
