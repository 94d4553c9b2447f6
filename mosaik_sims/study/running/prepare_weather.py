"""The weather of a study, and what follows from its site."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from mosaik_sims.inputs.weather import read_weather
from mosaik_sims.inputs.weather_clock import Site, suits
from mosaik_sims.models.generation import PVSpec
from mosaik_sims.models.weather import WeatherRecord
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.scenario.keys import Scenario

_Panels = TypeVar("_Panels", bound=PVSpec)

_NORTH_DEG = 0.0
_SOUTH_DEG = 180.0
_TOWARDS_POLE_DEG = 60  # to either side of it
_EQUATORIAL_DEG = 10  # within this latitude, neither seasons nor a roof's side matter much


def prepare_weather(scenario: Scenario, objections: Objections) -> tuple[Scenario, WeatherRecord | None]:
    """The scenario with the defaults that depend on its site; and the weather, unless it is faulty."""
    weather = None
    with objections.at("weather.source"):
        weather = read_weather(scenario.weather, scenario.time.timezone)
    timezone = scenario.time.timezone or (weather.timezone if weather else "UTC")
    scenario = scenario.with_keys("time", timezone=timezone)
    if not weather:
        return scenario, None
    with objections.at("time.start"):
        weather.check_covers(*scenario.time.span_s)
    scenario = _facing_the_equator(scenario, weather.latitude)
    notes = (*weather.notes, *_notes_on_panels(scenario, weather.latitude), *_notes_on_habits(scenario, weather))
    return scenario, replace(weather, notes=notes)


def equator_azimuth_deg(latitude: float) -> float:
    return _NORTH_DEG if latitude < 0 else _SOUTH_DEG


def _facing_the_equator(scenario: Scenario, latitude: float) -> Scenario:
    """Roofs and PV plants keep an azimuth that the user has set."""

    def turned(panels: _Panels) -> _Panels:
        if "azimuth_deg" in panels.model_fields_set or panels.azimuth_deg == equator_azimuth_deg(latitude):
            return panels
        return panels.model_copy(update={"azimuth_deg": equator_azimuth_deg(latitude)})

    scenario = scenario.with_keys("homes", pv=turned(scenario.homes.pv))
    return scenario.model_copy(update={"pv": [turned(plant) for plant in scenario.pv]})


def _notes_on_panels(scenario: Scenario, latitude: float) -> Iterator[str]:
    by_key: dict[str, PVSpec] = {f"pv[{number}]": plant for number, plant in enumerate(scenario.pv, start=1)}
    if scenario.homes.pv.share and not scenario.homes.pv.table:
        by_key["homes.pv"] = scenario.homes.pv
    equator_deg = equator_azimuth_deg(latitude)
    for key, panels in by_key.items():
        from_pole_deg = abs((panels.azimuth_deg - equator_deg) % 360 - 180)
        has_a_side = panels.tilt_deg > 0 and not panels.area_m2
        if has_a_side and from_pole_deg < _TOWARDS_POLE_DEG and abs(latitude) > _EQUATORIAL_DEG:
            yield (
                f"{key}.azimuth_deg = {panels.azimuth_deg:g} faces the pole at latitude {latitude:g}. "
                f"{equator_deg:g} faces the equator."
            )


def _notes_on_habits(scenario: Scenario, weather: WeatherRecord) -> Iterator[str]:
    clock = scenario.time.clock
    if not suits(clock.timezone, Site(weather.latitude, weather.longitude), clock.start_s):
        yield (
            f"The homes live on {clock.timezone}, which is hours off the sun at longitude {weather.longitude:g}. "
            "Set time.timezone to the site's zone."
        )
    if weather.latitude < -_EQUATORIAL_DEG and not scenario.homes.demand:
        yield (
            "The site is south of the equator, but the homes' base load keeps Germany's seasons, and is highest in "
            "January. Heating, cooling and PV follow the weather. For local seasons, give homes.demand."
        )
