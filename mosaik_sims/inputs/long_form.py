"""The rows of a table in long form, laid out as meters by times.

The times are read from one row for each, so that millions of rows cost no more to date than one meter's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import GAP_MARKS, Cells, as_text, check_size
from mosaik_sims.inputs.meters import Grouping, Meters
from mosaik_sims.inputs.remarks import Remarks, listed
from mosaik_sims.inputs.stamps import Stamps
from mosaik_sims.inputs.timeline import Timeline, make_timeline

NO_ROW = -1
# The share of a meter's rows that must follow each other in time, for their order to tell a repeated hour apart.
_LEAST_SHARE_IN_ORDER = 0.8


@dataclass(frozen=True)
class MeterRows:
    columns: list[str]  # that tell the meters apart
    names: list[str]
    rows: np.ndarray  # meters by the timeline's rows, earliest first: a position in the cells, or NO_ROW


@dataclass(frozen=True)
class _Grid:
    """`rows` is meters by times as they are written. A time that some meter has again gets a further column."""

    rows: np.ndarray
    originals: np.ndarray  # for each further column, the first one of its time

    @property
    def twins(self) -> list[tuple[int, int]]:
        first_further = self.rows.shape[1] - len(self.originals)
        return [(int(original), first_further + index) for index, original in enumerate(self.originals)]


def lay_out(
    cells: Cells, times: Grouping, meters: Meters, read_stamps: Callable[[Cells], Stamps], remarks: Remarks
) -> tuple[Timeline, MeterRows]:
    """`cells` has only the columns of time and of values."""
    check_size(cells.path, meters.rows.count * times.count)
    grid = _grid(times, meters.rows)
    columns, samples = _a_row_for_each_time(cells, grid.rows)
    stamps = read_stamps(samples)
    epoch_s = np.full(len(columns), np.nan)  # for each of the grid's columns
    epoch_s[columns[stamps.rows]] = stamps.epoch_s
    copies = _merge_copies(cells, grid, epoch_s, remarks)
    _order_repeated_hours(cells, grid, epoch_s)
    if copies:
        is_kept = ~np.isin(columns, copies)
        columns = columns[is_kept]
        samples = samples.rows(is_kept)
        stamps = read_stamps(samples)
    timeline = make_timeline(samples, stamps)
    _check_left_out(cells, grid.rows[:, np.delete(columns, timeline.order)])
    rows = grid.rows.take(columns[timeline.order], axis=1)
    return timeline, MeterRows(columns=meters.columns, names=meters.names, rows=rows)


def _grid(times: Grouping, meters: Grouping) -> _Grid:
    positions = np.arange(len(times.codes), dtype=np.int32)
    rows = np.full((meters.count, times.count), NO_ROW, dtype=np.int32)
    places = meters.codes * np.int32(times.count) + times.codes
    np.minimum.at(rows.ravel().view(np.uint32), places, positions.view(np.uint32))  # unsigned, NO_ROW is the largest
    again = np.flatnonzero(rows.ravel()[places] != positions)
    if not len(again):
        return _Grid(rows=rows, originals=again)
    repeats = pd.DataFrame({"meter": meters.codes[again], "time": times.codes[again]})
    repeats["turn"] = repeats.groupby(["meter", "time"]).cumcount()
    columns, turns = pd.MultiIndex.from_frame(repeats[["time", "turn"]]).factorize()
    further = np.full((meters.count, len(turns)), NO_ROW, dtype=np.int32)
    further[repeats["meter"], columns] = again
    return _Grid(rows=np.hstack([rows, further]), originals=turns.get_level_values(0).to_numpy())


def _a_row_for_each_time(cells: Cells, rows: np.ndarray) -> tuple[np.ndarray, Cells]:
    """The grid's columns, and the first row of each, in the order in which the meters have them."""
    firsts = rows.view(np.uint32).min(axis=0)
    columns = _merged_order(rows)
    return columns, cells.rows(firsts[columns].astype(int)).unpacked()


def _merged_order(rows: np.ndarray) -> np.ndarray:
    """That of the fullest meter, with each further time next to its neighbours in a meter that has it."""
    is_there = rows != NO_ROW
    ranks = np.full(rows.shape[1], np.nan)
    for meter in np.argsort(-is_there.sum(axis=1), kind="stable"):
        if not np.isnan(ranks[is_there[meter]]).any():
            continue
        own = np.flatnonzero(is_there[meter])
        own = own[np.argsort(rows[meter, own])]
        ranks[own] = _with_ranks_between(ranks[own], last=int(np.isfinite(ranks).sum()))
        ranks = pd.Series(ranks).rank(method="first").to_numpy(copy=True)
    return np.argsort(ranks)


