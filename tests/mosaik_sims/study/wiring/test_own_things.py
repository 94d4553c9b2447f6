"""Users' grids, data and simulators, by the examples in `scenarios`."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl

import mosaik_sims
from grids.sources import load_network
from tests.support import SCENARIOS, hours, simulate

KERBER = [name for name in dir(pn) if name.startswith(("create_kerber", "kb_extrem"))]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if "landnetz" in name else pytest.mark.peers) for name in KERBER]
)
def test_the_default_scenario_runs_on_every_kerber_grid(tmp_path, name):
    settings = hours(0.5, "2025-04-15T13:00") | {
        "grid.source": f"pandapower:{name}",
        "time.step_s": 900,
        "record.tables": [],
    }
    result = simulate(tmp_path, ["correlation"], settings)
    assert (result.population.kind == "home").sum() == len(getattr(pn, name)().load)
    assert result.scores.fallbacks.sum() == 0


def test_the_village_has_its_devices_and_runs_in_three_phases(tmp_path):
    result = simulate(tmp_path, ["full"], hours(0.5) | {"grid.phases": 3}, "village")
    counts = {"home": 57, "pv": 34, "heat_pump": 29, "battery": 20, "ev": 20, "water_heater": 17, "chp": 6, "wind": 1}
    assert result.population.kind.value_counts().to_dict() == counts
    assert set(result.population.phase) == {"abc", "a", "b", "c"} and result.scores.unbalance_max_pct["full"] > 0.05
    assert any("assumed r0_ohm_per_km" in note for note in result.summary["notes"])
    assert mosaik_sims.verify(result, every=10).ok.all()


def test_own_tables_on_a_matpower_grid(tmp_path):
    result = simulate(tmp_path, ["local"], hours(2, "2025-04-15T18:00"), "own_data")
    tables = result["local"]
    assert tables.homes.groupby("home").base_kw.mean().tolist() == pytest.approx([0.91, 0.78, 0.91, 0.78])
    assert tables.indicators.price_eur_kwh.mean() == pytest.approx(0.39)
    assert tables.plants.query("plant == 'wind-1'").p_kw.mean() == pytest.approx(
        pd.read_csv(SCENARIOS / "turbine.csv").p_kw[21]
    )
    assert mosaik_sims.verify(result, every=20).ok.all()


@pytest.mark.parametrize("save", [pp.to_json, pp.to_excel], ids=["json", "xlsx"])
def test_a_saved_grid_keeps_its_tap_changer_working(tmp_path, request, save):
    net, path = load_network("pandapower:create_kerber_landnetz_kabel_1"), tmp_path / f"grid.{request.node.callspec.id}"
    net.trafo[["tap_side", "tap_neutral", "tap_min", "tap_max", "tap_step_percent", "tap_pos", "tap_changer_type"]] = [
        "hv",
        0,
        -2,
        2,
        2.5,
        0,
        "Ratio",
    ]
    net.ext_grid["vm_pu"] = 1.04
    DiscreteTapControl(net, 0, 0.98, 1.02)
    save(net, str(path))
    result = simulate(tmp_path / "run", ["local"], hours(0.25) | {"grid.source": str(path)})
    assert result["local"].grid_changes[["element", "column"]].to_numpy().tolist() == [["trafo", "tap_pos"]]
    assert result["local"].bus.query("bus == 1").vm_pu.between(0.98, 1.02).all()
    assert "pandapower solves this network" in result["local"].events.text[0]
    assert mosaik_sims.verify(result).ok.all()


def run_on_opendss(tmp_path, source, changes=None):
    settings = hours(0.75, "2025-07-10T16:00") | {
        "grid.source": source,
        "wind": [],
        "homes.ev.share": 0.0,
        "homes.kw_per_household": 4,
    }
    result = simulate(tmp_path, ["hierarchy"], settings | (changes or {}))
    assert result.scores.fallbacks.sum() == 0 and result["hierarchy"].bands.nominal_vm_pu.between(0.9, 1.1).all()
    assert result["hierarchy"].system.other_kw.abs().max() < 0.01  # every load has become a home
    assert mosaik_sims.verify(result).ok.all()
    assert result.write_report().stat().st_size > 1e6
    return result


def test_the_hierarchy_runs_on_ieee37_through_opendss(tmp_path):
    assert set(run_on_opendss(tmp_path, "ieee37:opendss").population.phase) == {"ab", "bc", "ca"}


@pytest.mark.samples
def test_the_hierarchy_runs_on_ieee13_with_its_regulators(tmp_path, data):
    moving_taps = {"homes.settled_start": False}  # all heat pumps start together
    result = run_on_opendss(tmp_path, str(data / "samples/opendss/13Bus/IEEE13Nodeckt.dss"), moving_taps)
    assert set(result["hierarchy"].grid_changes.column) == {"taps"}


@pytest.mark.peers
def test_simbench_runs_with_its_profiles(tmp_path):
    import simbench

    code, row = "1-LV-rural1--0-sw", (31 + 29 + 31 + 14) * 96 + 11 * 4  # 15 April 2016, 12:00 summer time
    result = simulate(
        tmp_path, ["local"], hours(0.25, "2016-04-15T12:00") | {"grid.source": f"simbench:{code}", "wind": []}
    )
    profiles = simbench.get_absolute_values(simbench.get_simbench_net(code), profiles_instead_of_study_cases=True)
    expected_kw = 1000 * (profiles["load", "p_mw"].loc[row].sum() - profiles["sgen", "p_mw"].loc[row].sum())
    base_kw = result["local"].homes.groupby("time").base_kw.sum().to_numpy()
    plants = result["local"].plants
    own_plants_kw = plants[plants.plant.str.startswith("sgen")].groupby("time").p_kw.sum().to_numpy()
    np.testing.assert_allclose(result["local"].system.other_kw + base_kw - own_plants_kw, expected_kw)
    np.testing.assert_allclose(own_plants_kw, 1000 * profiles["sgen", "p_mw"].loc[row].sum())
    assert mosaik_sims.verify(result).ok.all()


def test_mosaik_pandapower_2_as_the_grid_gives_the_same_voltages(tmp_path):
    theirs, ours = (
        simulate(tmp_path / "theirs", None, hours(0.5), "own_grid_simulator"),
        simulate(tmp_path / "ours", None, hours(0.5)),
    )
    np.testing.assert_allclose(theirs["local"].bus.vm_pu, ours["local"].bus.vm_pu, atol=1e-6, rtol=0)
    np.testing.assert_allclose(theirs["local"].system.losses_kw, ours["local"].system.losses_kw, atol=1e-4)
    assert theirs.complete
    assert theirs["local"].branches.branch.tolist() == ours["local"].branches.branch.tolist()
    for column in ("loading_pct", "p_kw", "losses_kw"):
        np.testing.assert_allclose(theirs["local"].branches[column], ours["local"].branches[column], atol=1e-3)


def test_mosaik_csv_as_a_source_is_played_until_it_runs_out(tmp_path):
    result = simulate(tmp_path / "run", ["correlation"], hours(1, "2025-04-14T01:30"), "own_source")
    assert result["correlation"].plants.query("plant == 'wind-1'").p_kw.tolist() == pytest.approx(
        [3.0] * 30 + [4.1] * 30
    )
    late = simulate(
        tmp_path / "late", ["local"], hours(12, "2025-04-15T20:00") | {"time.step_s": 900}, "own_source", complete=False
    )
    assert "your-wind failed at 2025-04-16 00:00 CEST: it stops stepping" in late.summary["runs"]["local"]["error"]


@pytest.mark.peers
def test_a_pysimmods_battery_follows_our_controller_from_its_own_environment(tmp_path):
    command = f"{os.environ['PYSIMMODS_PYTHON']} -m pysimmods.mosaik_bridge.pysim_mosaik %(addr)s"
    result = simulate(
        tmp_path,
        None,
        hours(1) | {"simulators.battery.cmd": command, "simulators.battery.cwd": str(tmp_path)},
        "own_battery",
    )
    for _, battery in result["correlation"].devices.query("kind == 'battery'").groupby("device"):
        np.testing.assert_allclose(battery.p_kw.iloc[15:], battery.p_set_kw.iloc[15:], atol=1e-6)
        assert np.corrcoef(battery.p_kw.iloc[1:], battery.soc.diff().iloc[1:])[0, 1] > 0.99
    assert result["local"].devices.query("kind == 'battery'").p_kw.abs().mean() > 0.1


def test_an_fmu_takes_the_buildings_place(tmp_path):
    for name in ("room_fmu.py", "own_building.toml"):
        shutil.copy(SCENARIOS / name, tmp_path)
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", "room_fmu.py"], cwd=tmp_path, check=True)
    settings = hours(1, "2025-01-15T03:00") | {
        "homes.heat_pump": {"power_kw": 1e-9, "buffer_share": 0.0},
        "homes.chp.share": 0.0,
        "homes.spread": 0.0,
    }
    (tmp_path / "sky.csv").write_text(
        "time,ghi,temp_air,wind_speed\n" + "".join(f"2025-01-15 0{h}:00,0,-4,2\n" for h in range(9))
    )
    settings["weather"] = {"source": str(tmp_path / "sky.csv"), "latitude": 52.0, "longitude": 13.0}
    result = simulate(tmp_path / "run", ["correlation"], settings, tmp_path / "own_building.toml")
    settled_c, kept = -4 + 420 / 220, 1 - 60 * 220 / (165_000 * 140)
    room_c = result["correlation"].homes.dropna().room_c.iloc[-1]
    assert room_c == pytest.approx(settled_c + (21 - settled_c) * kept**59, abs=1e-6)  # we hear of it one step late
