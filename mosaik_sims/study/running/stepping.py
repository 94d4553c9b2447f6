"""`stepping`: a run that the user's own loop takes on, one period at a time."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from mosaik_sims import _defaults
from mosaik_sims._base.observation import HomeSetpoint, Observation, Setpoint
from mosaik_sims.errors import InputError
from mosaik_sims.study.controls.user_class import observing
from mosaik_sims.study.result import Result
from mosaik_sims.study.running.held_run import HeldRun
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.code_objects import NotStored
from mosaik_sims.study.scenario.files import Draft, ScenarioSource, draft
from mosaik_sims.study.siting.study import Study
from mosaik_sims.study.wiring.handover import HANDOVER_SIMULATOR, Handover
from mosaik_sims.study.wiring.readings import StepReadings
from mosaik_sims.study.wiring.rig import Rig
from mosaik_sims.study.wiring.steering import Steering


def stepping(
    scenario: ScenarioSource = _defaults.SCENARIO,
    *,
    period_min: float = _defaults.CONTROLLER_PERIOD_MIN,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    name: str = "stepping",
    report: bool = True,
) -> "SteppedRun":
    """A run that waits for your decision in each period, from the lead-in on. Use it in a `with` block.

    `name` is that of its control in the result. The other arguments are those of `run`.
    """
    study = prepare_stepping(draft_for_stepping(scenario, settings, period_min, name))
    return SteppedRun(study, period_min, None if out is None else Path(out), report)


def draft_for_stepping(
    scenario: ScenarioSource, settings: Mapping[str, Any] | None, period_min: float, name: str
) -> Draft:
    """The scenario is checked as for a class of that name and period."""
    if not re.fullmatch(r"\w[\w-]*", name):
        raise InputError(f"name = {name!r} becomes that of a folder. Use letters, digits, - and _.")
    stand_in = type(name, (_Loop,), {"period_min": period_min})()
    return draft(scenario, settings, [stand_in])


def prepare_stepping(written: Draft) -> Study:
    study = prepare(written)
    if not study.layout.aggregators:
        raise InputError("no home is in an aggregator, so there is nothing to steer. Change [aggregators].")
    return study


class _Loop(NotStored):
    reason = "it was a script's own loop"

    def step(self, observation: Observation) -> None:
        """Never called: the simulator hands each observation over."""


class SteppedRun:
    """An answer is what a controller's `step` returns, and is treated in the same way, as is `observation.record`."""

    def __init__(
        self,
        study: Study,
        period_min: float,
        out: Path | None,
        report: bool,
        grid_file: Path | None = None,
        listener: Callable[[StepReadings], None] | None = None,
    ) -> None:
        self._period_s = round(60 * period_min)
        self._run = HeldRun(study, out, report, self._wire, grid_file)
        simulation = self._run.simulation
        if listener:
            simulation.listeners.append(listener)
        with self._run.stage():
            simulation.finish_wiring(simulation.wire())
            simulation.advance(self._handover.asked)

    def _wire(self, rig: Rig) -> Steering:
        self._handover = Handover(rig.wiring.world.loop)
        simulator = rig.start_controller(
            "controller", self._period_s, HANDOVER_SIMULATOR, controller=self._handover, **observing(rig)
        )
        return rig.put_class_below(Steering(), simulator)

    @property
    def done(self) -> bool:
        return self._run.is_closed

    @property
    def observation(self) -> Observation:
        """For the period that is to be decided."""
        self._check_open()
        return self._handover.asked.result()

    def step(self, answer: Mapping[str, float | Setpoint | HomeSetpoint] | None = None) -> None:
        """Simulate one period. After the last, the result is stored. It raises what `mosaik_sims.run` does."""
        self._check_open()
        with self._run.stage():
            self._handover.reply(answer)
            self._run.simulation.advance(self._handover.asked)

    @property
    def result(self) -> Result:
        """Once it is done, or has been left. It is marked incomplete unless it ran to its end."""
        if self._run.result is None:
            raise InputError("there is no result while the run is open. Step until it is done, or close it.")
        return self._run.result

    def close(self) -> None:
        """End it where it is, as leaving its `with` block does."""
        self._run.leave()

    def _check_open(self) -> None:
        if self.done:
            raise InputError("the run is done, and has no further period. Loop with `while not run.done`.")

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._run.leave(error)
