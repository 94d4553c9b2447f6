"""The published formats of weather files. A new one is a function here, and an entry in `FORMATS`."""

import io
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import pandas as pd
import pvlib

from mosaik_sims.inputs.weather_units import OCTAS_PER_TENTH
from mosaik_sims.inputs.weather_variables import FileWeather

TYPICAL_YEAR = 2001  # any year without a leap day would do

_LEAP_YEAR_H = 366 * 24
# A station's place in a DWD header, like 52°23'N ... 13°04'O.
_DWD_PLACE = re.compile(r"(?P<north>\d+)\D{1,2}(?P<north_min>\d+)'N.*?(?P<east>\d+)\D{1,2}(?P<east_min>\d+)'O")


def _uses(headers: Iterable[str], **header_by_key: str) -> dict[str, str | None]:
    """Each column, with the key of the variable that it gives."""
    key_by_header = {header: key for key, header in header_by_key.items()}
    return {header: key_by_header.get(header) for header in headers if not header.startswith("Unnamed")}


def read_dwd(text: str) -> FileWeather:
    """A test reference year of the German weather service. B is the beam on the horizontal, and D diffuse light."""
    head, body = text.split("\n***", 1)
    names = head.rsplit("\n", 1)[1].split()
    table = pd.read_csv(io.StringIO(body), sep=r"\s+", names=names, index_col=False)
    weather = FileWeather(
        ghi_w_m2=table.B + table.D,
        dhi_w_m2=table.D,
        temp_air_c=table.t,
        wind_m_s=table.WG,
        cloud_octas=table.N,
        utc_offset_h=1,
        timezone="Europe/Berlin",
        uses=_uses(table, ghi="B", dhi="D", temp_air="t", wind_speed="WG", cloud="N"),
    )
    place = _DWD_PLACE.search(head)
    if not place:
        return weather
    # The 2010 years, which name their station, stamp irradiance in solar time although they say CET.
    return replace(
        weather,
        latitude=int(place["north"]) + int(place["north_min"]) / 60,
        longitude=int(place["east"]) + int(place["east_min"]) / 60,
        solar_time=True,
    )


def read_tmy3(text: str) -> FileWeather:
    site_line, body = text.split("\n", 1)
    site_line = site_line.rstrip(",")  # a spreadsheet pads it to the width of the table
    table, site = pvlib.iotools.read_tmy3(io.StringIO(f"{site_line}\n{body}"), map_variables=True)
    return FileWeather(
        ghi_w_m2=table.ghi,
        dhi_w_m2=table.dhi,
        temp_air_c=table.temp_air,
        wind_m_s=table.wind_speed,
        cloud_octas=OCTAS_PER_TENTH * table["TotCld (tenths)"],
        latitude=site["latitude"],
        longitude=site["longitude"],
        utc_offset_h=site["TZ"],
        site_offset_h=site["TZ"],
        uses=_uses(table, ghi="ghi", dhi="dhi", temp_air="temp_air", wind_speed="wind_speed", cloud="TotCld (tenths)"),
    )


def read_epw(text: str) -> FileWeather:
    """A typical year, unless it is one whole leap year, which can only be a real one."""
    table, site = pvlib.iotools.read_epw(io.StringIO(text))
    is_real = len(table) == _LEAP_YEAR_H and table.year.iloc[:-1].nunique() == 1
    if not is_real:
        table = table[(table.month != 2) | (table.day != 29)]
    cloud_tenths = table.total_sky_cover.where(table.total_sky_cover <= 10)  # 99 stands for a missing value
    weather = FileWeather(
        ghi_w_m2=table.ghi,
        dhi_w_m2=table.dhi,
        temp_air_c=table.temp_air,
        wind_m_s=table.wind_speed,
        cloud_octas=OCTAS_PER_TENTH * cloud_tenths,
        latitude=site["latitude"],
        longitude=site["longitude"],
        utc_offset_h=site["TZ"],
        site_offset_h=site["TZ"],
        uses=_uses(table, ghi="ghi", dhi="dhi", temp_air="temp_air", wind_speed="wind_speed", cloud="total_sky_cover"),
    )
    pvgis_offset = re.search(r"Irradiance Time Offset \(h\):\s*(-?[\d.]+)", text[:5000])
    if pvgis_offset:
        # PVGIS writes UTC rows under a local header, and the offset counts from each hour's end.
        weather = replace(weather, utc_offset_h=0, irradiance_shift_s=_whole_minutes_s(float(pvgis_offset[1]) + 0.5))
    if is_real:
        start_s = table.index[0].tz_localize(None).timestamp() - 3600 * weather.utc_offset_h
        return replace(weather, typical=False, start_s=start_s)
    return weather


