"""What is recorded of one plant step, and the sink that takes it.

Arrays have a row for each bus, branch or device of the `Catalogue`, and for each home, plant, community battery or
aggregator of the layout. NaN stands for what was not measured.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypedDict

from controllers.arrays import BoolArray, FloatArray
from controllers.stores import Datasheet


@dataclass(frozen=True)
class RecordedDevice:
    name: str
    home: int  # its row in the layout's `members`
    sheet: Datasheet
    foreign: bool  # a simulator of the user's stands in for ours
    storeless: bool = False  # ours switches it, and the power is that of a user's model

    @property
    def consumption_sign(self) -> int:
        """From the sign at its ports to that of the tables, in which a generator's power is negative."""
        return -1 if self.sheet.p_max_kw <= 0 else 1


@dataclass(frozen=True)
class Catalogue:
    """What the rows of the readings stand for, where the layout does not say it."""

    buses: list[int]
    branches: list[str]
    devices: list[RecordedDevice]
    spreads: dict[int, list[str]] = field(default_factory=dict)  # by an OpenDSS bus: the connections that share "abc"
    nominal_kv: dict[int, float] = field(default_factory=dict)  # by bus, between phases, where the grid tells it


class Event(TypedDict):
    kind: str
    subject: str
    text: str


class Record(TypedDict):
    """Rows that a simulator adds to one of the result's tables."""

    table: str
    columns: dict[str, list[Any]]
    time_s: float  # the start of the period that they are for


class GridChange(TypedDict):
    """A new value in one of the network's tables."""

    element: str
    index: int
    column: str
    value: object


class Requirement(TypedDict):
    rho_min: float


class Broadcast(TypedDict):
    """The part of an operator's broadcast that is recorded."""

    reset_s: float | None  # when the operator last started its window afresh
    active: Requirement
    reactive: Requirement | None


@dataclass
class SystemReadings:
    import_kw: float
    losses_kw: float
    other_kw: float  # of all that is no home, plant or community battery
    price_eur_kwh: float  # without fees
    import_eur_kwh: float
    feed_in_eur_kwh: float
    air_c: float
    solved: bool


@dataclass
class BusReadings:
    """Powers and voltages are bus by recorded phase."""

    p_kw: FloatArray
    q_kvar: FloatArray
    vm_pu: FloatArray
    unbalance_pct: FloatArray
    supplied: BoolArray


@dataclass
class BranchReadings:
    loading_pct: FloatArray
    losses_kw: FloatArray
    p_kw: FloatArray
    q_kvar: FloatArray


@dataclass
class HomeReadings:
    demand_kw: FloatArray  # gross consumption, less micro-CHP output
    q_kvar: FloatArray
    net_kw: FloatArray  # less its PV too
    base_kw: FloatArray  # the inflexible part
    discomfort_k: FloatArray
    stored_change_kwh: FloatArray
    room_c: FloatArray


@dataclass
class DeviceReadings:
    """Powers are signed as at the device's ports, where a generator's output is positive."""

    p_kw: FloatArray
    q_kvar: FloatArray
    p_set_kw: FloatArray
    valid_until_s: FloatArray
    soc: FloatArray
    override: FloatArray  # the number of the guard that overruled the setpoint, or 0
    plugged_s: FloatArray  # until a car departs; 0 while it is away
    cooling: FloatArray  # 1 in the cooling season


@dataclass
class PlantReadings:
    """Of PV and wind, whose output is positive."""

    p_kw: FloatArray
    q_kvar: FloatArray
    available_kw: FloatArray


@dataclass
class BatteryReadings:
    """Of community batteries, which are among the devices too. Charging is positive."""

    p_kw: FloatArray
    q_kvar: FloatArray
    stored_change_kwh: FloatArray


@dataclass
class AggregatorReadings:
    promised_kw: FloatArray
    losses_kw: FloatArray  # in the lines that it owns
    broadcasts: Sequence[Broadcast]  # of its operator


@dataclass
class StepReadings:
    time_s: float  # of the step's start, from the start of the lead-in
    system: SystemReadings
    buses: BusReadings
    branches: BranchReadings
    homes: HomeReadings
    devices: DeviceReadings
    plants: PlantReadings
    batteries: BatteryReadings
    aggregators: AggregatorReadings
    events: Sequence[Event]
    records: Sequence[Record]
    grid_changes: Sequence[GridChange]


class Sink(Protocol):
    """Takes every step of a run, in order. It may keep the arrays, but must not change them."""

    def add(self, step: StepReadings) -> None: ...
