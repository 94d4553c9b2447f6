"""The central plan against hand calculations."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.ideal import plan as planning
from controllers.ideal.network import Grid
from controllers.solver import SolveFailed
from tests.controllers.ideal.street import BATTERY, CAR, ROOM, foresight, network


def near(values):
    return pytest.approx(values, abs=0.03)  # the trace of a cost that splits power evenly, and the solver's tolerance


def planned(known, **line):
    grid = Grid(network(**line))
    return planning.central_plan(known, grid, grid.planning_bounds(0.95, 1.05))


def test_it_curtails_nothing_to_lower_export():
    plan = planned(foresight([BATTERY], [0.0], [-30, -30]))
    assert plan.p_kw[0] == near([5, 5])
    assert not plan.curtailed_kw.any() and not plan.events


@pytest.mark.parametrize("line", [{"rating_kva": 20.0}, {"v2_per_kw": -(1.05**2 - 1) / 20}], ids=["rating", "voltage"])
def test_a_full_battery_makes_room_before_anything_is_curtailed(line):
    """The line takes 20 kW. Of the 3 times 4 kWh beyond that, the battery can take 10."""
    plan = planned(foresight([BATTERY], [1.0], [0, 0, -24, -24, -24]), **line)
    assert plan.p_kw[0, :2] == near([-5, -5])
    assert plan.curtailed_kw.sum() == near(2)


def test_a_battery_does_not_burn_what_would_be_curtailed():
    plan = planned(foresight([replace(BATTERY, efficiency=0.8)], [1.0], [-30] * 4), rating_kva=20.0)
    assert plan.p_kw[0] == near([0] * 4)
    assert plan.curtailed_kw[0] == near([10] * 4)


def test_reactive_power_and_low_voltage_take_their_part_of_a_rating():
    """Base load of 12 kW draws 3.96 kvar. At 0.95 pu a rating of 10 kVA then leaves 8.64 kW, short of the even 8.8."""
    plan = planned(foresight([BATTERY], [0.5], [12, 5.6]), rating_kva=10.0)
    assert 12 + plan.p_kw[0, 0] == pytest.approx(np.sqrt(9.5**2 - 3.96**2), abs=0.1)  # a tangent, not the circle


def test_the_lead_in_counts_like_the_scored_slots():
    """A free lead-in would dump 5 kW to make room for the scored surplus. Levelling both slots dumps 3."""
    plan = planned(foresight([BATTERY], [1.0], [0, -6, 0], scored=range(1, 2)))
    assert plan.p_kw[0] == near([-3, 3, 0])


def test_a_car_that_leaves_in_the_tail_is_charged_evenly_until_its_true_departure():
    known = foresight([CAR], [0.56], [0] * 5, scored=range(2), announced_s=5 * 3600, plugged=[1, 1, 1, 0, 0])
    assert planned(known).p_kw[0] == near([4, 4, 4, 0, 0])


def test_what_is_due_is_stored_by_the_end_of_the_scored_slots():
    plan = planned(foresight([BATTERY], [0.5], [4, 4, 0, 0], scored=range(2), due_kwh=2))
    assert plan.p_kw[0, :2] == near([1, 1])


def test_the_trip_of_a_car_that_stays_unplugged_counts_when_it_ends():
    """It has used 4 kWh, so a change of −4 kWh leaves nothing to take from the battery."""
    known = foresight([BATTERY, CAR], [0.5, 0.8], [4, 0], range(1), due_kwh=-4, driven_kw=[4, 0], plugged=0)
    assert planned(known).p_kw[0, 0] == near(0)


def test_the_suns_heat_in_a_room_pays_for_no_draining_of_the_battery():
    known = foresight([BATTERY, ROOM], [0.5, 0.5], [4, 4, 4, 4], temp_air_c=25, ghi_w_m2=800)
    plan = planned(known)
    assert plan.p_kw.sum(axis=1) == near([0, 0])
    assert known.stores.play(plan.p_kw)[1].max() == near(10)  # the rest is shed


def test_limits_that_no_plan_holds_are_a_fallback():
    plan = planned(foresight([BATTERY], [0.0], [30, 0]), rating_kva=20.0)
    assert [event.kind for event in plan.events] == ["fallback"]
    assert "in 1 of the scored slots" in plan.events[0].text


def test_running_out_of_rounds_is_a_fallback(monkeypatch):
    monkeypatch.setattr(planning, "_MAX_ROUNDS", 1)
    plan = planned(foresight([replace(BATTERY, efficiency=0.8)], [1.0], [-30] * 4))
    assert [event.kind for event in plan.events] == ["fallback"]


def test_a_failed_solve_falls_back_to_plain_rules(monkeypatch):
    def fail(*arguments):
        raise SolveFailed("no luck")

    monkeypatch.setattr(planning, "solve", fail)
    plan = planned(foresight([CAR], [0.56], [0] * 3))
    assert plan.p_kw[0] == near([10, 2, 0])
    assert [event.kind for event in plan.events] == ["fallback"]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(-40, 0), min_size=2, max_size=8), st.floats(0, 1))
def test_it_curtails_as_little_as_a_battery_that_keeps_itself_empty(net_kw, soc):
    known = foresight([BATTERY], [soc], net_kw, due_kwh=-10)
    plan = planned(known, rating_kva=20.0)
    least_kwh = 0.0
    energy_kwh = 10 * soc
    for beyond_kw in -np.array(net_kw) - 20:
        p_kw = np.clip(beyond_kw, max(-5, -energy_kwh), min(5, 10 - energy_kwh))
        energy_kwh += p_kw
        least_kwh += max(beyond_kw - p_kw, 0)
    unmet_kw = np.maximum(-20 - (net_kw + plan.p_kw[0] + plan.curtailed_kw[0]), 0)
    assert unmet_kw.max() <= 0.51  # which is left to the guard
    assert plan.curtailed_kw.sum() <= least_kwh + 0.03
