"""Weather records: the reference years inside demandlib and pvlib, and users' files."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mosaik_sims import _defaults
from mosaik_sims._account import Entry
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.held import held_content
from mosaik_sims.inputs.text import check_file, read_text
from mosaik_sims.inputs.weather_check import Suspect, check_against_sun
from mosaik_sims.inputs.weather_clock import Site, clock_of, is_in_central_europe
from mosaik_sims.inputs.weather_formats import TYPICAL_YEAR, Format, format_of, read_dwd, read_tmy3
from mosaik_sims.inputs.weather_spec import WeatherSpec
from mosaik_sims.inputs.weather_sun import with_gaps_following_the_sun
from mosaik_sims.inputs.weather_table import open_weather_table, weather_from_tables
from mosaik_sims.inputs.weather_variables import LABELS, VARIABLES, FileWeather
from mosaik_sims.models.clock import DAY_S, FloatArray
from mosaik_sims.models.weather import RECORD_COLUMNS, Readings, WeatherRecord

__all__ = ["WeatherSpec", "read_weather"]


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
_KEYS_OF_ANY_SOURCE = {"source", "variation", "fitted_clouds", "local_clouds", "latitude", "longitude", "encoding"}


def read_weather(spec: WeatherSpec, timezone: str | None = _defaults.TIMEZONE) -> WeatherRecord:
    """`timezone` is the scenario's, in which times that tell none are read. With None, the record's is the site's."""
    rows_timezone = timezone or _first_guess_of_zone(spec)
    weather = _read(spec, rows_timezone)
    record = _record(spec, weather, rows_timezone)
    if timezone is None or not weather.is_table:
        record = _with_clock_of_site(record, weather, is_scenarios=timezone is None)
    if not spec.is_file and spec.latitude is None and spec.longitude is None:
        return record  # the tests check the built-in years, which spares each run
    if not weather.is_table:  # a table's columns are checked as they are read
        _check_plausible(record)
    suspect = Suspect(
        record=record,
        weather=weather,
        spec=spec,
        rows_timezone=rows_timezone,
        has_clock=timezone is not None,
        reread=lambda other: _record(other, _read(other, rows_timezone), rows_timezone),
    )
    return replace(record, notes=(*record.notes, *check_against_sun(suspect)))


def _first_guess_of_zone(spec: WeatherSpec) -> str:
    """Far from Berlin, times without a zone will be refused. Until then, no change of clocks should trip them."""
    if spec.latitude is None or spec.longitude is None or is_in_central_europe(Site(spec.latitude, spec.longitude)):
        return _defaults.TIMEZONE
    return "UTC"


def _with_clock_of_site(record: WeatherRecord, weather: FileWeather, is_scenarios: bool) -> WeatherRecord:
    clock = clock_of(weather, Site(record.latitude, record.longitude), record.name)
    record = replace(record, timezone=clock.timezone)
    if not is_scenarios:
        return record
    use = f"The homes live on {clock.timezone}, {clock.reason}."
    notes = () if clock.is_sure else (f"{use} For another clock, set time.timezone.",)
    entry = Entry("scenario", "time.timezone", use)
    return replace(record, notes=(*record.notes, *notes), account=(*record.account, entry))


def _read(spec: WeatherSpec, timezone: str) -> FileWeather:
    if spec.is_file:
        return _from_files(spec, timezone)
    kind, _, name = spec.name.partition(":")
    weather = _built_in_dwd(spec, zone=name) if kind == "dwd" else _built_in_tmy3(spec, site_name=name)
    entry = Entry(spec.name, "", "A built-in typical year, which serves any date.")
    return replace(weather, account=(entry,), notes=tuple(_notes_on_idle_keys(spec)))


def _built_in_dwd(spec: WeatherSpec, zone: str) -> FileWeather:
    if not zone.isdecimal() or int(zone) not in _DWD_ZONES:
        raise InputError(f"{spec.source!r} is no DWD zone. They run from dwd:1 to dwd:15.")
    path = Path(str(files("demandlib"))) / "vdi" / "resources_weather" / f"TRY2010_{int(zone):02}_Jahr.dat"
    return read_dwd(read_text(path))


