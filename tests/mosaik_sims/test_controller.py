"""What a user's class sees and answers, held against the result's tables, pandapower and hand calculations."""

import copy
import dataclasses
import json
import pickle

import cvxpy as cp
import numpy as np
import pandapower as pp
import pytest

import mosaik_sims
from mosaik_sims import Controller, Device, HomeSetpoint, Setpoint, plan_stores
from tests.support import hours, simulate

EVERYTHING = {f"homes.{kind}.share": 0.5 for kind in ("pv", "battery", "ev", "heat_pump", "water_heater")}
NOON = hours(1, "2025-06-15T12:00")


class Scripted(Controller):
    """Answers what a function makes of each observation, and keeps those."""

    def __init__(self, decide=lambda observation: {}, period_min=15):
        self.decide = decide
        self.period_min = period_min
        self.seen = []

    def step(self, observation):
        self.seen.append(observation)
        return self.decide(observation)


def run(folder, controller, settings, complete=True):
    return simulate(folder, [controller], EVERYTHING | settings, complete=complete)


def row_before(table, observation, **labels):
    """Of the plant step that the observation has measured."""
    rows = table[table.time == table.time[table.time < observation.time].max()]
    for column, label in labels.items():
        rows = rows[rows[column] == label]
    return rows.iloc[0] if labels else rows


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """A winter evening under the local rules, with a fee and a lead-in."""
    controller = Scripted()
    settings = hours(1, "2025-01-15T12:00", lead_in=0.5) | {"price.grid_fee.daily": [[0, 0.07]]}
    result = run(tmp_path_factory.mktemp("watched") / "out", controller, settings)
    return controller.seen, result


def test_only_the_periods_after_the_lead_in_are_scored(watched):
    seen, _ = watched
    assert [observation.scored for observation in seen] == [False] * 2 + [True] * 4


def test_measurements_are_those_of_the_tables_one_step_before(watched):
    seen, result = watched
    tables, observation = result["Scripted"], seen[-1]
    branches = row_before(tables.branches, observation).set_index("branch")
    network = observation.network
    assert network.loading_pct.to_dict() == pytest.approx(branches.loading_pct.to_dict())
    assert network.p_kw.to_dict() == pytest.approx(branches.p_kw.to_dict())
    assert observation.grid.loading_max_pct == pytest.approx(branches.loading_pct.max())
    buses = row_before(tables.bus, observation).set_index(["bus", "phase"])
    assert network.vm_pu.to_dict() == buses.vm_pu.to_dict()
    for home in observation.homes.values():
        row = row_before(tables.homes, observation, home=home.id)
        assert (home.room_c, home.q_kvar) == pytest.approx((row.room_c, row.q_kvar), nan_ok=True)
    [wind] = observation.plants
    assert (wind.kind, wind.home) == ("wind", None)
    assert wind.p_kw == pytest.approx(-row_before(tables.plants, observation, plant=wind.id).p_kw)
    assert observation.forecast.grid_fee_eur_kwh == pytest.approx(0.07)


def test_a_device_left_alone_then_draws_what_its_local_rule_wanted(watched):
    seen, result = watched
    drawn = result["Scripted"].devices.set_index(["time", "device"]).p_kw
    wanted = {
        (observation.time, device.id): device.local_kw
        for observation in seen[2:]
        for device in observation.devices
        if device.kind in ("heat_pump", "water_heater", "ev", "chp")
    }
    assert any(wanted.values())
    assert wanted == pytest.approx({key: drawn[key] for key in wanted})


def test_water_temperatures_are_there_for_homes_with_a_tank_alone(watched):
    observation = watched[0][-1]
    with_tank = {device.home for device in observation.devices if device.kind == "water_heater"}
    assert with_tank == {home.id for home in observation.homes.values() if 40 < home.water_c < 66}


