"""The one reader of time-series tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells
from mosaik_sims.inputs.files import read_cells
from mosaik_sims.inputs.numbers import read_numbers
from mosaik_sims.inputs.options import TableOptions, TableSpec
from mosaik_sims.inputs.series import Series
from mosaik_sims.inputs.stamps import read_stamps
from mosaik_sims.inputs.timeline import Timeline, make_timeline
from mosaik_sims.inputs.units import Quantity, normalised
from mosaik_sims.models.clock import FloatArray


@dataclass(frozen=True)
class Table:
    """A file whose times have been read. `columns` are the others."""

    cells: Cells
    timeline: Timeline
    columns: list[str]
    options: TableOptions


def read_series(
    spec: TableSpec,
    quantity: Quantity,
    timezone: str,
    max_value: float,
    single: bool = False,
    default_unit: str | None = None,
) -> Series:
    """The table's columns in the unit of `quantity`. With `single`, there must be only one.

    `timezone`, `max_value` and `default_unit` hold where neither the file nor `spec` says otherwise.
    """
    table = open_table(Path(spec.file), spec, timezone)
    columns = [_column_named(table, spec.column, quantity)] if spec.column else table.columns
    if single and len(columns) > 1:
        raise InputError(
            f"{spec.file}: it has {len(columns)} columns of values. Set `column` to one, like {columns[0]!r}."
        )
    return series_of(table, columns, quantity, max_value, default_unit)


class SharedTables:
    """The tables of one simulator. Each is read once, however many entities take a row of it."""

    def __init__(self) -> None:
        self._by_settings: dict[str, Series] = {}

    def __iter__(self) -> Iterator[Series]:
        return iter(self._by_settings.values())

    def read(self, settings: Mapping[str, Any], quantity: Quantity, timezone: str) -> Series:
        """`settings` has the keys of a `TableSpec`."""
        key = repr(settings)
        if key not in self._by_settings:
            self._by_settings[key] = read_series(TableSpec.parse(settings), quantity, timezone, max_value=np.inf)
        return self._by_settings[key]


def open_table(path: Path, options: TableOptions, timezone: str) -> Table:
    cells = read_cells(path, options)
    stamps = read_stamps(cells, options, timezone)
    columns = [name for name in cells.frame if name not in stamps.columns]
    if not columns:
        raise InputError(f"{path}: there is no column beside the time. Check the separators.")
    timeline = make_timeline(cells, stamps)
    return Table(cells=cells, timeline=timeline, columns=columns, options=options)


def series_of(
    table: Table, columns: Sequence[str], quantity: Quantity, max_value: float, default_unit: str | None = None
) -> Series:
    """Some columns of a table in the unit of `quantity`, checked, and with their short gaps filled."""
    path = table.cells.path
    timeline = table.timeline
    numbers = read_numbers(table.cells, list(columns), table.options.decimal)
    values = np.empty((len(columns), timeline.step_count))
    notes = []
    for row, name in enumerate(columns):
        unit = _unit_of(table, name, quantity, default_unit)
        _check_one_step(table, name, unit, quantity)
        converted = quantity.convert(numbers[row, timeline.order], unit, interval_h=timeline.step_s / 3600)
        _check_plausible(table, name, converted, unit, quantity, limit=table.options.max_value or max_value)
        values[row] = timeline.spread(converted)
        missing_count = np.isnan(values[row]).sum()
        if missing_count:
            values[row] = _with_gaps_filled(table, name, values[row])
            notes.append(f"{path.name}: {missing_count} missing values of {name} were interpolated.")
    names = _series_names(columns, quantity)
    return Series(
        source=str(path), names=names, start_s=timeline.start_s, step_s=timeline.step_s, values=values, notes=notes
    )


def _column_named(table: Table, name: str, quantity: Quantity) -> str:
    """The name may be given with or without its unit."""
    matches = [column for column in table.columns if quantity.split(column).name.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else table.cells.find(name)


def _series_names(columns: Sequence[str], quantity: Quantity) -> list[str]:
    """The headers without their units, unless only the units tell some apart."""
    names = [quantity.split(column).name for column in columns]
    return names if len(set(names)) == len(names) else list(columns)


def _unit_of(table: Table, name: str, quantity: Quantity, default_unit: str | None) -> str:
    """The unit in the header, or else the setting's, or else the default."""
    path = table.cells.path
    setting = table.options.unit
    unit = quantity.split(name).unit or setting or default_unit
    if unit is None:
        raise InputError(f'{path}: {name} has no unit. Write "{name} [{quantity.unit}]" in the header, or set `unit`.')
    if not quantity.knows(unit):
        known = ", ".join(quantity.known_units)
        raise InputError(f"{path}: {name} is in {unit!r}, which is none of {known}. Correct the header or `unit`.")
    # A name like flat_1_w may end like a unit by chance, so only a unit in brackets overrules the setting.
    setting_differs = setting and quantity.knows(setting) and normalised(setting) != normalised(unit)
    if setting_differs and not name.endswith(("]", ")")):
        raise InputError(
            f"{path}: {name} ends like the unit {unit}, but `unit` is {setting}. "
            f'Write the right one in brackets, as in "{name} [{setting}]".'
        )
    return unit


def _check_one_step(table: Table, name: str, unit: str, quantity: Quantity) -> None:
    """An amount for each interval, such as kWh, can be converted only if all intervals are equally long."""
    if not quantity.is_per_interval(unit):
        return
    line = table.timeline.first_coarser_line()
    if line is not None:
        raise table.cells.fault(
            line,
            f"rows are further apart here than the table's step of {table.timeline.step_s} s, so {name} in {unit} is "
            "ambiguous. Resample the table to one step.",
        )


def _check_plausible(table: Table, name: str, values: FloatArray, unit: str, quantity: Quantity, limit: float) -> None:
    """`values` has an entry for each row, earliest first, and was converted from `unit`."""
    if (np.abs(values) > limit).any():
        worst = int(np.nanargmax(np.abs(values)))
        raise table.cells.fault(
            table.timeline.lines[worst],
            f"{name} is {values[worst]:g} {quantity.unit}, beyond the plausible {limit:g}. "
            f"If the column is not in {unit}, correct its header or `unit`; if it is, raise `max_value`.",
        )


def _with_gaps_filled(table: Table, name: str, values: FloatArray) -> FloatArray:
    """`values` has an entry for each interval, and at least one is NaN. A long gap is refused."""
    missing = np.isnan(values)
    if missing.all():
        raise InputError(f"{table.cells.path}: {name} is empty. Remove the column.")
    gap_edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    gap_starts = gap_edges[::2]
    gap_lengths = gap_edges[1::2] - gap_starts
    longest = int(gap_lengths.argmax())
    longest_min = gap_lengths[longest] * table.timeline.step_s / 60
    if longest_min > table.options.max_gap_min:
        raise table.cells.fault(
            table.timeline.line_from(gap_starts[longest]),
            f"{name} has a gap of {longest_min:g} minutes. "
            f"Fill it, or set max_gap_min = {longest_min:g} to have it interpolated.",
        )
    filled = values.copy()
    filled[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), values[~missing])
    return filled
