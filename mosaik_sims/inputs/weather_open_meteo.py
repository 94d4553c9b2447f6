"""Open-Meteo's CSV: a head with the place and the zone, and below it a table for each resolution."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells
from mosaik_sims.inputs.files import cells_from_text, read_cells
from mosaik_sims.inputs.rows import chosen_rows
from mosaik_sims.inputs.stamps import read_stamps
from mosaik_sims.inputs.table import Table
from mosaik_sims.inputs.timeline import make_timeline
from mosaik_sims.inputs.weather_clock import is_fixed
from mosaik_sims.inputs.weather_columns import Meaning, Timing, WeatherTable, meaning_of, remarks_on_keys_of_time
from mosaik_sims.inputs.weather_formats import as_published
from mosaik_sims.inputs.weather_spec import WeatherSpec
from mosaik_sims.inputs.weather_units import words

_HEAD = re.compile(r"utc.?offset.?seconds", re.IGNORECASE)
_TABLE_HEADER = re.compile(r"\W*(location_id\W+)?(current_weather_)?time\b", re.IGNORECASE)
_LINES_ABOVE_HEAD = 10  # at most, for titles


class _Head(NamedTuple):
    latitude: float
    longitude: float
    utc_offset_s: int
    timezone: str


def has_head(text: str) -> bool:
    """A table of values may have a column of that name too, but has its time beside it."""
    first_lines = text[:10_000].split("\n")[:_LINES_ABOVE_HEAD]
    return any(_HEAD.search(line) and not re.search(r"\b(time|date)\b(?!.zone)", words(line)) for line in first_lines)


def has_its_columns(headers: Sequence[str]) -> bool:
    """As in a table that was made with one of its clients, and has no head."""
    names = [words(header) for header in headers]
    return all(any(name.startswith(own) for name in names) for own in ("shortwave radiation", "temperature 2m"))


def meanings_of(headers: Sequence[str]) -> dict[str, Meaning]:
    """Radiation is the mean of the interval before its time, unless it is `_instant`, as all else is."""
    meanings = {}
    for header in headers:
        meaning = meaning_of(header)
        is_mean = re.search("radiation|irradiance", header, re.IGNORECASE) and "instant" not in header.lower()
        meanings[header] = meaning._replace(
            timing=Timing.ENDS_AT_THE_ROW if is_mean else Timing.INSTANT,
            unit="%" if meaning.key == "cloud" else None,
            usual_unit="km/h" if meaning.key == "wind_speed" else None,
        )
    return meanings


def from_text(path: Path, text: str, spec: WeatherSpec) -> WeatherTable:
    lines = text.split("\n")
    starts = [number for number, line in enumerate(lines) if _TABLE_HEADER.match(line)]
    if len(starts) < 2:
        return from_cells(read_cells(path, spec), spec)
    spans = [range(start, end) for start, end in zip(starts, [*starts[1:], len(lines)], strict=True)]
    longest = max(spans, key=len)  # all cover the same days, so this is the finest
    alone = "\n" * longest.start + "\n".join(lines[longest.start : longest.stop])  # keeps the numbers of its lines
    cells = cells_from_text(path, alone, spec)
    file = from_cells(replace(cells, preamble=tuple(lines[: starts[0]])), spec)
    for span in spans:
        if span != longest:
            file.remarks.note(f"its table at line {span.start + 1} is not used, only that at line {longest.start + 1}.")
    return file


def from_cells(cells: Cells, spec: WeatherSpec) -> WeatherTable:
    """Its times keep the head's offset throughout, even where the zone's clocks change."""
    head = _read_head(cells)
    options = spec.model_copy(update={"timezone": "UTC", "stamps": "always_start"})
    remarks = remarks_on_keys_of_time(cells, spec)
    cells = chosen_rows(replace(cells, preamble=()), spec.where or {}, remarks)
    stamps = read_stamps(cells, options, "UTC")
    first_time = str(cells.frame[stamps.columns[0]].iloc[0])
    is_utc_already = re.fullmatch(r"\d{9,}(\.0*)?|.*:\d\d(Z|[-+]\d\d:?\d\d)", first_time.strip())
    if not is_utc_already:
        stamps = replace(stamps, epoch_s=stamps.epoch_s - head.utc_offset_s)
    headers = [name for name in cells.frame if name not in stamps.columns]
    remarks.tell("", f"Read as Open-Meteo's CSV, at UTC{head.utc_offset_s / 3600:+g} throughout, as its head says.")
    remarks.tell(stamps.columns[0], "The time.")
    return WeatherTable(
        table=Table(cells=cells, timeline=make_timeline(cells, stamps), columns=headers, options=options),
        meanings=meanings_of(headers),
        latitude=head.latitude,
        longitude=head.longitude,
        timezone=None if is_fixed(head.timezone) else head.timezone,
        remarks=remarks,
    )


def _read_head(cells: Cells) -> _Head:
    lines = [line for line in cells.preamble if re.search(r"\w", line) and not line.startswith("#")]
    first = next((number for number, line in enumerate(lines) if _HEAD.search(line)), None)
    if first is None:
        raise InputError(f"{cells.path}: there is no table below Open-Meteo's head. Download hourly variables.")
    names, *places = (as_published(line).strip().replace('"', "").split(",") for line in lines[first:])
    if len(places) > 1:
        raise InputError(f"{cells.path}: it holds {len(places)} places. Download one of them alone.")
    try:
        values = {words(name): value.strip() for name, value in zip(names, places[0], strict=False)}
        return _Head(
            latitude=float(values["latitude"]),
            longitude=float(values["longitude"]),
            utc_offset_s=round(float(values["utc offset seconds"])),
            timezone=values.get("timezone", "GMT"),
        )
    except (ValueError, KeyError, IndexError) as error:
        raise InputError(
            f"{cells.path}: its head is not as Open-Meteo writes it ({error}). Use the file as it was downloaded."
        ) from None
