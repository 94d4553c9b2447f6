"""A table's rows in the order of time, on a grid of equal steps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mosaik_sims.inputs.cells import MAX_CELLS, Cells
from mosaik_sims.inputs.stamps import Stamps
from mosaik_sims.models.clock import FloatArray


@dataclass(frozen=True)
class Timeline:
    """`order`, `lines` and `steps` have an entry for each row, from the earliest to the latest."""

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
        """Where rows follow at a longer step: the same jump twice running, which a gap is unlikely to give."""
        jumps = np.diff(self.steps)
        repeated = np.flatnonzero((jumps[1:] > 1) & (jumps[1:] == jumps[:-1]))
        return self.lines[repeated[0]] if len(repeated) else None


def make_timeline(cells: Cells, stamps: Stamps) -> Timeline:
    order = np.argsort(stamps.epoch_s, kind="stable")
    lines = cells.frame.index[order]
    times_s = stamps.epoch_s[order]
    gaps_s = np.diff(times_s)
    step_s = _common_step_s(cells, lines, gaps_s)
    steps = (times_s - times_s[0]) // step_s

    value_columns = len(cells.frame.columns) - len(stamps.columns)
    if steps[-1] * value_columns > MAX_CELLS:
        raise cells.fault(lines[int(gaps_s.argmax()) + 1], "the time jumps by years. Correct it.")
    start_s = times_s[0] - step_s if stamps.marks_ends else times_s[0]
    return Timeline(start_s=float(start_s), step_s=step_s, order=order, lines=lines, steps=steps, stamps=stamps)


def _common_step_s(cells: Cells, lines: pd.Index, gaps_s: np.ndarray) -> int:
    """The most frequent gap between rows, of which every other must be a multiple."""
    if (gaps_s == 0).any():
        row = int(np.argmin(gaps_s))
        raise cells.fault(
            lines[row + 1],
            f"the time repeats that of line {lines[row]}. "
            "Remove one; or, if the clock changed there, set `timezone` to the file's, like Europe/Berlin.",
        )
    step_s = int(pd.Series(gaps_s).mode().iloc[0])
    off_step = gaps_s % step_s != 0
    if off_step.any():
        row = int(off_step.argmax())
        raise cells.fault(lines[row + 1], f"the time is off the table's step of {step_s} s. Resample the table.")
    return step_s
