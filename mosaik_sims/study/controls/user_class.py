"""Controls that are a `Controller` class: a user's, named as FILE.py:Class, or one of ours written the same way."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mosaik_sims import _defaults
from mosaik_sims._base.pickled_code import SUFFIX, name_in
from mosaik_sims._base.user_code import build_controller, call_user, class_of, has_own_method, load_class
from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.models.inverter_rules import InverterRules
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.scenario.examples import find_examples
from mosaik_sims.study.wiring.steering import Steering

if TYPE_CHECKING:
    from mosaik_sims.study.scenario.keys import Scenario
    from mosaik_sims.study.wiring.rig import Rig


def name_of(entry: str) -> str:
    """The name under which an entry of `control.compare` is stored. A user's controller goes by its class."""
    return name_in(entry) if entry.endswith(SUFFIX) else entry.rpartition(":")[2]


def users_control(reference: str) -> Control:
    return _control_of(_users_class(reference), summary="Your own")


def control_of_class(controller: type, *, name: str, summary: str) -> Control:
    """Declare a built-in control that sees and answers just what a user's class does."""
    # By its file, so that a simulator in another process can load it too.
    return _control_of(_Class(f"{inspect.getfile(controller)}:{controller.__name__}", name), summary)


def control_of_example(class_name: str, *, name: str, summary: str, in_homes: bool = False) -> Control:
    """The same for the class in the example NAME.py, which `init` copies. One `in_homes` needs no messages."""
    return _control_of(_Class(f"{find_examples()[f'{name}.py']}:{class_name}", name), summary, in_homes)


@dataclass(frozen=True)
class _Class:
    reference: str
    name: str  # under which `control.parameters` has its keywords

    def parameters(self, scenario: Scenario) -> dict[str, Any]:
        return scenario.control.parameters.get(self.name, {})

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        return {"controller": self.reference, "parameters": self.parameters(scenario)}

    def wire(self, rig: Rig, above: Steering, sid: str, in_homes: bool = False) -> Steering:
        simulator = rig.start_controller(sid, None, **observing(rig), **self.settings(rig.scenario))
        return rig.put_class_below(above, simulator, in_homes)

    def inverter_rules(self, scenario: Scenario) -> InverterRules:
        if not has_own_method(class_of(load_class(self.reference)), "inverter_rules"):
            return InverterRules()
        controller = build_controller(self.reference, self.parameters(scenario))
        try:
            return InverterRules.parse(call_user(controller.inverter_rules) or {})
        except SimulationError as error:
            raise InputError(str(error)) from None
        except InputError as error:
            raise InputError(*(f"{self.name}.inverter_rules: {fault}" for fault in error.faults)) from None

    def find_faults(self, scenario: Scenario) -> Iterator[str]:
        controller = build_controller(self.reference, self.parameters(scenario))
        period_min = getattr(controller, "period_min", _defaults.CONTROLLER_PERIOD_MIN)
        if not _is_positive(period_min) or 60 * period_min % scenario.time.step_s:
            yield f"{self.name}.period_min = {period_min!r} must be a multiple of the plant's step."
        valid_for_min = getattr(controller, "valid_for_min", None)
        if valid_for_min is not None and not _is_positive(valid_for_min):
            yield f"{self.name}.valid_for_min = {valid_for_min!r} must be a number above 0, or None."
        self.inverter_rules(scenario)  # raises an InputError for faulty ones


def _users_class(reference: str) -> _Class:
    return _Class(reference, name_of(reference))


def _is_positive(value: Any) -> bool:
    return isinstance(value, int | float) and value > 0


def _spared_faults(scenario: Scenario, compared: list[str]) -> Iterator[str]:
    if any(fault.strikes("measurements") or fault.strikes("setpoints") for fault in scenario.faults):
        yield f"Faults of messages and meters spare {', '.join(compared)}: what runs in the homes sends none."


def _control_of(controller: _Class, summary: str, in_homes: bool = False) -> Control:
    return Control(
        name=controller.name,
        summary=summary,
        wire=lambda rig: controller.wire(rig, Steering(), "controller", in_homes),
        classes=lambda scenario: [controller.name],
        find_faults=controller.find_faults,
        find_notes=_spared_faults if in_homes else lambda scenario, compared: (),
        inverter_rules=controller.inverter_rules,
    )


def add_class(rig: Rig, above: Steering, reference: str, sid: str = "controller") -> Steering:
    """One instance of the class for all aggregators. It steps at its own period, and may change what `above` set."""
    return _users_class(reference).wire(rig, above, sid)


def observing(rig: Rig) -> dict[str, Any]:
    """The parameters with which a simulator makes a class's observations."""
    return {"horizon_h": rig.horizon_h, "scored_from_s": rig.scenario.time.lead_in_s, **rig.car_margin}


def class_settings(scenario: Scenario, reference: str) -> dict[str, Any]:
    """The parameters from which a simulator builds that class."""
    return _users_class(reference).settings(scenario)


def parameters_of(scenario: Scenario, reference: str) -> dict[str, Any]:
    return _users_class(reference).parameters(scenario)
