"""The kinds of device. To add one, write its file beside this one and list it here."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

from pydantic import create_model

from mosaik_sims._declared import by_name, declared_in
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.settings import Settings

# Each of these declares a `KIND`. A new one goes last: owners are drawn, and keys are listed, in this order.
_FILES = (
    "battery",
    "ev",
    "heat_pump",
    "chp",
    "water_heater",
)

_DECLARED: list[DeviceKind] = declared_in(__package__, _FILES, "KIND")

KINDS = by_name(_DECLARED, "kinds of device")
KINDS_BY_TURN = sorted(_DECLARED, key=lambda kind: kind.turn)
RIVALS = [(first.name, second.name) for first, second in combinations(_DECLARED, 2) if first.excludes(second)]


def with_a_field_for_each_kind(
    base: type[Settings], type_and_default: Callable[[DeviceKind], tuple[Any, Any]]
) -> type[Settings]:
    """A subclass of `base` whose further fields have the names of the kinds."""
    fields: dict[str, Any] = {name: type_and_default(kind) for name, kind in KINDS.items()}
    return create_model(f"{base.__name__}AndKinds", __base__=base, **fields)
