"""Controls as objects, `in_process`, `stepping` and `simulation`."""

import asyncio
import os
import shutil
import signal
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import mosaik_sims
from mosaik_sims import InputError, SimulationError
from mosaik_sims.envs import FeederEnv
from tests.mosaik_sims.study import controllers_under_test
from tests.mosaik_sims.study.controllers_under_test import Tidal
from tests.support import HAMLET, Probe, command, hours, sets

SHORT = HAMLET | hours(1) | {"homes.settled_start": False, "homes.battery.share": 0.5}
TABLES = ("system", "bus", "homes", "devices", "plants", "home_totals")
PROBE = {"Probe": {"python": Probe}}


def run_here(out, controls, **settings):
    return mosaik_sims.run(controls=controls, settings=SHORT | settings, out=out, in_process=True, report=False)


def assert_same_tables(first, second, names=TABLES, **tolerance):
    for name in names:
        pd.testing.assert_frame_equal(first.table(name), second.table(name), check_exact=not tolerance, **tolerance)


@pytest.fixture(scope="module")
def from_file(tmp_path_factory):
    return run_here(tmp_path_factory.mktemp("file"), [f"{controllers_under_test.__file__}:Tidal"])["Tidal"]


def test_an_instance_gives_the_tables_of_its_file_and_keeps_its_state(from_file, tmp_path):
    controller = Tidal()
    assert_same_tables(run_here(tmp_path, [controller])["Tidal"], from_file, (*TABLES, "controller"))
    assert controller.calls == 4


def test_a_loop_gives_the_tables_of_the_same_controller(from_file, tmp_path):
    controller = Tidal()
    with mosaik_sims.stepping(settings=SHORT, out=tmp_path, name="mine", report=False) as run:
        while not run.done:
            run.step(controller.step(run.observation))
    assert run.result.complete
    assert_same_tables(run.result["mine"], from_file, (*TABLES, "controller"))
    with pytest.raises(InputError, match="the run is done"):
        run.step({})
    with pytest.raises(InputError, match="Only its own script"):
        mosaik_sims.check(tmp_path)


def test_the_environment_gives_them_within_the_rounding_of_its_actions(from_file, tmp_path):
    controller = Tidal()
    with FeederEnv(settings=SHORT, out=tmp_path) as env:
        env.reset()
        truncated = False
        while not truncated:
            *_, truncated, _ = env.step(env.action_for(controller.step(env.observation)))
        assert_same_tables(env.result["policy"], from_file, atol=1e-5)  # float32, of a few kW


def test_a_worker_runs_a_copy_of_a_local_class_and_the_moved_folder_repeats_it(from_file, tmp_path):
    class Local(Tidal):
        pass

    controller = Local()
    first = mosaik_sims.run(controls=[controller], settings=SHORT, out=tmp_path / "first", report=False)
    assert controller.calls == 0
    assert_same_tables(first["Local"], from_file)
    moved = shutil.move(first.folder, tmp_path / "moved")
    again = mosaik_sims.run(moved, out=tmp_path / "again", in_process=True, report=False)
    assert_same_tables(again["Local"], from_file)


def test_instances_of_one_class_get_numbered_names_and_a_class_its_parameters(tmp_path):
    result = run_here(tmp_path, [Tidal, Tidal(0.1)], **hours(0.25), **{"control.parameters.Tidal.share": 0.2})
    assert result.controls == ["Tidal", "Tidal-2"]
    first_kw, second_kw = (result[name].devices.p_set_kw.max() for name in result.controls)
    assert first_kw == pytest.approx(2 * second_kw)


def test_what_cannot_be_pickled_runs_in_process_alone_and_with_a_note(tmp_path):
    controller = Tidal()
    controller.lock = threading.Lock()
    with pytest.raises(InputError, match="Run it with in_process=True"):
        mosaik_sims.run(controls=[controller], settings=SHORT, out=tmp_path)
    notes = run_here(tmp_path, [controller], **hours(0.25)).summary["notes"]
    assert any("Only its script repeats the run of Tidal" in note for note in notes)


