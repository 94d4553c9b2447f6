from dataclasses import replace

import numpy as np

from benchmarks.random_homes import random_situation
from controllers.compensation.day_ahead import plan_day
from controllers.stores import StoreModel


def test_a_community_battery_flattens_a_cluster_that_is_far_smaller_than_itself():
    """The other member takes 6 kW for two hours, and nothing for two. The battery has 50 kW."""
    situation = random_situation(np.random.default_rng(1), [["battery"], []], 16, (0.5, 0.5))
    situation.forecasts.base_kw[:] = 0
    situation.forecasts.base_kw[1, :8] = 6
    situation.roof_kw[:] = 0
    fleet = situation.fleet
    sheet = replace(fleet.model.sheets[0], p_min_kw=-50.0, p_max_kw=50.0, capacity_kwh=100.0)
    situation.fleet = replace(fleet, model=StoreModel([sheet], fleet.device_home), outside_homes=frozenset([0]))
    [p_kw] = plan_day(situation, clusters=1, slots_to_hour=4, slots=16).p_kw
    np.testing.assert_allclose(p_kw, [-3] * 8 + [3] * 8, atol=1.25)  # the step between its levels
