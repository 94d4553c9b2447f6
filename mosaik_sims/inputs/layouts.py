"""A file as a `Table`, whose times have been read, whichever way its rows and columns are laid out."""

from dataclasses import dataclass, field
from pathlib import Path

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells
from mosaik_sims.inputs.columns import Label, find_labels
from mosaik_sims.inputs.day_rows import date_columns, find_slots, unfolded
from mosaik_sims.inputs.files import read_packed_cells
from mosaik_sims.inputs.long_form import MeterRows, lay_out
from mosaik_sims.inputs.meters import Meters, changing_meter_column, find_meters, grouped_by, meters_by
from mosaik_sims.inputs.options import TableOptions, TableSpec
from mosaik_sims.inputs.remarks import Remarks, listed
from mosaik_sims.inputs.rows import chosen_rows, without_evident_strays, without_stray_rows
from mosaik_sims.inputs.stamps import read_stamps
from mosaik_sims.inputs.time_columns import find_time_columns
from mosaik_sims.inputs.timeline import Timeline, make_timeline

_SAMPLE_ROWS = 2000  # from which the columns of time are told


@dataclass(frozen=True)
class Table:
    """A file whose times have been read. `columns` are the others, of which `labels` hold no values."""

    cells: Cells
    timeline: Timeline
    columns: list[str]
    options: TableOptions
    labels: dict[str, Label] = field(default_factory=dict)
    meters: MeterRows | None = None  # in long form


def plain_table(path: Path, options: TableOptions, timezone: str, remarks: Remarks) -> Table:
    """One that has a row for each time."""
    cells, _ = _data_rows(_chosen_cells(path, options, remarks), options, remarks)
    return _with_timeline(cells, options, timezone, labels={})


def any_table(spec: TableSpec, timezone: str, remarks: Remarks) -> Table:
    """A row may be a time, a meter and a time, or a day."""
    cells = _chosen_cells(Path(spec.file), spec, remarks)
    slots = find_slots(cells)
    if slots:
        days = without_stray_rows(cells, date_columns(cells, slots), remarks)
        cells = unfolded(days, slots, spec.decimal, remarks)
    cells, time_columns = _data_rows(cells, spec, remarks)
    columns = [name for name in cells.frame if name not in time_columns]
    labels = _labels(cells, columns, spec.column)
    if not time_columns:
        _check_one_meter(cells, labels)
        return _with_timeline(cells, spec, timezone, labels)

    times = grouped_by(cells, time_columns)
    meters = find_meters(cells, times, columns, labels, chosen=[cells.find(key) for key in spec.where or {}])
    meters = meters or _meters_in_turn(cells, labels, spec, remarks)
    if meters is None:
        _check_repeats(cells, times.count, columns)
        return _with_timeline(cells, spec, timezone, labels)
    unlabelled = cells.without([*labels, *meters.columns])
    timeline, rows = lay_out(unlabelled, times, meters, lambda sample: read_stamps(sample, spec, timezone), remarks)
    remarks.tell(listed(meters.columns), f"Tells whose each row is: {listed(meters.names)}.")
    columns = [name for name in columns if name not in meters.columns]
    labels = {name: label for name, label in labels.items() if name in columns}
    return Table(cells=cells, timeline=timeline, columns=columns, options=spec, labels=labels, meters=rows)


def _chosen_cells(path: Path, options: TableOptions, remarks: Remarks) -> Cells:
    cells = read_packed_cells(path, options)
    remarks.tell("", cells.form)
    if cells.preamble:
        remarks.tell("lines above the header", "No data. They are searched only for a unit and a time zone.")
    return chosen_rows(cells, options.where or {}, remarks)


def _data_rows(cells: Cells, options: TableOptions, remarks: Remarks) -> tuple[Cells, list[str]]:
    """Without totals and the like, and with the names of the columns of time."""
    sample = without_evident_strays(cells.rows(slice(_SAMPLE_ROWS)).unpacked())
    time_columns = list(find_time_columns(sample, options).names)
    cells = without_stray_rows(cells, time_columns, remarks)
    if len(cells.frame) < 2:
        raise InputError(f"{cells.path}: a table needs a header and at least two rows of data.")
    if len(time_columns) == len(cells.frame.columns):
        raise InputError(f"{cells.path}: there is no column beside the time. Check the separators.")
    return cells, time_columns


def _labels(cells: Cells, columns: list[str], wanted: str | None) -> dict[str, Label]:
    """The column that is wanted holds values. Of a row a day, only the last does."""
    labels = find_labels(cells, columns)
    if cells.by_day:
        return {name: labels.get(name, Label.OF_THE_DAY) for name in columns[:-1]}
    return {name: label for name, label in labels.items() if name.casefold() != (wanted or "").casefold()}


def _with_timeline(cells: Cells, options: TableOptions, timezone: str, labels: dict[str, Label]) -> Table:
    cells = cells.unpacked()
    stamps = read_stamps(cells, options, timezone)
    columns = [name for name in cells.frame if name not in stamps.columns]
    labels = {name: label for name, label in labels.items() if name in columns}
    return Table(cells=cells, timeline=make_timeline(cells, stamps), columns=columns, options=options, labels=labels)


def _check_one_meter(cells: Cells, labels: dict[str, Label]) -> None:
    name = changing_meter_column(cells, labels)
    if name:
        raise InputError(
            f"{cells.path}: {name} has several meters, but there is no column of dates. "
            "Add one like 2025-04-15 06:00, or choose one meter with `where`."
        )


def _meters_in_turn(cells: Cells, labels: dict[str, Label], spec: TableSpec, remarks: Remarks) -> Meters | None:
    """Meters that share no time. With `column` set they are one series, as after a meter has been replaced."""
    name = changing_meter_column(cells, labels)
    if name and spec.column:
        remarks.note(f"{name} changes, but no time repeats, so the rows are read as one series.")
    return meters_by(cells, [name]) if name and not spec.column else None


def _check_repeats(cells: Cells, time_count: int, columns: list[str]) -> None:
    """A few repeats are a clock change or a slip, which the timeline tells apart."""
    if len(cells.frame) >= 2 * time_count > 2:
        raise InputError(
            f"{cells.path}: {len(cells.frame):,} rows have only {time_count:,} different times, and none of "
            f"{listed(columns)} tells them apart. Name the column of ids `meter`, or write the times in full."
        )
