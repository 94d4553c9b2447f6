"""The weather of a study, and what follows from its site."""

from mosaik_sims import _defaults
from mosaik_sims.inputs.weather import read_weather
from mosaik_sims.models.weather import WeatherRecord
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.scenario.keys import Scenario


def prepare_weather(scenario: Scenario, objections: Objections) -> tuple[Scenario, WeatherRecord | None]:
    """The scenario with its time zone, which is by default the weather's; and the weather, unless it is faulty."""
    weather = None
    with objections.at("weather.source"):
        weather = read_weather(scenario.weather, scenario.time.timezone or _defaults.TIMEZONE)
    timezone = scenario.time.timezone or (weather.timezone if weather else "UTC")
    scenario = scenario.with_keys("time", timezone=timezone)
    if weather:
        with objections.at("time.start"):
            weather.check_covers(*scenario.time.span_s)
    return scenario, weather
