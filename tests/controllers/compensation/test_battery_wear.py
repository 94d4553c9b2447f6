"""The compensator's budget of battery cycles, by hand."""

import math

import numpy as np
import pytest

from benchmarks.random_homes import random_situation
from controllers.compensation.battery_wear import BatteryWear

FLEET = random_situation(np.random.default_rng(1), [["battery"], ["room"]], 4).fleet
CYCLE_KWH = 2 * FLEET.model.sheets[0].capacity_kwh


def minutes_until_spent(wear, measured_kw, planned_kw):
    for minute in range(2000):
        wear.step(np.full(2, measured_kw), np.full(2, planned_kw))
        if wear.spent.any():
            return minute
    return math.inf


@pytest.mark.parametrize("sign", [1, -1])
def test_a_days_worth_lasts_until_the_extra_work_less_the_earnings_has_used_it(sign):
    wear = BatteryWear(FLEET, extra_cycles_per_day=0.5)
    expected_min = 60 * 0.5 * CYCLE_KWH / (3 - 0.5 * CYCLE_KWH / 24)
    assert minutes_until_spent(wear, sign * 4.0, planned_kw=1.0) == math.ceil(expected_min)
    assert wear.spent.tolist() == [True, False]


def test_however_long_it_was_overworked_a_battery_is_back_once_it_has_earned_a_twentieth_of_a_day():
    wear = BatteryWear(FLEET, extra_cycles_per_day=0.5)
    for _ in range(600):
        wear.step(np.full(2, 5.0), np.zeros(2))
    spent = []
    for _ in range(100):
        wear.step(np.zeros(2), np.zeros(2))
        spent.append(wear.spent[0])
    assert all(spent[:71]) and not any(spent[73:])  # 72 minutes


@pytest.mark.parametrize(
    ("cycles", "measured_kw", "planned_kw"),
    [(0.5, 4.0, 4.0), (0.5, 4.0, np.nan), (0.5, np.nan, 0.0), (math.inf, 4.0, 0)],
)
def test_planned_unplanned_and_unheard_work_costs_nothing_and_nor_does_any_without_a_budget(
    cycles, measured_kw, planned_kw
):
    assert minutes_until_spent(BatteryWear(FLEET, cycles), measured_kw, planned_kw) == math.inf
