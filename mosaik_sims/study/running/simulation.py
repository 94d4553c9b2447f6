"""Wire one control's world and run it, in this process."""

import asyncio
import contextlib
import gc
import time
import traceback

import mosaik
from loguru import logger

from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.study.controls import find_control
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.results.status import Status
from mosaik_sims.study.results.writer import ResultWriter
from mosaik_sims.study.running.job import Job
from mosaik_sims.study.wiring.information import add_information
from mosaik_sims.study.wiring.links import Wiring
from mosaik_sims.study.wiring.plant import Plant
from mosaik_sims.study.wiring.recording import add_recording, catalogue
from mosaik_sims.study.wiring.rig import Rig
from mosaik_sims.study.wiring.stage import Taken
from mosaik_sims.study.wiring.steering import Steering
from mosaik_sims.study.wiring.supervision import Interrupted, Supervisor

_UNCLEAN_SHUTDOWN_S = 3.0


class Overdue(BaseException):
    """Raised inside code that hangs. No `except Exception` there can swallow it."""


class Simulation:
    """Another thread may read `status` and `done_s` while it runs, and stop it through `supervisor`."""

    def __init__(self, job: Job) -> None:
        scenario = job.scenario
        self.status = Status()
        self.supervisor = Supervisor(scenario.simulators, scenario.time.clock, scenario.time.end_s)
        self._job = job
        self._writer: ResultWriter | None = None

    @property
    def done_s(self) -> float:
        """The simulated time that has been recorded."""
        return self._writer.done_s if self._writer else 0.0

    def run(self) -> Status:
        """However it ends, the tables hold what was simulated, and the status says why it stopped."""
        began_s = time.perf_counter()
        logger.disable("mosaik")
        wiring = Wiring(self._job.scenario, self._job.layout, self.supervisor)
        try:
            self._wire(wiring)
            self._run_world(wiring.world)
            self.status.outcome = "done"
        except (Exception, SystemExit, Overdue) as error:
            self._note_failure(error)
        finally:
            self._close(wiring.world)
        self.status.wall_s = time.perf_counter() - began_s
        self.status.simulators_s = dict(self.supervisor.busy_s)
        return self.status

    def _wire(self, wiring: Wiring) -> None:
        job = self._job
        control = find_control(job.control)
        plant = Plant(wiring, job.grid_file, meter_limits=any(control.classes(job.scenario)))
        information = add_information(
            wiring,
            plant,
            demand_forecasts=control.reads_demand_forecasts,
            operator_settings=control.operator_settings(job.scenario),
            operator_sets_reactive_power=control.operator_sets_reactive_power,
        )
        steering = _attach(control, Rig(wiring, plant, information, job.earlier_scores))
        self._writer = ResultWriter(job.folder, job.scenario, job.layout, catalogue(plant), control.bound_by_rho_min)
        add_recording(wiring, plant, information, steering, self._writer)

    def _run_world(self, world: mosaik.World) -> None:
        end_s = self._job.scenario.time.end_s
        gc.freeze()  # the libraries and the world live to the end, so the collector need not look through them
        world.run(end_s, print_progress=False, shutdown=False)
        if self.done_s != end_s:  # mosaik returns as if all were well from some failures
            raise self.supervisor.failure("mosaik", "it stopped before the end of the run.")

    def _note_failure(self, error: BaseException) -> None:
        status = self.status
        if isinstance(error, Interrupted):
            status.outcome = "interrupted"
        elif isinstance(error, InputError):
            status.outcome = "refused"
        else:
            status.outcome = "failed"

        if isinstance(error, InputError | SimulationError):
            status.error = str(error)
        elif isinstance(error, Overdue):
            # The watchdog has named the simulator. The last frame is its own signal handler.
            where = "".join(traceback.format_tb(error.__traceback__)[-4:-1]).rstrip()
            status.error = f"{status.error} It was at:\n{where}"
        else:
            status.error = str(self.supervisor.failure("mosaik", f"{type(error).__name__}: {error}"))

    def _close(self, world: mosaik.World) -> None:
        gc.unfreeze()
        if self._writer:
            self._writer.close()
        self.status.done_s = self.done_s
        _shut_down(world, clean=self.status.outcome == "done")
        self.supervisor.end_processes()


def _attach(control: Control, rig: Rig) -> Steering:
    """Wire the control, and link the setpoints of its last stages to the devices."""
    if control.through_aggregators and not rig.aggregators:
        return Steering()
    steering = control.wire(rig)
    for stage in steering.masters:
        stage.steer(Taken())
    if steering.limiter:
        steering.limiter.set_limits(Taken())
    return steering


def _shut_down(world: mosaik.World, clean: bool) -> None:
    """Call every simulator's `finalize`, without waiting for one that is dead."""
    loop = world.loop
    loop.set_exception_handler(lambda *_: None)
    for task in asyncio.all_tasks(loop):
        if task.get_name().startswith("Runner"):  # mosaik's name for the task that steps a simulator
            task.cancel()
    if clean:
        world.shutdown()
        return
    loop.call_later(_UNCLEAN_SHUTDOWN_S, loop.stop)
    with contextlib.suppress(Exception, Overdue):
        world.shutdown()
