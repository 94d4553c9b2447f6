"""Simulates one control. As a program, it is the process that the runner starts for each."""

import asyncio
import contextlib
import gc
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from pathlib import Path
from typing import Any

from loguru import logger

from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.study.controls.names import layers_of
from mosaik_sims.study.results.status import Status
from mosaik_sims.study.results.writer import ResultWriter
from mosaik_sims.study.running.job import Job
from mosaik_sims.study.wiring.controls import Control
from mosaik_sims.study.wiring.information import Information
from mosaik_sims.study.wiring.links import Wiring
from mosaik_sims.study.wiring.plant import Plant
from mosaik_sims.study.wiring.recording import add_recording, catalogue
from mosaik_sims.study.wiring.supervision import Interrupted, Supervisor


class _Overdue(BaseException):
    """Raised inside code that hangs. No `except Exception` there can swallow it."""


class Simulation:
    def __init__(self, job: Job) -> None:
        self.job, self.status = job, Status()
        self.supervisor = Supervisor(job.scenario.simulators, job.scenario.time.clock, job.scenario.time.end_s)
        self.writer: ResultWriter | None = None

    def run(self) -> Status:
        job, status, began = self.job, self.status, time.perf_counter()
        logger.disable("mosaik")
        wiring = Wiring(job.scenario, job.layout, self.supervisor)
        try:
            self._wire_and_run(wiring)
            status.outcome = "done"
        except Interrupted:
            status.outcome, status.error = "interrupted", "Interrupted."
        except InputError as error:
            status.outcome, status.error = "refused", str(error)
        except SimulationError as error:
            status.outcome, status.error = "failed", str(error)
        except _Overdue as error:
            where = "".join(traceback.format_tb(error.__traceback__)[-4:-1]).rstrip()
            status.outcome, status.error = "failed", f"{status.error} It was at:\n{where}"
        except (Exception, SystemExit) as error:
            status.outcome, status.error = (
                "failed",
                str(self.supervisor.failure("mosaik", f"{type(error).__name__}: {error}")),
            )
        finally:
            gc.unfreeze()
            if self.writer:
                self.writer.close()
                status.done_s = self.writer.done_s
            _shut_down(wiring.world, clean=status.outcome == "done")
            self.supervisor.end_processes()
        status.wall_s, status.simulators_s = time.perf_counter() - began, dict(self.supervisor.busy_s)
        return status

    def _wire_and_run(self, wiring: Wiring) -> None:
        job, end_s = self.job, self.job.scenario.time.end_s
        plant = Plant(wiring, job.grid_file)
        information = Information(wiring, plant, job.control)
        control = Control(wiring, plant, information, job.control, job.baseline)
        judges_rho = job.control == "correlation" or "shaping" in (layers_of(job.control) or ())
        self.writer = ResultWriter(job.folder, job.scenario, job.layout, catalogue(plant), judges_rho)
        add_recording(wiring, plant, information, control, self.writer)
        gc.freeze()  # the libraries and the world live to the end, so the collector need not look through them
        wiring.world.run(end_s, print_progress=False, shutdown=False)
        if self.writer.done_s != end_s:  # mosaik returns as if all were well from some failures
            raise self.supervisor.failure("mosaik", "it stopped before the end of the run.")


def _shut_down(world: Any, clean: bool) -> None:
    """Call every simulator's `finalize`, without waiting for one that is dead."""
    loop = world.loop
    loop.set_exception_handler(lambda *_: None)
    stopped = [task for task in asyncio.all_tasks(loop) if task.get_name().startswith("Runner")]
    for task in stopped:
        task.cancel()
    if not clean:
        loop.call_later(3, loop.stop)
    with contextlib.suppress(*([] if clean else [Exception, _Overdue])):
        world.shutdown()


def _look_after(simulation: Simulation, status_file: Path) -> None:
    """Report progress, and break off a simulator of this process that hangs."""
    supervisor, status = simulation.supervisor, simulation.status
    while status.outcome == "running":
        call = supervisor.local_call
        if call and time.perf_counter() - call[1] > supervisor.settings.timeout_s and not status.error:
            status.error = str(supervisor.failure(call[0], supervisor.overdue()))
            signal.raise_signal(signal.SIGINT) if os.name == "nt" else os.kill(os.getpid(), signal.SIGINT)
        status.done_s = simulation.writer.done_s if simulation.writer else 0.0
        status.write(status_file)
        time.sleep(0.25)


def main() -> None:
    job_file = Path(sys.argv[1])
    simulation = Simulation(pickle.loads(job_file.read_bytes()))
    status_file = job_file.with_suffix(".json")

    def on_signal(*_: Any) -> None:
        if simulation.status.error and simulation.status.outcome == "running":
            raise _Overdue
        simulation.supervisor.stop_requested = True

    def stop_when_input_ends() -> None:
        # The runner closes the pipe to stop us, and so does its death.
        while os.read(sys.stdin.fileno(), 1):
            pass
        simulation.supervisor.stop_requested = True

    signal.signal(signal.SIGINT, on_signal)
    signal.signal(signal.SIGTERM, on_signal)
    threading.Thread(target=stop_when_input_ends, daemon=True).start()
    keeper = threading.Thread(target=_look_after, args=(simulation, status_file), daemon=True)
    keeper.start()
    status = simulation.run()
    keeper.join()
    if sys.platform != "win32":
        import resource

        status.memory_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            1e6 if sys.platform == "darwin" else 1e3
        )
    status.write(status_file)
    sys.stdout.flush()
    os._exit(0)  # a user's thread must not keep the process alive


if __name__ == "__main__":
    main()