def read_pvgis(text: str) -> FileWeather:
    """A typical year in UTC. Its values are instants, each of which stands for the hour around it."""
    # pvlib's reader takes a fixed number of header lines, which differs between PVGIS versions.
    rows = re.findall(r"^(?:time\(UTC\)|\d{8}:\d{4}),.*$", text, re.MULTILINE)
    without_leap_day = [row for row in rows if row[4:8] != "0229"]
    table = pd.read_csv(io.StringIO("\n".join(without_leap_day)))
    latitude = _pvgis_header_value(text, "Latitude")
    longitude = _pvgis_header_value(text, "Longitude")
    offset_h = _pvgis_header_value(text, "Irradiance Time Offset") or 0.0
    return FileWeather(
        ghi_w_m2=table["G(h)"],
        dhi_w_m2=table["Gd(h)"],
        temp_air_c=table["T2m"],
        wind_m_s=table["WS10m"],
        latitude=latitude,
        longitude=longitude,
        irradiance_shift_s=_whole_minutes_s(offset_h - 0.5),
        uses=_uses(table, ghi="G(h)", dhi="Gd(h)", temp_air="T2m", wind_speed="WS10m"),
    )


def _pvgis_header_value(text: str, name: str) -> float | None:
    found = re.search(rf"{name}[^:\n]*:\s*(-?[\d.]+)", text[:2000])
    return float(found[1]) if found else None


def _whole_minutes_s(hours: float) -> int:
    return 60 * round(60 * hours)


def read_nsrdb(text: str) -> FileWeather:
    """A real or a typical year. Its values are instants, each of which stands for the interval around it."""
    site = pd.read_csv(io.StringIO(text), nrows=1).rename(columns=str.lower).iloc[0].to_dict()
    table = pd.read_csv(io.StringIO(text), skiprows=2).dropna(how="all")
    times = pd.to_datetime(table[["Year", "Month", "Day", "Hour", "Minute"]])
    step_s = int((times[1] - times[0]).total_seconds())
    rows_offset_h = float(site["time zone"])  # the rows may be in UTC, whatever the site's zone
    typical = times.dt.year.nunique() > 2  # its months come from different years
    first = times[0].replace(year=TYPICAL_YEAR) if typical else times[0]
    if first == times[0] and times.diff().nunique() > 1:
        raise ValueError("its rows are not evenly spaced; download a leap year with its leap day")
    half_step_min = step_s // 60 // 2
    return FileWeather(
        ghi_w_m2=table.GHI,
        dhi_w_m2=table.get("DHI"),
        temp_air_c=table.Temperature,
        wind_m_s=table["Wind Speed"],
        latitude=site.get("latitude"),
        longitude=site.get("longitude"),
        utc_offset_h=rows_offset_h,
        site_offset_h=float(site.get("local time zone", rows_offset_h)),
        start_s=first.timestamp() - 3600 * rows_offset_h - 60 * half_step_min,
        step_s=step_s,
        typical=typical,
        uses=_uses(table, ghi="GHI", dhi="DHI", temp_air="Temperature", wind_speed="Wind Speed"),
    )


@dataclass(frozen=True)
class Format:
    name: str
    signature: str  # a pattern that the start of such a file matches, in any letter case
    parse: Callable[[str], FileWeather]
    comma_separated: bool = True

    def read(self, text: str) -> FileWeather:
        return self.parse(as_published(text) if self.comma_separated else text)


FORMATS = (
    Format(name="EPW", signature=r"\A\W*LOCATION\W", parse=read_epw),
    Format(name="PVGIS", signature=r"\A\W*Latitude \(decimal degrees\)", parse=read_pvgis),
    Format(name="NSRDB", signature=r"\A\W*Source\W+Location ID", parse=read_nsrdb),
    Format(name="TMY3", signature=r"Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR", parse=read_tmy3),
    Format(name="DWD", signature=r"MM\s+DD\s+HH.*\n\*\*\*", parse=read_dwd, comma_separated=False),
)


def format_of(text: str) -> Format | None:
    start = text[:10_000]
    for candidate in FORMATS:
        if re.search(candidate.signature, start, re.IGNORECASE):
            return candidate
    return None


def as_published(text: str) -> str:
    """Undo what a spreadsheet does to a comma-separated format: another delimiter, and decimal commas."""
    text = text.strip()
    lines = text.split("\n")
    row_of_data = lines[len(lines) // 2]
    for delimiter in ";\t":
        if row_of_data.count(delimiter) > 3:
            with_points = re.sub(r"(?<=\d),(?=\d)", ".", text)
            return with_points.replace(delimiter, ",") + "\n"
    return text + "\n"
