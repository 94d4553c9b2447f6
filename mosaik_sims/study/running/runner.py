"""Runs a study's controls side by side, each in a process of its own."""

import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.study.controls import find_control
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.result import Result
from mosaik_sims.study.results import folder as result_folder
from mosaik_sims.study.results.status import Status
from mosaik_sims.study.running.job import Job
from mosaik_sims.study.running.machine import usable_cores
from mosaik_sims.study.running.progress_bars import ShowProgress
from mosaik_sims.study.running.worker_process import WorkerProcess
from mosaik_sims.study.siting.study import Study

_POLL_EVERY_S = 0.1


def execute(
    study: Study, out: Path | None, workers: int | None, progress: ShowProgress | None = None, report: bool = True
) -> Result:
    """Raises `SimulationError`, `InputError` or `KeyboardInterrupt` once what there is has been stored."""
    folder, grid_file = result_folder.create(study, out)
    with tempfile.TemporaryDirectory() as scratch:
        batch = _Batch(study, folder, grid_file, Path(scratch))
        result_folder.write_summary(folder, study, batch.statuses)
        interrupted = batch.run(workers or usable_cores(), progress)
    result_folder.write_summary(folder, study, batch.statuses)
    result = Result(folder)
    if report:
        result.write_report()
    _raise_unless_complete(result, batch.statuses, interrupted)
    return result


def run_order(controls: list[Control]) -> list[Control]:
    """Those that others wait for start first, then the slow ones; and those that must wait, last."""
    awaited = {control.runs_after for control in controls}
    return sorted(controls, key=lambda one: (one.runs_after is not None, one.name not in awaited, not one.slow))


class _Batch:
    """The workers of one study, and the status of each control by its name."""

    def __init__(self, study: Study, folder: Path, grid_file: Path, scratch: Path) -> None:
        self._study = study
        self._folder = folder
        self._grid_file = grid_file
        self._scratch = scratch
        controls = {entry: find_control(entry) for entry in study.scenario.control.compare}
        self._entries = {control.name: entry for entry, control in controls.items()}
        self._waiting = run_order(list(controls.values()))
        self._running: dict[str, WorkerProcess] = {}
        self.statuses = {name: Status("waiting") for name in self._entries}

    def run(self, workers: int, progress: ShowProgress | None) -> bool:
        """Returns whether the user interrupted it. A first Ctrl-C lets the workers store their tables."""
        interrupted = False
        while self._running or (self._waiting and not interrupted):
            try:
                if not interrupted:
                    self._start_next(workers - len(self._running))
                time.sleep(_POLL_EVERY_S)
                self._poll(progress)
            except KeyboardInterrupt:
                impatient = interrupted
                interrupted = True
                self._end_workers(at_once=impatient)
        return interrupted

    def _start_next(self, count: int) -> None:
        ready = [control for control in self._waiting if self._may_start(control)]
        for control in ready[:count]:
            self._waiting.remove(control)
            self._start(control)

    def _may_start(self, control: Control) -> bool:
        return control.runs_after is None or self.statuses[control.runs_after].outcome not in ("waiting", "running")

    def _start(self, control: Control) -> None:
        study = self._study
        name = control.name
        earlier_scores = {}
        if control.runs_after:
            earlier = self.statuses[control.runs_after]
            if earlier.outcome != "done":
                self.statuses[name] = Status("failed", f"It was not run, since {control.runs_after} failed.")
                return
            earlier_scores = result_folder.scores_of(self._folder, study, control.runs_after, earlier)
        job = Job(
            self._entries[name], study.scenario, study.layout, self._grid_file, self._folder / name, earlier_scores
        )
        self._running[name] = WorkerProcess(job, self._scratch / f"{name}.pickle")
        self.statuses[name] = Status("running")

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


def _raise_unless_complete(result: Result, statuses: Mapping[str, Status], interrupted: bool) -> None:
    kept = f"What was simulated is in {result.folder}, marked incomplete."
    if interrupted:
        raise KeyboardInterrupt(kept)
    refusals = [status.error for status in statuses.values() if status.outcome == "refused"]
    if refusals:
        raise InputError(*dict.fromkeys(refusals))
    if not result.complete:
        failures = [f"{name}: {status.error}" for name, status in statuses.items() if status.error]
        error = SimulationError("\n".join([*failures, kept]))
        error.result = result
        raise error
