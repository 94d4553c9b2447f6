"""Bounds on devices and limits at meters, on the plant alone."""

from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mosaik_sims.models.devices.override import Override
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import HomeInputs, Homes, MeterLimits
from mosaik_sims.models.meter_limits import Span, meter_span
from mosaik_sims.models.placed_fleet import Setpoints
from tests.mosaik_sims.models.devices.fleets import CLOCK

NAN = float("nan")
HEATER_KW = 4.5


def inputs(count=1, base_kw=1.0, pv_kw=0.0, outdoor_c=0.0):
    return HomeInputs(
        outdoor_c=np.full(count, outdoor_c),
        ghi_w_m2=np.zeros(count),
        pv_kw=np.full(count, pv_kw),
        foreign_kw=np.zeros(count),
        foreign_kvar=np.zeros(count),
        live=np.ones(count, bool),
        given_base_kw=np.full(count, base_kw),
        given_room_c=np.full(count, NAN),
    )


def told(p_kw=NAN, low_kw=NAN, high_kw=NAN):
    bounds = Span.between(np.array([low_kw]), np.array([high_kw]))
    return Setpoints(p_kw=np.array([p_kw]), q_kvar=np.array([NAN]), bounds=bounds)


def one_step(devices, setpoints=None, base_kw=1.0, pv_kw=0.0, import_max=NAN, export_max=NAN, net=NAN, no_starts=False):
    homes = Homes([HomeSpec.parse({"seed": 1, **devices})], CLOCK, 60)
    allowed = meter_span(np.array([import_max]), np.array([export_max]), np.array([net]))
    limits = MeterLimits(allowed=allowed, curtailable_kw=np.array([pv_kw]), no_starts=no_starts)
    return homes.step(CLOCK.start_s, inputs(1, base_kw, pv_kw), setpoints or {}, limits)


def powers_kw(step):
    return {kind: pytest.approx(float(device.p_kw[0]), abs=1e-9) for kind, device in step.devices.items()}


def test_the_battery_holds_a_limit_before_any_load_is_shed():
    step = one_step(
        {"battery": {}, "water_heater": {}}, {"battery": told(0.0), "water_heater": told(HEATER_KW)}, import_max=2
    )
    assert powers_kw(step) == {"water_heater": HEATER_KW, "battery": 2 - 1 - HEATER_KW}
    assert step.devices["battery"].override[0] == Override.METER


def test_a_battery_alone_holds_its_meter_target_and_beyond_its_rating_nothing_else_gives_way():
    def under(target_kw):
        battery = Setpoints(p_kw=np.array([0.0]), q_kvar=np.array([NAN]), meter_kw=np.array([target_kw]))
        return one_step(
            {"battery": {}, "water_heater": {}}, {"battery": battery, "water_heater": told(HEATER_KW)}, pv_kw=2
        )

    assert powers_kw(under(1.0)) == {"water_heater": HEATER_KW, "battery": 1 - (1 + HEATER_KW - 2)}
    assert powers_kw(under(-9.0)) == {"water_heater": HEATER_KW, "battery": -5}
    assert powers_kw(under(NAN)) == {"water_heater": HEATER_KW, "battery": 0}


def test_with_no_starts_a_heater_is_stopped_for_a_limit_and_not_started():
    for no_starts, expected_kw in ((False, HEATER_KW), (True, 0)):
        step = one_step({"water_heater": {}}, {"water_heater": told(0.0)}, pv_kw=7, export_max=1, no_starts=no_starts)
        assert powers_kw(step) == {"water_heater": expected_kw}
    step = one_step({"water_heater": {}}, {"water_heater": told(HEATER_KW)}, import_max=2, no_starts=True)
    assert powers_kw(step) == {"water_heater": 0}


def test_once_a_load_is_shed_the_battery_gives_no_more_than_is_needed():
    devices = {"battery": {"power_kw": 2}, "water_heater": {}}
    step = one_step(devices, {"water_heater": told(HEATER_KW)}, import_max=2)
    assert powers_kw(step) == {"water_heater": 0, "battery": -1}  # its local rule covers the base load


