"""The controls that can be compared: one file each, which declares it as `CONTROL`.

Checks, run order, wiring, `list`, the report and the reference derive from the declarations. These files import
the wiring for its types alone, so that `list` answers at once.
"""

from collections.abc import Iterable
from pathlib import Path

from mosaik_sims._base.user_code import is_user_class
from mosaik_sims._declared import by_name, declared_in
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.controls.declaration import Control, Role
from mosaik_sims.study.controls.user_class import name_of, users_control

__all__ = ["CONTROLS", "baseline_among", "find_control", "name_of", "report_sections_of", "yardstick_among"]

# In the order in which `list` shows them.
_FILES = (
    "local",
    "slow_charging",
    "price",
    "dimming",
    "grid_code",
    "envelopes",
    "correlation",
    "hierarchy",
    "compensation",
    "schedule",
    "full",
    "ideal",
    "external",
)
_DECLARED: list[Control] = declared_in(__name__, _FILES, "CONTROL")
CONTROLS = tuple(by_name(_DECLARED, "controls").values())


def find_control(entry: str) -> Control:
    """The control that an entry of `control.compare` means: one of ours, or a user's FILE.py:Class."""
    if is_user_class(entry):
        return users_control(entry)
    control = _built_in(entry)
    if control is None:
        known = [name for control in CONTROLS for name in (control.name, *control.suggested_variants)]
        raise InputError(f"{Path(entry).name!r} is no control. {suggest(entry, known)} Your own is FILE.py:Class.")
    return control


def baseline_among(names: Iterable[str]) -> str | None:
    """Of a result's controls, the one that steers nothing, if it is there."""
    return _first_in_role(names, Role.BASELINE)


def yardstick_among(names: Iterable[str]) -> str | None:
    """Of a result's controls, the one that shows the most that can be gained, if it is there."""
    return _first_in_role(names, Role.YARDSTICK)


def report_sections_of(name: str) -> tuple[str, ...]:
    """The files of `report/methods` that a result's control adds to the report."""
    control = _built_in(name)
    return control.report_sections if control else ()


def _built_in(name: str) -> Control | None:
    for control in CONTROLS:
        if control.name == name:
            return control
        variant = control.variant_named(name)
        if variant:
            return variant
    return None


def _first_in_role(names: Iterable[str], role: Role) -> str | None:
    in_role = {control.name for control in CONTROLS if control.role is role}
    return next((name for name in names if name in in_role), None)
