"""Weather records: the reference years inside demandlib and pvlib, and users' files."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pvlib
from pydantic import Field

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs import units
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.table import Table
from mosaik_sims.inputs.text import check_file, read_text
from mosaik_sims.models.clock import DAY_S
from mosaik_sims.models.settings import NonNegative
from mosaik_sims.models.weather import RECORD_COLUMNS, WeatherRecord

_TMY3_SITES = {
    "greensboro": ("723170TYA.CSV", "America/New_York"),
    "sandpoint": ("703165TY.csv", "America/Anchorage"),
}
_NEW_YEAR_S = pd.Timestamp("2001-01-01").timestamp()
# For each of `RECORD_COLUMNS`: its quantity, its plausible range, and the headers that mean it.
_ROLES = {
    "ghi": (units.IRRADIANCE, (-50, 1800), r"ghi|g\(h\)|global.*|irradiance|globalstrahlung"),
    "dhi": (units.IRRADIANCE, (-50, 1200), r"dhi|gd\(h\)|diffus.*"),
    "temp_air": (units.TEMPERATURE, (-70, 65), r"temp.*|t2m|t.air|air.temp.*|lufttemp.*"),
    "wind_speed": (units.SPEED, (0, 90), r"wind|wind.?speed.*|ws10m|windgeschw.*"),
    "cloud": (units.CLOUD, (0, 9), r"cloud.?(cover)?"),
}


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


def read_weather(spec: WeatherSpec, timezone: str = "Europe/Berlin") -> WeatherRecord:
    """`timezone` serves only a plain table that names none."""
    kind, _, name = spec.source.partition(":")
    if kind == "dwd":
        if not name.isdecimal() or not 1 <= int(name) <= 15:
            raise InputError(f"{spec.source!r} is no DWD zone. They run from dwd:1 to dwd:15.")
        path = Path(str(files("demandlib"))) / "vdi" / "resources_weather" / f"TRY2010_{int(name):02}_Jahr.dat"
        return _from_dwd(read_text(path), spec)
    if kind == "tmy3":
        if name not in _TMY3_SITES:
            raise InputError(f"{spec.source!r} is no built-in site. {suggest(name, _TMY3_SITES)}")
        file_name, zone = _TMY3_SITES[name]
        return replace(_from_tmy3(read_text(Path(str(files("pvlib"))) / "data" / file_name), spec), timezone=zone)
    return _checked(_from_file(Path(spec.source), spec, timezone))


def _from_file(path: Path, spec: WeatherSpec, timezone: str) -> WeatherRecord:
    check_file(path)
    text = "" if path.suffix.lower() in (".xlsx", ".xls", ".parquet") else read_text(path, spec.encoding)
    formats: list[tuple[str, str, Callable[[str, WeatherSpec], WeatherRecord]]] = [
        ("EPW", r"\A\W*LOCATION\W", _from_epw),
        ("PVGIS", r"\A\W*Latitude \(decimal degrees\)", _from_pvgis),
        ("NSRDB", r"\A\W*Source\W+Location ID", _from_nsrdb),
        ("TMY3", r"Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR", _from_tmy3),
        ("DWD", r"MM\s+DD\s+HH.*\n\*\*\*", _from_dwd),
    ]
    for name, signature, parse in formats:
        if re.search(signature, text[:10_000], re.I):
            try:
                return parse(_as_published(text) if name != "DWD" else text, spec)
            except InputError:
                raise
            except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
                cure = "Use the file as it was published, or save its columns as a plain table."
                raise InputError(f"{path}: it begins as {name} but does not read as such ({error}). {cure}") from None
    return _from_table(Table(path, spec, timezone), spec, spec.timezone or timezone)


def _as_published(text: str) -> str:
    """Undo what a spreadsheet does to a comma-separated format."""
    lines = text.strip().split("\n")
    middle = lines[len(lines) // 2]
    for delimiter in ";\t":
        if middle.count(delimiter) > 3:
            return re.sub(r"(?<=\d),(?=\d)", ".", text.strip()).replace(delimiter, ",") + "\n"
    return text.strip() + "\n"


def _record(
    spec: WeatherSpec, site: dict[str, Any], offset_h: float, columns: list[Any], **details: Any
) -> WeatherRecord:
    """A typical year of hourly values from local midnight, unless `details` say otherwise."""
    count = len(columns[2])
    values = np.array([np.full(count, np.nan) if column is None else column for column in columns], dtype=float)
    latitude, longitude = (
        site.get(key) if getattr(spec, key) is None else getattr(spec, key) for key in ("latitude", "longitude")
    )
    if latitude is None or longitude is None:
        raise InputError(f"{spec.source} does not say where it was measured. Set `latitude` and `longitude`.")
    zone_hours = round(offset_h or longitude / 15)
    settings = {"start_s": _NEW_YEAR_S - 3600 * offset_h, "step_s": 3600, "typical": True}
    settings |= {"timezone": f"Etc/GMT{-zone_hours:+d}"} | details
    record = WeatherRecord(spec.source, float(latitude), float(longitude), values=values, **settings)
    if record.typical and count * record.step_s != 365 * DAY_S:
        raise InputError(
            f"{spec.source} has {count} rows, not a whole year's {365 * DAY_S // record.step_s}. Use the whole file."
        )
    return record


def _from_dwd(text: str, spec: WeatherSpec) -> WeatherRecord:
    head, body = text.split("\n***", 1)
    names = head.rsplit("\n", 1)[1].split()
    table = pd.read_csv(io.StringIO(body), sep=r"\s+", names=names, index_col=False)
    place = re.search(r"(\d+)\D{1,2}(\d+)'N.*?(\d+)\D{1,2}(\d+)'O", head)
    site = (
        {"latitude": int(place[1]) + int(place[2]) / 60, "longitude": int(place[3]) + int(place[4]) / 60}
        if place
        else {}
    )
    columns = [table.B + table.D, table.D, table.t, table.WG, table.N]
    # The 2010 years, which name their station, stamp irradiance in solar time although they say CET.
    return _record(spec, site, 1, columns, timezone="Europe/Berlin", solar_time=bool(place))


def _from_tmy3(text: str, spec: WeatherSpec) -> WeatherRecord:
    head, body = text.split("\n", 1)
    table, site = pvlib.iotools.read_tmy3(io.StringIO(f"{head.rstrip(',')}\n{body}"), map_variables=True)
    columns = [table.ghi, table.dhi, table.temp_air, table.wind_speed, 0.8 * table["TotCld (tenths)"]]
    return _record(spec, site, site["TZ"], columns)


def _from_epw(text: str, spec: WeatherSpec) -> WeatherRecord:
    table, site = pvlib.iotools.read_epw(io.StringIO(text))
    cloud = 0.8 * table.total_sky_cover.where(table.total_sky_cover <= 10)
    columns = [table.ghi, table.dhi, table.temp_air, table.wind_speed, cloud]
    details = {"typical": False, "start_s": table.index[0].timestamp()} if len(table) == 366 * 24 else {}
    offset = re.search(r"Irradiance Time Offset \(h\):\s*(-?[\d.]+)", text[:5000])
    if offset:  # PVGIS writes UTC rows under a local header, and the offset counts from each hour's end
        return _record(spec, site, 0, columns, irradiance_shift_s=60 * round(60 * (float(offset[1]) + 0.5)))
    return _record(spec, site, site["TZ"], columns, **details)


def _from_pvgis(text: str, spec: WeatherSpec) -> WeatherRecord:
    def header(name: str) -> float | None:
        found = re.search(rf"{name}[^:\n]*:\s*(-?[\d.]+)", text[:2000])
        return float(found[1]) if found else None

    # pvlib's reader takes a fixed number of header lines, which differs between PVGIS versions.
    rows = re.findall(r"^(?:time\(UTC\)|\d{8}:\d{4}),.*$", text, re.M)
    table = pd.read_csv(io.StringIO("\n".join(rows)))
    site = {"latitude": header("Latitude"), "longitude": header("Longitude")}
    shift_s = 60 * round(60 * ((header("Irradiance Time Offset") or 0.0) - 0.5))  # values are instants
    columns = [table["G(h)"], table["Gd(h)"], table["T2m"], table["WS10m"], None]
    return _record(spec, site, 0, columns, irradiance_shift_s=shift_s)


def _from_nsrdb(text: str, spec: WeatherSpec) -> WeatherRecord:
    site = pd.read_csv(io.StringIO(text), nrows=1).rename(columns=str.lower).iloc[0].to_dict()
    table = pd.read_csv(io.StringIO(text), skiprows=2).dropna(how="all")
    times = pd.to_datetime(table[["Year", "Month", "Day", "Hour", "Minute"]])
    step_s, offset_h = int((times[1] - times[0]).total_seconds()), float(site["time zone"])
    first = times[0].replace(year=2001) if times.dt.year.nunique() > 2 else times[0]
    if first == times[0] and times.diff().nunique() > 1:
        raise ValueError("its rows are not evenly spaced; download a leap year with its leap day")
    return _record(
        spec,
        site,
        site.get("local time zone", offset_h),
        [table.GHI, table.get("DHI"), table.Temperature, table["Wind Speed"], None],
        start_s=first.timestamp() - 3600 * offset_h - step_s // 120 * 60,  # values are instants
        step_s=step_s,
        typical=times.dt.year.nunique() > 2,
    )


def _from_table(table: Table, spec: WeatherSpec, timezone: str) -> WeatherRecord:
    for role in spec.columns.keys() - _ROLES.keys():
        raise InputError(f"columns.{role} is not a known key. {suggest(role, _ROLES)}")
    if table.step_s > 3 * 3600 or DAY_S % table.step_s:
        raise InputError(
            f"{spec.source}: a step of {table.step_s} s is too coarse or odd. Use one that divides 3 hours."
        )
    # Minutes are the finest step of the weather.
    step_s = max(table.step_s, 60)
    found: dict[str, Any] = dict.fromkeys(_ROLES)
    notes: list[str] = []
    for role, (quantity, bounds, pattern) in _ROLES.items():
        names = [table.cells.find(spec.columns[role])] if role in spec.columns else []
        names = names or [name for name in table.columns if re.fullmatch(pattern, quantity.split(name)[0], re.I)]
        if len(names) > 1:
            raise InputError(f"{spec.source}: {names} could all be {role}. Set columns.{role} to one of them.")
        if names:
            series = table.series(names, quantity, bounds[1], default_unit=None if role == "cloud" else quantity.unit)
            found[role] = series.means(series.start_s, step_s, series.values.shape[1] * series.step_s // step_s)[0]
            notes += series.notes
    missing = ["ghi"] * (found["ghi"] is None and found["cloud"] is None) + ["temp_air"] * (found["temp_air"] is None)
    missing += ["wind_speed"] * (found["wind_speed"] is None and spec.wind_m_s is None)
    if missing:
        cure = "Name each under `columns`" + ", or set a constant `wind_m_s`" * ("wind_speed" in missing)
        raise InputError(f"{spec.source}: none of {table.columns} reads as {' or '.join(missing)}. {cure}.")
    if found["wind_speed"] is None:
        found["wind_speed"] = np.full(len(found["temp_air"]), spec.wind_m_s)
    details = {"start_s": table.start_s, "step_s": step_s, "timezone": timezone, "notes": tuple(notes)}
    return _record(spec, {}, 0, list(found.values()), typical=False, **details)


def _checked(record: WeatherRecord) -> WeatherRecord:
    """Catches the codes for missing values, which each format spells differently."""
    for name, values, (_, (low, high), _) in zip(RECORD_COLUMNS, record.values, _ROLES.values(), strict=True):
        gaps = np.isnan(values) & (name != "cloud_octas") & ~np.isnan(values).all()
        wrong = (values < low) | (values > high) | gaps
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{record.name}, data row {row + 1}: {name} = {values[row]:g} is outside {low}..{high}. Correct it."
            )
    return record
