"""A share that the user never set gives way to one that they did."""

import pytest

from mosaik_sims.errors import InputError
from mosaik_sims.study.scenario.files import draft
from mosaik_sims.study.scenario.keys import Scenario


@pytest.mark.parametrize(
    ("settings", "shares"),
    [
        ({}, (0.5, 0.1)),
        ({"homes.heat_pump.share": 1}, (1, 0)),
        ({"homes.heat_pump.share": 0.95, "homes.chp.power_kw": 2}, (0.95, 0.05)),
        ({"homes.heat_pump.share": 0.9}, (0.9, 0.1)),
        ({"homes.chp.share": 0.8}, (0.2, 0.8)),
        ({"homes.chp.share": 0.8, "homes.chp.buses": [3]}, (0.5, 0.8)),
    ],
)
def test_a_default_gives_way_and_the_stored_scenario_repeats_that(settings, shares):
    scenario = Scenario.parse(draft("village", settings).values)
    assert (scenario.homes.heat_pump.share, scenario.homes.chp.share) == shares
    assert Scenario.parse(scenario.model_dump(exclude_none=True)) == scenario


def test_two_shares_that_are_set_must_fit():
    with pytest.raises(InputError, match="add up to over 1"):
        Scenario.parse({"homes": {"heat_pump": {"share": 1}, "chp": {"share": 0.1}}})