@pytest.mark.parametrize(("pv_kw", "heater_kw", "curtailed_kw"), [(6, 0, 1), (9, HEATER_KW, 0), (12, HEATER_KW, 2.5)])
def test_a_heater_starts_for_a_large_surplus_and_the_rest_is_curtailed(pv_kw, heater_kw, curtailed_kw):
    step = one_step({"water_heater": {}}, {"water_heater": told(0.0)}, pv_kw=pv_kw, export_max=4)
    assert powers_kw(step) == {"water_heater": heater_kw}
    assert step.totals.curtailed_kw[0] == pytest.approx(curtailed_kw)


def test_a_target_gives_way_to_a_limit():
    assert powers_kw(one_step({"battery": {}}, net=4, import_max=3)) == {"battery": 2}


def test_a_bound_on_a_device_outranks_its_meter_and_the_miss_is_reported():
    step = one_step({"battery": {}}, {"battery": told(low_kw=-1)}, base_kw=5, import_max=2)
    assert powers_kw(step) == {"battery": -1}
    assert step.totals.beyond_limit_kw[0] == pytest.approx(2)


def test_comfort_outranks_a_meter_limit():
    cold = {"heat_pump": {"power_kw": 3}, "building": {"temperature_c": 10}}
    step = one_step(cold, import_max=1)
    assert powers_kw(step) == {"heat_pump": 3}
    assert step.totals.beyond_limit_kw[0] == pytest.approx(3)


@pytest.mark.parametrize(("high_kw", "p_kw"), [(5, HEATER_KW), (4.2, 0)])
def test_an_on_off_device_stays_off_under_a_bound_below_its_rating(high_kw, p_kw):
    step = one_step({"water_heater": {}}, {"water_heater": told(HEATER_KW, high_kw=high_kw)})
    assert powers_kw(step) == {"water_heater": p_kw}


def test_a_bound_caps_a_car_and_forces_nothing_on():
    specs = [HomeSpec.parse({"seed": 3, "ev": {"power_kw": 11, "plug_in_share": 1}})]
    free, capped = Homes(specs, CLOCK, 300), Homes(specs, CLOCK, 300)
    free_kw, capped_kw = [], []
    for now_s in CLOCK.start_s + 300 * np.arange(2 * 288):
        free_kw.append(free.step(now_s, inputs(), {}).devices["ev"].p_kw[0])
        capped_kw.append(capped.step(now_s, inputs(), {"ev": told(high_kw=4.2)}).devices["ev"].p_kw[0])
    assert max(free_kw) == 11
    assert max(capped_kw) == 4.2
    assert sum(capped_kw) == pytest.approx(sum(free_kw), rel=0.2)
    assert np.flatnonzero(capped_kw)[0] == np.flatnonzero(free_kw)[0]


# The property: whatever net power some setting of the devices gives, a limit that allows it holds.

CAR_LEAST_KW = 3 * 0.23 * 6
FITTINGS = [
    {"heat_pump": {"power_kw": 3}, "water_heater": {}, "ev": {"power_kw": 11}, "battery": {"power_kw": 1}},
    {"heat_pump": {"power_kw": 3, "backup_kw": 2}, "water_heater": {}, "ev": {"power_kw": 11, "discharge_kw": 11}},
    {"chp": {}, "water_heater": {}, "ev": {"power_kw": 11, "discharge_kw": 11}},
    {"heat_pump": {"power_kw": 3, "modulating": True}, "water_heater": {}, "battery": {}},
    {"water_heater": {}},
    {},
]
SPECS = [HomeSpec.parse({"seed": seed, **fitting}) for seed, fitting in enumerate(3 * FITTINGS)]