def test_a_breakpoint_reaches_the_debugger_in_process_and_is_refused_in_a_worker(tmp_path, monkeypatch):
    stops = []
    monkeypatch.setattr(sys, "breakpointhook", lambda: stops.append(sys._getframe(1).f_code.co_name))
    monkeypatch.delenv("PYTHONBREAKPOINT", raising=False)
    arguments = ("run", "--control", f"{controllers_under_test.__file__}:Stopping", *sets(HAMLET | hours(0.25)))
    assert command(*arguments, "--out", tmp_path / "here", "--in-process")[0] == 0
    assert stops == ["step"]
    status, printed = command(*arguments, "--out", tmp_path / "there")
    assert status == 3
    assert "Run it with --in-process" in printed


def test_two_runs_step_side_by_side_inside_a_running_event_loop(from_file, tmp_path):
    async def cell():
        runs = [mosaik_sims.stepping(settings=SHORT, out=tmp_path / name, report=False) for name in "ab"]
        while not runs[0].done:
            runs[0].step(Tidal().step(runs[0].observation))
            await asyncio.sleep(0)
            runs[1].step()
        return runs

    steered, left_alone = asyncio.run(cell())
    assert_same_tables(steered.result["stepping"], from_file)
    assert left_alone.result["stepping"].devices.p_set_kw.isna().all()


class Failing(Tidal):
    def __init__(self, fail):
        super().__init__()
        self.fail = fail
        self.finished = False

    def step(self, observation):
        if observation.time.minute == 30:
            self.fail()
        return super().step(observation)

    def on_finish(self):
        self.finished = True


def assert_half_is_stored(folder, steps=30):
    result = mosaik_sims.load(folder)
    assert not result.complete
    assert len(result[result.controls[0]].system) == steps
    assert result.scores.import_rms_kw.iloc[0] > 0


def test_an_exception_in_process_leaves_a_result_and_chains_its_origin(tmp_path):
    controller = Failing(lambda: 1 / 0)
    with pytest.raises(SimulationError, match="09:30") as caught:
        run_here(tmp_path, [controller, "local"])
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert controller.finished
    assert_half_is_stored(tmp_path)


