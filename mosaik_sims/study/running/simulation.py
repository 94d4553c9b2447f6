"""Wire one control's world and run it, in this process."""

import asyncio
import contextlib
import gc
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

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
from mosaik_sims.study.wiring.readings import StepReadings
from mosaik_sims.study.wiring.recording import Recording, add_recording, catalogue
from mosaik_sims.study.wiring.rig import Rig
from mosaik_sims.study.wiring.stage import Taken
from mosaik_sims.study.wiring.steering import Steering
from mosaik_sims.study.wiring.supervision import Interrupted, Supervisor
from mosaik_sims.study.wiring.world import StudyWorld


class Overdue(BaseException):
    """Raised inside code that hangs. No `except Exception` there can swallow it."""


class Simulation:
    """`run` does it all. Those who add to the world, or pause it, call its steps within `watched`, and then `close`.

    Another thread may read `status` and `done_s` while it runs, and stop it through `supervisor`. `listeners` get
    each step's readings once they are stored.
    """

    def __init__(self, job: Job, control: Control | None = None) -> None:
        scenario = job.scenario
        self.status = Status()
        self.supervisor = Supervisor(scenario.simulators, scenario.time.clock, scenario.time.end_s)
        self.done_s = 0.0  # the simulated time that has been recorded
        self.error: BaseException | None = None
        self.listeners: list[Callable[[StepReadings], None]] = []
        self._job = job
        self._control = control
        self._world: StudyWorld | None = None
        self._writer: ResultWriter | None = None
        self._steering = Steering()
        self._began_s = time.perf_counter()

    def run(self) -> Status:
        """However it ends, the tables hold what was simulated, and the status says why it stopped."""
        with self.watched():
            self.finish_wiring(self.wire())
            with _collector_spared():
                self.advance()
        return self.close()

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """What goes wrong in the block ends it, and is noted in `status` and `error`."""
        try:
            with self.supervisor.handling_ctrl_c():
                yield
        except (Exception, SystemExit, KeyboardInterrupt, Overdue) as error:
            self.note_failure(error)

    def wire(self, world: StudyWorld | None = None, meter_limits: bool = False) -> Rig:
        """All but the links to the devices and to the writer. A control that sets `meter_limits` always gets them."""
        job = self._job
        logger.disable("mosaik")
        control = self._control = self._control or find_control(job.control)
        self._world = world or StudyWorld(job.scenario.simulators.timeout_s)
        wiring = Wiring(self._world, job.scenario, job.layout, self.supervisor)
        rules = control.inverter_rules(job.scenario).model_copy(update=job.scenario.inverters.as_params())
        meter_limits = meter_limits or control.limits_meters(job.scenario) or any(control.classes(job.scenario))
        plant = Plant(wiring, job.grid_file, meter_limits, rules)
        information = add_information(
            wiring,
            plant,
            demand_forecasts=control.reads_demand_forecasts,
            operator_settings=control.operator_settings(job.scenario),
            operator_sets_reactive_power=control.operator_sets_reactive_power,
        )
        rig = Rig(wiring, plant, information, job.earlier_scores)
        if rig.aggregators or not control.through_aggregators:
            self._steering = control.wire(rig)
        return rig

    def finish_wiring(self, rig: Rig, taken: Taken | None = None) -> Recording:
        """Make the last links. The control steers all that is not `taken`."""
        job = self._job
        assert self._control
        taken = taken or Taken()
        for stage in self._steering.masters:
            stage.steer(taken)
        for stage in self._steering.meter_limiters:
            stage.set_limits(taken)
        if self._steering.limiter:
            self._steering.limiter.set_limits(taken)
        if job.folder:
            self._writer = ResultWriter(
                job.folder, job.scenario, job.layout, catalogue(rig.plant), self._control.bound_by_rho_min
            )
        return add_recording(rig.wiring, rig.plant, rig.information, self._steering, taken, sink=self)

    def add(self, step: StepReadings) -> None:
        if self._writer:
            self._writer.add(step)
        self.done_s = step.time_s + self._job.scenario.time.step_s
        for listener in self.listeners:
            listener(step)

    def advance(self, pause: asyncio.Future[Any] | None = None, rt_factor: float | None = None) -> None:
        """Until that future is done, or to the end."""
        assert self._world
        end_s = self._job.scenario.time.end_s
        if not self._world.advance(end_s, pause, rt_factor):
            return
        if self.done_s != end_s:  # mosaik returns as if all were well from some failures
            raise self.supervisor.failure("mosaik", "it stopped before the end of the run.")
        self.status.outcome = "done"

    def note_failure(self, error: BaseException) -> None:
        self.error = error
        status = self.status
        if isinstance(error, Interrupted | KeyboardInterrupt):
            status.outcome = "interrupted"
        elif isinstance(error, InputError):
            status.outcome = "refused"
        else:
            status.outcome = "failed"

        if isinstance(error, InputError | SimulationError):
            status.error = str(error)
        elif isinstance(error, KeyboardInterrupt):
            status.error = "Interrupted."
        elif isinstance(error, Overdue):
            # The watchdog has named the simulator. The last frame is its own signal handler.
            where = "".join(traceback.format_tb(error.__traceback__)[-4:-1]).rstrip()
            status.error = f"{status.error} It was at:\n{where}"
        else:
            status.error = str(self.supervisor.failure("mosaik", f"{type(error).__name__}: {error}"))

    def close(self) -> Status:
        """Write what is left, and end every simulator. One that fails at that, as `on_finish` may, fails the run."""
        status = self.status
        if self._writer:
            self._writer.close()
        status.done_s = self.done_s
        try:
            if self._world:
                self._world.end(clean=status.outcome == "done")
        except (Exception, Overdue) as error:
            if status.outcome == "done":
                self.note_failure(error)
        finally:
            self.supervisor.end_processes()
        status.wall_s = time.perf_counter() - self._began_s
        status.simulators_s = dict(self.supervisor.busy_s)
        return status


@contextlib.contextmanager
def _collector_spared() -> Iterator[None]:
    """The libraries and the world live to the end, so the collector need not look through them."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
