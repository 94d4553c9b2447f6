"""Simulators in other processes, and every way in which they fail."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mosaik_sims.study.wiring.links import Wiring
from tests.support import hours, simulate

FILE = Path(__file__).parents[1] / "simulators_under_test.py"


def constant(role, port, value, unit=None, **more):
    swap = {"python": f"{FILE}:Constant", "model": "Constant", "params": {"value": value}} | more
    swap["ports"] = {port: {"name": "out"} | ({"unit": unit} if unit else {})} | more.get("ports", {})
    return {f"simulators.{role}": {key: item for key, item in swap.items() if key != "python" or "cmd" not in more}}


@pytest.fixture
def started_by_cmd(monkeypatch):
    """The ids of the simulators that have been given a process of their own."""
    ids = set()
    where_to_run = Wiring._where_to_run

    def watched(self, sid):
        place = where_to_run(self, sid)
        if place.cmd:
            ids.add(sid)
        return place

    monkeypatch.setattr(Wiring, "_where_to_run", watched)
    return ids


def assert_same(first, second, control):
    for table in set(first[control].tables) - {"events"}:
        left, right = (r[control].table(table) for r in (first, second))
        keys = [name for name in ("time", "aggregator", "home") if name in left]
        pd.testing.assert_frame_equal(
            *(t.sort_values(keys, kind="stable", ignore_index=True) for t in (left, right)), check_exact=True
        )


def test_weather_household_and_request_can_each_be_replaced(tmp_path):
    settings = (
        hours(0.5)
        | constant("weather", "wind_speed[m/s]", 54.0, "km/h")
        | constant("household", "P[MW]", 700.0, "W", buses=[3])
    )
    settings |= constant("request", "P[MW]", 4.0, "kW") | {"hierarchy.request.rule": "simulator"}
    result = simulate(tmp_path, ["hierarchy"], settings)
    tables = result["hierarchy"]
    np.testing.assert_allclose(tables.plants.query("plant == 'wind-1'").p_kw, result.scenario["wind"][0]["rated_kw"])
    np.testing.assert_allclose(tables.homes.query("home == 'home-1'").demand_kw, 0.7)
    assert tables.requests.groupby("time").request_kw.sum().tolist() == pytest.approx([4, 4])


def test_a_foreign_controller_steers_our_batteries(tmp_path):
    settings = hours(0.25) | constant(
        "controller", "P_set[MW]", 1.5, ports={"P_set[MW]": {"name": "out", "unit": "kW", "sign": -1}, "soc": "heard"}
    )
    np.testing.assert_allclose(
        simulate(tmp_path, ["external"], settings)["external"].devices.query("kind == 'battery'").p_kw, -1.5
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "Konstant"}, "Did you mean Constant"),
        ({"params": {"valu": 1}}, "params.valu is no parameter.*Did you mean value"),
        ({"params": {"value": "{rated_kwh}"}}, "no placeholder. Did you mean rated_kw"),
        ({"ports": {"P[MW]": "outt"}}, "no attribute 'outt'. Did you mean out"),
    ],
)
def test_a_map_is_checked_against_the_metadata_before_the_run(tmp_path, change, message):
    result = simulate(tmp_path, ["local"], hours(0.25) | constant("wind", "P[MW]", 0.0, **change), complete=False)
    assert pd.Series(result.summary["runs"]["local"]["error"]).str.contains(message).all()
    assert result["local"].tables == []


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (
            "raises",
            "your-wind failed at 2025-04-15 09:10 CEST: ValueError: the gearbox broke.*simulators_under_test.py",
        ),
        ("killed", "your-wind failed at 2025-04-15 09:10 CEST: .*exit status was 9"),
        ("killed while idle", "your-wind failed at 2025-04-15 09:1. CEST: .*exit status was 9"),
        ("hangs", "your-wind failed at 2025-04-15 09:10 CEST: it gave no answer within 2 s"),
        ("nan", "failed at 2025-04-15 09:10 CEST: your-wind.0 sent nan"),
        ("init", "your-wind failed at 2025-04-15 09:00 CEST: .*no licence for this model"),
    ],
)
def test_a_failing_remote_simulator_is_named_and_leaves_results_and_no_process(tmp_path, fault, message):
    start = {"fault": fault, "pid_file": str(tmp_path / "pid")}
    settings = (
        hours(0.5)
        | constant("wind", "P[MW]", 0.001, cmd=f"%(python)s {FILE} %(addr)s", start=start)
        | {"simulators.timeout_s": 2}
    )
    result = simulate(tmp_path / "run", ["local"], settings, complete=False)
    assert (
        not result.complete and pd.Series(result.summary["runs"]["local"]["error"]).str.contains(f"(?s){message}").all()
    )
    assert fault == "init" or 8 <= len(result["local"].system) <= 14
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


@pytest.mark.parametrize(
    ("cmd", "message"),
    [
        ("%(python)s -c 'import time; time.sleep(600)' %(addr)s", "did not connect within 1 s"),
        ("%(python)s -c 'import nothing_here' %(addr)s", "No module named 'nothing_here'"),
        ("no-such-program %(addr)s", "its command did not start"),
    ],
)
def test_a_simulator_that_never_connects(tmp_path, cmd, message):
    settings = (
        hours(0.25)
        | constant("wind", "P[MW]", 0.0, cmd=cmd)
        | {"simulators.start_timeout_s": 1 if "sleep" in cmd else 20}
    )
    assert message in simulate(tmp_path, ["local"], settings, complete=False).summary["runs"]["local"]["error"]


def test_communities_by_cmd_and_connect_give_the_same_results_as_one_process(tmp_path, started_by_cmd):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = subprocess.Popen(
        [sys.executable, "-m", "mosaik_sims", "serve", "hems", "--listen", str(port), "--timeout", "120"]
    )
    try:
        placed = {
            "simulators": {"communities": 2, "separate": ["network-1"], "addresses": {"hems-2": f"127.0.0.1:{port}"}}
        }
        apart = simulate(tmp_path / "apart", ["full"], hours(1) | placed)
        assert server.wait(20) == 0
    finally:
        server.kill()
    assert started_by_cmd == {"network-1"}
    assert_same(apart, simulate(tmp_path / "together", ["full"], hours(1)), "full")


@pytest.mark.peers
@pytest.mark.parametrize(
    ("controls", "separate"),
    [
        (["full"], ["all"]),
        (["local", "ideal"], ["ideal", "forecast-minute"]),
        (["correlation", "compensation", "my_controller.py:MyController"], ["aggregator", "planner", "controller"]),
    ],
    ids=["full", "ideal", "others"],
)
def test_simulators_give_the_same_results_in_their_own_processes(
    tmp_path, monkeypatch, started_by_cmd, controls, separate
):
    monkeypatch.chdir(Path(__file__).parents[4] / "scenarios")
    apart, together = (
        simulate(tmp_path / str(n), controls, hours(1) | {"simulators.separate": names})
        for n, names in enumerate((separate, []))
    )
    assert started_by_cmd >= ({"grid", "household", "hems", "network"} if separate == ["all"] else set(separate))
    for control in apart.controls:
        assert_same(apart, together, control)


def test_a_placeholder_has_the_size_that_we_worked_out_and_an_unset_key_is_named(tmp_path):
    ports = {"P_set[MW]": "heard", "P[MW]": {"name": "out", "unit": "kW"}, "soc": "out"}
    swap = {"python": f"{FILE}:Constant", "model": "Constant", "params": {"value": "{power_kw}"}, "ports": ports}
    settings = hours(0.25) | {"simulators.heat_pump": swap, "homes.spread": 0.0, "homes.heat_pump.buffer_share": 0.0}
    pumps = simulate(tmp_path / "sized", ["local"], settings)["local"].devices.query("kind == 'heat_pump'")
    # 220 W/K from −12 to 21 °C, at a COP of 3.9 times the 0.688 of a lift of 47 K.
    np.testing.assert_allclose(pumps.p_kw, 0.220 * 33 / (3.9 * 0.688))

    unset = settings | {"simulators.heat_pump.params.value": "{buffer}"}
    error = simulate(tmp_path / "unset", ["local"], unset, complete=False).summary["runs"]["local"]["error"]
    assert "{buffer} has no value for home-" in error
