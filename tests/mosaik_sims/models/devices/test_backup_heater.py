from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from mosaik_sims.models.devices.override import Override
from tests.mosaik_sims.models.devices.fleets import conditions, fleet_of, seeds
from tests.mosaik_sims.models.devices.test_heating import held_kwh

FORMS = [{}, {"modulating": True}, {"buffer": {}}, {"buffer": {}, "modulating": True}]
LOSS_KW_K = 0.22
GAINS_KW = 0.42


def pumps(power_kw=1.5, backup_kw=6.0):
    return fleet_of([{"heat_pump": {"power_kw": power_kw, "backup_kw": backup_kw, **form}} for form in FORMS], 300)


def run(heating, hours, **given):
    """Each field of the steps, as steps by devices."""
    steps = [heating.step(conditions(len(FORMS), **given)) for _ in range(12 * hours)]
    return {name: np.array([getattr(step, name) for step in steps]) for name in vars(steps[0])}


def test_it_covers_what_a_small_heat_pump_lacks_at_a_cop_of_one():
    heating = pumps()
    run(heating, 12, outdoor_c=-15.0)
    day = run(heating, 24, outdoor_c=-15.0)
    assert day["discomfort_k"].max() == 0
    assert day["p_kw"].max(axis=0) == pytest.approx([7.5] * 4)
    # Without a buffer the lift is 50 K, at which the COP is 0.64 of 3.9.
    lacking_kw = LOSS_KW_K * (day["room_c"][:, :2].mean(axis=0) + 15) - GAINS_KW - 1.5 * 0.64 * 3.9
    assert day["backup_kw"][:, :2].mean(axis=0) == pytest.approx(lacking_kw, rel=0.05)
    assert day["q_kvar"].max() == pytest.approx(0.33 * 1.5)
    assert run(pumps(backup_kw=0.0), 36, outdoor_c=-15.0)["discomfort_k"][-1].min() > 3


@pytest.mark.parametrize("set_kw", [np.nan, 0.0, 99.0])
def test_it_stays_off_where_the_heat_pump_can_hold_the_store(set_kw):
    assert run(pumps(power_kw=3.0), 24, outdoor_c=0.0, set_kw=set_kw)["backup_kw"].max() == 0


def test_a_setpoint_holds_it_off_until_comfort_is_at_stake():
    heating = pumps()
    run(heating, 12, outdoor_c=-15.0)
    day = run(heating, 24, outdoor_c=-15.0, set_kw=1.5)
    backed_up = day["backup_kw"][1:] > 0
    assert backed_up.any(axis=0).all()
    assert day["soc"][:-1][backed_up].max() < 0.13
    assert set(day["override"][1:][backed_up]) == {Override.LOW}
    assert day["discomfort_k"].max() < 0.1


def test_it_takes_no_more_than_a_setpoint_leaves():
    heating = pumps(power_kw=2.0)
    run(heating, 12, outdoor_c=-10.0)
    day = run(heating, 12, outdoor_c=-10.0, set_kw=4.2)
    unguarded = day["override"] != Override.LOW
    assert day["p_kw"][unguarded].max() == pytest.approx(4.2)
    assert set(day["override"][unguarded & (day["backup_kw"] > 0)]) == {Override.NONE}


def test_it_is_off_without_supply():
    heating = pumps()
    run(heating, 12, outdoor_c=-15.0)
    dark = replace(conditions(4, outdoor_c=-15.0), live=np.zeros(4, bool))
    assert max(heating.step(dark).p_kw.max() for _ in range(48)) == 0


@settings(max_examples=10)
@given(seeds)
def test_heat_balances_and_it_runs_only_beside_a_heat_pump_at_full_power(seed):
    rng = np.random.default_rng(seed)
    heating = pumps()
    before_kwh = held_kwh(heating)
    net_kwh = 0.0
    for _ in range(5):
        spell = run(heating, 2, outdoor_c=rng.uniform(-20, 5), set_kw=rng.choice([np.nan, 0, 1, 3, 9], 4))
        net_kwh += ((spell["heat_kw"] - spell["taken_kw"]) / 12 - spell["building_lost_kwh"]).sum(axis=0)
        backed_up = spell["backup_kw"] > 0
        np.testing.assert_allclose((spell["p_kw"] - spell["backup_kw"])[backed_up], 1.5)
        assert not spell["blocked_s"][backed_up].any()
    np.testing.assert_allclose(held_kwh(heating) - before_kwh, net_kwh, atol=1e-8)
