"""Runs a study's controls side by side, each in a process of its own; or one after another in this one."""

import tempfile
import time
from functools import partial
from pathlib import Path

from mosaik_sims._base.pickled_code import name_in
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.held import holding
from mosaik_sims.study.controls import find_control
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.result import Result
from mosaik_sims.study.results import folder as result_folder
from mosaik_sims.study.results.status import Status
from mosaik_sims.study.running.ending import raise_unless_complete, store_result
from mosaik_sims.study.running.job import Job
from mosaik_sims.study.running.machine import usable_cores
from mosaik_sims.study.running.progress_bars import ShowProgress
from mosaik_sims.study.running.simulation import Simulation
from mosaik_sims.study.running.worker_process import WorkerProcess
from mosaik_sims.study.siting.study import Study
from mosaik_sims.study.wiring.readings import StepReadings

_POLL_EVERY_S = 0.1


def execute(
    study: Study,
    out: Path | None,
    workers: int | None,
    progress: ShowProgress | None = None,
    report: bool = True,
    in_process: bool = False,
) -> Result:
    """Raises `SimulationError`, `InputError` or `KeyboardInterrupt` once what there is has been stored."""
    if not in_process:
        _check_all_can_be_copied(study)
    folder, grid_file = result_folder.create(study, out)
    batch = _Batch(study, folder, grid_file)
    result_folder.write_summary(folder, study, batch.statuses)
    interrupted = batch.run_here(progress) if in_process else batch.run(workers or usable_cores(), progress)
    result = store_result(folder, study, batch.statuses, report)
    raise_unless_complete(result, batch.statuses, interrupted, batch.first_error)
    return result


def _check_all_can_be_copied(study: Study) -> None:
    faults = [
        f"{name_in(held.file_name)} cannot go to a process of its own, since {held.not_stored_because}. "
        "Run it with in_process=True, or make that part in on_start."
        for held in study.held.values()
        if held.not_stored_because
    ]
    if faults:
        raise InputError(*faults)


def run_order(controls: list[Control]) -> list[Control]:
    """Those that others wait for start first, then the slow ones; and those that must wait, last."""
    awaited = {control.runs_after for control in controls}
    return sorted(controls, key=lambda one: (one.runs_after is not None, one.name not in awaited, not one.slow))


class _Batch:
    """The workers of one study, and the status of each control by its name."""

    def __init__(self, study: Study, folder: Path, grid_file: Path) -> None:
        self._study = study
        self._folder = folder
        self._grid_file = grid_file
        self.first_error: BaseException | None = None  # of those in this process
        controls = {entry: find_control(entry) for entry in study.scenario.control.compare}
        self._entries = {control.name: entry for entry, control in controls.items()}
        self._waiting = run_order(list(controls.values()))
        self._running: dict[str, WorkerProcess] = {}
        self.statuses = {name: Status("waiting") for name in self._entries}

    def run_here(self, progress: ShowProgress | None) -> bool:
        """One after another, with the user's own objects. Returns whether the user interrupted it."""
        for control in self._waiting:
            job = self._job_of(control)
            if job is None:
                continue
            simulation = Simulation(job)
            if progress:
                simulation.listeners.append(partial(self._show_step, progress, control.name))
            with holding(self._study.held):
                self.statuses[control.name] = simulation.run()
            self.first_error = self.first_error or simulation.error
            if simulation.status.outcome == "interrupted":
                return True
        return False

    def _show_step(self, progress: ShowProgress, name: str, step: StepReadings) -> None:
        times = self._study.scenario.time
        progress(name, (step.time_s + times.step_s) / times.end_s)

    def run(self, workers: int, progress: ShowProgress | None) -> bool:
        """Returns whether the user interrupted it. A first Ctrl-C lets the workers store their tables."""
        with tempfile.TemporaryDirectory() as scratch:
            return self._run_workers(workers, progress, Path(scratch))

    def _run_workers(self, workers: int, progress: ShowProgress | None, scratch: Path) -> bool:
        interrupted = False
        while self._running or (self._waiting and not interrupted):
            try:
                if not interrupted:
                    self._start_next(workers - len(self._running), scratch)
                time.sleep(_POLL_EVERY_S)
                self._poll(progress)
            except KeyboardInterrupt:
                impatient = interrupted
                interrupted = True
                self._end_workers(at_once=impatient)
        return interrupted

    def _start_next(self, count: int, scratch: Path) -> None:
        ready = [control for control in self._waiting if self._may_start(control)]
        for control in ready[:count]:
            self._waiting.remove(control)
            job = self._job_of(control)
            if job:
                self._running[control.name] = WorkerProcess(job, scratch / f"{control.name}.pickle")
                self.statuses[control.name] = Status("running")

    def _may_start(self, control: Control) -> bool:
        return control.runs_after is None or self.statuses[control.runs_after].outcome not in ("waiting", "running")

    def _job_of(self, control: Control) -> Job | None:
        """None, and marked as failed, where the control that it needs has failed."""
        study = self._study
        name = control.name
        earlier_scores = {}
        if control.runs_after:
            earlier = self.statuses[control.runs_after]
            if earlier.outcome != "done":
                self.statuses[name] = Status("failed", f"It was not run, since {control.runs_after} failed.")
                return None
            earlier_scores = result_folder.scores_of(self._folder, study, control.runs_after, earlier)
        return Job(
            self._entries[name], study.scenario, study.layout, self._grid_file, self._folder / name, earlier_scores
        )

    def _poll(self, progress: ShowProgress | None) -> None:
        for name, worker in list(self._running.items()):
            status = worker.poll()
            self.statuses[name] = status
            if progress:
                progress(name, status.done_s / self._study.scenario.time.end_s)
            if status.outcome != "running":
                del self._running[name]

    def _end_workers(self, at_once: bool) -> None:
        for worker in self._running.values():
            if at_once:
                worker.kill()
            else:
                worker.stop()
