"""A fleet is the physics of many devices, stepped together. Every array here has one entry for each device."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

from mosaik_sims.models.clock import BoolArray, Clock, FloatArray
from mosaik_sims.models.dwelling import Dwelling
from mosaik_sims.models.settings import Settings, stacked

SpecT = TypeVar("SpecT", bound=Settings)


@dataclass(frozen=True)
class Device(Generic[SpecT]):
    """One device in its home."""

    spec: SpecT
    home: Dwelling
    heats_water: bool = False


@dataclass(frozen=True, kw_only=True)
class FleetPlan(Generic[SpecT]):
    """What a fleet is built from."""

    devices: Sequence[Device[SpecT]]
    phase: FloatArray
    """From 0 to 1, by the home's seed: where in its cycle a device starts, so that they do not all run together."""
    clock: Clock
    step_s: float

    @property
    def specs(self) -> list[SpecT]:
        return [device.spec for device in self.devices]

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    def stacked(self, key: str) -> FloatArray:
        """One setting of all devices."""
        return stacked(self.specs, key)


@dataclass(kw_only=True)
class Conditions:
    """What the devices are asked for in one step, and what they meet in their homes."""

    now_s: float  # the start of the step, since 1970
    set_kw: FloatArray  # consumption; NaN for the local rule
    set_kvar: FloatArray  # NaN for none
    live: BoolArray  # False without supply
    outdoor_c: FloatArray
    ghi_w_m2: FloatArray
    hot_water_kw: FloatArray  # the heat in the water that the residents draw
    surplus_kw: FloatArray  # PV, less the base load and the devices whose turn came earlier
    given_room_c: FloatArray  # NaN unless another model simulates the building


@dataclass(kw_only=True)
class DeviceStep:
    """What the devices did in one step. Consumption is positive, and states are those at its end.

    A subclass adds the fields of its kind's readings. Their units say how short steps combine into a long one:
    `_kw` and `_kvar` are averaged, `_kwh` is added up, and any other is a state, of which the last counts.
    """

    p_kw: FloatArray
    soc: FloatArray
    override: FloatArray  # values of `Override`
    stored_change_kwh: FloatArray  # valued as electric energy
    # Each of these is None for a kind that has no such thing.
    q_kvar: FloatArray | None = None
    discomfort_k: FloatArray | None = None  # how far outside the range that residents want; it is averaged
    missed_kwh: FloatArray | None = None  # how far short of its target a device left in this step


class Fleet(ABC):
    """Keeps the state of its devices. They protect themselves, and follow their local rule without a setpoint."""

    @abstractmethod
    def __init__(self, plan: FleetPlan) -> None: ...

    @abstractmethod
    def step(self, conditions: Conditions) -> DeviceStep: ...

    def power_kw(self, conditions: Conditions) -> FloatArray:
        """What `step` would draw, with nothing changed. Bounds and meter limits ask for it: write a quicker one."""
        return deepcopy(self).step(conditions).p_kw

    # For a settled start, a copy of the fleet is acclimatised and then stepped through the day before the run.

    def acclimatise(self, outdoor_c: FloatArray, ghi_w_m2: FloatArray) -> None:  # noqa: B027
        """Fit stores that remember more than a day to the weather of some days, with an entry for each step."""

    def continue_from(self, earlier: Self) -> None:  # noqa: B027
        """Take over the states of the copy, but for those that the user has given. Its step may be another."""
