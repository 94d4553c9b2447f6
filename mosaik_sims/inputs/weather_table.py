"""Weather from tables: plain ones, Open-Meteo's, and those of DWD's stations. Several may make one record."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mosaik_sims._account import Entry
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs import weather_dwd_station, weather_open_meteo
from mosaik_sims.inputs.cells import Cells
from mosaik_sims.inputs.files import read_cells
from mosaik_sims.inputs.remarks import Remarks
from mosaik_sims.inputs.table import open_table
from mosaik_sims.inputs.weather_clock import is_fixed
from mosaik_sims.inputs.weather_columns import (
    Channel,
    Timing,
    WeatherTable,
    find_column,
    height_m,
    meaning_of,
    read_channel,
)
from mosaik_sims.inputs.weather_spec import WeatherSpec
from mosaik_sims.inputs.weather_units import is_weather_unit
from mosaik_sims.inputs.weather_variables import LABELS, VARIABLES, FileWeather
from mosaik_sims.models.clock import DAY_S, BoolArray, FloatArray

_FINEST_STEP_S = 60  # that of the weather model
_COARSEST_STEP_S = 3 * 3600
_IRRADIANCE = ("ghi", "dhi")
_WIND_HEIGHT_M = 10
_STRONGEST_USUAL_WIND_M_S = 14  # as a mean over a whole file
_WRITTEN_OFFSET = re.compile(r".*:\d\d(?:\.\d+)? ?(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)")


class _Intervals(NamedTuple):
    start_s: float
    step_s: int
    length: int


def open_weather_table(path: Path, text: str, spec: WeatherSpec, timezone: str) -> WeatherTable:
    """`text` is the file's, or empty for a binary one. `timezone` is that of times that tell none."""
    if weather_open_meteo.has_head(text):
        return weather_open_meteo.from_text(path, text, spec)
    cells = read_cells(path, spec)
    if weather_open_meteo.has_head("\n".join(cells.preamble)):
        return weather_open_meteo.from_cells(cells, spec)
    if weather_dwd_station.is_station_file(cells):
        return weather_dwd_station.from_cells(cells, spec)
    return _plain_table(path, spec, timezone)


def _plain_table(path: Path, spec: WeatherSpec, timezone: str) -> WeatherTable:
    remarks = Remarks(path.name)
    table = open_table(path, spec, timezone, remarks)
    stamps = table.timeline.stamps
    remarks.account += stamps.account
    remarks.notes += stamps.notes
    meanings = {header: weather_dwd_station.meaning_elsewhere(header) or meaning_of(header) for header in table.columns}
    if weather_open_meteo.has_its_columns(table.columns) and not stamps.marks_ends and spec.stamps == "start":
        meanings = weather_open_meteo.meanings_of(table.columns)
        remarks.note("it has Open-Meteo's names, so each value of radiation ends at its row, and others are instants.")
    return WeatherTable(
        table=table,
        meanings=meanings,
        remarks=remarks,
        timezone=stamps.timezone if stamps.timezone and not is_fixed(stamps.timezone) else None,
        zone_is_assumed=stamps.zone_is_assumed,
        written_offset_s=_written_offset_s(table.cells, stamps.columns),
    )


def _written_offset_s(cells: Cells, time_columns: Sequence[str]) -> float | None:
    """That of the first row. Times in UTC say nothing of the site."""
    for name in time_columns:
        found = _WRITTEN_OFFSET.fullmatch(str(cells.frame[name].iloc[0]).strip())
        if found:
            size_s = 3600 * int(found["hours"]) + 60 * int(found["minutes"])
            return (-size_s if found["sign"] == "-" else size_s) or None
    return None


