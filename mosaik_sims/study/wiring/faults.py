"""The simulator of faults that strike the plant: trips, biased forecasts and switched lines."""

from typing import Any, NamedTuple

import numpy as np

from mosaik_sims._base.ports import Model, message_out, output
from mosaik_sims._base.simulator import Entity, PortSimulator


class _Span(NamedTuple):
    start_s: float
    end_s: float
    value: float


class _TimedEdit(NamedTuple):
    time_s: float
    edit: dict[str, Any]  # as the grid's port `edits` takes it


class FaultSimulator(PortSimulator):
    MODELS = (
        Model(
            "Signal",
            "The sum of the values of those `spans` that hold.",
            (output("value", "value", "Of start, end, value."),),
            ("spans",),
        ),
        Model("Switching", "Edits at their times.", (message_out("edits", "For the grid."),), ("edits",)),
    )

    def take_settings(self) -> None:
        self._signals: list[list[_Span]] = []
        self._edits: list[_TimedEdit] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if model == "Signal":
            self._signals.append([_Span(*span) for span in params["spans"]])
        else:
            self._edits = sorted((_TimedEdit(*timed) for timed in params["edits"]), key=lambda timed: timed.time_s)
        return self.add(model)

    def advance(self) -> None:
        self.outputs["Signal"]["value"] = np.array([self._value_now(spans) for spans in self._signals], float)
        due = [timed.edit for timed in self._edits if self.time_s - self.step_s < timed.time_s <= self.time_s]
        self.outputs["Switching"]["edits"] = [{"items": due}]

    def _value_now(self, spans: list[_Span]) -> float:
        return sum(span.value for span in spans if span.start_s <= self.time_s < span.end_s)
