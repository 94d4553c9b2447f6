"""The kinds of device. To add one, write its file beside this one and list it here."""

from collections.abc import Callable
from importlib import import_module
from itertools import combinations
from typing import Any

from pydantic import create_model

from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.settings import Settings

# Each of these declares a `KIND`. A new one goes last: owners are drawn, and keys are listed, in this order.
_MODULES = (
    "battery",
    "ev",
    "heat_pump",
    "chp",
    "water_heater",
)

_DECLARED: list[DeviceKind] = [import_module(f"{__package__}.{module}").KIND for module in _MODULES]

KINDS = {kind.name: kind for kind in _DECLARED}
KINDS_BY_TURN = sorted(_DECLARED, key=lambda kind: kind.turn)
RIVALS = [(first.name, second.name) for first, second in combinations(_DECLARED, 2) if first.excludes(second)]


def with_a_field_for_each_kind(
    base: type[Settings], type_and_default: Callable[[DeviceKind], tuple[Any, Any]]
) -> type[Settings]:
    """A subclass of `base` whose further fields have the names of the kinds."""
    fields: dict[str, Any] = {name: type_and_default(kind) for name, kind in KINDS.items()}
    # It has no source, and pydantic's search for one would slow the import. Its subclasses do have docstrings.
    no_source = {"use_attribute_docstrings": False}
    derived = create_model(f"{base.__name__}AndKinds", __base__=base, __cls_kwargs__=no_source, **fields)
    derived.model_config["use_attribute_docstrings"] = True
    return derived