def test_sensitivities_agree_with_pandapower(watched):
    observation = watched[0][-1]
    network = observation.network
    home = list(observation.homes.values())[-1]
    net = network.net  # what is done to it must not reach the sensitivities
    pp.runpp(net, numba=False)
    idle_pu = net.res_bus.vm_pu.copy()
    pp.create_load(net, home.bus, p_mw=0.002, q_mvar=0.001)
    pp.runpp(net, numba=False)
    linear = network.sensitivities
    expected_pu = linear.idle_vm_pu + 2 * linear.vm_pu_per_kw[home.id] + linear.vm_pu_per_kvar[home.id]
    assert linear.idle_vm_pu.to_numpy() == pytest.approx(idle_pu.to_numpy(), abs=1e-8)
    assert expected_pu.to_numpy() == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-5)  # second order in 2 kW
    assert linear.kw_per_kw.loc["Transformer-0", home.id].item() == pytest.approx(1, abs=0.01)
    assert network.branches.rating_kva["Transformer-0"] == 1000 * net.trafo.sn_mva[0]


def test_all_is_behind_the_transformer_and_one_home_behind_its_service_line(watched):
    observation = watched[0][-1]
    network = observation.network
    assert set(network.behind("Transformer-0")) == {*observation.homes, *(plant.id for plant in observation.plants)}
    home = next(iter(observation.homes.values()))
    [(_, _, service_line)] = network.graph.edges(home.bus, keys=True)
    assert network.behind(service_line) == [home.id]


def test_a_batterys_store_charges_and_discharges_as_its_datasheet_says(watched):
    battery = next(device for device in watched[0][-1].devices if device.kind == "battery")
    efficiency = battery.datasheet["efficiency"]
    plan = battery.store.plan(periods=2)
    asked = [*plan.constraints, plan.p_kw == [-2, 1]]
    cp.Problem(cp.Maximize(cp.sum(plan.energy_kwh)), asked).solve(cp.CLARABEL)
    left_kwh = battery.soc * battery.capacity_kwh - 0.25 * 2 / efficiency
    assert plan.energy_kwh.value == pytest.approx([left_kwh, left_kwh + 0.25 * efficiency], abs=1e-6)


def test_the_constraints_of_all_stores_can_be_met_and_heat_cannot_be_left_out(watched):
    for observation in watched[0][::3]:
        devices = [device for device in observation.devices if device.store]
        plan = plan_stores([device.store for device in devices])
        problem = cp.Problem(cp.Minimize(cp.sum(plan.p_kw)), plan.constraints)
        problem.solve(cp.CLARABEL)
        assert problem.status == cp.OPTIMAL
        pumps = [device.kind == "heat_pump" for device in devices]
        assert (plan.p_kw.value[pumps].sum(axis=1) > 1).all()


def test_devices_can_be_copied_pickled_hashed_and_written_as_json(watched):
    observation = watched[0][-1]
    device = next(device for device in observation.devices if device.store)
    for twin in (copy.deepcopy(device), pickle.loads(pickle.dumps(observation)).devices[0]):
        assert twin.store.energy_kwh == device.store.energy_kwh
        assert {twin} == {device}
    assert json.dumps(vars(device)) == json.dumps(dataclasses.asdict(device))
    assert Device(**vars(device)).store is None


def test_an_opened_line_reaches_the_topology_and_lost_messages_the_measurements(tmp_path):
    controller = Scripted()
    faults = [
        {"kind": "switched_line", "line": 14, "closed": False, "at_h": 0.3, "for_h": 0.3},
        {"kind": "lost_messages", "share": 0.5, "at_h": 0.7},
    ]
    run(tmp_path, controller, NOON | {"faults": faults})
    networks = [observation.network for observation in controller.seen]
    assert [network.branches.closed["Line-14"] for network in networks] == [True, True, False, True]
    assert networks[0].loading_pct.notna().all()
    assert all(observation.plants for observation in controller.seen)
    assert 0 < networks[-1].loading_pct.isna().mean() < 1


