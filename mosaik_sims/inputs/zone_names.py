"""The zone of times that have no offset: from the setting, the header, the lines above it, or the scenario."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells
from mosaik_sims.inputs.time_words import names_zone, spaced
from mosaik_sims.models.clock import time_zone

_OFFSETS_H = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1},
    **{"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_NUMERIC_OFFSET = re.compile(r"(?:UTC|GMT)?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?")

# Clocks that change in summer: the zone, the names of its two times, and those that mean both.
_CENTRAL_EUROPE = "Europe/Berlin"
_CHANGING_CLOCKS = {
    _CENTRAL_EUROPE: ("CET|MEZ", "CEST|MESZ", None),
    "Europe/London": ("GMT", "BST", None),
    "Europe/Lisbon": ("WET", "WEST", None),
    "Europe/Helsinki": ("EET", "EEST", None),
    "America/New_York": ("EST", "EDT", "EPT"),
    "America/Chicago": ("CST", "CDT", "CPT"),
    "America/Denver": ("MST", "MDT", "MPT"),
    "America/Los_Angeles": ("PST", "PDT", "PPT"),
    "Australia/Sydney": ("AEST", "AEDT", None),
}
_FIXED_ZONE = re.compile(r"\b(?:(?:UTC|GMT) ?[-+] ?\d\d?(?::?\d\d)?|UTC|GMT|MST|EST|PST|JST|AEST)\b")
_NAMED_ZONE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Etc)/[\w/+-]*\w")
_SEASONS = (datetime(2025, 1, 15), datetime(2025, 7, 15))
_COLUMNS_IN_UTC = ("MESS_DATUM", "MESS_DATUM_BEGINN", "MESS_DATUM_ENDE")  # of DWD's station files

# In the lines above a header.
_ABOUT_TIMES = re.compile(r"(?i)(?<![a-z])(time ?zone|tz|time(stamp)?s?|dates?|\w*zeit(en|zone|stempel|angaben)?)\b")
_ABOUT_ONE_MOMENT = re.compile(  # such as that of the export
    r"(?i)(?<![-+\d:])\d\d?:\d\d|\d{4}-\d\d-\d\dT|(creat|export|generat|download|erstell)[^,;]*\d{4}"
)
_HEDGED = re.compile(r"(?i)\b(not|nicht|local|lokal\w*|ortszeit|summer|sommer\w*|daylight|dst|from)\b|\(UTC.*\) \w")


@dataclass(frozen=True)
class Zone:
    name: str
    rules: tzinfo
    origin: str = ""  # completes "as ... says"
    is_certain: bool = True  # not so for a name like CET, which people also use for the clock that changes
    is_assumed: bool = False  # neither the file nor its settings name it
    notes: tuple[str, ...] = ()

    def keeps_time_with(self, other: "Zone") -> bool:
        return all(self.rules.utcoffset(day) == other.rules.utcoffset(day) for day in _SEASONS)

    @property
    def standard_name(self) -> str:
        """For the setting `timezone`: the zone that stays on this one's winter time."""
        winter = min(self.rules.utcoffset(day) or timedelta() for day in _SEASONS)
        hours = round(winter / timedelta(hours=1))
        return f"Etc/GMT{-hours:+d}" if hours else "UTC"  # these names have the opposite sign


def named_zone(name: str, origin: str = "") -> Zone:
    return Zone(name, time_zone(name), origin)


def offset_s(zone: str) -> int | None:
    """How far a zone like "+01:00", "UTC-7" or "CET" is ahead of UTC. None for a name that is not known."""
    offset = _NUMERIC_OFFSET.fullmatch(zone.upper())
    if not offset:
        hours = _OFFSETS_H.get(zone.upper())
        return None if hours is None else 3600 * hours
    size_s = 3600 * int(offset["hours"]) + 60 * int(offset["minutes"] or 0)
    if size_s > 14 * 3600:
        return None
    return -size_s if offset["sign"] == "-" else size_s


def choose_zone(cells: Cells, columns: list[str], setting: str | None, default: str) -> Zone:
    """The first of these that names the zone of `columns` holds: the setting, the file, and the default."""
    stated = zone_of_columns(cells, columns) or _zone_in_a_column(cells) or _zone_of_all_times(cells, columns)
    if setting:
        zone = named_zone(setting, "`timezone`")
        if stated and stated.is_certain and not stated.keeps_time_with(zone):
            note = f"{cells.path.name}: {stated.origin} says {stated.name}, but `timezone` is {setting}, which holds."
            return replace(zone, notes=(note,))
        return zone
    zone = replace(named_zone(default, "the scenario"), is_assumed=True)
    if stated and stated.is_certain:
        return replace(stated, notes=_notes_on_winter_time(cells, stated, zone))
    if stated and not _shares_letters(zone, stated):
        _check_clock_is_the_scenarios(cells, stated, zone)
    return replace(zone, notes=_notes_on_mentions(cells, zone, stated))


def zone_of_columns(cells: Cells, columns: list[str]) -> Zone | None:
    """What the file says of just these columns: in their headers, or above them like "time in UTC"."""
    if any(name.upper() in _COLUMNS_IN_UTC for name in columns):
        return named_zone("UTC", "DWD's format")
    header = " ".join(columns)
    zone = zone_by_name(header) or _zone_by_letters(spaced(header).upper())
    if zone:
        return replace(zone, origin="the header")
    for line in _lines_on_zones(cells):
        for name in columns:
            said = re.search(rf"(?i)(?<!\w)(?<!local ){re.escape(name)}\"?\s*(?:is in|in|is|[:=(])([^,;]*)", line)
            if said and (zone := _zone_stated_in(said[1])):
                return replace(zone, origin="a line above the header")
    return None


