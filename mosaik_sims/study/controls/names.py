"""The controls that can be compared."""

from pathlib import Path

from mosaik_sims.errors import InputError, suggest

FULL_LAYERS = ("feedback", "hems", "network", "shaping", "compensation")
CONTROLS = {
    "local": "Thermostats, batteries that maximise self-consumption, EVs that charge on arrival",
    "correlation": "Aggregators shape demand to an operator's ρ_min",
    "hierarchy": "HEMS and aggregator MPC with a model of the network",
    "compensation": "Day-ahead schedules, held each minute",
    "schedule": "The same schedules, without compensation",
    "full": "All layers together; full-no-LAYER leaves one out, and full-no-LAYER-no-LAYER two",
    "ideal": "One central plan with perfect foresight, as a yardstick",
    "external": "The simulator named under [simulators.controller]",
}


def layers_of(control: str) -> set[str] | None:
    """The layers of a `full` control, or None for any other."""
    head, *dropped = control.split("-no-")
    return set(FULL_LAYERS) - set(dropped) if head == "full" and set(dropped) <= set(FULL_LAYERS) else None


def name_of(control: str) -> str:
    """A user's controller goes by its class."""
    return control.rpartition(":")[2]


def check_name(control: str) -> None:
    if control not in CONTROLS and layers_of(control) is None:
        known = [*CONTROLS, *(f"full-no-{layer}" for layer in FULL_LAYERS)]
        raise InputError(f"{Path(control).name!r} is no control. {suggest(control, known)} Your own is FILE.py:Class.")