def test_homes_hold_an_export_limit_by_curtailing_and_the_grid_sees_it(tmp_path):
    def no_export(observation):
        return dict.fromkeys(observation.homes, HomeSetpoint(export_max_kw=0.5))

    result = run(tmp_path, Scripted(no_export), NOON | {"homes.battery.share": 0.25})
    tables = result["Scripted"]
    homes = tables.homes[tables.homes.time > tables.homes.time.min()]
    assert homes.net_kw.min() == pytest.approx(-0.5)
    roofs = tables.plants[~tables.plants.plant.str.startswith("wind")]
    assert tables.home_totals.curtailed_kwh.sum() == pytest.approx((roofs.available_kw - roofs.p_kw).sum() / 60)
    assert tables.scores["curtailed_kwh"] > 1
    assert roofs.p_kw.sum() == pytest.approx((tables.homes.demand_kw - tables.homes.net_kw).sum())
    assert "missed_limits" not in tables.tables
    assert mosaik_sims.verify(result, every=20).ok.all()


def test_a_limit_that_cannot_be_held_is_in_the_tables_and_the_next_observation(tmp_path):
    controller = Scripted(lambda observation: dict.fromkeys(observation.homes, HomeSetpoint(import_max_kw=0)))
    tables = run(tmp_path, controller, hours(1, "2025-01-15T19:00"))["Scripted"]
    homes = tables.homes[tables.homes.time > tables.homes.time.min()].set_index(["time", "home"])
    missed = tables.missed_limits.set_index(["time", "home"]).beyond_kw
    assert missed.to_dict() == pytest.approx(homes.net_kw[homes.net_kw > 1e-4].to_dict())
    assert set(tables.events.subject[tables.events.kind == "meter_limit"]) == set(tables.missed_limits.home)
    assert all(
        home.beyond_limit_kw == pytest.approx(max(home.p_kw, 0), abs=1e-4)
        for home in controller.seen[-1].homes.values()
    )


def test_bounds_hold_for_loads_generators_roofs_and_plants_and_then_lapse(tmp_path):
    def bound(observation):
        if observation.time.minute >= 30:
            return {}
        return {thing.id: Setpoint(p_min_kw=-0.2, p_max_kw=0.3) for thing in observation.devices + observation.plants}

    settings = hours(1, "2025-02-15T12:00") | {"homes.chp.share": 0.5, "homes.chp.modulating": True}
    tables = run(tmp_path, Scripted(bound), settings)["Scripted"]
    devices, plants = tables.devices, tables.plants
    bounded = devices[devices.time.dt.minute.between(1, 29) & devices.override.isin(["", "bound"])]
    assert bounded.p_kw.between(-0.2 - 1e-9, 0.3 + 1e-9).all()
    assert {"chp", "heat_pump"} <= set(bounded.kind[bounded.override == "bound"])
    assert plants.p_kw[plants.time.dt.minute.between(1, 29)].max() == pytest.approx(0.2)
    assert "bound" not in set(devices.override[devices.time.dt.minute >= 30])
    assert tables.home_totals.limited_min.max() >= 29


def test_the_limits_of_a_layer_reach_the_homes_past_the_layers_below(tmp_path):
    class Upper(Scripted):
        pass

    upper = Upper(lambda observation: dict.fromkeys(observation.homes, HomeSetpoint(export_max_kw=0)))
    layers = {"full.layers.hems": upper, "full.layers.compensation": Scripted(period_min=1)}
    homes = simulate(tmp_path, ["full"], EVERYTHING | hours(0.25, "2025-06-15T12:00") | layers)["full"].homes
    assert homes.net_kw[homes.time == homes.time.min()].min() < -1
    assert homes.net_kw[homes.time > homes.time.min()].min() == pytest.approx(0, abs=1e-9)


def test_records_become_a_table_whose_columns_may_come_and_go(tmp_path, monkeypatch):
    def note(observation):
        observation.record(minute=observation.time.minute, table="=1+1")
        if observation.time.minute == 30:
            observation.record(late=np.bool_(True))

    monkeypatch.setattr("mosaik_sims.study.results.writer._STEPS_A_PART", 20)
    table = run(tmp_path, Scripted(note), hours(1, lead_in=0.5))["Scripted"].controller
    assert table.minute.tolist() == table.time.dt.minute.tolist() == [0, 15, 30, 45]
    assert table.late.tolist() == [None, None, True, None]
    assert set(table["table"]) == {"=1+1"}


