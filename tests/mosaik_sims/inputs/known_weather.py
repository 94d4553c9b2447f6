"""A weather whose every value is known, from pvlib's sun, and the ways in which services and people write it."""

import re
import tomllib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pvlib

from mosaik_sims import InputError
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.weather import Sky, Weather

MINUTE = pd.Timedelta(minutes=1)


@dataclass(frozen=True)
class Place:
    latitude: float
    longitude: float
    zone: str

    @property
    def keys(self):
        return {"latitude": self.latitude, "longitude": self.longitude}


BERLIN = Place(52.5, 13.4, "Europe/Berlin")
DENVER = Place(39.7, -105.0, "America/Denver")
SYDNEY = Place(-33.9, 151.2, "Australia/Sydney")
DELHI = Place(28.6, 77.2, "Asia/Kolkata")
LISBON = Place(38.7, -9.15, "Europe/Lisbon")
QUITO = Place(-0.2, -78.5, "America/Guayaquil")
SVALBARD = Place(78.2, 15.6, "Arctic/Longyearbyen")


def instants(place, times):
    """A clear sky; warmest in the afternoon, with a wind that turns twice a day."""
    times = times.tz_convert("UTC")
    zenith = pvlib.solarposition.ephemeris(times, place.latitude, place.longitude).apparent_zenith
    ghi = pvlib.clearsky.haurwitz(zenith).ghi.to_numpy()
    phase = 2 * np.pi * (times.hour + times.minute / 60 + place.longitude / 15 - 15).to_numpy() / 24
    columns = {"ghi": ghi, "dhi": 0.2 * ghi, "temp_air": 10 + 8 * np.cos(phase), "wind_speed": 5 + np.sin(2 * phase)}
    return pd.DataFrame(columns, index=times)


def means(place, starts, step_min=60, samples=6):
    offsets = (np.arange(samples) + 0.5) * step_min / samples
    times = starts.repeat(samples) + pd.to_timedelta(np.tile(offsets, len(starts)), "min")
    fine = instants(place, times)
    return pd.DataFrame(fine.to_numpy().reshape(len(starts), samples, -1).mean(axis=1), starts, fine.columns)


def days(first="2025-04-13", count=3, step_min=60, zone="UTC"):
    return pd.date_range(first, periods=count * 1440 // step_min, freq=f"{step_min}min", tz=zone, name="time")


def write_table(path, frame, zone=None, late_min=0):
    """With `zone`, its times are on that clock and do not say so."""
    times = frame.index + late_min * MINUTE
    frame = frame.set_axis(times.tz_convert(zone).tz_localize(None) if zone else times)
    frame.round(5).rename_axis("time").to_csv(path)
    return str(path)


def write_open_meteo(path, place, times, zone="GMT", instant=False, unix=False):
    """One offset throughout, which is that of the last day."""
    step = times[1] - times[0]
    offset = times[-1].tz_convert(zone).utcoffset()
    now = instants(place, times)
    light = now if instant else means(place, times - step, step / MINUTE)
    suffix = "_instant" if instant else ""
    written = times.astype("int64") // 10**9 if unix else (times + offset).strftime("%Y-%m-%dT%H:%M")
    columns = {
        "time": written,
        "temperature_2m (°C)": now.temp_air.to_numpy(),
        "apparent_temperature (°C)": 0.0,
        "wind_speed_10m (km/h)": 3.6 * now.wind_speed.to_numpy(),
        "wind_speed_100m (km/h)": 40.0,
        f"shortwave_radiation{suffix} (W/m²)": light.ghi.to_numpy(),
        f"diffuse_radiation{suffix} (W/m²)": light.dhi.to_numpy(),
        "global_tilted_irradiance (W/m²)": 1.2 * light.ghi.to_numpy(),
        "cloud_cover (%)": 25,
    }
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    head += f"{place.latitude},{place.longitude},40.0,{offset.total_seconds():.0f},{zone},X\n\n"
    path.write_text(head + pd.DataFrame(columns).round(2).to_csv(index=False), encoding="utf-8")
    return str(path)


def write_product(path, stamps, **columns):
    table = pd.DataFrame({"STATIONS_ID": "       7", "MESS_DATUM": stamps, "  QN": 3, **columns, "eor": "eor"})
    table.round(2).to_csv(path, sep=";", index=False)
    return str(path)


def write_ten_minute_products(folder, place, ends, clock="UTC"):
    before = means(place, ends - 10 * MINUTE, 10, samples=2).reset_index(drop=True)
    stamps = ends.tz_convert(clock).strftime("%Y%m%d%H%M")
    return [
        write_product(folder / "sd.txt", stamps, DS_10=-999, GS_10=0.06 * before.ghi, SD_10=0.1),
        write_product(folder / "tu.txt", stamps, TT_10=instants(place, ends).temp_air.to_numpy(), TM5_10=30.0),
        write_product(folder / "ff.txt", stamps, FF_10=before.wind_speed, DD_10=270),
    ]


def write_epw(path, place, header_h, rows_h=None, year=2019, comment=""):
    times = pd.date_range(str(year), f"{year}-12-31 23:00", freq="h")
    starts = (times - pd.Timedelta(hours=header_h if rows_h is None else rows_h)).tz_localize("UTC")
    ghi = means(place, starts, samples=2).ghi
    rest = ",".join(["0"] * 13)
    rows = [
        f"{year},{t.month},{t.day},{t.hour + 1},0,x,12,0,0,0,0,0,0,{g:.0f},0,{g / 5:.0f},0,0,0,0,0,3,{rest}\n"
        for t, g in zip(times, ghi, strict=True)
    ]
    head = f"LOCATION,a,b,c,d,0,{place.latitude},{place.longitude},{header_h},0\n" + f"COMMENTS 1,{comment}\n" * 7
    path.write_text(head + "".join(rows))
    return str(path)


def read(source, scenario_zone=None, **keys):
    return read_weather(WeatherSpec.parse({"source": source} | keys), scenario_zone)


def advice(error):
    """Each sentence of a refusal that sets keys, as arguments for `read`."""
    for sentence in re.split(r"(?<=\.) (?=[A-Z])", str(error)):
        pairs = re.findall(r'(weather|time)\.(\w+) = ("[^"]+"|-?\d+(?:\.\d+)?)', sentence)
        keys = {"scenario_zone" if table == "time" else key: tomllib.loads(f"v={v}")["v"] for table, key, v in pairs}
        if keys:
            yield keys


def refusal(source, **keys):
    try:
        read(source, **keys)
    except InputError as error:
        return error
    raise AssertionError("It was read.")


def assert_known(record, place, day="2025-04-14"):
    """Hour by hour over a UTC day. A quarter of an hour's shift would move irradiance by 30 W/m² and more."""
    hours = days(day, 1)
    expected = means(place, hours)
    sky = Sky._make(Weather(record, 1, variation=False).means(hours[0].timestamp(), 3600, 24))
    np.testing.assert_allclose(sky.ghi_w_m2, expected.ghi, atol=20)
    np.testing.assert_allclose(sky.temp_air_c, expected.temp_air, atol=0.25)
    np.testing.assert_allclose(sky.wind_m_s, expected.wind_speed, atol=0.08)