def steady_setpoints(rng):
    """At random, each one that its device holds without cycling."""

    def one_kw(kind, home):
        if kind == "battery":
            return rng.uniform(-5, 5)
        if kind == "ev":
            return rng.choice([-1, 0, 1]) * rng.uniform(CAR_LEAST_KW, 11)
        if kind == "heat_pump":
            return rng.uniform(0, 3) if home.heat_pump.modulating else rng.choice([0, 3, rng.uniform(3, 5)])
        return rng.choice([0, -1 if kind == "chp" else HEATER_KW])

    setpoints = {}
    for kind in ("heat_pump", "chp", "water_heater", "ev", "battery"):
        p_kw = np.array([one_kw(kind, home) for home in SPECS if getattr(home, kind)], float)
        setpoints[kind] = Setpoints(p_kw=p_kw, q_kvar=np.full(len(p_kw), NAN))
    return setpoints


@pytest.fixture(scope="module")
def lived_in():
    """The homes at several times of a cold day under random setpoints, so that guards and run times are at work."""
    rng = np.random.default_rng(0)
    homes = Homes(SPECS, CLOCK, 300)
    moments = []
    for number, now_s in enumerate(CLOCK.start_s + 300 * np.arange(400)):
        homes.step(now_s, inputs(len(SPECS), outdoor_c=-10), steady_setpoints(rng))
        if number % 23 == 0:
            moments.append((now_s + 300, twin(homes)))
    return moments


def twin(homes):
    return deepcopy(homes, {id(homes._residents): homes._residents})


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), slack_kw=st.sampled_from([0.0, 0.3, 2.0]), pv_kw=st.sampled_from([0.0, 2.0, 15.0]))
def test_a_meter_limit_holds_whenever_the_devices_could_hold_it(lived_in, seed, slack_kw, pv_kw):
    rng = np.random.default_rng(seed)
    now_s, homes = lived_in[rng.integers(len(lived_in))]
    around = inputs(len(SPECS), pv_kw=pv_kw, outdoor_c=-10)
    possible_kw = twin(homes).step(now_s, around, steady_setpoints(rng)).totals.p_kw
    possible_kw -= pv_kw * rng.choice([0, 0.4, 1], len(SPECS))
    allowed = Span(low_kw=possible_kw - slack_kw * rng.random(), high_kw=possible_kw + slack_kw * rng.random())
    setpoints = steady_setpoints(rng) if rng.random() < 0.5 else {}

    limits = MeterLimits(allowed=allowed, curtailable_kw=around.pv_kw)
    totals = twin(homes).step(now_s, around, setpoints, limits).totals

    net_kw = totals.p_kw - pv_kw + totals.curtailed_kw
    assert (net_kw <= allowed.high_kw + 1e-5).all()
    assert (net_kw >= allowed.low_kw - 1e-5).all()
    assert not totals.beyond_limit_kw.any()


@settings(max_examples=15)
@given(moment=st.integers(0, 17), short_kw=st.floats(0.01, 20))
def test_a_limit_that_cannot_be_held_is_missed_by_the_least_and_reported(lived_in, moment, short_kw):
    now_s, homes = lived_in[moment]
    around = inputs(len(SPECS), outdoor_c=-10)
    lowest = steady_setpoints(np.random.default_rng(0))
    for setpoints in lowest.values():
        setpoints.p_kw[:] = -100
    least_kw = twin(homes).step(now_s, around, lowest).totals.p_kw

    allowed = Span.between(np.full(len(SPECS), NAN), least_kw - short_kw)
    totals = twin(homes).step(now_s, around, {}, MeterLimits(allowed=allowed, curtailable_kw=around.pv_kw)).totals

    assert totals.p_kw == pytest.approx(least_kw, abs=1e-5)
    assert totals.beyond_limit_kw == pytest.approx(short_kw, abs=1e-5)


def test_asking_for_the_local_rule_foretells_the_next_step_and_changes_nothing(lived_in):
    around = inputs(len(SPECS), outdoor_c=-10)
    for now_s, homes in lived_in:
        asked, left_alone = twin(homes), twin(homes)
        foretold_kw = asked.local_kw()
        step = asked.step(now_s, around, {})
        assert np.array_equal(step.totals.p_kw, left_alone.step(now_s, around, {}).totals.p_kw)
        for kind in ("heat_pump", "chp", "water_heater", "ev"):
            assert np.array_equal(foretold_kw[kind], step.devices[kind].p_kw)
