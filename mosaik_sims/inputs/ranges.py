"""Rows that state both ends of their interval, in one cell or in two."""

import re

import numpy as np
import pandas as pd

from mosaik_sims.inputs.dates import WrittenTimes
from mosaik_sims.inputs.time_rows import Rows
from mosaik_sims.inputs.zone_names import Zone
from mosaik_sims.inputs.zones import row_offsets_s, wall_clock_at, whole_seconds
from mosaik_sims.models.clock import DAY_S

_BETWEEN = (
    re.compile(r"(?<=.{8})(?:\s+(?:-|to|bis)\s+|\s*[–—]\s*)(?!\d{4}(?:\s|$))"),  # not as in 15 - Apr - 2025
    re.compile(r"(?<=.{8})[-/](?=\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})"),  # before a second date
)
_HYPHEN_BEFORE_TIME = re.compile(r"(?:(?<=:\d\d)|(?<= \d)|(?<= \d\d))-(?=\d\d?(?::\d\d){0,2}$)")
_TIME_ALONE = re.compile(r"\d\d?[AB]?(:|\s|$|[AaPp][Mm]|\.\d\d$)(?!\s*[^\W\d]{3,}\.?,? \d)")
_CLOCK_CHANGE_S = 3600
_EXCESSES_OF_A_CHANGE_S = (_CLOCK_CHANGE_S, DAY_S - _CLOCK_CHANGE_S)  # forward, and back
_INCLUSIVE_SHORTFALLS_S = (1, 60, DAY_S)  # of ends like 00:14:59, 00:14, and the last day of a month


def split_ranges(rows: Rows, text: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    """The texts of the starts, and those of the ends if the cells hold ranges."""
    between = _mark_between(text)
    if between is None:
        return text, None
    halves = pd.DataFrame([between.split(cell, maxsplit=1) for cell in text])
    if halves[1].isna().any():
        row = halves[1].isna().idxmax()
        raise rows.fault(row, f"{text[row]!r} is no range like {text[0]!r}. Write it like that.")
    return halves[0], halves[1]


def _mark_between(text: pd.Series) -> re.Pattern[str] | None:
    first = text.iloc[0]
    for mark in _BETWEEN:
        if mark.search(first):
            return mark
    if not _HYPHEN_BEFORE_TIME.search(first):
        return None
    # In 06:00-07:00 the second part may be an offset from UTC, but that would not differ from row to row.
    endings = {cell.rpartition("-")[2] for cell in text.head(50)}
    return _HYPHEN_BEFORE_TIME if len(endings) >= min(3, len(text)) else None


def are_times_of_day(text: pd.Series) -> bool:
    return bool(_TIME_ALONE.match(text.iloc[0]))


def interval_lengths_s(
    rows: Rows, starts: WrittenTimes, ends: WrittenTimes, epoch_s: pd.Series, zone: Zone | None
) -> pd.Series:
    """How long each row of `epoch_s` lasts, in its order."""
    starts_s = epoch_s.sort_values(kind="stable")
    to_next_s = -starts_s.diff(-1)
    lengths_s = (whole_seconds(ends.wall_clock) - whole_seconds(starts.wall_clock))[starts_s.index]
    shortfall_s = (to_next_s - lengths_s).mode().max()
    if shortfall_s in _INCLUSIVE_SHORTFALLS_S and (shortfall_s < DAY_S or not ends.seconds.any()):
        lengths_s = lengths_s + int(shortfall_s)

    offsets_s = whole_seconds(starts.wall_clock)[starts_s.index] - starts_s
    changes_s = (row_offsets_s(rows, ends.zone)[starts_s.index] - offsets_s).fillna(0)
    lengths_s = _across_clock_changes(lengths_s - changes_s, starts_s, offsets_s, zone, ends.zone.notna())
    _check_lengths(rows, lengths_s, to_next_s)
    return lengths_s.astype(np.int64)[epoch_s.index]


def _across_clock_changes(
    lengths_s: pd.Series, starts_s: pd.Series, offsets_s: pd.Series, zone: Zone | None, is_settled: pd.Series
) -> pd.Series:
    """An end may be written on the new clock, as in 01:45-03:00. The row then lasts until the next, or as is usual."""
    usual_s = pd.Series(lengths_s[lengths_s > 0].mode().min(), index=lengths_s.index)
    is_ordinary = (lengths_s == usual_s) & (usual_s <= _CLOCK_CHANGE_S)
    is_open = ~is_settled[lengths_s.index] & ~is_ordinary
    for likely_s in ((-starts_s.diff(-1)).fillna(usual_s), usual_s):
        excess_s = (lengths_s - likely_s) % DAY_S
        if zone is None:
            change_s = -offsets_s.diff(-1)
            fits = (excess_s == change_s % DAY_S) | (change_s.isna() & excess_s.isin(_EXCESSES_OF_A_CHANGE_S))
        else:
            ends_s = (starts_s + likely_s.fillna(0))[is_open]
            end_offsets_s = (whole_seconds(wall_clock_at(ends_s, zone)) - ends_s).reindex(starts_s.index)
            fits = excess_s == (end_offsets_s - offsets_s) % DAY_S
        is_mended = is_open & fits & (excess_s != 0) & (likely_s > 0)
        lengths_s = lengths_s.mask(is_mended, likely_s)
        is_open &= ~is_mended
    return lengths_s


def _check_lengths(rows: Rows, lengths_s: pd.Series, to_next_s: pd.Series) -> None:
    if (lengths_s <= 0).any():
        raise rows.fault(
            (lengths_s <= 0).idxmax(), "the interval does not end after it starts. Correct it, or set `time_column`."
        )
    overlaps = ((lengths_s > to_next_s) & (to_next_s > 0)).to_numpy()
    if overlaps.any():
        first = int(overlaps.argmax())
        next_line = rows.line(lengths_s.index[first + 1])
        raise rows.fault(
            lengths_s.index[first],
            f"the interval overlaps that of line {next_line}. Correct one, or set `time_column`.",
        )
