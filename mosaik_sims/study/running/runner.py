"""Runs a study's controls side by side, each in a process of its own."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from mosaik_sims._base.parquet import join_all
from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.study.controls.names import name_of
from mosaik_sims.study.result import Result
from mosaik_sims.study.results import folder as store
from mosaik_sims.study.results.status import Status
from mosaik_sims.study.running.job import Job
from mosaik_sims.study.siting.study import Study

Progress = Callable[[str, float], None]
_GRACE_S = 15.0  # for a worker that has been told to stop
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Worker:
    """Not `multiprocessing`, which would import the user's script again, and cannot start from a notebook."""

    def __init__(self, job: Job, job_file: Path) -> None:
        job_file.write_bytes(pickle.dumps(job))
        self._status_file, self._folder = job_file.with_suffix(".json"), job.folder
        self._stopping_since: float | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mosaik_sims.study.running.worker", str(job_file)],
            stdin=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is ours to pass on, and its children end with it
        )

    def stop(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        self._stopping_since = self._stopping_since or time.monotonic()

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL) if sys.platform != "win32" else self._process.kill()
        self._process.wait()

    def poll(self) -> Status:
        ended, status = self._process.poll() is not None, Status.read(self._status_file)
        if status.error:
            self.stop()
        if not ended and (self._stopping_since is None or time.monotonic() - self._stopping_since < _GRACE_S):
            return Status("running", done_s=status.done_s)
        interrupted = self._stopping_since is not None and not status.error
        self.stop()
        self.kill()
        join_all(self._folder)
        if status.outcome == "running":
            status.outcome = "interrupted" if interrupted else "failed"
            status.error = status.error or f"Its process ended with status {self._process.returncode}."
        return status


def execute(
    study: Study, out: Path | None, workers: int | None, progress: Progress | None = None, report: bool = True
) -> Result:
    """Raises `SimulationError`, `InputError` or `KeyboardInterrupt` once what there is has been stored."""
    folder, grid_file = store.create(study, out)
    statuses = {name_of(control): Status("waiting") for control in study.scenario.control.compare}
    store.write_summary(folder, study, statuses)
    with tempfile.TemporaryDirectory() as scratch:
        interrupted = _run_all(
            study, folder, grid_file, Path(scratch), statuses, workers or os.cpu_count() or 1, progress
        )
    store.write_summary(folder, study, statuses)
    result = Result(folder)
    if report:
        result.write_report()
    kept = f"What was simulated is in {folder}, marked incomplete."
    if interrupted:
        raise KeyboardInterrupt(kept)
    refusals = dict.fromkeys(status.error for status in statuses.values() if status.outcome == "refused")
    if refusals:
        raise InputError(*refusals)
    if not result.complete:
        error = SimulationError("\n".join([*(f"{name}: {s.error}" for name, s in statuses.items() if s.error), kept]))
        error.result = result
        raise error
    return result


def _run_all(
    study: Study,
    folder: Path,
    grid_file: Path,
    scratch: Path,
    statuses: dict[str, Status],
    workers: int,
    progress: Progress | None,
) -> bool:
    controls = {name_of(control): control for control in study.scenario.control.compare}
    # The slow ones first, and `ideal` last, since it needs the outcome of `local`.
    waiting = sorted(
        controls,
        key=lambda name: (
            name == "ideal",
            name != "local" or "ideal" not in controls,
            not name.startswith("full"),
        ),
    )
    running: dict[str, _Worker] = {}
    interrupts = 0
    while running or (waiting and not interrupts):
        try:
            ready = [
                name for name in waiting if name != "ideal" or statuses["local"].outcome not in ("waiting", "running")
            ]
            for name in ready[: 0 if interrupts else workers - len(running)]:
                waiting.remove(name)
                job = Job(controls[name], study.scenario, study.layout, grid_file, folder / name)
                if name == "ideal" and statuses["local"].outcome != "done":
                    statuses[name] = Status("failed", "It was not run, since local failed.")
                    continue
                if name == "ideal":
                    job.baseline = store.scores_of(folder, study, "local", statuses["local"])
                running[name], statuses[name] = _Worker(job, scratch / f"{name}.pickle"), Status()
            time.sleep(0.1)
            for name, worker in list(running.items()):
                statuses[name] = worker.poll()
                if progress:
                    progress(name, statuses[name].done_s / study.scenario.time.end_s)
                if statuses[name].outcome != "running":
                    del running[name]
        except KeyboardInterrupt:
            interrupts += 1
            for worker in running.values():
                worker.stop() if interrupts == 1 else worker.kill()
    return interrupts > 0