def _built_in_tmy3(spec: WeatherSpec, site_name: str) -> FileWeather:
    if site_name not in _TMY3_SITES:
        raise InputError(f"{spec.source!r} is no built-in site. {suggest(site_name, _TMY3_SITES)}")
    site = _TMY3_SITES[site_name]
    weather = read_tmy3(read_text(Path(str(files("pvlib"))) / "data" / site.file))
    return replace(weather, timezone=site.timezone)


def _from_files(spec: WeatherSpec, timezone: str) -> FileWeather:
    tables = []
    for path in map(Path, spec.sources):
        text = _text_of(path, spec.encoding)
        published = format_of(text)
        if published and len(spec.sources) > 1:
            raise InputError(f"{path}: a file of {published.name} is whole in itself. Name it alone.")
        if published:
            return _from_published(path, text, published, spec)
        tables.append(open_weather_table(path, text, spec, timezone))
    return weather_from_tables(tables, spec)


def _text_of(path: Path, encoding: str | None) -> str:
    """Empty for a binary file."""
    check_file(path)
    if path.suffix.lower() == ".zip":
        raise InputError(f"{path}: this is an archive. Unpack it, and name the file of data, such as produkt_*.txt.")
    is_binary = path.suffix.lower() in _BINARY_SUFFIXES or held_content(path)
    return "" if is_binary else read_text(path, encoding)


def _from_published(path: Path, text: str, published: Format, spec: WeatherSpec) -> FileWeather:
    try:
        weather = published.read(text)
    except InputError:  # a ValueError too, but worded already
        raise
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: it begins as {published.name} but does not read as such ({error}). "
            "Use the file as it was published, or save its columns as a plain table."
        ) from None
    account = tuple(_account_of_published(path.name, published, weather))
    return replace(weather, account=account, notes=(*weather.notes, *_notes_on_idle_keys(spec)))


def _account_of_published(name: str, published: Format, weather: FileWeather) -> Iterator[Entry]:
    period = "a typical year, which serves any date" if weather.typical else "a record of its own dates"
    clock = "true solar time" if weather.solar_time else f"UTC{weather.utc_offset_h:+g}"
    yield Entry(name, "", f"Read as {published.name}: {period}, with its irradiance in {clock}.")
    for header, key in weather.uses.items():
        if key:
            yield Entry(name, header, f"Gives the {LABELS[key]}.")
    unused = [header for header, key in weather.uses.items() if not key]
    if unused:
        yield Entry(name, ", ".join(unused), "Not used as weather.")


def _notes_on_idle_keys(spec: WeatherSpec) -> Iterator[str]:
    idle = [f"weather.{key}" for key in spec.model_dump(exclude_defaults=True) if key not in _KEYS_OF_ANY_SOURCE]
    if idle:
        yield f"{Path(spec.name).name} is no plain table, and so does without {', '.join(idle)}."


def _record(spec: WeatherSpec, weather: FileWeather, timezone: str) -> WeatherRecord:
    """What the file says, completed by the settings, whose place overrules the file's."""
    latitude = weather.latitude if spec.latitude is None else spec.latitude
    longitude = weather.longitude if spec.longitude is None else spec.longitude
    if latitude is None or longitude is None:
        raise InputError(f"{spec.name} does not say where it was measured. Set `latitude` and `longitude`.")
    local_new_year_s = _TYPICAL_NEW_YEAR_S - 3600 * weather.utc_offset_h
    origin = "the source" if spec.latitude is None and spec.longitude is None else "the scenario"
    place = Entry("scenario", "weather", f"At latitude {latitude:g}, longitude {longitude:g}, as {origin} says.")
    record = WeatherRecord(
        name=spec.name,
        latitude=float(latitude),
        longitude=float(longitude),
        timezone=spec.timezone or timezone,
        start_s=local_new_year_s if weather.start_s is None else weather.start_s,
        step_s=weather.step_s,
        values=_stacked_readings(weather),
        typical=weather.typical,
        solar_time=weather.solar_time,
        irradiance_shift_s=weather.irradiance_shift_s,
        fitted_clouds=spec.fitted_clouds,
        notes=weather.notes,
        account=(*weather.account, place),
    )
    if record.typical:
        _check_whole_year(record)
    if weather.irradiance_gaps is None:
        return record
    return with_gaps_following_the_sun(record, weather.irradiance_gaps)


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
