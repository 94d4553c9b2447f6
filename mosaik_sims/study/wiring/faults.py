"""Faults at work: disturbed messages, and a simulator for those that strike the plant."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mosaik_sims._base.ports import Model, message_out, output
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.models.clock import random_stream
from mosaik_sims.study.scenario.faults import Fault
from mosaik_sims.study.scenario.keys import Scenario

Payload = dict[str, Any]
_MESSAGES = ("broadcast", "band", "dispatch", "measured")


def _acts_on(fault: Fault, channel: str) -> bool:
    if fault.kind in ("lost_messages", "delayed_messages"):
        return fault.links is None or channel in fault.links
    if fault.kind == "meter_noise":
        return channel == "measurements"
    if fault.kind == "silent_operator":
        return channel == "broadcasts"
    return fault.kind in ("silent_home", "silent_aggregator") and channel != "broadcasts"


def faulty_channel(
    scenario: Scenario, channel: str | None, attrs: list[str], subjects: list[set[str]], link: int
) -> Callable[[Payload], Payload] | None:
    faults = [fault for fault in scenario.faults if channel and _acts_on(fault, channel)]
    return _Channel(scenario, faults, channel == "setpoints", attrs, subjects, link) if faults else None


class _Channel:
    """A lost setpoint leaves the last one in force until it lapses. Any other lost message reads as absent."""

    def __init__(
        self,
        scenario: Scenario,
        faults: list[Fault],
        holds: bool,
        attrs: list[str],
        subjects: list[set[str]],
        link: int,
    ) -> None:
        self._scenario, self._faults, self._holds = scenario, faults, holds
        self._attrs, self._subjects, self._link = attrs, subjects, link
        self._absent: list[list[Any]] = [[None if attr in _MESSAGES else math.nan] * len(subjects) for attr in attrs]
        self._sent: list[Payload] = []

    def __call__(self, payload: Payload) -> Payload:
        time_s, values, delay_s = payload["time_s"], payload["values"], 0.0
        rng = random_stream(self._scenario.seed, "faults", self._link, int(time_s))
        lost = np.zeros(len(self._subjects), bool)
        for fault in self._faults:
            start_s, end_s = fault.span_s(self._scenario.time.lead_in_s)
            if not start_s <= time_s < end_s:
                continue
            if fault.kind == "lost_messages":
                lost |= rng.random(len(lost)) < (fault.share or 0)
            elif fault.kind == "delayed_messages":
                delay_s += 60 * (fault.delay_min or 0)
            elif fault.kind == "meter_noise":
                values = [
                    self._noisy(attr, column, fault, rng) for attr, column in zip(self._attrs, values, strict=True)
                ]
            else:
                lost |= [fault.name is None or fault.name in names for names in self._subjects]
        self._sent = [
            sent for sent in self._sent if sent["time_s"] < time_s
        ]  # a second step in a tick replaces the first
        if lost.any():
            instead = self._sent[-1]["values"] if self._holds and self._sent else self._absent
            values = [
                [old if gone else new for new, old, gone in zip(*columns, lost, strict=True)]
                for columns in zip(values, instead, strict=True)
            ]
        arrived = [index for index, sent in enumerate(self._sent) if sent["due_s"] <= time_s]
        self._sent = [
            *self._sent[max(arrived, default=0) :],
            {"time_s": time_s, "values": values, "due_s": time_s + delay_s},
        ]
        chain: Any = None
        for sent in self._sent:
            chain = sent | {"earlier": chain}
        return chain

    def _noisy(self, attr: str, column: list[Any], fault: Fault, rng: np.random.Generator) -> list[Any]:
        power_kw, slot_h = fault.power_kw or 0, self._scenario.time.slot_s / 3600
        # A slot's mean is the difference of two readings.
        sizes = {"MW]": power_kw / 1000, "kWh]": power_kw * slot_h / math.sqrt(2), "pu]": fault.voltage_pu}
        size = sizes.get(attr.partition("[")[2])
        return (np.array(column) + rng.normal(0, size, len(column))).tolist() if size else column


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
        self._spans: list[list[list[float]]] = []
        self._edits: list[tuple[float, dict[str, Any]]] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if model == "Signal":
            self._spans.append(params["spans"])
        else:
            self._edits = sorted(params["edits"], key=lambda timed: timed[0])
        return self.add(model)

    def advance(self) -> None:
        values = [
            sum(value for start_s, end_s, value in spans if start_s <= self.time_s < end_s) for spans in self._spans
        ]
        self.outputs["Signal"]["value"] = np.array(values, float)
        due = [edit for time_s, edit in self._edits if self.time_s - self.step_s < time_s <= self.time_s]
        self.outputs["Switching"]["edits"] = [{"items": due}]
