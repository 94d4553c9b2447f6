"""Refuses irradiance that disagrees with the sun. Each cure that a refusal names has been tried on the file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_sims import _defaults
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.weather_clock import Site, fixed_zone, is_fixed, is_in_central_europe, offset_h, zones_near
from mosaik_sims.inputs.weather_spec import WeatherSpec
from mosaik_sims.inputs.weather_sun import SunFit, fit_sun
from mosaik_sims.inputs.weather_units import IRRADIANCE
from mosaik_sims.inputs.weather_variables import FileWeather
from mosaik_sims.models.weather import Readings, WeatherRecord

# The brightest interval's share of the ceiling, below which no weather stays for so many days.
_LEAST_CLEARNESS_BY_DAYS = {0: 0.005, 2: 0.07, 28: 0.35}
_DULL = 0.33  # as clear days are, whose hourly J/cm² are taken for W/m²
_SUNNY = 0.4
_MUCH_DARKNESS = 0.1  # as a share of the time with a high sun
_CURED_S = 22 * 60  # a shift that may remain


@dataclass(frozen=True, kw_only=True)
class Suspect:
    """A record, and how it was read."""

    record: WeatherRecord
    weather: FileWeather
    spec: WeatherSpec
    rows_timezone: str  # of times that tell none
    has_clock: bool  # the scenario names its zone
    reread: Callable[[WeatherSpec], WeatherRecord]

    def fit_with(self, **settings: Any) -> SunFit | None:
        """None if these settings change nothing, or are refused."""
        try:
            other = self.reread(self.spec.model_copy(update=settings))
        except InputError:
            return None
        is_same = other.start_s == self.record.start_s and np.array_equal(other.values, self.record.values, True)
        return None if is_same else fit_sun(other)


def check_against_sun(suspect: Suspect) -> list[str]:
    """Raises for what cannot be, and returns notes on what is only unlikely."""
    record = suspect.record
    ghi_w_m2 = Readings._make(record.values).ghi_w_m2
    if np.isnan(ghi_w_m2).all():
        return []
    fit = fit_sun(record)
    if np.ptp(ghi_w_m2) < 1e-6:  # no wrong clock or place does this, so it is meant
        is_odd = fit.excess > 0 or fit.dark_share > 0
        note = f"{_short_name(record)}: the irradiance is {ghi_w_m2[0]:g} W/m2 throughout, wherever the sun is."
        return [note] if is_odd else []
    if _is_too_dim(fit, suspect.weather):
        raise InputError(_dimness(suspect, fit))
    if fit.is_impossible or _has_the_other_hemispheres_days(record, fit):
        cures = list(_cures(suspect, fit)) or [_last_resort(suspect, fit)]
        raise InputError(f"{record.name}: {_symptom(suspect, fit)} {' '.join(cures)}")
    return list(_doubts(suspect, fit))


def _short_name(record: WeatherRecord) -> str:
    return Path(record.name).name


def _is_too_dim(fit: SunFit, weather: FileWeather) -> bool:
    """A stated unit is doubted only where the light is as good as none. A wrong clock dims it too."""
    days = fit.days if weather.irradiance_unit_is_assumed else 0
    least = max(clearness for least_days, clearness in _LEAST_CLEARNESS_BY_DAYS.items() if days >= least_days)
    return 0 < fit.clearness < least and not fit.is_impossible


def _has_the_other_hemispheres_days(record: WeatherRecord, fit: SunFit) -> bool:
    """Winter days under a summer sun have no impossible light, but begin and end in the dark."""
    if fit.dark_share < _MUCH_DARKNESS or fit.days < 1 or not fit.clearness > 0:
        return False
    mirrored = fit_sun(replace(record, latitude=-record.latitude))
    return _is_cured(mirrored) and mirrored.dark_share == 0 and mirrored.clearness > 0


def _is_cured(fit: SunFit | None) -> bool:
    if fit is None or fit.is_impossible or fit.dark_share >= _MUCH_DARKNESS:
        return False
    return fit.days < 1 or abs(fit.late_s) <= _CURED_S


def _shift_in_words(fit: SunFit) -> str:
    hours = round(2 * abs(fit.late_s) / 3600) / 2
    return f"about {hours:g} h {'after' if fit.late_s > 0 else 'before'} the sun"


def _symptom(suspect: Suspect, fit: SunFit) -> str:
    record = suspect.record
    place = f"at latitude {record.latitude:g}, longitude {record.longitude:g}"
    if suspect.weather.zone_is_assumed:
        place += f", with its times read as {suspect.rows_timezone}"
    if fit.is_too_bright:
        return f"up to {fit.excess:.0%} of its irradiance is more than the sun can give {place}."
    if fit.is_shifted:
        return f"its irradiance comes {_shift_in_words(fit)} {place}."
    return f"it is dark for {fit.dark_share:.0%} of the time in which the sun is high {place}."


def _cures(suspect: Suspect, fit: SunFit) -> Iterator[str]:
    yield from _cures_of_place(suspect.record)
    if not suspect.weather.is_table:
        return
    if fit.is_too_bright:
        yield from _cures_of_unit(suspect)
    if fit.is_shifted and not fit.is_too_bright:
        yield from _cures_of_time(suspect, fit)


def _cures_of_place(record: WeatherRecord) -> Iterator[str]:
    """The simplest slip that explains it."""
    latitude = record.latitude
    longitude = record.longitude
    east_or_west = f"lies {'west' if longitude > 0 else 'east'} of Greenwich"
    north_or_south = f"lies {'south' if latitude > 0 else 'north'} of the equator"
    slips: dict[str, dict[str, Any]] = {
        east_or_west: {"longitude": -longitude},
        north_or_south: {"latitude": -latitude},
        f"{north_or_south} and {east_or_west}": {"latitude": -latitude, "longitude": -longitude},
    }
    if abs(longitude) <= 90:
        slips["has its coordinates swapped"] = {"latitude": longitude, "longitude": latitude}
    for condition, place in slips.items():
        if _is_cured(fit_sun(replace(record, **place))):
            settings = " and ".join(f"weather.{key} = {value:g}" for key, value in place.items())
            yield f"If the site {condition}, set {settings}."
            return


def _cures_of_unit(suspect: Suspect) -> Iterator[str]:
    if not suspect.weather.irradiance_unit_is_assumed:
        return
    for unit in IRRADIANCE.spellings:
        fit = suspect.fit_with(unit=unit)
        if fit and _is_sunny(fit):
            yield f'If it is in {unit}, set weather.unit = "{unit}".'


def _is_sunny(fit: SunFit) -> bool:
    """Under a wrong clock, a low sun may meet the light of noon."""
    is_possible = not fit.is_too_bright and (fit.is_shifted or fit.clearness <= 1)
    return is_possible and fit.clearness >= _SUNNY


def _cures_of_time(suspect: Suspect, fit: SunFit) -> Iterator[str]:
    # "start" would yield to a file that seems to mark ends.
    stamps = "always_start" if fit.late_s < 0 else "end"
    if _is_cured(suspect.fit_with(stamps=stamps)):
        edge = "end" if stamps == "end" else "start"
        yield f'If each time is the {edge} of its interval, set weather.stamps = "{stamps}".'
    fits = {zone: suspect.fit_with(timezone=zone) for zone in _likely_zones(suspect, fit)}
    misfits_s = {zone: abs(other.late_s) for zone, other in fits.items() if other and _is_cured(other)}
    if misfits_s:
        zone = min(misfits_s, key=lambda zone: misfits_s[zone])
        yield f"If its times are on another clock, set {_zone_settings(suspect, zone)}."


def _likely_zones(suspect: Suspect, fit: SunFit) -> list[str]:
    """Those whose offset is about what the shift asks for: the nearest cities' first, then UTC and fixed ones."""
    record = suspect.record
    middle_s = (record.start_s + record.end_s) / 2
    wanted_h = offset_h(suspect.spec.timezone or suspect.rows_timezone, middle_s) + fit.late_s / 3600
    wanted_h = (wanted_h + 12) % 24 - 12
    by_offset_h: dict[float, str] = {}
    for zone in _zones_of_site(record):
        by_offset_h.setdefault(offset_h(zone, middle_s), zone)
    by_offset_h.setdefault(0, "UTC")
    near = [zone for hours, zone in by_offset_h.items() if abs((hours - wanted_h + 12) % 24 - 12) <= 1]
    return [*near, fixed_zone(round(wanted_h))]


