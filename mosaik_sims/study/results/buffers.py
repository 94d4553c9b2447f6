"""Tables that gather rows in memory, and append them to their Parquet file when they are flushed.

Each has a first column `time`, in UTC. Times are given in seconds after `start_s`, the epoch time of the run's start.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from mosaik_sims._base.parquet import append_part, utc

Labels = Mapping[str, pa.Array]  # the columns that tell the rows of one step apart


def texts(values: Sequence[str]) -> pa.Array:
    """A column of labels that is text even when it is empty."""
    return pa.array(values, pa.string())


class StepTable:
    """Has the same rows at each step or slot: one for each of its labels, or just one if it has none.

    A column named in `words` is given as numbers, and stored as the words at those positions.
    """

    def __init__(
        self, path: Path, start_s: float, labels: Labels | None = None, words: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        self._path = path
        self._start_s = start_s
        self._labels = labels or {}
        self._words = words or {}
        self.rows_a_step = max((len(column) for column in self._labels.values()), default=1)
        self._times_s: list[float] = []
        self._steps: list[Mapping[str, ArrayLike]] = []

    @property
    def waiting_steps(self) -> int:
        return len(self._steps)

    def add(self, time_s: float, columns: Mapping[str, ArrayLike]) -> None:
        self._times_s.append(self._start_s + time_s)
        self._steps.append(columns)

    def flush(self) -> None:
        if not self._steps:
            return
        columns = {"time": utc(np.repeat(self._times_s, self.rows_a_step))}
        label_rows = np.tile(np.arange(self.rows_a_step), len(self._steps))
        for name, labels in self._labels.items():
            columns[name] = labels.take(label_rows)
        for name in self._steps[0]:
            columns[name] = np.array([step[name] for step in self._steps]).ravel()
        for name, words in self._words.items():
            columns[name] = texts(words).take(np.nan_to_num(columns[name]).astype(int))
        append_part(self._path, columns)
        self._times_s.clear()
        self._steps.clear()


class OccasionalTable:
    """Gets a row now and then. It is written even without any, so that a reader finds its columns."""

    def __init__(self, path: Path, start_s: float, **column_types: pa.DataType) -> None:
        self._path = path
        self._start_s = start_s
        self._column_types = column_types
        self._rows: list[dict[str, object]] = []
        self._written = False

    def add(self, time_s: float, **cells: object) -> None:
        self._rows.append({"time": self._start_s + time_s, **cells})

    def flush(self) -> None:
        if self._written and not self._rows:
            return
        columns = {"time": utc([row["time"] for row in self._rows])}
        for name, column_type in self._column_types.items():
            columns[name] = pa.array([row[name] for row in self._rows], column_type)
        append_part(self._path, columns)
        self._written = True
        self._rows.clear()


class RecordedTable:
    """Has whatever columns and rows a simulator records. A column that some rows lack is empty there."""

    def __init__(self, path: Path, start_s: float) -> None:
        self._path = path
        self._start_s = start_s
        self._columns: dict[str, list[Any]] = {}

    def add(self, time_s: float, columns: Mapping[str, list[Any]]) -> None:
        first_column = next(iter(columns.values()))
        timed = {"time": [self._start_s + time_s] * len(first_column), **columns}
        earlier_rows = len(self._columns.get("time", ()))
        for name in self._columns | timed:
            if name not in self._columns:
                self._columns[name] = [None] * earlier_rows
            self._columns[name] += timed.get(name, [None] * len(first_column))

    def flush(self) -> None:
        if self._columns:
            append_part(self._path, self._columns | {"time": utc(self._columns["time"])})
            self._columns.clear()
