"""How a home holds limits or a target at its meter: by its battery first, then by flexible loads or curtailment.

Arrays have an entry for each home, and powers are consumption.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from mosaik_sims.models.clock import FloatArray, clamp

# What a kW weighs, beside each kind's `reluctance`. A heater thus starts for a surplus of half its power.
_CURTAILMENT_WEIGHT = 3.0
_BREACH_WEIGHT = 1e9


@dataclass(frozen=True, kw_only=True)
class Span:
    """Powers from `low_kw` to `high_kw`, either of which may be infinite. Where they cross, the high one holds."""

    low_kw: FloatArray
    high_kw: FloatArray

    @classmethod
    def between(cls, low_kw: FloatArray, high_kw: FloatArray) -> Self:
        """NaN leaves that side open."""
        return cls(low_kw=np.fmax(low_kw, -np.inf), high_kw=np.fmin(high_kw, np.inf))

    def nearest_kw(self, p_kw: FloatArray) -> FloatArray:
        return clamp(p_kw, self.low_kw, self.high_kw)

    def beyond_kw(self, p_kw: FloatArray) -> FloatArray:
        """Positive above the span, and negative below it."""
        return p_kw - self.nearest_kw(p_kw)

    def within(self, outer: "Span") -> "Span":
        """As near to this span as the outer one allows."""
        return Span(low_kw=outer.nearest_kw(self.low_kw), high_kw=outer.nearest_kw(self.high_kw))

    def less(self, p_kw: FloatArray) -> "Span":
        return Span(low_kw=self.low_kw - p_kw, high_kw=self.high_kw - p_kw)

    def at(self, rows: np.ndarray) -> "Span":
        return Span(low_kw=self.low_kw[rows], high_kw=self.high_kw[rows])


def meter_span(import_max_kw: FloatArray, export_max_kw: FloatArray, net_kw: FloatArray) -> Span:
    """The net power that is allowed. Each argument may be NaN, and a target gives way to the limits."""
    return Span.between(net_kw, net_kw).within(Span.between(-export_max_kw, import_max_kw))


@dataclass(frozen=True, kw_only=True)
class Leeway:
    """What one device of each home can do in this step. A home without it has zeros."""

    asked_kw: FloatArray  # what it draws if the meter's limit leaves it alone
    reach: Span  # what its guards, run times and bounds allow
    gap: Span  # it cannot hold a power strictly between zero and either end: it would cycle
    reluctance: float

    def ways_to_run(self) -> list[Span]:
        """Off, consuming and generating, as far as any of these devices has a gap."""
        if not (self.gap.low_kw.any() or self.gap.high_kw.any()):
            return [self.reach]
        zero_kw = np.zeros(len(self.asked_kw))
        ways = [Span(low_kw=zero_kw, high_kw=zero_kw), Span(low_kw=self.gap.high_kw, high_kw=zero_kw + np.inf)]
        if (self.reach.low_kw < 0).any():
            ways.append(Span(low_kw=zero_kw - np.inf, high_kw=self.gap.low_kw))
        return [way.within(self.reach) for way in ways]


def share_out(allowed: Span, fixed_kw: FloatArray, pv_kw: FloatArray, devices: Sequence[Leeway]) -> list[FloatArray]:
    """The power of each device that holds the meter, or else comes nearest, with the least change.

    `fixed_kw` is the net power without the devices, and `pv_kw` is what can be curtailed. Switching one device can
    overshoot where another would fit, so every combination of ways to run is tried: a home has few.
    """
    ways = _combinations(devices)
    powers_kw = [way.nearest_kw(device.asked_kw) for device, way in zip(devices, ways, strict=True)]
    net_kw = fixed_kw + sum(powers_kw)
    for turn in np.argsort([device.reluctance for device in devices], kind="stable"):
        moved_kw = ways[turn].nearest_kw(powers_kw[turn] - allowed.beyond_kw(net_kw))
        net_kw = net_kw + moved_kw - powers_kw[turn]
        powers_kw[turn] = moved_kw

    curtailed_kw = curtailment_kw(allowed, net_kw, pv_kw)
    cost = _BREACH_WEIGHT * np.abs(allowed.beyond_kw(net_kw + curtailed_kw)) + _CURTAILMENT_WEIGHT * curtailed_kw
    for device, p_kw in zip(devices, powers_kw, strict=True):
        cost += device.reluctance * np.abs(p_kw - device.asked_kw)
    best = cost.argmin(axis=0)
    return [p_kw[best, np.arange(len(best))] for p_kw in powers_kw]


def curtailment_kw(allowed: Span, net_kw: FloatArray, pv_kw: FloatArray) -> FloatArray:
    return clamp(-allowed.beyond_kw(net_kw), 0.0, pv_kw)


def _combinations(devices: Sequence[Leeway]) -> list[Span]:
    """For each device, its way to run in every combination: combinations by homes."""
    combinations = list(product(*(device.ways_to_run() for device in devices)))
    return [
        Span(low_kw=np.array([way.low_kw for way in ways]), high_kw=np.array([way.high_kw for way in ways]))
        for ways in zip(*combinations, strict=True)
    ]
