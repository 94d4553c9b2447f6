"""The one reader of time-series tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.choice import column_named, tell_of_labels, value_columns, without_totals
from mosaik_sims.inputs.conversion import check_plausible, converted, holds_readings, tell_of_units, units_of
from mosaik_sims.inputs.gaps import on_common_span, with_gaps_filled, without_codes, without_empty
from mosaik_sims.inputs.layouts import Table, any_table, plain_table
from mosaik_sims.inputs.options import TableOptions, TableSpec
from mosaik_sims.inputs.readings import rows_close_intervals, use_between_readings
from mosaik_sims.inputs.remarks import Remarks, listed
from mosaik_sims.inputs.series import Series
from mosaik_sims.inputs.stated_units import unit_columns
from mosaik_sims.inputs.tracks import Track, read_tracks
from mosaik_sims.inputs.units import Quantity

__all__ = ["SharedTables", "Table", "open_table", "read_series", "series_of"]


def read_series(
    spec: TableSpec,
    quantity: Quantity,
    timezone: str,
    max_value: float,
    single: bool = False,
    default_unit: str | None = None,
) -> Series:
    """The table's columns or meters in the unit of `quantity`. With `single`, there must be only one.

    `timezone`, `max_value` and `default_unit` hold where neither the file nor `spec` says otherwise.
    """
    remarks = Remarks(Path(spec.file).name)
    table = any_table(spec, timezone, remarks)
    remarks.account += table.timeline.stamps.account
    remarks.notes += table.timeline.stamps.notes
    tracks = _chosen_tracks(table, spec, quantity, remarks)
    if single:
        _check_single(table, tracks)

    units = units_of(table, tracks, quantity, default_unit)
    are_readings = holds_readings(tracks, units, quantity, spec.cumulative, remarks)
    if are_readings:
        tracks = use_between_readings(tracks, spec.max_gap_min, remarks)
    tracks = converted(tracks, units, quantity, are_readings)
    tracks = without_totals(tracks, remarks)
    tracks, cut = on_common_span(tracks, longest_gap_steps=60 * spec.max_gap_min / table.timeline.step_s)
    if cut:
        remarks.note(f"only the time that all its series cover is used: {cut}")
    check_plausible(tracks, units, quantity, limit=spec.max_value or max_value)
    tell_of_units(tracks, units, quantity, are_readings, remarks)

    series = _as_series(table, tracks, quantity, remarks)
    # A reading closes an interval: that of its row, or else the one before its time.
    is_a_step_late = are_readings and not rows_close_intervals(table.cells, table.timeline.stamps)
    return replace(series, start_s=series.start_s - (series.step_s if is_a_step_late else 0), cut_by=cut)


class SharedTables:
    """The tables of one simulator. Each is read once, however many entities take a row of it."""

    def __init__(self) -> None:
        self._by_request: dict[tuple[str, ...], Series] = {}

    def __iter__(self) -> Iterator[Series]:
        return iter(self._by_request.values())

    def read(self, settings: Mapping[str, Any], quantity: Quantity, timezone: str) -> Series:
        """`settings` has the keys of a `TableSpec`."""
        key = (repr(settings), quantity.unit, timezone)
        if key not in self._by_request:
            self._by_request[key] = read_series(TableSpec.parse(settings), quantity, timezone, max_value=np.inf)
        return self._by_request[key]


def open_table(path: Path, options: TableOptions, timezone: str, remarks: Remarks | None = None) -> Table:
    """A table with a row for each time, whose columns the caller chooses."""
    return plain_table(path, options, timezone, remarks or Remarks(path.name))


def series_of(
    table: Table, columns: Sequence[str], quantity: Quantity, max_value: float, default_unit: str | None = None
) -> Series:
    """Some columns over the table's whole span in the unit of `quantity`, checked, and with short gaps filled."""
    remarks = Remarks(table.cells.path.name)
    tracks = _tracks(table, columns, remarks)
    units = units_of(table, tracks, quantity, default_unit)
    tracks = converted(tracks, units, quantity, are_readings=False)
    check_plausible(tracks, units, quantity, limit=table.options.max_value or max_value)
    return _as_series(table, tracks, quantity, remarks)


def _tracks(table: Table, columns: Sequence[str], remarks: Remarks) -> list[Track]:
    tracks = read_tracks(table.cells, table.timeline, table.meters, columns, table.options.decimal)
    return without_codes(tracks, remarks)


def _chosen_tracks(table: Table, spec: TableSpec, quantity: Quantity, remarks: Remarks) -> list[Track]:
    """In long form, `column` may name a meter, as it would in the same table with a column for each."""
    names_a_meter = table.meters is not None and spec.column in table.meters.names and spec.column not in table.columns
    columns = _chosen_columns(table, None if names_a_meter else spec.column, quantity, remarks)
    told_elsewhere = [*columns, *unit_columns(table.cells), *map(table.cells.find, spec.where or {})]
    labels = {name: label for name, label in table.labels.items() if name not in told_elsewhere}
    tell_of_labels(table.cells, labels, remarks, with_notes=not spec.column)
    tracks = _tracks(table, columns, remarks)
    if names_a_meter:
        remarks.tell("", f"`column` chooses the meter {spec.column}, and no other.")
        tracks = [track for track in tracks if track.meter in (spec.column, None)]
    return without_empty(tracks, remarks)


def _chosen_columns(table: Table, wanted: str | None, quantity: Quantity, remarks: Remarks) -> list[str]:
    if wanted:
        column = column_named(table.cells, table.columns, wanted, quantity)
        others = [name for name in table.columns if name != column and name not in table.labels]
        if others:
            remarks.tell(listed(others), "Not used: `column` names another.")
        return [column]
    columns = value_columns(table.cells.path, table.columns, table.labels, quantity, remarks)
    if table.meters and len(table.meters.names) > 1 and len(columns) > 1:
        example = max(columns, key=lambda name: quantity.split(name).unit is not None)
        raise InputError(
            f"{table.cells.path}: each meter has {len(columns)} columns of values: {listed(columns)}. "
            f"Set `column` to one, like {example!r}."
        )
    return columns


def _check_single(table: Table, tracks: list[Track]) -> None:
    if len(tracks) > 1 and tracks[0].meter and table.meters:
        key = table.meters.columns[0]
        cure = f'where = {{ "{key}" = "{tracks[0].meter}" }}' if len(table.meters.columns) == 1 else "`where`"
        raise InputError(f"{table.cells.path}: it has {len(tracks)} series of values. Choose one with {cure}.")
    if len(tracks) > 1:
        raise InputError(
            f"{table.cells.path}: it has {len(tracks)} columns of values. "
            f"Set `column` to one, like {tracks[0].column!r}."
        )


def _as_series(table: Table, tracks: list[Track], quantity: Quantity, remarks: Remarks) -> Series:
    timeline = table.timeline
    values = with_gaps_filled(tracks, table.options.max_gap_min, remarks)
    return Series(
        source=str(table.cells.path),
        names=_series_names(tracks, quantity),
        start_s=timeline.start_s + timeline.step_s * tracks[0].first_step,
        step_s=timeline.step_s,
        values=values,
        notes=remarks.notes,
        account=remarks.account,
    )


def _series_names(tracks: list[Track], quantity: Quantity) -> list[str]:
    """The meters' ids, or the headers without their units, unless only the units tell some apart."""
    names = [track.meter or quantity.split(track.column).name for track in tracks]
    return names if len(set(names)) == len(names) else [track.meter or track.column for track in tracks]