def weather_from_tables(files: Sequence[WeatherTable], spec: WeatherSpec) -> FileWeather:
    _check_keys(spec.columns)
    for file in files:
        _check_step(file)
    channels, doubts = _read_channels(files, spec)
    _check_complete(files, channels, spec)
    _check_unit_setting(channels, spec)
    leading = channels.get("ghi", channels["temp_air"])
    intervals = _shared_intervals(leading, list(channels.values()), spec)
    values = {key: _resampled(channel, intervals) for key, channel in channels.items()}
    site = next((file for file in files if file.latitude is not None), leading.column.file)
    has_instant_light = "ghi" in channels and leading.timing is Timing.INSTANT
    return FileWeather(
        ghi_w_m2=values.get("ghi"),
        dhi_w_m2=values.get("dhi"),
        temp_air_c=values["temp_air"],
        wind_m_s=values.get("wind_speed", np.full(intervals.length, spec.wind_m_s)),
        cloud_octas=values.get("cloud"),
        latitude=site.latitude,
        longitude=site.longitude,
        timezone=spec.timezone or site.timezone,
        start_s=intervals.start_s,
        step_s=intervals.step_s,
        typical=False,
        solar_time=leading.column.file.solar_time,
        irradiance_shift_s=-intervals.step_s / 2 if has_instant_light else 0.0,
        is_table=True,
        zone_is_assumed=any(file.zone_is_assumed for file in files),
        written_offset_s=site.written_offset_s,
        irradiance_unit_is_assumed="ghi" in channels and leading.unit_is_assumed,
        irradiance_gaps=_gaps(leading, intervals) if "ghi" in channels and leading.series.notes else None,
        notes=(*doubts, *_notes(files, channels, spec)),
        account=tuple(_account(files, channels)),
    )


def _check_keys(named_columns: Mapping[str, str]) -> None:
    for key in named_columns:
        if key not in LABELS:
            raise InputError(f"columns.{key} is not a known key. {suggest(key, LABELS)}")


def _check_step(file: WeatherTable) -> None:
    step_s = file.table.timeline.step_s
    if step_s > _COARSEST_STEP_S or DAY_S % step_s != 0:
        path = file.table.cells.path
        raise InputError(f"{path}: a step of {step_s} s is too coarse or odd. Use one that divides 3 hours.")


def _read_channels(files: Sequence[WeatherTable], spec: WeatherSpec) -> tuple[dict[str, Channel], list[str]]:
    """By their variables' keys; and a note for each faulty column that the weather model can do without."""
    channels: dict[str, Channel] = {}
    notes = []
    for variable in VARIABLES:
        is_spare = variable.key in ("dhi", "cloud") and "ghi" in channels and variable.key not in spec.columns
        try:
            column = find_column(files, variable, spec)
            if column:
                channel = read_channel(column, variable, spec)
                if variable.key == "dhi" and "ghi" in channels:
                    _check_diffuse(channel, channels["ghi"])
                channels[variable.key] = channel
        except InputError as error:
            if not is_spare:
                raise
            notes.append(f"The {variable.label} is estimated from the global irradiance, because of {error}")
    return channels, notes


def _check_diffuse(diffuse: Channel, total: Channel) -> None:
    """It is a part of the global irradiance: a twentieth under the clearest sky, and all of it under cloud."""
    place = f"{diffuse.column.file.table.cells.path}: {diffuse.column.header}"
    if diffuse.timing is not total.timing or diffuse.column.file.solar_time != total.column.file.solar_time:
        raise InputError(f"{place} is not timed like {total.column.header}. Use two columns of one kind.")
    diffuse_w_m2 = diffuse.series.values.clip(min=0).mean()
    total_w_m2 = total.series.values.clip(min=0).mean()
    if diffuse_w_m2 > 1.2 * total_w_m2 + 5 or 0 < diffuse_w_m2 < 0.02 * total_w_m2:
        raise InputError(
            f"{place} has a mean of {diffuse_w_m2:.3g} W/m2, which cannot be the diffuse part of {total_w_m2:.3g}. "
            "Write both units in square brackets, or correct `columns`."
        )


def _check_complete(files: Sequence[WeatherTable], channels: Mapping[str, Channel], spec: WeatherSpec) -> None:
    missing = []
    cure = "Name each under `columns`, or list more files under `source`"
    if "ghi" not in channels and "cloud" not in channels:  # the weather model can make irradiance from cloud
        missing.append("ghi")
    if "temp_air" not in channels:
        missing.append("temp_air")
    if "wind_speed" not in channels and spec.wind_m_s is None:
        missing.append("wind_speed")
        cure += ", or set a constant `wind_m_s`"
    if missing:
        headers = [header for file in files for header in file.meanings]
        raise InputError(f"{spec.name}: none of {headers} reads as {' or '.join(missing)}. {cure}.")


