"""The simulator through which a script's own power reaches a bus, so that the balance can count it."""

from typing import Any

import numpy as np

from mosaik_sims._base.ports import Model, output, total
from mosaik_sims._base.simulator import Entity, PortSimulator

_TAP = Model(
    "Tap",
    "One link of a script into a bus. It `generates`, or consumes.",
    (
        total("power[MW]", "power_kw", "Active or reactive. Without a new value, the last one holds.", held=True),
        output("passed[MW]", "power_kw", "The same."),
        output("consumed[MW]", "consumed_kw", "The same, as consumption."),
    ),
    ("name", "generates"),
)


class AddedPowerSimulator(PortSimulator):
    MODELS = (_TAP,)

    def take_settings(self) -> None:
        self._signs: list[float] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        self._signs.append(-1.0 if params["generates"] else 1.0)
        return self.add(model, params["name"])

    def advance(self) -> None:
        power_kw = self.inputs[_TAP.name]["power_kw"]
        self.outputs[_TAP.name] = {"power_kw": power_kw, "consumed_kw": np.multiply(self._signs, power_kw)}
