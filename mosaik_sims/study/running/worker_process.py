"""The runner's handle on one worker."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

from mosaik_sims._base.parquet import join_all
from mosaik_sims.study.results.status import Status
from mosaik_sims.study.running.job import Job

_GRACE_S = 15.0  # for a worker that has been told to stop
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerProcess:
    """Not `multiprocessing`, which would import the user's script again, and cannot start from a notebook."""

    def __init__(self, job: Job, job_file: Path) -> None:
        job_file.write_bytes(pickle.dumps(job))
        self._status_file = job_file.with_suffix(".json")
        assert job.folder
        self._folder = job.folder
        self._stopping_since_s: float | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mosaik_sims.study.running.worker", str(job_file)],
            stdin=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is ours to pass on, and its children end with it
        )

    def stop(self) -> None:
        """Ask it to store what it has, and end."""
        assert self._process.stdin
        self._process.stdin.close()
        if self._stopping_since_s is None:
            self._stopping_since_s = time.monotonic()

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def poll(self) -> Status:
        """Its progress; or its final status, once it has ended and has been cleared away."""
        ended = self._process.poll() is not None  # asked first, so that the status read is then its last
        status = Status.read(self._status_file)
        if status.error:
            self.stop()
        if ended or self._grace_is_over():
            return self._clear_away(status)
        return Status("running", done_s=status.done_s)

    def _grace_is_over(self) -> bool:
        return self._stopping_since_s is not None and time.monotonic() - self._stopping_since_s >= _GRACE_S

    def _clear_away(self, status: Status) -> Status:
        interrupted = self._stopping_since_s is not None and not status.error
        self.stop()
        self.kill()
        join_all(self._folder)
        if status.outcome == "running":  # it died before it could say why
            status.outcome = "interrupted" if interrupted else "failed"
            status.error = status.error or f"Its process ended with status {self._process.returncode}."
        return status
