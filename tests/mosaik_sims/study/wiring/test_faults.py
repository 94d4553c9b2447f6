import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import mosaik_sims
from grids.sources import load_network
from mosaik_sims.study.scenario.faults import Fault
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.wiring.channels import faulty_channel
from tests.support import hours, simulate


def setpoints(result, control):
    return result[control].devices.pivot(index="time", columns="device", values="p_set_kw")


def test_lost_messages_are_seeded_and_near_their_share_and_noise_has_its_size():
    def received(fault, seed=1):
        scenario = Scenario(seed=seed, faults=[Fault.parse(fault | {"at_h": -24})])
        channel = faulty_channel(scenario, "measurements", ["P[MW]", "soc"], [set()] * 50, 1)
        return np.array([channel({"time_s": 60.0 * step, "values": np.ones((2, 50))})["values"] for step in range(100)])

    lost = np.isnan(received({"kind": "lost_messages", "share": 0.3}))
    assert lost.mean() == pytest.approx(0.3, abs=0.02) and (lost[:, 0] == lost[:, 1]).all()
    assert (lost == np.isnan(received({"kind": "lost_messages", "share": 0.3}))).all()
    assert (lost != np.isnan(received({"kind": "lost_messages", "share": 0.3}, seed=2))).any()
    assert received({"kind": "meter_noise", "power_kw": 0.2}).std(axis=(0, 2)) == pytest.approx([0.0002, 0], abs=1e-5)


def test_delayed_setpoints_reach_the_device_that_much_later(tmp_path):
    result = simulate(
        tmp_path,
        ["correlation"],
        hours(1) | {"faults": [{"kind": "delayed_messages", "delay_min": 4, "links": ["setpoints"]}]},
    )
    battery = next(iter(result["correlation"].devices.query("kind == 'battery'").groupby("device")))[1]
    followed = np.isclose(battery.p_kw, battery.p_set_kw).reshape(4, 15)[1:]
    assert followed[:, 4:].all()
    assert (~followed[:, :4]).all(axis=1).any()


@pytest.mark.parametrize(("kind", "name"), [("silent_home", "home-1"), ("silent_aggregator", "feeder-1")])
def test_a_silent_party_follows_its_local_rules_until_it_is_heard_again(tmp_path, kind, name):
    faults = [{"kind": kind, "name": name, "at_h": 0.5, "for_h": 1.5}]
    result = simulate(
        tmp_path,
        ["full"],
        hours(2.5, "2025-04-15T01:00")
        | {"faults": faults, "homes.battery.share": 1.0, "compensation.meter_targets": False},
    )
    battery, home = (
        result["full"].devices.query("device == 'home-1-battery'"),
        result["full"].homes.query("home == 'home-1'"),
    )
    np.testing.assert_allclose(home.net_kw.iloc[40:120], 0, atol=1e-9)  # self-consumption
    assert np.isclose(battery.p_kw, battery.p_set_kw)[[*range(16, 30), *range(136, 150)]].all()
    assert result["full"].events.query("kind == 'fault'").text.str.endswith(("begins.", "ends.")).sum() == 2


def test_full_goes_on_through_lost_messages_noise_and_a_silent_operator(tmp_path):
    faults = [
        {"kind": "lost_messages", "share": 0.3},
        {"kind": "meter_noise", "power_kw": 0.1, "voltage_pu": 0.002},
        {"kind": "silent_operator", "at_h": 1, "for_h": 1},
    ]
    result = simulate(tmp_path / "faults", ["full"], hours(3, "2025-01-15T16:00") | {"faults": faults})
    assert not result.scores[["fallbacks", "discomfort_kh", "ev_missed_kwh"]].to_numpy().any()
    calm = simulate(tmp_path / "calm", ["full"], hours(0.5, "2025-01-15T16:00"))
    assert not setpoints(result, "full").iloc[:30].equals(setpoints(calm, "full"))
    assert setpoints(result, "full").iloc[60:120].notna().mean(axis=None) > 0.5


def test_a_biased_forecast_shifts_the_promise(tmp_path):
    honest, biased = (
        simulate(tmp_path / str(n), ["schedule"], hours(0.5, "2025-06-15T12:00") | {"faults": faults})[
            "schedule"
        ].aggregators.promised_kw.sum()
        for n, faults in enumerate(([], [{"kind": "forecast_bias", "bias": 0.5}]))
    )
    assert biased < honest - 1


def test_a_switched_line_cuts_homes_off_and_a_tie_brings_them_back(tmp_path):
    net = load_network("two_branches")
    tie = int(pp.create_line(net, 6, 11, 0.05, "NAYY 4x150 SE", in_service=False))
    pp.to_json(net, str(tmp_path / "ring.json"))
    faults = [
        {"kind": "switched_line", "line": 3, "at_h": 0.5},
        {"kind": "switched_line", "line": tie, "closed": True, "at_h": 1},
    ]
    result = simulate(
        tmp_path / "run", ["full"], hours(1.5) | {"grid.source": str(tmp_path / "ring.json"), "faults": faults}
    )
    tables = result["full"]
    assert result.scores.unsupplied_min["full"] == 30
    assert tables.bus[tables.bus.vm_pu.isna()].groupby("bus").size().to_dict() == {4: 30, 5: 30, 6: 30}
    assert tables.grid_changes[["element", "index", "value"]].to_numpy().tolist() == [
        ["line", 3, "false"],
        ["line", tie, "true"],
    ]
    cut_off = result.population.query("bus in (4, 5) and kind == 'home'").name  # noqa: F841 (the query reads it)
    assert tables.homes.query("home in @cut_off").groupby("time").demand_kw.sum().iloc[30:60].abs().max() == 0
    modelled = tables.bands.query("time == time.max() and home in @cut_off").upper_vm_pu.min()
    assert modelled < tables.bands.query("time == time.min() and home in @cut_off").upper_vm_pu.min() + 0.05
    assert mosaik_sims.verify(result).ok.all()


def test_an_unsolved_step_can_be_marked_and_is_counted(tmp_path):
    times = pd.date_range("2025-04-15 09:00", periods=30, freq="min", name="time")
    pd.Series(np.where(np.arange(30) == 20, 9e4, 0.0), times, name="p [kW]").to_csv(tmp_path / "wind.csv")
    wind = [{"bus": 17, "table": {"file": str(tmp_path / "wind.csv"), "max_value": 1e5}}]
    result = simulate(tmp_path / "run", ["full"], hours(0.5) | {"wind": wind, "grid.on_failure": "mark"})
    assert result.scores.loc["full", ["fallbacks", "voltage_violation_min"]].tolist() == [1, 1]
    assert result["full"].system.import_kw.isna().tolist() == [step == 20 for step in range(30)]
