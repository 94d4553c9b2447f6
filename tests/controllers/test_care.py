"""When an on/off device is held, and when it is free."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_homes import random_situation
from controllers.care import Care


class Watched:
    """One device under `Care`, slot after slot."""

    def __init__(self, kind, min_swing=0.2):
        self.situation = random_situation(np.random.default_rng(1), [[kind]], 8)
        self.situation.forecasts.hot_water_kw[:] = 0
        self.situation.forecasts.temp_air_c[:] = 15
        self.care = Care(self.situation.fleet, min_swing)
        self.time_s = 0

    def may(self, soc, running, after_s=900):
        """What it may do in the coming slot."""
        self.time_s += after_s
        on_kw = self.care.on_kw[0]
        states = replace(self.situation.states, soc=np.array([soc]), p_kw=np.array([on_kw * running]))
        stores = self.care.applied_to(replace(self.situation, time_s=self.time_s, states=states)).stores
        return {{0: "rest", on_kw: "run"}[p_kw] for p_kw in (stores.p_min_kw[0, 0], stores.p_max_kw[0, 0])}


@pytest.mark.parametrize("kind", ["buffer", "chp"])
def test_a_device_that_has_started_runs_until_its_store_has_swung(kind):
    device = Watched(kind)
    assert device.may(0.3, running=False) == {"rest", "run"}
    assert device.may(0.4, running=True) == {"run"}
    assert device.may(0.49, running=True) == {"run"}
    assert device.may(0.51, running=True) == {"rest", "run"}


def test_it_starts_only_with_room_for_a_swing():
    for min_swing, expected in ((0.2, {"rest"}), (0.18, {"rest", "run"})):
        device = Watched("chp", min_swing)
        full = device.situation.fleet.model.sheets[0].soc_max
        assert device.may(full - 0.19, running=False) == expected


@pytest.mark.parametrize("kind", ["buffer", "chp", "water_heater"])
def test_it_must_run_when_its_store_is_empty(kind):
    assert Watched(kind).may(0.0, running=False) == {"run"}


def test_a_run_that_gains_nothing_is_free_after_two_hours():
    device = Watched("buffer")
    device.may(0.3, running=False)
    assert device.may(0.3, running=True, after_s=6300) == {"run"}
    assert device.may(0.3, running=True) == {"rest", "run"}


def test_a_full_store_ends_the_hold():
    device = Watched("water_heater")
    device.may(0.84, running=False)
    assert device.may(1.0, running=True) == {"rest"}


def test_a_water_heater_is_planned_in_whole_slots_unless_starts_are_not_weighed():
    situation = Watched("water_heater").situation
    assert Care(situation.fleet, 0.2).applied_to(situation).stores.lumpy.all()
    assert not Care(situation.fleet, 0.0).applied_to(situation).stores.lumpy.any()