@pytest.fixture
def heeding_ctrl_c():
    """A shell makes what it starts in the background ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_in_process_leaves_a_result_and_starts_no_further_control(tmp_path, heeding_ctrl_c):
    with pytest.raises(KeyboardInterrupt, match="marked incomplete"):
        run_here(tmp_path, [Failing(lambda: os.kill(os.getpid(), signal.SIGINT)), "local"])
    assert_half_is_stored(tmp_path)
    assert mosaik_sims.load(tmp_path)["local"].tables == []
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_error_in_on_finish_fails_the_run(tmp_path):
    class Careless(Tidal):
        def on_finish(self):
            raise OSError("disk full")

    with pytest.raises(SimulationError, match="disk full"):
        run_here(tmp_path, [Careless], **hours(0.25))


@pytest.mark.parametrize("error", [None, ValueError, KeyboardInterrupt])
def test_leaving_a_loop_early_leaves_a_result(tmp_path, error):
    def leave():
        with mosaik_sims.stepping(settings=SHORT, out=tmp_path, report=error is None) as run:
            run.step()
            run.step()
            if error:
                raise error("mine")

    if error:
        with pytest.raises(error, match="mine"):
            leave()
    else:
        leave()
        assert "incomplete" in (tmp_path / "report.html").read_text(encoding="utf-8").lower()
    assert_half_is_stored(tmp_path)


def test_a_faulty_answer_ends_the_loop_with_its_time_and_cure(tmp_path):
    run = mosaik_sims.stepping(settings=SHORT, out=tmp_path, report=False)
    with pytest.raises(SimulationError, match=r"09:01.*no device id"):
        run.step({"toaster": 1.0})
    assert run.done
    assert not run.result.complete


def open_world(out, control="local", **settings):
    return mosaik_sims.simulation(control=control, settings=SHORT | settings, sim_config=PROBE, out=out, report=False)


def test_a_world_that_nobody_adds_to_gives_the_tables_of_run(tmp_path):
    with open_world(tmp_path / "open", "correlation") as sim:
        opened = sim.run()
    assert_same_tables(opened["correlation"], run_here(tmp_path / "run", ["correlation"])["correlation"], atol=1e-9)


def test_added_power_is_in_the_balance_the_bill_and_verify_and_can_be_read_back(tmp_path):
    seen = {}
    with open_world(tmp_path, **{"homes.battery.share": 0}) as sim:
        source = sim.world.start("Probe", script=lambda time, _: (0.004 + time / 1e6, 0.001)).Probe()
        reader = sim.world.start("Probe", seen=seen).Probe()
        home = next(iter(sim.homes))
        sim.world.connect(source, sim.buses[5], ("value", "P_load[MW]"), ("other", "P_load[MW]"))
        sim.world.connect(source, sim.buses[7], ("other", "Q_load[MVar]"))
        sim.world.connect(source, sim.homes[home], ("other", "P_gen[MW]"))
        sim.world.connect(sim.grid, reader, "P_import[MW]")
        sim.world.connect(sim.entities["series-slots.Tariff-0"], reader, "price[EUR/kWh]")
        result = sim.run()
    tables = result["local"]
    system = tables.system
    assert system.other_kw.to_numpy() == pytest.approx(4 + 0.06 * np.arange(60) + 1 - 1)
    assert [1000 * step["Grid", "P_import[MW]"] for step in seen.values()] == pytest.approx(system.import_kw.tolist())
    roofs_kw = tables.plants.p_kw[~tables.plants.plant.str.startswith("wind")].sum()
    assert (tables.homes.demand_kw - tables.homes.net_kw).sum() == pytest.approx(roofs_kw + 60)
    assert mosaik_sims.verify(result, every=20).ok.all()
    assert any("A script added Probe-0, Probe-1" in note for note in result.summary["notes"])


def test_a_script_takes_a_device_a_roof_and_a_meter_from_the_control(tmp_path):
    with open_world(tmp_path, Tidal()) as sim:
        source = sim.world.start("Probe", script=lambda *_: (0.0007, 0.0)).Probe()
        battery, other_battery = [name for name in sim.devices if name.endswith("battery")][:2]
        roof = next(iter(sim.plants))
        sim.world.connect(source, sim.devices[battery], ("value", "P_set[MW]"))
        sim.world.connect(source, sim.plants[roof], ("other", "P_set[MW]"))
        sim.world.connect(source, sim.homes[other_battery.removesuffix("-battery")], ("value", "P_net_set[MW]"))
        sim.world.connect(sim.weather, source, "T_air[degC]")
        tables = sim.run()["Tidal"]
    assert any("Probe-0 read the plant within the step" in note for note in sim.result.summary["notes"])
    devices = tables.devices.set_index("device")
    assert devices.loc[battery, ["p_kw", "p_set_kw"]].to_numpy() == pytest.approx(0.7)
    assert devices.p_set_kw[other_battery].nunique() == 4
    assert tables.plants.set_index("plant").p_kw[roof].max() == 0
    assert tables.homes.set_index("home").net_kw[other_battery.removesuffix("-battery")].to_numpy() == pytest.approx(
        0.7
    )


def test_a_failing_simulator_of_the_script_is_named_and_leaves_a_result(tmp_path):
    with open_world(tmp_path) as sim:
        source = sim.world.start("Probe", script=lambda time, _: (0.001 / (time < 1800),)).Probe()
        sim.world.connect(source, sim.buses[5], ("value", "P_load[MW]"))
        with pytest.raises(SimulationError, match=r"(?s)Probe-0 failed at .*09:30.*ZeroDivisionError"):
            sim.run()
    assert_half_is_stored(tmp_path, steps=29)  # a source runs a step ahead of the writer


def test_links_that_would_be_lost_are_refused_and_a_world_left_unrun_is_incomplete(tmp_path):
    with open_world(tmp_path) as sim:
        source = sim.world.start("Probe").Probe()
        with pytest.raises(InputError, match=r"Set grid\.phases = 3"):
            sim.world.connect(source, sim.buses[5], ("value", "P_load_a[MW]"))
        with pytest.raises(InputError, match=r"Call sim\.run"):
            sim.world.run(until=60)
    assert not sim.result.complete
    with pytest.raises(InputError, match="cannot foresee"):
        mosaik_sims.simulation(control="ideal")


def test_a_measurement_that_steers_without_a_delay_is_refused_with_the_cure(tmp_path):
    with open_world(tmp_path) as sim:
        probe = sim.world.start("Probe").Probe()
        sim.world.connect(sim.buses[5], probe, "Vm[pu]")
        sim.world.connect(probe, sim.buses[5], ("value", "P_load[MW]"))
        with pytest.raises(InputError, match=r"time_shifted=sim\.step_s"):
            sim.run()
