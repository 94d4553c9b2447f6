"""The one reader of time-series tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import MAX_CELLS, read_cells
from mosaik_sims.inputs.options import TableOptions, TableSpec
from mosaik_sims.inputs.stamps import read_stamps
from mosaik_sims.inputs.units import Quantity, normalised
from mosaik_sims.models.clock import FloatArray, check_span, means_between, repeat_days


@dataclass
class Series:
    """Means over equal intervals, a row for each name."""

    source: str
    names: list[str]
    start_s: float  # since 1970, UTC
    step_s: int
    values: FloatArray
    notes: list[str] = field(default_factory=list)

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.to_datetime(self.start_s + self.step_s * np.arange(self.values.shape[1]), unit="s", utc=True)

    def check_covers(self, start_s: float, end_s: float, timezone: str) -> None:
        own_end_s = self.start_s + self.step_s * self.values.shape[1]
        check_span(self.source, (self.start_s, own_end_s), (start_s, end_s), timezone)

    def means(self, start_s: float, step_s: float, count: int) -> FloatArray:
        """Resampled so that energy is kept. Outside the table, where only forecasts look, a day repeats."""
        length, per_day = self.values.shape[1], max(86_400 // self.step_s, 1)
        edges = (start_s - self.start_s + step_s * np.arange(count + 1)) / self.step_s
        first = int(np.floor(edges[0]))
        columns = np.arange(first, int(np.ceil(edges[-1])) + 1)
        return means_between(self.values[:, repeat_days(columns, length, per_day)], edges - first)

    def typical(self, start_s: float, step_s: float, count: int) -> FloatArray:
        """Each row's mean day, smoothed over two hours: what is known of a home without knowing its future."""
        per_day = max(86_400 // self.step_s, 1)
        days = max(self.values.shape[1] // per_day, 1)
        mean_day = self.values[:, : days * per_day].reshape(len(self.values), days, -1).mean(axis=1)
        smooth = uniform_filter1d(mean_day, max(7200 // self.step_s, 1), axis=1, mode="wrap")
        return replace(self, values=smooth).means(start_s, step_s, count)


class Table:
    """A file whose times have been read. `columns` are the others."""

    def __init__(self, path: Path, options: TableOptions, timezone: str) -> None:
        self._options = options
        self.cells = read_cells(path, options)
        stamps_s, used = read_stamps(self.cells, options, timezone)
        self.columns = [name for name in self.cells.frame if name not in used]
        if not self.columns:
            raise InputError(f"{path}: there is no column beside the time. Check the separators.")
        self._order = np.argsort(stamps_s, kind="stable")
        self._lines = self.cells.frame.index[self._order]
        stamps_s = stamps_s[self._order]
        gaps_s = np.diff(stamps_s)
        if (gaps_s == 0).any():
            row = int(np.argmin(gaps_s))
            cure = "Remove one; or, if the clock changed there, set `timezone` to the file's, like Europe/Berlin."
            raise self.cells.fault(self._lines[row + 1], f"the time repeats that of line {self._lines[row]}. {cure}")
        self.step_s = int(pd.Series(gaps_s).mode().iloc[0])
        if (gaps_s % self.step_s).any():
            line = self._lines[int(np.argmax(gaps_s % self.step_s > 0)) + 1]
            raise self.cells.fault(line, f"the time is off the table's step of {self.step_s} s. Resample the table.")
        self._slots = (stamps_s - stamps_s[0]) // self.step_s
        if self._slots[-1] * len(self.columns) > MAX_CELLS:
            raise self.cells.fault(self._lines[int(gaps_s.argmax()) + 1], "the time jumps by years. Correct it.")
        self.start_s = float(stamps_s[0] - self.step_s * (options.stamps == "end"))

    def series(
        self, columns: Sequence[str], quantity: Quantity, max_value: float, default_unit: str | None = None
    ) -> Series:
        path, options = self.cells.path, self._options
        raw = self.cells.numbers(list(columns), options.decimal)
        values = np.full((len(columns), self._slots[-1] + 1), np.nan)
        series = Series(str(path), [quantity.split(name)[0] for name in columns], self.start_s, self.step_s, values)
        if len(set(series.names)) < len(columns):
            series.names = list(columns)
        limit = options.max_value or max_value
        for row, name in enumerate(columns):
            unit = quantity.split(name)[1] or options.unit or default_unit
            if unit is None:
                raise InputError(
                    f'{path}: {name} has no unit. Write "{name} [{quantity.unit}]" in the header, or set `unit`.'
                )
            if not quantity.knows(unit):
                known = ", ".join(quantity.factors | quantity.per_interval)
                raise InputError(
                    f"{path}: {name} is in {unit!r}, which is none of {known}. Correct the header or `unit`."
                )
            self._check_unit(name, unit, quantity)
            converted = quantity.convert(raw[row, self._order], unit, self.step_s / 3600)
            if (np.abs(converted) > limit).any():
                worst = int(np.nanargmax(np.abs(converted)))
                raise self.cells.fault(
                    self._lines[worst],
                    f"{name} is {converted[worst]:g} {quantity.unit}, beyond the plausible {limit:g}. "
                    f"If the column is not in {unit}, correct its header or `unit`; if it is, raise `max_value`.",
                )
            values[row, self._slots] = converted
            series.notes += self._fill_gaps(name, values[row])
        return series

    def _check_unit(self, name: str, unit: str, quantity: Quantity) -> None:
        given = self._options.unit
        if given and quantity.knows(given) and normalised(given) != normalised(unit) and name[-1] not in "])":
            raise InputError(
                f"{self.cells.path}: {name} ends like the unit {unit}, but `unit` is {given}. "
                f'Write the right one in brackets, as in "{name} [{given}]".'
            )
        strides = np.diff(self._slots)
        coarser = np.flatnonzero((strides[1:] > 1) & (strides[1:] == strides[:-1]))
        if len(coarser) and normalised(unit) in quantity.per_interval:
            raise self.cells.fault(
                self._lines[coarser[0]],
                f"rows are further apart here than the table's step of {self.step_s} s, so {name} in {unit} is "
                "ambiguous. Resample the table to one step.",
            )

    def _fill_gaps(self, name: str, values: FloatArray) -> list[str]:
        missing = np.isnan(values)
        if not missing.any():
            return []
        if missing.all():
            raise InputError(f"{self.cells.path}: {name} is empty. Remove the column.")
        starts, ends = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
        longest = int(np.argmax(ends - starts))
        minutes = (ends - starts)[longest] * self.step_s / 60
        if minutes > self._options.max_gap_min:
            line = self._lines[min(np.searchsorted(self._slots, starts[longest]), len(self._lines) - 1)]
            cure = f"Fill it, or set max_gap_min = {minutes:g} to have it interpolated."
            raise self.cells.fault(line, f"{name} has a gap of {minutes:g} minutes. {cure}")
        values[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), values[~missing])
        return [f"{self.cells.path.name}: {missing.sum()} missing values of {name} were interpolated."]


def read_series(
    spec: TableSpec,
    quantity: Quantity,
    timezone: str,
    max_value: float,
    single: bool = False,
    default_unit: str | None = None,
) -> Series:
    table = Table(Path(spec.file), spec, timezone)
    columns = table.columns
    if spec.column:
        named = [name for name in columns if quantity.split(name)[0].casefold() == spec.column.casefold()]
        columns = named if len(named) == 1 else [table.cells.find(spec.column)]
    if single and len(columns) > 1:
        raise InputError(
            f"{spec.file}: it has {len(columns)} columns of values. Set `column` to one, like {columns[0]!r}."
        )
    return table.series(columns, quantity, max_value, default_unit)
