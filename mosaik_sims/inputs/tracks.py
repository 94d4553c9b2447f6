"""A table's values on their way to a `Series`: a track for each column or meter, which knows its lines in the file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import GAP_MARKS, Cells
from mosaik_sims.inputs.long_form import NO_ROW, MeterRows
from mosaik_sims.inputs.numbers import read_numbers
from mosaik_sims.inputs.timeline import Timeline
from mosaik_sims.models.clock import FloatArray


@dataclass(frozen=True, eq=False)
class Track:
    label: str  # as messages call it: its column, or its meter
    column: str
    meter: str | None
    values: FloatArray  # for each interval, NaN where there is none
    rows: np.ndarray  # for each row of the timeline, a position in the cells or NO_ROW
    cells: Cells
    timeline: Timeline
    first_step: int = 0  # the timeline's interval whose row gave the first value

    def with_values(self, values: FloatArray) -> "Track":
        return replace(self, values=values)

    def between(self, first: int, end: int) -> "Track":
        return replace(self, values=self.values[first:end], first_step=self.first_step + first)

    def line(self, step: int) -> int:
        """Of the row that gave this value, or else of the track's next or last row."""
        is_there = self.rows != NO_ROW
        rows = self.rows[is_there]
        position = np.searchsorted(self.timeline.steps[is_there], self.first_step + step)
        return int(self.cells.frame.index[rows[min(position, len(rows) - 1)]])

    def fault(self, step: int, text: str) -> InputError:
        return self.cells.fault(self.line(step), f"{self.label} {text}")


def read_tracks(
    cells: Cells, timeline: Timeline, meters: MeterRows | None, columns: Sequence[str], decimal: str | None
) -> list[Track]:
    """One for each meter, if there are several or there is only one column. Otherwise one for each column."""
    numbers = read_numbers(cells, list(columns), decimal, empty=GAP_MARKS)
    names, meter_rows = (meters.names, meters.rows) if meters else ([""], [timeline.order])
    is_by_meter = meters is not None and len(columns) == 1
    return [
        Track(
            label=f"{column} of {name}" if is_by_meter else column,
            column=column,
            meter=name if is_by_meter else None,
            values=timeline.spread(np.where(rows == NO_ROW, np.nan, values[rows])),
            rows=rows,
            cells=cells,
            timeline=timeline,
        )
        for column, values in zip(columns, numbers, strict=True)
        for name, rows in zip(names, meter_rows, strict=True)
        if (rows != NO_ROW).any()
    ]
