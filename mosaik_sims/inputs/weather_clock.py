"""The time zone in which the homes at a weather record's site live, unless the scenario names one."""

import re
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from mosaik_sims import _defaults
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.weather_variables import FileWeather
from mosaik_sims.models.clock import Clock, time_zone

_DEGREES_PER_HOUR = 15
_FURTHEST_FROM_SUN_H = 3.5  # no country's clock is further off
_WEST_OF_UTC_DEG = -25  # Iceland
_EAST_OF_UTC_DEG = 7.5
_NEIGHBOUR_DEG = 20
_SUMMER_S = datetime(2025, 7, 1, tzinfo=UTC).timestamp()
# Zones by their standard offset in hours. Whole hours have names of their own, which these lack.
_PART_HOUR_ZONES = {
    -9.5: "Pacific/Marquesas",
    -3.5: "America/St_Johns",
    3.5: "Asia/Tehran",
    4.5: "Asia/Kabul",
    5.5: "Asia/Kolkata",
    5.75: "Asia/Kathmandu",
    6.5: "Asia/Yangon",
    8.75: "Australia/Eucla",
    9.5: "Australia/Darwin",
    10.5: "Australia/Lord_Howe",
    12.75: "Pacific/Chatham",
}


class Site(NamedTuple):
    latitude: float
    longitude: float


class _Area(NamedTuple):
    south: float
    north: float
    west: float
    east: float

    def holds(self, site: Site) -> bool:
        return self.south <= site.latitude <= self.north and self.west <= site.longitude <= self.east


# Roughly where clocks agree with Berlin's.
_CENTRAL_EUROPE = (
    _Area(south=35.9, north=44, west=-7.1, east=4.5),  # Spain
    _Area(south=41.9, north=44, west=-9.4, east=-7.1),  # Galicia
    _Area(south=41, north=49.9, west=-5.2, east=23),  # France to Serbia
    _Area(south=35.7, north=41, west=8, east=20.8),  # southern Italy and Albania
    _Area(south=49, north=51.2, west=1.4, east=24.2),
    _Area(south=51.2, north=55, west=2, east=24),
    _Area(south=55, north=81, west=4, east=20),  # Scandinavia
    _Area(south=63.7, north=81, west=20, east=24.2),
    _Area(south=69.3, north=81, west=24.2, east=31.2),
)


class _City(NamedTuple):
    zone: str
    site: Site


# In wide zones, where the city that names a neighbouring zone would be the nearest.
_MORE_CITIES = (
    _City("Asia/Kolkata", Site(28.6, 77.2)),  # Delhi
    _City("Asia/Kolkata", Site(26.8, 80.9)),  # Lucknow
    _City("Asia/Kolkata", Site(19.1, 72.9)),  # Mumbai
    _City("Asia/Shanghai", Site(39.9, 116.4)),  # Beijing
    _City("Asia/Shanghai", Site(30.7, 104.1)),  # Chengdu
    _City("Asia/Tokyo", Site(43.1, 141.4)),  # Sapporo
    _City("America/Chicago", Site(32.8, -96.8)),  # Dallas
    _City("America/Chicago", Site(39.1, -94.6)),  # Kansas City
    _City("America/Chicago", Site(30.0, -90.1)),  # New Orleans
    _City("America/New_York", Site(33.7, -84.4)),  # Atlanta
    _City("America/Los_Angeles", Site(45.5, -122.7)),  # Portland
    _City("Europe/London", Site(55.9, -3.2)),  # Edinburgh
)


class SiteClock(NamedTuple):
    timezone: str
    reason: str  # that follows "the homes live on ..."
    is_sure: bool = True


def offset_h(timezone: str, time_s: float) -> float:
    offset = Clock(start_s=0, timezone=time_zone(timezone).key).local(time_s).utcoffset()
    return offset.total_seconds() / 3600 if offset else 0.0


def fixed_zone(hours: float) -> str:
    """The zone with this standard offset from UTC, or with the nearest whole one."""
    return _PART_HOUR_ZONES.get(hours, f"Etc/GMT{-round(hours):+d}")  # these names have the opposite sign


def is_fixed(timezone: str) -> bool:
    return timezone.startswith("Etc/") or "/" not in timezone


