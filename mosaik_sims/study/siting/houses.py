"""A real house, as its row of an inventory gives it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mosaik_sims.models.devices.declaration import Figures
from mosaik_sims.study.siting.inventory_columns import Key


@dataclass(frozen=True, kw_only=True)
class House:
    """What is None or absent is left to the scenario."""

    line: int = 0
    bus: str = ""  # as it is written
    name: str | None = None
    phase: str | None = None
    meter: str | None = None
    pv_meter: str | None = None
    has: dict[str, bool] = field(default_factory=dict)  # for "pv" and each kind, if the inventory has a column of it
    settings: dict[Key, Any] = field(default_factory=dict)  # for a part such as a buffer, whether there is one

    @property
    def households(self) -> float:
        return max(self.settings.get(("households",), 1.0), 1.0)

    def settings_of(self, *above: str) -> dict[Key, Any]:
        """Those of a device or of the building, by their keys within it."""
        depth = len(above)
        return {key[depth:]: value for key, value in self.settings.items() if key[:depth] == above and key[depth:]}


def with_settings(figures: Figures, settings: Mapping[Key, Any], parts: Figures | None = None) -> Figures:
    """A copy with these put in. A part that `figures` lacks and the settings ask for comes from `parts`."""
    merged = dict(figures)
    for name in dict.fromkeys(key[0] for key in settings):
        inner = {key[1:]: value for key, value in settings.items() if key[0] == name and key[1:]}
        part = figures.get(name) or (parts or {}).get(name)
        if not inner and not isinstance(part, dict):
            merged[name] = settings[(name,)]
        elif settings.get((name,), True):
            merged[name] = with_settings(part or {}, inner)
        else:
            merged[name] = None
    return merged
