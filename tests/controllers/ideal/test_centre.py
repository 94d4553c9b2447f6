"""The tracker and the guard, minute by minute, against a line whose physics is written out here."""

import numpy as np
import pytest

from controllers.ideal.centre import Centre, Sight
from controllers.ideal.guard import Minute
from tests.controllers.ideal.street import BATTERY, CAR, ROOM, foresight, network, states


def minutes(known, line, soc, supply_kw, plugged_min=0, unseen_kw=0.0, vm_pu=1.0):
    """The line's loading, the device's power, the curtailed power, and the events. One lossless device, no load."""
    centre = Centre(known, line, 0.95, 1.05)
    rating_kva = vm_pu * line["ratings_kva"][0]
    last = Minute(np.zeros(1), np.zeros(1), np.zeros(1))
    flow_kw = unseen_kw
    rows = []
    events = []
    for minute, available_kw in enumerate(supply_kw):
        now = states([soc], last.device_kw, plugged_s=3600.0 * (minute < plugged_min))
        measured = {"version": 0, "last": [1.0, flow_kw, 0.0], "last_ratings_kva": [rating_kva]}
        orders = centre.step(Sight(60 * minute, now, 0.0, np.zeros(1), np.array([available_kw]), last, line, measured))
        last = Minute(np.zeros(1), np.nan_to_num(orders.supply_share, nan=1) * available_kw, orders.device_kw)
        soc += orders.device_kw[0] / 60 / known.stores.kwh_per_soc[0]
        flow_kw = unseen_kw + orders.device_kw[0] - last.supply_kw[0]
        rows.append([abs(flow_kw) / rating_kva, orders.device_kw[0], available_kw - last.supply_kw[0]])
        events += orders.events
    return *np.array(rows).T, events


def test_a_peak_within_the_slot_goes_to_the_battery_first_and_only_the_rest_is_curtailed():
    known = foresight([BATTERY], [0.5], [-15] * 8)
    loading, p_kw, curtailed_kw, events = minutes(known, network(20.0), 0.5, [15.0, 24.0, 30.0])
    assert loading.max() <= 1 and not events
    assert p_kw[1:] == pytest.approx([5, 5])
    assert curtailed_kw == pytest.approx([0, 0, 30 - 5 - 0.995 * 20])


def test_the_measured_flow_and_voltage_set_the_curtailment_and_no_room_is_heated_to_avoid_it():
    known = foresight([ROOM], [0.5], [-15] * 8, temp_air_c=21)
    _, p_kw, curtailed_kw, _ = minutes(known, network(20.0), 0.5, [15.0] * 3, unseen_kw=-10.0, vm_pu=1.04)
    assert p_kw.max() < 0.1
    assert curtailed_kw + p_kw == pytest.approx([25 - 0.995 * 1.04 * 20] * 3)


def test_a_limit_that_nothing_can_hold_is_one_event():
    known = foresight([BATTERY], [0.5], [0] * 8)
    *_, events = minutes(known, network(20.0), 0.5, [0.0] * 3, unseen_kw=40.0)
    assert [event.kind for event in events] == ["network_limit"]


def test_a_car_that_is_behind_its_plan_is_still_full_at_its_true_departure():
    known = foresight([CAR], [0.76], [0] * 4, plugged=[1, 1, 0, 0])
    _, p_kw, _, _ = minutes(known, network(), 0.56, [0.0] * 120, plugged_min=120)
    assert p_kw.sum() / 60 == pytest.approx(12)
