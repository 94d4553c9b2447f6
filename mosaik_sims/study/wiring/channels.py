"""Faults that strike messages: loss, delay, noise and silence, as a transform on a bundle's link."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mosaik_sims._base.bundles import BundleMessage, Column
from mosaik_sims.models.clock import random_stream
from mosaik_sims.study.scenario.faults import Channel, Fault
from mosaik_sims.study.scenario.keys import Scenario

_MESSAGE_PORTS = ("broadcast", "band", "dispatch", "measured")  # absent as None, where a number is NaN
_NO_METER = "P_beyond_limit[MW]"  # a home's own report, which is 0 unless it has missed a limit


def faulty_channel(
    scenario: Scenario, channel: Channel | None, attrs: list[str], subjects: list[set[str]], link: int
) -> Callable[[BundleMessage], BundleMessage] | None:
    """The transform for one link, or None if no fault can strike it. `link` numbers it, for its random stream."""
    faults = [fault for fault in scenario.faults if channel and fault.strikes(channel)]
    if not faults:
        return None
    return _FaultyLink(scenario, faults, attrs, subjects, link, holds_last=channel == "setpoints")


@dataclass(frozen=True)
class _Sent:
    time_s: float
    due_s: float
    values: list[Column]


class _FaultyLink:
    """A lost setpoint leaves the last one in force until it lapses. Any other lost message reads as absent."""

    def __init__(
        self,
        scenario: Scenario,
        faults: list[Fault],
        attrs: list[str],
        subjects: list[set[str]],
        link: int,
        holds_last: bool,
    ) -> None:
        self._scenario = scenario
        self._faults = faults
        self._attrs = attrs
        self._subjects = subjects
        self._link = link
        self._holds_last = holds_last
        self._absent = [[None if attr in _MESSAGE_PORTS else math.nan] * len(subjects) for attr in attrs]
        self._sent: list[_Sent] = []  # oldest first: the last that has arrived, and all that are on their way

    def __call__(self, payload: BundleMessage) -> BundleMessage:
        time_s = payload["time_s"]
        self._sent = [sent for sent in self._sent if sent.time_s < time_s]  # a tick's second step replaces its first
        message = self._disturbed(time_s, payload["values"])
        arrived = [index for index, sent in enumerate(self._sent) if sent.due_s <= time_s]
        self._sent = [*self._sent[max(arrived, default=0) :], message]
        return self._chain()

    def _disturbed(self, time_s: float, values: list[Column]) -> _Sent:
        rng = random_stream(self._scenario.seed, "faults", self._link, int(time_s))
        lost = np.zeros(len(self._subjects), bool)
        delay_s = 0.0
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
            else:  # somebody is silent
                lost |= [fault.name is None or fault.name in names for names in self._subjects]
        if lost.any():
            values = self._without(lost, values)
        return _Sent(time_s=time_s, due_s=time_s + delay_s, values=values)

    def _noisy(self, attr: str, column: Column, fault: Fault, rng: np.random.Generator) -> Column:
        power_kw = fault.power_kw or 0
        slot_h = self._scenario.time.slot_s / 3600
        rms_by_unit = {
            "MW": power_kw / 1000,
            "kWh": power_kw * slot_h / math.sqrt(2),  # a slot's mean is the difference of two readings
            "pu": fault.voltage_pu,
        }
        rms = rms_by_unit.get(attr.partition("[")[2].removesuffix("]"))
        if not rms or attr == _NO_METER:
            return column
        return (np.array(column) + rng.normal(0, rms, len(column))).tolist()

    def _without(self, lost: np.ndarray, values: list[Column]) -> list[Column]:
        stand_ins = self._sent[-1].values if self._holds_last and self._sent else self._absent
        columns = []
        for new_column, old_column in zip(values, stand_ins, strict=True):
            columns.append([old if gone else new for new, old, gone in zip(new_column, old_column, lost, strict=True)])
        return columns

    def _chain(self) -> BundleMessage:
        """The newest message, with the one before it under `earlier`. The receiver takes the newest that is due."""
        chain = None
        for sent in self._sent:
            chain = BundleMessage(time_s=sent.time_s, values=sent.values, due_s=sent.due_s, earlier=chain)
        assert chain
        return chain
