from dataclasses import replace

import numpy as np
import pytest

from benchmarks.dispatch import minute_of
from benchmarks.random_homes import random_situation
from controllers.compensation.compensator import Compensator
from controllers.compensation.grid_watch import GridView
from controllers.compensation.planner import Planner
from controllers.stores import StoreModel
from mosaik_sims._base.compensation_settings import CompensatorSettings
from mosaik_sims.compensator import policy_of


@pytest.mark.parametrize(("order", "covered_kw"), [(["heat_pump"], 0.0), (["heat_pump", "flywheel"], 1.0)])
def test_a_new_kind_of_store_is_planned_and_compensates_only_if_the_order_names_it(order, covered_kw):
    rng = np.random.default_rng(1)
    situation = random_situation(rng, [["battery"]], 8)
    fleet = situation.fleet
    fleet.model = StoreModel([replace(fleet.model.sheets[0], kind="flywheel")], fleet.device_home)
    plan = Planner().step(situation, slots_to_hour=4, slots_to_midnight=8, upper_grid_kw=np.zeros(1))

    compensator = Compensator(fleet, 1, policy_of(CompensatorSettings(order=order)), rng)
    compensator.begin_slot(situation, plan.device_kw)
    minute = minute_of(situation, deviation_kw=np.ones(1), planned_kw=plan.device_kw, grid=GridView())
    answer = compensator.step(minute)
    assert answer.set_kw == pytest.approx(plan.device_kw - covered_kw)
    assert answer.coverage.upper_grid_kw == pytest.approx([covered_kw - 1])
