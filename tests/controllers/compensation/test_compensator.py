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


@pytest.mark.parametrize(("spare_h", "margin_h", "shed_kw"), [(0.1, 2, 3.0), (-0.1, 2, 0.0), (-0.1, 0, 3.0)])
def test_a_car_is_held_back_for_a_promise_only_while_it_has_time_to_spare(spare_h, margin_h, shed_kw):
    rng = np.random.default_rng(1)
    situation = random_situation(rng, [["ev"]], 8, soc=(0.5, 0.5))
    (car,) = situation.fleet.model.sheets
    charging_h = (car.soc_max - 0.5) * car.capacity_kwh / (car.p_max_kw * car.efficiency)
    situation.states.plugged_s[:] = 3600 * (charging_h + 2 + spare_h)
    planned_kw = np.array([car.p_max_kw])

    policy = replace(policy_of(CompensatorSettings()), car_margin_h=margin_h)
    compensator = Compensator(situation.fleet, 1, policy, rng)
    compensator.begin_slot(situation, planned_kw)
    answer = compensator.step(minute_of(situation, np.full(1, 3.0), planned_kw=planned_kw, grid=GridView()))
    assert answer.set_kw == pytest.approx(planned_kw - shed_kw)
