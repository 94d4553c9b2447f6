"""One minute's relief, on numbers that can be checked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_homes import random_situation
from controllers.compensation.arrears import Arrears
from controllers.compensation.coming import Coming, meter_targets_kw
from controllers.compensation.minute import Minute
from controllers.compensation.stores_now import StoresNow
from controllers.relief.relief import GridReports, Relief
from controllers.situation import Decision
from tests.controllers.line import BAND_PU, network_message

LOADING = 0.996  # that relief allows


def coming_of(owned, pv_kw, base_kw=0.0):
    situation = random_situation(np.random.default_rng(1), owned, 8, soc=(0.5, 0.5))
    return Coming(
        fleet=situation.fleet,
        base_kw=np.full(len(owned), base_kw),
        available_kw=np.array(pv_kw, float),
        states=situation.states,
        stores=StoresNow.at_rated_power(situation, situation.states),
        obeys=situation.states.known,
        slot_stores=situation.stores,
    )


class Street:
    def __init__(self, owned, pv_kw, overrules_plan=True, **network):
        self.coming = coming_of(owned, pv_kw)
        homes = len(owned)
        self.relief = Relief(self.coming.fleet, 1, np.ones(homes), BAND_PU, overrules_plan)
        self.reports = GridReports(
            networks=[network_message(homes, **network)],
            measured=[None],
            net_kw=np.zeros(homes),
            device_kvar=np.zeros(len(self.coming.obeys)),
            roof_kvar=np.zeros(homes),
        )

    def relieved(self, *wanted_kw, planned_kw=0.0, **plan):
        planned = replace(Decision.none(self.coming.fleet), device_kw=np.full(len(wanted_kw), planned_kw), **plan)
        return self.relief.step(self.coming, planned, np.array(wanted_kw, float), self.reports)


def test_within_its_limits_nothing_is_moved():
    relieved = Street([["battery"], []], [3, 3], rating_kva=20).relieved(-2)
    assert relieved.efforts is None and relieved.decision.device_kw == [-2]
    assert np.isnan(relieved.decision.roof_kw).all()


def test_a_battery_takes_an_overload_by_export_before_any_roof_is_curtailed():
    decision = Street([["battery"], []], [6, 6], rating_kva=10).relieved(0).decision
    assert decision.device_kw == pytest.approx([12 - LOADING * 10])
    assert np.isnan(decision.roof_kw).all()


def test_what_the_battery_cannot_take_is_curtailed_by_the_same_share_of_every_roof():
    decision = Street([["battery"], [], []], [6, 6, 3], rating_kva=5).relieved(0).decision
    assert decision.device_kw == pytest.approx([5])
    assert decision.roof_kw == pytest.approx(np.array([6, 6, 3]) * (5 + LOADING * 5) / 15)


def test_an_overvoltage_is_met_by_reactive_power_first():
    street = Street([["battery"], []], [5, 5], rating_kva=100, v2_per_kw=0.012, v2_per_kvar=0.006)
    decision = street.relieved(0).decision
    needed_kvar = (1 + 0.012 * 10 - (1.05 - 0.0008) ** 2) / 0.006
    assert -decision.roof_kvar == pytest.approx([needed_kvar / 2] * 2)
    assert decision.device_kw == [0] and np.isnan(decision.roof_kw).all()


def test_a_car_slows_to_its_minimum_current_and_stops_before_a_heater_does():
    def relieved_kw(rating_kva):
        return Street([["water_heater", "ev"]], [0], rating_kva=rating_kva).relieved(4.5, 11).decision.device_kw

    assert relieved_kw(12) == pytest.approx([4.5, LOADING * 12 - 0.5 - 4.5])  # 0.5 kW are kept for bursts
    assert relieved_kw(8) == pytest.approx([4.5, 0])
    assert relieved_kw(4) == pytest.approx([0, 0])


def test_a_stopped_heater_stays_off_until_the_next_slot():
    street = Street([["water_heater"], ["ev"]], [0, 0], rating_kva=4)
    assert street.relieved(4.5, 0).decision.device_kw == pytest.approx([0, 0])
    street.coming.available_kw[:] = 1.5
    assert street.relieved(4.5, 0).decision.device_kw == pytest.approx([0, 0])
    street.relief.begin_slot()
    assert street.relieved(4.5, 0).decision.device_kw == pytest.approx([4.5, 0])


def test_below_a_users_class_its_curtailment_and_reactive_power_stay_and_are_added_to():
    plan = {"roof_kw": np.array([4.0, np.nan]), "roof_kvar": np.array([1.0, np.nan])}
    calm = Street([["ev"], []], [5, 5], overrules_plan=False, rating_kva=100).relieved(11, **plan).decision
    np.testing.assert_array_equal([calm.roof_kw, calm.roof_kvar], list(plan.values()))
    strained = Street([[], []], [5, 5], overrules_plan=False, rating_kva=5).relieved(**plan).decision
    assert strained.roof_kw == pytest.approx(np.array([4, 5]) / 9 * np.sqrt((LOADING * 5) ** 2 - 1))


def test_a_plan_far_beyond_a_limit_is_let_through_in_part_and_the_fallback_stays_safe():
    relieved = Street([["ev"], ["ev"]], [0, 0], rating_kva=10).relieved(11, 11, planned_kw=11)
    assert 10 < relieved.decision.device_kw.sum() <= 22 - 0.3 * LOADING * 10
    assert relieved.limits.import_fallback_kw == pytest.approx([LOADING * 5] * 2)


def test_after_a_step_without_a_solution_the_older_state_is_not_taken_for_news():
    street = Street([["ev"], ["ev"]], [0, 0], rating_kva=20)
    solved = {"version": 0, "hours": 1.0, "sums": [], "last": [1.0, 0.0, 0.0], "last_ratings_kva": [20.0]}
    street.reports = replace(street.reports, measured=[solved])
    before_kw = street.relieved(11, 11).decision.device_kw
    street.reports = replace(street.reports, net_kw=np.full(2, 11.0))
    assert street.relieved(11, 11).decision.device_kw == pytest.approx(before_kw) and before_kw.sum() < 20


def test_a_car_that_feeds_back_into_an_overload_only_feeds_less():
    street = Street([["v2g"]], [8], rating_kva=12)
    assert street.relieved(-5).decision.device_kw == pytest.approx([8 - LOADING * 12])


def test_a_batterys_target_is_its_homes_expected_net_power():
    coming = coming_of([["ev", "battery"]], pv_kw=[3], base_kw=1.0)
    decision = replace(Decision.none(coming.fleet), device_kw=np.array([6.0, -2.0]))
    targets_kw = meter_targets_kw(coming, decision, coming.slot_stores.batteries)
    np.testing.assert_allclose(targets_kw, [np.nan, 1 + 6 - 2 - 3])


def test_what_a_slot_has_missed_is_spread_over_its_remaining_minutes():
    def minute(number, net_kw):
        unread = dict.fromkeys(Minute.__dataclass_fields__)
        read = {"net_kw": np.array([net_kw]), "losses_kw": np.array([0.5]), "promised_kw": np.array([2.5])}
        return Minute(**unread | read | {"time_s": 900 + 60 * number})

    arrears = Arrears(cluster_of=np.zeros(1, int), clusters=1)
    arrears.begin_slot(900, slot_s=900)
    assert arrears.to_make_up_kw(minute(0, net_kw=99)) == [0]  # that was the last slot's
    assert arrears.to_make_up_kw(minute(1, net_kw=9)) == pytest.approx([7 / 14])
    assert arrears.to_make_up_kw(minute(5, net_kw=np.nan)) == pytest.approx([7 / 10])
    assert arrears.to_make_up_kw(minute(14, net_kw=1)) == pytest.approx([6 / 3])
