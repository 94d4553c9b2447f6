"""Small scenarios, run in this process so that tests do not pay for starting one."""

import contextlib
import io
import sys
from pathlib import Path

import mosaik
import mosaik_api_v3

import mosaik_sims
from mosaik_sims.inputs.held import holding
from mosaik_sims.study import cli
from mosaik_sims.study.controls import find_control
from mosaik_sims.study.results import folder as store
from mosaik_sims.study.running.job import Job
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.simulation import Simulation
from mosaik_sims.study.scenario.files import draft

SCENARIOS = Path(__file__).parents[1] / "scenarios"
HOUR = 1 / 24
HAMLET = {"grid.source": "pandapower:create_kerber_landnetz_kabel_1"}


def hours(count, start="2025-04-15T09:00", lead_in=0):
    return {"time.start": start, "time.days": count * HOUR, "time.lead_in_days": lead_in * HOUR}


def simulate(out, controls, settings, scenario=None, complete=True):
    """On eight homes, unless a scenario is given."""
    study = prepare(draft(scenario or {}, settings if scenario else HAMLET | settings, controls))
    return simulate_study(study, out, complete)


def simulate_study(study, out, complete=True):
    folder, grid_file = store.create(study, Path(out))
    statuses = {}
    for entry in study.scenario.control.compare:
        control = find_control(entry)
        earlier = control.runs_after
        earlier_scores = store.scores_of(folder, study, earlier, statuses[earlier]) if earlier else {}
        job = Job(entry, study.scenario, study.layout, grid_file, folder / control.name, earlier_scores)
        with holding(study.held):
            status = statuses[control.name] = Simulation(job).run()
        assert not complete or status.outcome == "done", status.error
    store.write_summary(folder, study, statuses)
    return mosaik_sims.load(folder)


def command(*arguments):
    """Exit status, and all that was printed."""
    output, argv = io.StringIO(), sys.argv
    sys.argv = ["mosaik-sims", *map(str, arguments)]
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
            cli.main()
    except SystemExit as stop:
        return stop.code or 0, output.getvalue()
    finally:
        sys.argv = argv


def sets(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


class Probe(mosaik_api_v3.Simulator):
    """Sends `script(time, eid)` on `value` and `other`, and keeps what it gets in `seen[time][source, attr]`."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["value", "other"], "any_inputs": True}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Probe": model}})
        self.count = 0

    def init(self, sid, time_resolution=1.0, step_size=60, script=None, seen=None):
        self.step_size, self.script, self.seen = step_size, script, {} if seen is None else seen
        return self.meta

    def create(self, num, model):
        self.count += num
        return [{"eid": str(index), "type": model} for index in range(self.count - num, self.count)]

    def step(self, time, inputs, max_advance):
        self.time = time
        links = ((attr, sources) for attrs in inputs.values() for attr, sources in attrs.items())
        self.seen[time] = {
            (source.partition(".")[2], attr): value for attr, sources in links for source, value in sources.items()
        }
        return time + self.step_size

    def get_data(self, outputs):
        return {eid: dict(zip(attrs, self.script(self.time, int(eid)), strict=False)) for eid, attrs in outputs.items()}


def world(cache=False, time_resolution=1.0, **simulators):
    config = {
        name: {"python": reference} for name, reference in (simulators | {"Probe": "tests.support:Probe"}).items()
    }
    return mosaik.World(
        config, cache=cache, time_resolution=time_resolution, skip_greetings=True, configure_logging=False
    )