def _zone_in_a_column(cells: Cells) -> Zone | None:
    """A column like "time zone" that has a name like Europe/Berlin in its rows."""
    for name in filter(names_zone, cells.frame):
        first, *others = [str(cell).strip() for cell in cells.frame[name].dropna().unique()] or [""]
        zone = zone_by_name(first)
        if zone and not others:
            return replace(zone, origin=f"the column {name}")
        if zone:
            raise InputError(f"{cells.path}: {name} has both {first} and {others[0]}. Write all times in one zone.")
    return None


def _zone_of_all_times(cells: Cells, columns: list[str]) -> Zone | None:
    """The one zone that lines like "Time zone: UTC" state. Those that speak of another column do not count."""
    others = [name for name in cells.frame if name not in columns and _ABOUT_TIMES.search(spaced(name))]
    lines = [line for line in _lines_on_zones(cells) if not any(name in line for name in others)]
    zones = [zone for line in lines if _ABOUT_TIMES.search(spaced(line)) and (zone := _zone_stated_in(line))]
    if not zones or not all(zone.keeps_time_with(zones[0]) for zone in zones):
        return None
    return replace(zones[0], origin="a line above the header")


def _lines_on_zones(cells: Cells) -> list[str]:
    """Each sentence counts as a line."""
    lines = [
        sentence for line in cells.preamble for sentence in re.split(r"\. | \| |, (?=[Aa]ll |[Tt]ime ?zone)", line)
    ]
    return [line for line in lines if _zone_in(line) and not _ABOUT_ONE_MOMENT.search(line)]


def _zone_stated_in(text: str) -> Zone | None:
    """An offset is no statement in "local time (UTC+1)" or "(UTC+01:00) Berlin", where summer time may apply."""
    zone = _zone_in(text)
    if zone and isinstance(zone.rules, timezone) and _HEDGED.search(text):
        return None
    return zone


def _zone_in(text: str) -> Zone | None:
    return zone_by_name(text) or _zone_by_letters(re.sub(r"\butc\b", "UTC", text))


def zone_by_name(text: str) -> Zone | None:
    found = _NAMED_ZONE.search(text)
    try:
        return named_zone(found[0]) if found else None
    except InputError:  # such as a region "Europe/North"
        return None


def _zone_by_letters(text: str) -> Zone | None:
    def has(names: str | None) -> bool:
        return bool(names and re.search(rf"\b({names})\b", text))

    for name, (winter, summer, both) in _CHANGING_CLOCKS.items():
        if (has(winter) and has(summer)) or has(both):
            return named_zone(name)
    fixed = _FIXED_ZONE.search(text)
    ahead_s = offset_s(fixed[0].replace(" ", "")) if fixed else None
    if fixed and ahead_s is not None:
        return Zone(fixed[0].replace(" ", ""), timezone(timedelta(seconds=ahead_s)))
    for name, (winter, summer, _) in _CHANGING_CLOCKS.items():
        if has(winter) or has(summer):
            return replace(named_zone(name), is_certain=False)
    return None


def _notes_on_winter_time(cells: Cells, stated: Zone, default: Zone) -> tuple[str, ...]:
    """People also write EST or GMT for the clock that changes."""
    if stated.name != default.rules.tzname(_SEASONS[0]) or stated.keeps_time_with(default):
        return ()
    return (
        f"{cells.path.name}: its times were read as {stated.name} all year, as {stated.origin} says. "
        f'If they follow summer time, set timezone = "{default.name}".',
    )


def _shares_letters(default: Zone, stated: Zone) -> bool:
    """Whether two different clocks go by one name, as CST does in China and in Chicago."""
    winter = _SEASONS[0]
    is_another_clock = default.rules.utcoffset(winter) != stated.rules.utcoffset(winter)
    return is_another_clock and default.rules.tzname(winter) == stated.rules.tzname(winter)


def _check_clock_is_the_scenarios(cells: Cells, stated: Zone, default: Zone) -> None:
    """A file whose zone is uncertain may be read on the scenario's clock, if that is one that it can mean."""
    is_cet_header = stated.name == _CENTRAL_EUROPE and stated.origin == "the header"  # as often fixed as not
    if is_cet_header or not stated.keeps_time_with(default):
        raise InputError(
            f"{cells.path}: {stated.origin} does not tell whether its clock changes in summer. "
            f"Set `timezone` to {stated.name} if it does, or to {stated.standard_name} if it stays on winter time."
        )


def _notes_on_mentions(cells: Cells, zone: Zone, uncertain: Zone | None) -> tuple[str, ...]:
    read_as = f"{cells.path.name}: its times were read in {zone.name}"
    if uncertain:
        return (f'{read_as}. If they stay on winter time all year, set timezone = "{zone.standard_name}".',)
    for line in _lines_on_zones(cells):
        mentioned = _zone_in(line)
        if mentioned and not mentioned.keeps_time_with(zone):
            return (f"{read_as}, though a line above the header mentions {mentioned.name}. Set `timezone` to theirs.",)
    return ()
