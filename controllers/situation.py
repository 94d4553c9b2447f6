"""All that a controller knows in one slot, and what it answers."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray, sum_by
from controllers.envelope import Envelope, envelope_of
from controllers.stores import DeviceStates, HomeForecasts, StoreModel, Stores

BASE_Q_PER_P = 0.33  # assumed of base load: cos φ = 0.95


class Event(NamedTuple):
    """A row of the result's `events`."""

    kind: str
    subject: str
    text: str


class Onsets:
    """Reports a lasting condition once, when it begins."""

    def __init__(self) -> None:
        self._holding: set[tuple[str, str]] = set()

    def report(self, events: list[Event], event: Event, holds: bool) -> None:
        key = event.kind, event.subject
        if not holds:
            self._holding.discard(key)
        elif key not in self._holding:
            self._holding.add(key)
            events.append(event)


@dataclass
class Fleet:
    """What does not change. Each array gives, for every home, device or roof, the row of what it belongs to."""

    model: StoreModel
    home_group: IntArray
    device_home: IntArray
    roof_home: IntArray
    roof_kva: FloatArray
    roof_q_per_p: FloatArray
    home_names: list[str]
    device_names: list[str]
    outside_homes: frozenset[int] = frozenset()  # the rows among the homes that stand for community batteries

    @cached_property
    def rated_min_kw(self) -> FloatArray:
        return np.array([sheet.p_min_kw for sheet in self.model.sheets], float)

    @cached_property
    def rated_max_kw(self) -> FloatArray:
        return np.array([sheet.p_max_kw for sheet in self.model.sheets], float)

    @cached_property
    def on_kw(self) -> FloatArray:
        """What each device draws when it runs, which is below 0 for a generator."""
        return np.where(self.rated_max_kw != 0, self.rated_max_kw, self.rated_min_kw)

    @cached_property
    def on_off(self) -> BoolArray:
        return np.array([not (sheet.modulating or sheet.mobile) for sheet in self.model.sheets], bool)

    @cached_property
    def min_steady_kw(self) -> FloatArray:
        """Below this, a device that modulates cycles."""
        return np.array([sheet.min_steady_kw for sheet in self.model.sheets], float)

    def by_home(self, device_values: FloatArray) -> FloatArray:
        return sum_by(self.device_home, device_values, len(self.home_group))

    def roofs_by_home(self, roof_values: FloatArray) -> FloatArray:
        return sum_by(self.roof_home, roof_values, len(self.home_group))


@dataclass
class Situation:
    """Forecasts start now. Metered powers are means since the controller's last step, NaN before the first."""

    time_s: float
    slot_s: float
    fleet: Fleet
    states: DeviceStates
    forecasts: HomeForecasts
    roof_kw: FloatArray  # forecast of available power: roofs by slots
    metered_kw: FloatArray  # gross demand of each home
    metered_net_kw: FloatArray
    metered_kvar: FloatArray  # net of the home's own inverters
    narrowed_stores: Stores | None = None  # in place of those that the datasheets give

    @property
    def slots(self) -> int:
        """How far the forecasts reach."""
        return self.roof_kw.shape[1]

    @cached_property
    def stores(self) -> Stores:
        if self.narrowed_stores is not None:
            return self.narrowed_stores
        return self.fleet.model.stores(self.states, self.forecasts, self.slot_s)

    def with_stores(self, stores: Stores) -> "Situation":
        return replace(self, narrowed_stores=stores)

    @cached_property
    def pv_kw(self) -> FloatArray:
        """The forecast of each home's roofs: homes by slots."""
        return self.fleet.roofs_by_home(self.roof_kw)

    @cached_property
    def envelope(self) -> Envelope:
        surplus_kw = self.pv_kw - self.forecasts.base_kw
        return envelope_of(self.stores, self.fleet.device_home, surplus_kw, self.states.known)


@dataclass
class Decision:
    """NaN leaves a device to its local rule. Device powers are consumption, roof powers generation."""

    device_kw: FloatArray
    device_kvar: FloatArray
    roof_kw: FloatArray
    roof_kvar: FloatArray
    events: list[Event] = field(default_factory=list)

    @classmethod
    def none(cls, fleet: Fleet) -> "Decision":
        """Leaves everything to its local rule."""
        devices = len(fleet.device_home)
        roofs = len(fleet.roof_home)
        return cls(
            device_kw=np.full(devices, np.nan),
            device_kvar=np.full(devices, np.nan),
            roof_kw=np.full(roofs, np.nan),
            roof_kvar=np.full(roofs, np.nan),
        )

    def copy(self) -> "Decision":
        return Decision(
            device_kw=self.device_kw.copy(),
            device_kvar=self.device_kvar.copy(),
            roof_kw=self.roof_kw.copy(),
            roof_kvar=self.roof_kvar.copy(),
            events=list(self.events),
        )


def inverter_limit_kvar(p_kw: FloatArray, kva: FloatArray, q_per_p: FloatArray) -> FloatArray:
    """The most reactive power, of either sign, that the power factor and the inverter's circle leave beside `p_kw`.

    These are the inequalities |q| ≤ γp and p² + q² ≤ s² of Utkarsh et al., eq. (1) for PV and eq. (2) for a battery.
    """
    return np.minimum(q_per_p * np.abs(p_kw), np.sqrt(np.maximum(kva**2 - p_kw**2, 0)))
