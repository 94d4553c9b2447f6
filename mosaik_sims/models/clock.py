"""Time: a simulation's start and zone, and minute series that are made a day at a time."""

import math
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
    """A simulation's start and time zone. Its methods take `time_s`, the seconds from that start."""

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
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
        return cls(start_s=moment.timestamp(), timezone=timezone)

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(self.start_s + time_s, UTC).astimezone(ZoneInfo(self.timezone))

    def label(self, time_s: float) -> str:
        return f"{self.local(time_s):%Y-%m-%d %H:%M %Z}"


def hours_covered(spans: str, hours: np.ndarray) -> BoolArray:
    """Which of `hours` lie in `spans`, which is like "10-16" or "6-9,22-2": from the first hour up to the second."""
    refusal = f"hours = {spans!r} is no span of the day. Write it like 10-16, or 6-9,17-20."
    covered = np.zeros(len(hours), bool)
    for span in spans.split(","):
        found = re.fullmatch(r"\s*(\d\d?)\s*-\s*(\d\d?)\s*", span)
        if not found:
            raise InputError(refusal)
        first = int(found[1])
        last = int(found[2])
        if max(first, last) > 24 or first == last:
            raise InputError(refusal)
        length_h = (last - first) % 24 or 24  # 0-24 is the whole day
        covered |= (hours - first) % 24 < length_h
    return covered


def check_span(source: str, held_s: tuple[float, float], needed_s: tuple[float, float], timezone: str) -> None:
    """Refuse a file that does not cover the run. Each span is a start and an end, in seconds since 1970."""
    held_start_s, held_end_s = held_s
    needed_start_s, needed_end_s = needed_s
    if needed_start_s < held_start_s or needed_end_s > held_end_s:
        label = Clock(start_s=0, timezone=timezone).label
        raise InputError(
            f"{source} covers {label(held_start_s)} to {label(held_end_s)}, "
            f"but the run needs {label(needed_start_s)} to {label(needed_end_s)}. "
            "Extend the file, or change time.start, time.days or time.lead_in_days."
        )


def repeat_days(columns: np.ndarray, count: int, per_day: int) -> np.ndarray:
    """Map columns outside a series of `count` onto the same time of its first or last day."""
    in_last_day = count - per_day + (columns - count) % per_day
    columns = np.where(columns >= count, in_last_day, columns)
    columns = np.where(columns < 0, columns % per_day, columns)
    return np.clip(columns, 0, count - 1).astype(int)  # the series may be shorter than a day


def means_between(values: FloatArray, edges: FloatArray) -> FloatArray:
    """The mean of each row between fractional column positions, which keeps energy: rows by `len(edges) - 1`."""
    column_at_edge = np.minimum(edges.astype(int), values.shape[1] - 1)
    share_beyond_edge = column_at_edge + 1 - edges
    integral = values.cumsum(axis=1)[:, column_at_edge] - values[:, column_at_edge] * share_beyond_edge
    return np.diff(integral, axis=1) / np.diff(edges)


def random_stream(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """Draws that depend on nothing else, so that neither the run's length nor its other parts change them."""
    unsigned_keys = [key % 2**32 for key in keys]  # a day before 1970 is negative, which a seed cannot be
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *unsigned_keys])


class MinuteSeries:
    """Rows of one-minute means, made for each UTC day on demand, so that memory stays flat.

    `make_day` takes the number of a day since 1970, and returns rows by 1440 minutes.
    """

    def __init__(self, make_day: Callable[[int], FloatArray]) -> None:
        self.day = lru_cache(maxsize=4)(make_day)

    def means(self, start_s: float, step_s: float, count: int) -> FloatArray:
        """The mean of each row over `count` steps from `start_s` (since 1970): rows by steps.

        The result may be a view of a day that is kept, so copy it before changing it.
        """
        first_min = int(start_s // 60)
        end_min = math.ceil((start_s + step_s * count) / 60)
        minutes = self._minutes(first_min, end_min)
        if minutes.shape[1] == count == 1:
            return minutes
        if start_s % 60 == 0 and step_s % 60 == 0:
            return minutes.reshape(len(minutes), count, int(step_s // 60)).mean(axis=2)
        edges_min = start_s / 60 - first_min + np.arange(count + 1) * step_s / 60
        return means_between(minutes, edges_min)

    def mean(self, start_s: float, step_s: float) -> FloatArray:
        """The mean of each row over one step."""
        return self.means(start_s, step_s, 1)[:, 0]

    def _minutes(self, first_min: int, end_min: int) -> FloatArray:
        """The minutes from `first_min` up to `end_min`, both counted from 1970."""
        pieces = []
        for day in range(first_min // DAY_MIN, (end_min - 1) // DAY_MIN + 1):
            midnight_min = day * DAY_MIN
            pieces.append(self.day(day)[:, max(first_min - midnight_min, 0) : end_min - midnight_min])
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
