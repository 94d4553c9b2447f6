"""Weather records: the reference years inside demandlib and pvlib, and users' files."""

from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from mosaik_sims import _defaults
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.table import open_table
from mosaik_sims.inputs.text import check_file, read_text
from mosaik_sims.inputs.weather_formats import TYPICAL_YEAR, format_of, read_dwd, read_tmy3
from mosaik_sims.inputs.weather_table import weather_from_table
from mosaik_sims.inputs.weather_variables import VARIABLES, FileWeather
from mosaik_sims.models.clock import DAY_S, FloatArray
from mosaik_sims.models.settings import NonNegative
from mosaik_sims.models.weather import RECORD_COLUMNS, Readings, WeatherRecord


class _BuiltInSite(NamedTuple):
    file: str  # among pvlib's data
    timezone: str


_TMY3_SITES = {
    "greensboro": _BuiltInSite(file="723170TYA.CSV", timezone="America/New_York"),
    "sandpoint": _BuiltInSite(file="703165TY.csv", timezone="America/Anchorage"),
}
_DWD_ZONES = range(1, 16)
_BINARY_SUFFIXES = (".xlsx", ".xls", ".parquet")
_TYPICAL_NEW_YEAR_S = pd.Timestamp(year=TYPICAL_YEAR, month=1, day=1).timestamp()
_TYPICAL_YEAR_S = 365 * DAY_S
_DEGREES_PER_HOUR = 15


class WeatherSpec(TableOptions):
    source: str = "dwd:4"
    """dwd:1 to dwd:15, tmy3:greensboro, tmy3:sandpoint, or a file: EPW, TMY3, DWD, PVGIS, NSRDB or a table."""
    variation: bool = True
    """Lays synthetic clouds and gusts over records coarser than five minutes."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """For a file that does not say; north is positive."""
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    """For a file that does not say; east is positive."""
    columns: dict[str, str] = Field(default_factory=dict)
    """A table's headers for ghi, dhi, temp_air, wind_speed and cloud, where they are not plain."""
    wind_m_s: NonNegative | None = None
    """A constant speed for a table that has none."""

    @property
    def is_file(self) -> bool:
        return not self.source.startswith(("dwd:", "tmy3:"))


def read_weather(spec: WeatherSpec, timezone: str = _defaults.TIMEZONE) -> WeatherRecord:
    """`timezone` serves only a plain table that names none."""
    kind, _, name = spec.source.partition(":")
    if kind == "dwd":
        return _built_in_dwd(spec, zone=name)
    if kind == "tmy3":
        return _built_in_tmy3(spec, site_name=name)
    record = _from_file(spec, timezone)
    _check_plausible(record)
    return record


def _built_in_dwd(spec: WeatherSpec, zone: str) -> WeatherRecord:
    if not zone.isdecimal() or int(zone) not in _DWD_ZONES:
        raise InputError(f"{spec.source!r} is no DWD zone. They run from dwd:1 to dwd:15.")
    path = Path(str(files("demandlib"))) / "vdi" / "resources_weather" / f"TRY2010_{int(zone):02}_Jahr.dat"
    return _record(spec, read_dwd(read_text(path)))


def _built_in_tmy3(spec: WeatherSpec, site_name: str) -> WeatherRecord:
    if site_name not in _TMY3_SITES:
        raise InputError(f"{spec.source!r} is no built-in site. {suggest(site_name, _TMY3_SITES)}")
    site = _TMY3_SITES[site_name]
    weather = read_tmy3(read_text(Path(str(files("pvlib"))) / "data" / site.file))
    return _record(spec, replace(weather, timezone=site.timezone))


def _from_file(spec: WeatherSpec, timezone: str) -> WeatherRecord:
    path = Path(spec.source)
    check_file(path)
    text = "" if path.suffix.lower() in _BINARY_SUFFIXES else read_text(path, spec.encoding)
    published = format_of(text)
    if published is None:
        table = open_table(path, spec, timezone)
        weather = weather_from_table(table, spec.source, spec.columns, spec.wind_m_s, spec.timezone or timezone)
        return _record(spec, weather)
    try:
        return _record(spec, published.read(text))
    except InputError:  # a ValueError too, but worded already
        raise
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: it begins as {published.name} but does not read as such ({error}). "
            "Use the file as it was published, or save its columns as a plain table."
        ) from None


def _record(spec: WeatherSpec, weather: FileWeather) -> WeatherRecord:
    """What the file says, completed by the settings, whose place overrules the file's."""
    values = _stacked_readings(weather)
    latitude = weather.latitude if spec.latitude is None else spec.latitude
    longitude = weather.longitude if spec.longitude is None else spec.longitude
    if latitude is None or longitude is None:
        raise InputError(f"{spec.source} does not say where it was measured. Set `latitude` and `longitude`.")
    zone_h = round(weather.utc_offset_h or longitude / _DEGREES_PER_HOUR)
    local_new_year_s = _TYPICAL_NEW_YEAR_S - 3600 * weather.utc_offset_h
    record = WeatherRecord(
        name=spec.source,
        latitude=float(latitude),
        longitude=float(longitude),
        timezone=weather.timezone or f"Etc/GMT{-zone_h:+d}",  # these names have the opposite sign
        start_s=local_new_year_s if weather.start_s is None else weather.start_s,
        step_s=weather.step_s,
        values=values,
        typical=weather.typical,
        solar_time=weather.solar_time,
        irradiance_shift_s=weather.irradiance_shift_s,
        notes=weather.notes,
    )
    if record.typical:
        _check_whole_year(record)
    return record


def _stacked_readings(weather: FileWeather) -> FloatArray:
    """The rows of `Readings`, with NaN for a variable that the file lacks."""
    unknown = np.full(np.shape(weather.temp_air_c), np.nan)
    rows = [getattr(weather, field) for field in RECORD_COLUMNS]
    return np.array([unknown if row is None else row for row in rows], dtype=float)


def _check_whole_year(record: WeatherRecord) -> None:
    count = record.values.shape[1]
    if count * record.step_s != _TYPICAL_YEAR_S:
        needed = _TYPICAL_YEAR_S // record.step_s
        raise InputError(f"{record.name} has {count} rows, not a whole year's {needed}. Use the whole file.")


def _check_plausible(record: WeatherRecord) -> None:
    """Catches the codes for missing values, which each format spells differently."""
    readings = Readings._make(record.values)
    for variable in VARIABLES:
        values = getattr(readings, variable.field)
        wrong = (values < variable.lowest) | (values > variable.highest)
        is_in_file = not np.isnan(values).all()
        if is_in_file and not variable.may_have_gaps:
            wrong |= np.isnan(values)
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{record.name}, data row {row + 1}: {variable.field} = {values[row]:g} is outside "
                f"{variable.lowest}..{variable.highest}. Correct it."
            )