def hours_off_the_sun(hours: float, longitude: float) -> float:
    return abs((hours - longitude / _DEGREES_PER_HOUR + 12) % 24 - 12)


def suits(timezone: str, site: Site, time_s: float) -> bool:
    """Whether people at the site could live by it."""
    return hours_off_the_sun(offset_h(timezone, time_s), site.longitude) <= _FURTHEST_FROM_SUN_H


def is_in_central_europe(site: Site) -> bool:
    return any(area.holds(site) for area in _CENTRAL_EUROPE)


@cache
def _cities() -> list[_City]:
    """Each zone of the IANA database, and the place of the city that it is named after."""
    text = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"^\w\w\t([-+]\d\d)(\d\d)\d*([-+]\d{3})(\d\d)\d*\t(\S+)", text, re.MULTILINE)
    named = [
        _City(zone, Site(latitude=_degrees(north, north_min), longitude=_degrees(east, east_min)))
        for north, north_min, east, east_min, zone in rows
    ]
    return [*named, *_MORE_CITIES]


def _degrees(signed_degrees: str, minutes: str) -> float:
    size = abs(int(signed_degrees)) + int(minutes) / 60
    return -size if signed_degrees.startswith("-") else size


def zones_near(site: Site) -> list[str]:
    """At least one; the nearest city's is first."""
    cities = _cities()
    latitudes, longitudes = np.radians([city.site for city in cities]).T
    latitude, longitude = np.radians(site)
    cosines = np.sin(latitude) * np.sin(latitudes)
    cosines += np.cos(latitude) * np.cos(latitudes) * np.cos(longitudes - longitude)
    distances_deg = np.degrees(np.arccos(cosines.clip(-1, 1)))
    count = max(int((distances_deg < _NEIGHBOUR_DEG).sum()), 1)
    return list(dict.fromkeys(cities[row].zone for row in distances_deg.argsort()[:count]))


def clock_of(weather: FileWeather, site: Site, source: str) -> SiteClock:
    """Times that tell no zone were read as Berlin's, so for those no other clock is ever returned."""
    time_s = weather.start_s or _SUMMER_S
    if weather.timezone and not weather.zone_is_assumed and suits(weather.timezone, site, time_s):
        if is_fixed(weather.timezone):
            return SiteClock(weather.timezone, "the clock of the weather's rows, with no summer time", is_sure=False)
        return SiteClock(weather.timezone, "the weather's zone")
    if not weather.is_table:
        return _clock_of_header(weather.site_offset_h, site)
    nearby = zones_near(site)
    if is_in_central_europe(site):
        is_inland = offset_h(nearby[0], _SUMMER_S) == offset_h(_defaults.TIMEZONE, _SUMMER_S)
        return SiteClock(_defaults.TIMEZONE, "since the site seems to lie in central Europe", is_sure=is_inland)
    if weather.zone_is_assumed:
        raise InputError(
            f"{source} does not tell the zone of its times, and latitude {site.latitude:g}, longitude "
            f'{site.longitude:g} is far from Berlin. Set time.timezone = "{nearby[0]}" if that is the zone of the '
            "site, or else name its zone; and set weather.timezone too, if the rows are on another clock."
        )
    as_written = [zone for zone in nearby if 3600 * offset_h(zone, time_s) == weather.written_offset_s]
    if as_written:
        return SiteClock(as_written[0], "the nearest zone with the offset of the weather's rows", is_sure=False)
    return SiteClock(nearby[0], "the zone of the nearest large city", is_sure=False)


def _clock_of_header(hours: float | None, site: Site) -> SiteClock:
    """Where no clock shows UTC, a header's 0 tells only that of the rows."""
    is_only_of_rows = hours == 0 and not _WEST_OF_UTC_DEG <= site.longitude <= _EAST_OF_UTC_DEG
    if hours is None or is_only_of_rows or hours_off_the_sun(hours, site.longitude) > _FURTHEST_FROM_SUN_H:
        timezone = fixed_zone(round(site.longitude / _DEGREES_PER_HOUR))
        return SiteClock(timezone, "the hour nearest to the site's solar time", is_sure=False)
    has_a_name = hours in _PART_HOUR_ZONES or hours == round(hours)
    return SiteClock(fixed_zone(hours), f"for the header's UTC{hours:+g}", is_sure=has_a_name)