def _zones_of_site(record: WeatherRecord) -> list[str]:
    """A zone further off might fit the rows, but would also become the homes' clock."""
    site = Site(record.latitude, record.longitude)
    return [_defaults.TIMEZONE] if is_in_central_europe(site) else zones_near(site)[:4]


def _zone_settings(suspect: Suspect, zone: str) -> str:
    """A scenario without a zone would adopt that of the rows."""
    setting = f'weather.timezone = "{zone}"'
    if suspect.has_clock or not is_fixed(zone):
        return setting
    return f'{setting} and time.timezone = "{_zones_of_site(suspect.record)[0]}", or the zone of the site'


def _last_resort(suspect: Suspect, fit: SunFit) -> str:
    if not fit.is_shifted or fit.is_too_bright:
        return "Check `latitude` and `longitude`, the column's unit, and that it is measured on the horizontal."
    hours = round(2 * fit.late_s / 3600) / 2
    move = f"move the file's times {abs(hours):g} h {'back' if hours > 0 else 'forward'}"
    if suspect.weather.site_offset_h == suspect.weather.utc_offset_h:
        move = f"change the zone in the file's header to {suspect.weather.utc_offset_h + hours:g}"
    return f"Check `longitude`; if that is right, {move}." if suspect.spec.is_file else "Correct `longitude`."


def _dimness(suspect: Suspect, fit: SunFit) -> str:
    symptom = f"{suspect.record.name}: its irradiance never passes {fit.clearness:.2%} of what the sun can give."
    if not suspect.weather.irradiance_unit_is_assumed:
        return f"{symptom} Correct its unit, or its values."
    cures = list(_cures_of_unit(suspect)) or ["Write its unit in square brackets after its name."]
    if fit.clearness >= _LEAST_CLEARNESS_BY_DAYS[0]:
        cures.append('If it is in W/m2, set weather.unit = "W/m2".')
    return f"{symptom} {' '.join(cures)}"


def _doubts(suspect: Suspect, fit: SunFit) -> Iterator[str]:
    name = _short_name(suspect.record)
    if fit.seems_shifted:
        yield (
            f"{name}: its irradiance seems to come {_shift_in_words(fit)}. "
            "Check its zone and longitude, and which part of an interval its times mark."
        )
    if fit.dark_share >= _MUCH_DARKNESS:
        yield f"{name}: it is dark for {fit.dark_share:.0%} of the time in which the sun is high. Are those gaps?"
    if suspect.weather.irradiance_unit_is_assumed and 0 < fit.clearness < _DULL:
        yield (
            f"{name}: its irradiance is taken to be in W/m2, and never passes {fit.clearness:.0%} of what the sun can "
            "give. Set weather.unit to confirm or correct that."
        )
