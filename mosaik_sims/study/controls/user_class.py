"""Controls that are a `Controller` class: a user's, named as FILE.py:Class, or one of ours written the same way."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mosaik_sims import _defaults
from mosaik_sims._base.pickled_code import SUFFIX, name_in
from mosaik_sims._base.user_code import build_controller
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.wiring.steering import Steering

if TYPE_CHECKING:
    from mosaik_sims.study.scenario.keys import Scenario
    from mosaik_sims.study.wiring.rig import Rig


def name_of(entry: str) -> str:
    """The name under which an entry of `control.compare` is stored. A user's controller goes by its class."""
    return name_in(entry) if entry.endswith(SUFFIX) else entry.rpartition(":")[2]


def users_control(reference: str) -> Control:
    return Control(
        name=name_of(reference),
        summary="Your own",
        wire=lambda rig: add_class(rig, Steering(), reference),
        classes=lambda scenario: [name_of(reference)],
        find_faults=lambda scenario: _find_faults(reference, scenario),
    )


def control_of_class(controller: type, *, name: str, summary: str) -> Control:
    """Declare a built-in control that sees and answers just what a user's class does."""
    # By its file, so that a simulator in another process can load it too.
    reference = f"{inspect.getfile(controller)}:{controller.__name__}"
    return replace(users_control(reference), name=name, summary=summary)


def add_class(rig: Rig, above: Steering, reference: str, sid: str = "controller") -> Steering:
    """One instance of the class for all aggregators. It steps at its own period, and may change what `above` set."""
    simulator = rig.start_controller(sid, None, **observing(rig), **class_settings(rig.scenario, reference))
    return rig.put_class_below(above, simulator)


def observing(rig: Rig) -> dict[str, Any]:
    """The parameters with which a simulator makes a class's observations."""
    return {"horizon_h": rig.horizon_h, "scored_from_s": rig.scenario.time.lead_in_s, **rig.car_margin}


def class_settings(scenario: Scenario, reference: str) -> dict[str, Any]:
    """The parameters from which a simulator builds that class."""
    return {"controller": reference, "parameters": parameters_of(scenario, reference)}


def parameters_of(scenario: Scenario, reference: str) -> dict[str, Any]:
    return scenario.control.parameters.get(name_of(reference), {})


def _find_faults(reference: str, scenario: Scenario) -> Iterator[str]:
    controller = build_controller(reference, parameters_of(scenario, reference))
    period_min = getattr(controller, "period_min", _defaults.CONTROLLER_PERIOD_MIN)
    positive = isinstance(period_min, int | float) and period_min > 0
    if not positive or 60 * period_min % scenario.time.step_s:
        yield f"{name_of(reference)}.period_min = {period_min!r} must be a multiple of the plant's step."