def _check_unit_setting(channels: Mapping[str, Channel], spec: WeatherSpec) -> None:
    """A unit that fits no variable may be meant for any column that has none."""
    if not spec.unit or is_weather_unit(spec.unit):
        return
    if any(channel.unit_is_assumed for channel in channels.values()):
        known = dict.fromkeys(unit for variable in VARIABLES for unit in variable.measure.spellings)
        raise InputError(f"unit = {spec.unit!r} is none of {', '.join(known)}. Correct it.")


def _shared_intervals(leading: Channel, channels: Sequence[Channel], spec: WeatherSpec) -> _Intervals:
    """Those of the leading channel, as far as all the others reach."""
    step_s = max(leading.series.step_s, _FINEST_STEP_S)
    spans_s = np.array([_span_s(channel) for channel in channels])
    origin_s = _span_s(leading)[0]
    first = int(np.ceil((spans_s[:, 0].max() - origin_s) / step_s))
    end = int((spans_s[:, 1].min() - origin_s) // step_s)
    if end <= first:
        raise InputError(f"{spec.name}: these files share no time. Name files of the same period.")
    return _Intervals(start_s=origin_s + first * step_s, step_s=step_s, length=end - first)


def _span_s(channel: Channel) -> tuple[float, float]:
    """Values that precede their rows are extended to the last row's end, so that whole days can be run."""
    series = channel.series
    lead_s = 0 if channel.timing is Timing.AS_THE_ROW else series.step_s
    return series.start_s - lead_s, series.start_s + series.step_s * series.step_count


def _resampled(channel: Channel, intervals: _Intervals) -> FloatArray:
    """Beyond its ends, irradiance is that of the nearest day, and the others hold their values."""
    series = channel.series
    if channel.variable.key in _IRRADIANCE:
        # Instants keep their peaks, since the record shifts them as a whole.
        lead_s = series.step_s if channel.timing is Timing.ENDS_AT_THE_ROW else 0
        return series.means(intervals.start_s + lead_s, intervals.step_s, intervals.length)[0]
    held = np.pad(series.values, ((0, 0), (1, 1)), mode="edge")
    padded = replace(series, values=held, start_s=series.start_s - (1 + channel.timing.value) * series.step_s)
    return padded.means(*intervals)[0]


def _gaps(channel: Channel, intervals: _Intervals) -> BoolArray:
    as_numbers = replace(channel.series, values=channel.gaps()[None].astype(float))
    return _resampled(replace(channel, series=as_numbers), intervals) > 0.5


def _unused(file: WeatherTable, channels: Mapping[str, Channel]) -> list[str]:
    used = {channel.column.header for channel in channels.values() if channel.column.file is file}
    return [header for header in file.meanings if header not in used]


def _notes(files: Sequence[WeatherTable], channels: Mapping[str, Channel], spec: WeatherSpec) -> Iterator[str]:
    all_notes = [note for file in files for note in file.remarks.notes]
    all_notes += [note for channel in channels.values() for note in channel.series.notes]
    yield from dict.fromkeys(all_notes)
    unused = [header for file in files for header in _unused(file, channels)]
    if "ghi" not in channels and unused:
        yield f"Irradiance is made from the cloud cover. If one of {unused} holds it, set weather.columns.ghi."
    if "wind_speed" in channels:
        yield from _notes_on_wind(channels["wind_speed"], spec)


def _notes_on_wind(wind: Channel, spec: WeatherSpec) -> Iterator[str]:
    place = f"{wind.column.file.name}: {wind.column.header}"
    mean_m_s = wind.series.values.mean()
    if height_m(wind.column.header) not in (None, _WIND_HEIGHT_M):
        yield f"{place} is taken as the wind at {_WIND_HEIGHT_M} m, from which turbines scale it to their hubs."
    if wind.unit_is_assumed and mean_m_s > _STRONGEST_USUAL_WIND_M_S:
        yield f"{place} is taken to be in m/s, which makes a mean of {mean_m_s:.0f}. If it is not, set weather.unit."
    if spec.wind_m_s is not None:
        yield f"{place} gives the wind, so weather.wind_m_s is not used."


def _account(files: Sequence[WeatherTable], channels: Mapping[str, Channel]) -> Iterator[Entry]:
    for file in files:
        yield from file.remarks.account
        yield from (channel.entry for channel in channels.values() if channel.column.file is file)
        if unused := _unused(file, channels):
            yield Entry(file.name, ", ".join(unused), "Not used.")