def _with_ranks_between(ranks: np.ndarray, last: int) -> np.ndarray:
    """A NaN goes just behind the rank before it, or else just ahead of the first, or else behind the `last`."""
    known = np.flatnonzero(~np.isnan(ranks))
    positions = np.arange(len(ranks))
    if not len(known):
        return last + 1.0 + positions
    anchors = known[np.maximum(np.searchsorted(known, positions, side="right") - 1, 0)]
    return ranks[anchors] + (positions - anchors) / (2 * len(ranks))


def _merge_copies(cells: Cells, grid: _Grid, epoch_s: np.ndarray, remarks: Remarks) -> list[int]:
    """The further columns that are no later hour, as overlapping exports give. They must repeat their rows exactly."""
    copies = [(first, copy) for first, copy in grid.twins if epoch_s[first] == epoch_s[copy]]
    if not copies:
        return []
    firsts, further = map(list, zip(*copies, strict=True))
    is_there = grid.rows[:, further] != NO_ROW
    originals = cells.frame.iloc[grid.rows[:, firsts][is_there]]
    repeats = cells.frame.iloc[grid.rows[:, further][is_there]]
    differs = (originals.astype(str).to_numpy() != repeats.astype(str).to_numpy()).any(axis=1)
    if differs.any() or _may_be_a_clock_change(epoch_s[further]):
        row = int(differs.argmax())
        raise cells.fault(
            repeats.index[row],
            f"the time repeats that of line {originals.index[row]}, for the same meter. "
            "Remove one; or, if the clock changed there, set `timezone` to the file's, like Europe/Berlin.",
        )
    lines = listed(sorted(set(repeats.index)))
    remarks.tell(f"lines {lines}", "Not used: they repeat earlier rows exactly.")
    remarks.note(f"{len(repeats):,} rows that repeat earlier ones exactly are counted once, on lines {lines}.")
    return further


def _may_be_a_clock_change(epoch_s: np.ndarray) -> bool:
    """Clocks go back on a weekend's night in autumn, north or south. Other days show that rows were only copied."""
    times = pd.to_datetime(epoch_s, unit="s")
    return bool(((times.weekday >= 5) & times.month.isin([4, 10, 11])).all())


def _order_repeated_hours(cells: Cells, grid: _Grid, epoch_s: np.ndarray) -> None:
    """A meter's own order tells which of its two rows is the earlier hour. A row without its twin may be either."""
    twins = [(first, second) for first, second in grid.twins if abs(epoch_s[first] - epoch_s[second]) > 0]
    if not twins:
        return
    rows = grid.rows
    meter = int((rows[:, twins[0][1]] != NO_ROW).argmax())
    oldest_first = _runs_oldest_first(cells, np.delete(rows[meter], twins), np.delete(epoch_s, twins))
    for first, second in twins:
        rows[rows[:, second] == NO_ROW, first] = NO_ROW
        if (epoch_s[first] < epoch_s[second]) != oldest_first:
            rows[:, [first, second]] = rows[:, [second, first]]


def _runs_oldest_first(cells: Cells, rows: np.ndarray, epoch_s: np.ndarray) -> bool:
    in_time = rows[np.argsort(epoch_s)]
    rises = np.diff(in_time[in_time != NO_ROW]) > 0
    if max(rises.sum(), (~rises).sum()) < _LEAST_SHARE_IN_ORDER * len(rises):
        raise InputError(
            f"{cells.path}: the rows are in no order of time, so the hour that the clock repeats is ambiguous. "
            "Export them in order, or with offsets like +01:00."
        )
    return bool(rises.sum() >= len(rises) / 2)


def _check_left_out(cells: Cells, rows: np.ndarray) -> None:
    """A time that the clock skips is left out if its first row is blank. Then the other meters' must be too."""
    left_out = cells.frame.iloc[rows[rows != NO_ROW]]
    is_blank = left_out.astype(object).map(lambda cell: as_text(cell).lower() in GAP_MARKS).astype(bool)
    is_filled = ~is_blank.loc[:, is_blank.any()].all(axis=1)
    if is_filled.any():
        raise cells.fault(
            is_filled.idxmax(),
            "the row has a value at a time that the clock skips. "
            'If the file keeps one offset all year, set timezone = "UTC", or "Etc/GMT-1" for UTC+1.',
        )