def test_on_start_and_on_finish_frame_the_steps_of_a_class_with_attributes_like_ours(tmp_path):
    class Framed(Scripted):
        start = log = record = "the user's"

        def on_start(self, observation):
            self.seen.append(("start", observation))

        def on_finish(self):
            self.seen.append("finish")

    controller = Framed()
    run(tmp_path, controller, hours(0.5))
    start, first, _, finish = controller.seen
    assert start == ("start", first)
    assert finish == "finish"


@pytest.mark.parametrize(
    ("decide", "words"),
    [
        (lambda seen: dict.fromkeys(seen.homes, 2.0), "Give a home a HomeSetpoint"),
        (lambda seen: dict.fromkeys(seen.homes, HomeSetpoint(export_max_kw=-2)), "Both limits are positive"),
        (lambda seen: {seen.devices[0].id: HomeSetpoint()}, "which is for a home"),
        (lambda seen: {seen.devices[0].id: Setpoint(p_min_kw=2, p_max_kw=1)}, "above p_max_kw"),
        (lambda seen: {seen.devices[0].id: Setpoint(p_max_kw=float("nan"))}, "Give a finite number"),
        (lambda seen: seen.record(plan=[1, 2]), "Record one number"),
        (lambda seen: seen.record(mode="on" if seen.time.minute > 1 else 0), "holds a number"),
    ],
)
def test_a_faulty_answer_ends_the_run_with_its_cure(tmp_path, decide, words):
    settings = hours(0.5) | {"homes.settled_start": False}
    result = run(tmp_path, Scripted(decide), settings, complete=False)
    assert words in result.summary["runs"]["Scripted"]["error"]


CIRCUIT = """
New Circuit.ring basekv=0.4 pu=1 r1=0.001 x1=0.001 r0=0.001 x0=0.001
New Linecode.cable nphases=3 r1=0.5 x1=0.08 r0=0.5 x0=0.08 c1=0 c0=0 units=km normamps=200
New Line.first bus1=sourcebus bus2=street linecode=cable length=0.1 units=km
New Line.second bus1=sourcebus bus2=street linecode=cable length=0.1 units=km
New Load.house bus1=street.1 phases=1 kv=0.231 kw=1
Set voltagebases=[0.4]
Calcvoltagebases
"""


def test_on_opendss_the_sensitivity_of_a_phase_doubles_when_one_of_two_cables_opens(tmp_path):
    (tmp_path / "ring.dss").write_text(CIRCUIT)
    controller = Scripted()
    fault = {"kind": "switched_line", "line": 1, "closed": False, "at_h": 0.1}
    settings = {"grid.source": str(tmp_path / "ring.dss"), "wind": [], "faults": [fault]}
    simulate(tmp_path / "out", [controller], hours(0.5) | settings)
    [home] = controller.seen[0].homes.values()
    both, one = (seen.network.sensitivities.vm_pu_per_kw[home.id][home.bus, home.phase] for seen in controller.seen)
    assert (both, one) == pytest.approx(-1000 * np.array([0.026, 0.051]) / (400**2 / 3), rel=0.01)  # R P / V²
    assert [seen.network.behind("Line-0") for seen in controller.seen] == [[], [home.id]]


def test_a_class_steers_a_community_battery_among_the_plants_of_a_three_phase_grid(tmp_path):
    controller = Scripted(lambda seen: {plant.id: 7.0 for plant in seen.plants if plant.store})
    tables = run(tmp_path, controller, hours(0.25) | {"battery": [{"name": "shed"}], "grid.phases": 3})["Scripted"]
    [seen] = controller.seen
    assert len(seen.homes) == 8
    assert "shed" not in [device.id for device in seen.devices]
    assert tables.devices.p_kw[tables.devices.device == "shed"].iloc[-1] == 7
    at_the_transformer = seen.network.sensitivities.kw_per_kw["shed"]["Transformer-0"]
    assert at_the_transformer.to_dict() == pytest.approx(dict.fromkeys("abc", 1 / 3), abs=0.01)
