"""The kinds of device. To add one, write its file beside this one and list it here."""

from importlib import import_module
from itertools import combinations

from mosaik_sims.models.devices.declaration import DeviceKind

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
