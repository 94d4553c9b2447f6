"""A table's rows in the order of time, on a grid of equal steps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mosaik_sims.inputs.cells import MAX_CELLS, Cells
from mosaik_sims.inputs.stamps import Stamps
from mosaik_sims.models.clock import FloatArray


@dataclass(frozen=True)
class Timeline:
    """`order`, `lines` and `steps` have an entry for each row, from the earliest to the latest.

    A row that states a longer interval than the step has an entry for each step that it covers.
    """

    start_s: float  # of the first interval, since 1970
    step_s: int
    order: np.ndarray  # the row's position in the file
    lines: pd.Index  # its line number, for messages
    steps: np.ndarray  # the number of its interval, which jumps where rows are missing
    stamps: Stamps

    @property
    def step_count(self) -> int:
        return int(self.steps[-1]) + 1

    def spread(self, values: FloatArray) -> FloatArray:
        """From a value for each row, earliest first, to one for each interval, with NaN where there is no row."""
        spread = np.full(self.step_count, np.nan)
        spread[self.steps] = values
        return spread

    def line_from(self, step: int) -> int:
        """The line of the row in this interval, or of the next row."""
        row = min(int(np.searchsorted(self.steps, step)), len(self.lines) - 1)
        return self.lines[row]

    def first_coarser_line(self) -> int | None:
        """Where rows follow at a longer step: as they state, or by the same jump twice running, unlike a gap."""
        if self.stamps.lengths_s is not None:
            longer = np.flatnonzero(np.diff(self.order) == 0)
            return self.lines[longer[0]] if len(longer) else None
        jumps = np.diff(self.steps)
        repeated = np.flatnonzero((jumps[1:] > 1) & (jumps[1:] == jumps[:-1]))
        return self.lines[repeated[0]] if len(repeated) else None


def make_timeline(cells: Cells, stamps: Stamps) -> Timeline:
    by_time = np.argsort(stamps.epoch_s, kind="stable")
    order = stamps.rows[by_time]
    lines = cells.frame.index[order]
    times_s = stamps.epoch_s[by_time]
    gaps_s = np.diff(times_s)
    _check_no_repeats(cells, lines, gaps_s)
    lengths_s = None if stamps.lengths_s is None else stamps.lengths_s[by_time]
    step_s = _common_step_s(cells, lines, gaps_s, lengths_s)
    steps = (times_s - times_s[0]) // step_s
    spans = np.ones_like(steps) if lengths_s is None else lengths_s // step_s

    value_columns = len(cells.frame.columns) - len(stamps.columns)
    if (steps[-1] + spans[-1]) * value_columns > MAX_CELLS:
        raise cells.fault(lines[int(gaps_s.argmax()) + 1], "the time jumps by years. Correct it.")
    steps_into_row = np.arange(spans.sum()) - np.repeat(spans.cumsum() - spans, spans)
    return Timeline(
        start_s=float(times_s[0] - step_s if stamps.marks_ends else times_s[0]),
        step_s=step_s,
        order=np.repeat(order, spans),
        lines=lines.repeat(spans),
        steps=np.repeat(steps, spans) + steps_into_row,
        stamps=stamps,
    )


def _check_no_repeats(cells: Cells, lines: pd.Index, gaps_s: np.ndarray) -> None:
    if len(gaps_s) == 0:
        raise cells.fault(lines[0], "this is the only row with a time. A table needs at least two.")
    if (gaps_s == 0).any():
        row = int(np.argmin(gaps_s))
        raise cells.fault(
            lines[row + 1],
            f"the time repeats that of line {lines[row]}. "
            "Remove one; or, if the clock changed there, set `timezone` to the file's, like Europe/Berlin.",
        )


def _common_step_s(cells: Cells, lines: pd.Index, gaps_s: np.ndarray, lengths_s: np.ndarray | None) -> int:
    """The most frequent gap between rows, of which every other must be a multiple; or what divides stated lengths."""
    step_s = int(pd.Series(gaps_s).mode().iloc[0] if lengths_s is None else np.gcd.reduce(lengths_s))
    off_step = gaps_s % step_s != 0
    if off_step.any():
        row = int(off_step.argmax())
        raise cells.fault(lines[row + 1], f"the time is off the table's step of {step_s} s. Resample the table.")
    return step_s
