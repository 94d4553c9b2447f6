"""The columns of weather tables: which holds a variable, in what unit, and for what time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from mosaik_sims._account import Entry
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.cells import Cells
from mosaik_sims.inputs.gaps import without_codes
from mosaik_sims.inputs.remarks import Remarks
from mosaik_sims.inputs.series import Series
from mosaik_sims.inputs.table import Table, series_of
from mosaik_sims.inputs.tracks import read_tracks
from mosaik_sims.inputs.weather_spec import WeatherSpec
from mosaik_sims.inputs.weather_units import without_bracket, words
from mosaik_sims.inputs.weather_variables import VARIABLES, Variable
from mosaik_sims.models.clock import BoolArray

_STEM_LETTERS = 4  # which "temp_air" shares with "temperature"


class Timing(Enum):
    """The number of steps by which a value's interval starts before that of its row."""

    AS_THE_ROW = 0.0
    INSTANT = 0.5  # which stands for the interval around it
    ENDS_AT_THE_ROW = 1.0


_TIMING_WORDS = {
    Timing.AS_THE_ROW: "",
    Timing.INSTANT: ", at the instant of its row",
    Timing.ENDS_AT_THE_ROW: ", over the interval that ends at its row",
}


class Meaning(NamedTuple):
    """What a column's header and its file's format say of it."""

    key: str | None = None  # of its variable
    rank: int = 0  # of several columns for one variable, the lowest is taken
    unit: str | None = None  # where the format fixes it
    usual_unit: str | None = None  # where the format makes the variable's default unlikely
    timing: Timing = Timing.AS_THE_ROW


def meaning_of(header: str) -> Meaning:
    for variable in VARIABLES:
        rank = variable.rank_of(header)
        if rank is not None:
            return Meaning(key=variable.key, rank=rank)
    return Meaning()


@dataclass(frozen=True, kw_only=True, eq=False)
class WeatherTable:
    """One file, whose times have been read."""

    table: Table
    meanings: Mapping[str, Meaning]  # by header, for each column of values
    remarks: Remarks  # on the file and its times

    # As in `FileWeather`.
    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    zone_is_assumed: bool = False
    written_offset_s: float | None = None
    solar_time: bool = False

    @property
    def name(self) -> str:
        return self.table.cells.path.name


def remarks_on_keys_of_time(cells: Cells, spec: WeatherSpec) -> Remarks:
    """For a format that fixes what its times mean."""
    remarks = Remarks(cells.path.name)
    for key in spec.model_dump(include={"timezone", "stamps"}, exclude_defaults=True):
        remarks.note(f"it tells its own times, which weather.{key} does not move.")
    return remarks


class Column(NamedTuple):
    file: WeatherTable
    header: str

    @property
    def meaning(self) -> Meaning:
        return self.file.meanings[self.header]


@dataclass(frozen=True, kw_only=True)
class Channel:
    """A column that has been read as a variable."""

    column: Column
    variable: Variable
    series: Series  # in the code's unit, on the intervals of the rows
    unit: str  # of the column
    unit_is_assumed: bool

    @property
    def timing(self) -> Timing:
        return self.column.meaning.timing

    @property
    def entry(self) -> Entry:
        unit = f"taken to be in {self.unit}" if self.unit_is_assumed else f"in {self.unit}"
        use = f"Gives the {self.variable.label}, {unit}{_TIMING_WORDS[self.timing]}."
        return Entry(self.column.file.name, self.column.header, use)

    def gaps(self) -> BoolArray:
        """The intervals of `series` that had no reading."""
        table = self.column.file.table
        tracks = read_tracks(table.cells, table.timeline, None, [self.column.header], table.options.decimal)
        [track] = without_codes(tracks, Remarks(self.column.file.name))
        return np.isnan(track.values)


def find_column(files: Sequence[WeatherTable], variable: Variable, spec: WeatherSpec) -> Column | None:
    """The column that the settings name for the variable, or else the only one whose header means it."""
    columns = [Column(file, header) for file in files for header in file.meanings]
    if variable.key in spec.columns:
        matches = _named(columns, spec.columns[variable.key], variable, spec)
    else:
        taken = {words(header) for header in spec.columns.values()}
        free = [column for column in columns if words(column.header) not in taken]
        matches = _surest([column for column in free if column.meaning.key == variable.key])
    headers = [column.header for column in matches]
    if len(set(headers)) < len(headers):
        raise InputError(f"{spec.name}: several files have {headers[0]}. Name one of them, or join their rows.")
    if len(headers) > 1:
        raise InputError(
            f"{spec.name}: {headers} could all be {variable.key}. Set columns.{variable.key} to one of them."
        )
    return matches[0] if matches else None


