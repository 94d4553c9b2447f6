"""The settings that decide what a table's file leaves open."""

from typing import Literal

from mosaik_sims.models.settings import NonNegative, Positive, Settings


class TableOptions(Settings):
    unit: str | None = None
    """Of columns whose header names none, such as kW, or kWh for energy in each interval."""
    timezone: str | None = None
    """Of times without an offset; by default what the file states, or else the scenario's."""
    stamps: Literal["start", "end", "always_start"] = "start"
    """Which end of its interval a row's time marks. "start" yields to a file that says it marks ends, as by 24:00."""
    date_order: Literal["dmy", "mdy"] | None = None
    """For dates like 01/02/2025."""
    decimal: Literal[".", ","] | None = None
    """For numbers like 1.234."""
    encoding: str | None = None
    """Of a text file that is neither Unicode nor Windows-1252, such as cp1250."""
    sheet: str | None = None
    """Of a workbook that has several."""
    time_column: str | None = None
    """Where several columns could be the time."""
    start: str | None = None
    """Time of the first row, for a table that only counts its rows."""
    step_min: Positive | None = None
    """Minutes between rows, for a table that only counts its rows, or the periods of less than a day."""
    where: dict[str, str | int | list[str | int]] | None = None
    """Reads only the rows with these labels, such as { channel = "import", meter = ["007", "012"] }."""
    max_gap_min: NonNegative = 60.0
    """Gaps up to this long are interpolated and reported; longer ones are refused."""
    max_value: Positive | None = None
    """Raises the bound above which values are taken for a mistaken unit."""


class TableSpec(TableOptions):
    file: str
    """CSV, Excel or Parquet."""
    column: str | None = None
    """The one column to use, where there are several."""
    cumulative: bool | None = None
    """Whether values are a meter's readings, whose differences are the use. By default a name must say so."""