def _named(columns: list[Column], name: str, variable: Variable, spec: WeatherSpec) -> list[Column]:
    """The name may be given in any letter case, and without its unit."""
    wanted = name.strip().casefold()
    matches = (
        [column for column in columns if column.header == name]
        or [column for column in columns if column.header.casefold() == wanted]
        or [column for column in columns if variable.measure.split(column.header).name == (words(name) or None)]
    )
    if not matches:
        headers = [column.header for column in columns]
        raise InputError(f"{spec.name}: there is no column {name!r}. {suggest(name, headers)}")
    return matches


def _surest(columns: list[Column]) -> list[Column]:
    best_rank = min((column.meaning.rank for column in columns), default=0)
    return [column for column in columns if column.meaning.rank == best_rank]


def read_channel(column: Column, variable: Variable, spec: WeatherSpec) -> Channel:
    stated_unit = _stated_unit(column, variable, spec)
    unit = stated_unit or _default_unit(column, variable)
    table = column.file.table
    header = f"{_bare_header(column, variable)} [{unit}]"
    frame = table.cells.frame[[column.header]].set_axis([header], axis=1)
    alone = replace(
        table,
        cells=replace(table.cells, frame=frame),
        columns=[header],
        options=table.options.model_copy(update={"unit": None}),
    )
    series = series_of(alone, [header], variable.measure.quantity, variable.highest)
    if np.nanmin(series.values) < variable.lowest:
        line = table.timeline.line_from(int(np.nanargmin(series.values)))
        lowest = f"{np.nanmin(series.values):g} {variable.measure.quantity.unit}"
        raise table.cells.fault(line, f"{header} is {lowest}, which cannot be. Correct the cell, or the unit.")
    return Channel(column=column, variable=variable, series=series, unit=unit, unit_is_assumed=not stated_unit)


def _bare_header(column: Column, variable: Variable) -> str:
    return without_bracket(column.header) if variable.measure.split(column.header).in_brackets else column.header


def _stated_unit(column: Column, variable: Variable, spec: WeatherSpec) -> str | None:
    """That of the format, the header or the setting `unit`, which serves the variables that can have it."""
    if column.meaning.unit:
        return column.meaning.unit
    path = column.file.table.cells.path
    parts = variable.measure.split(column.header)
    setting = variable.measure.unit_named(spec.unit or "")
    if parts.is_unclear and (parts.in_brackets or not setting):
        raise InputError(
            f"{path}: {column.header} seems to be in a unit that is none of {', '.join(variable.measure.spellings)}. "
            "Convert the column to one of these, and write that in square brackets."
        )
    if parts.unit and setting and parts.unit != setting and not parts.in_brackets:
        raise InputError(
            f"{path}: {column.header} is named like the unit {parts.unit}, but `unit` is {spec.unit}. "
            f'Write the right one in brackets, as in "{column.header} [{setting}]".'
        )
    return parts.unit or setting or _unit_above_header(column, variable)


def _unit_above_header(column: Column, variable: Variable) -> str | None:
    """From lines like "wind in km/h" or "Units: °F, mph"."""
    cells = column.file.table.cells
    subject = rf"\b({words(column.header)[:_STEM_LETTERS]}|units?\b|einheit)"
    lines = [line for line in cells.preamble if re.search(subject, words(line))]
    units = sorted({unit for line in lines for unit in variable.measure.units_in(line)})
    if len(units) > 1:
        raise InputError(
            f"{cells.path}: by the lines above the header, {column.header} may be in {' or '.join(units)}. "
            "Write its unit in square brackets after its name, or set `unit`."
        )
    return units[0] if units else None


def _default_unit(column: Column, variable: Variable) -> str:
    usual_unit = column.meaning.usual_unit
    if variable.default_unit and not usual_unit:
        return variable.default_unit
    choices = f"its service gives {usual_unit} by default" if usual_unit else " or ".join(variable.measure.spellings)
    raise InputError(
        f"{column.file.table.cells.path}: {column.header} has no unit ({choices}). "
        "Write it in square brackets after the name, or set `unit`."
    )


def height_m(header: str) -> int | None:
    """Of the sensor, where the header has it, as in `wind_speed_100m`."""
    found = re.search(r"(?<!\d)(\d{1,3}) ?m\b(?! s\b)", words(header))
    return int(found[1]) if found else None
