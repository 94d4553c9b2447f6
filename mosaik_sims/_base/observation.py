"""What a user's controller sees and answers. Consumption is positive throughout."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mosaik_sims import _defaults
from mosaik_sims._base.observed_network import Network
from mosaik_sims._base.observed_store import Store


class _WithStore:
    """Keeps the way to a store apart from the fields, which users compare, print and write to files."""

    __slots__ = ("_make_store",)

    def __setstate__(self, state: Any) -> None:
        """Copies and pickles set a slot in a way that a frozen class refuses."""
        fields, slots = state if isinstance(state, tuple) else (state, {})
        for name, value in (fields | slots).items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, kw_only=True)
class Device(_WithStore):
    """As measured one plant step ago."""

    id: str
    kind: str
    """pv, or its table under `[homes]`, such as battery, ev or heat_pump."""
    home: str
    p_kw: float
    p_min_kw: float
    """The range of setpoints that it can take now. It is 0 for a car that is away."""
    p_max_kw: float
    soc: float | None
    """State of charge; for heat, from the edge of comfort (0) to full (1). None for PV."""
    soc_min: float | None
    soc_max: float | None
    capacity_kwh: float | None
    """Between soc 0 and 1; of heat for a thermal device."""
    blocked_min: float
    """Until it may switch again."""
    departs_in_min: float | None
    """For a car that is plugged in."""
    cooling: bool
    """Whether a heat pump's power now lowers its soc."""
    planned_kw: float | None
    """As a layer of `full`: the setpoint from above, which holds unless you give another."""
    backup_kw: float = 0.0
    """A heat pump's backup heater. It may take what a setpoint has beyond `p_max_kw`, at a COP of 1."""
    q_kvar: float | None = None
    local_kw: float | None = None
    """What it would draw now without a setpoint. For PV that is all that is available."""
    override: str = ""
    """What overruled its last setpoint or its local rule, in the words of the table `devices`."""
    arrives_in_min: float | None = None
    """For a car that is away: when the forecast expects it at its charger."""
    datasheet: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """Ratings, efficiencies, losses and run times, with the errors of `[datasheets]`."""

    @property
    def store(self) -> Store | None:
        """Its linear model over the horizon, made when it is read. None for PV and wind, and if built by hand."""
        make_store = getattr(self, "_make_store", None)
        return make_store() if make_store else None


@dataclass(frozen=True, kw_only=True)
class Plant(Device):
    """PV, wind or a battery outside homes, by its `kind`. It takes setpoints like any device."""

    home: None = None  # type: ignore[assignment]
    bus: int | None = None
    phase: str = "abc"
    forecast_kw: NDArray[np.float64] | None = field(default=None, compare=False)
    """Available generation, for each of the controller's periods from now. None for a battery."""


_DeviceT = TypeVar("_DeviceT", bound=Device)


def with_store(device: _DeviceT, make_store: Callable[[], Store]) -> _DeviceT:
    object.__setattr__(device, "_make_store", make_store)
    return device


@dataclass(frozen=True, kw_only=True)
class Home:
    id: str
    aggregator: str | None
    bus: int | None
    p_kw: float
    """Net power at the meter."""
    vm_pu: float
    base_forecast_kw: NDArray[np.float64]
    pv_forecast_kw: NDArray[np.float64]
    """Available generation."""
    phase: str = "abc"
    """abc, one phase such as a, or two such as ab."""
    households: float = 1
    """That it stands for."""
    q_kvar: float = math.nan
    """Net reactive power at the meter."""
    room_c: float = math.nan
    """With the next two: NaN too where the home has no heating, heat buffer or water heater."""
    buffer_c: float = math.nan
    water_c: float = math.nan
    """At the top of the tank."""
    beyond_limit_kw: float = 0.0
    """How far its meter missed its `HomeSetpoint`, either way."""


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """A value for each of the controller's periods from now."""

    temp_air_c: NDArray[np.float64]
    ghi_w_m2: NDArray[np.float64]
    price_eur_kwh: NDArray[np.float64]
    """What a home pays for import, with grid fees."""
    feed_in_eur_kwh: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    """What it earns for export."""
    grid_fee_eur_kwh: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    """The fees' part of `price_eur_kwh`."""


@dataclass(frozen=True, kw_only=True)
class Broadcast:
    age_min: float
    rho_min: float
    supply_kw: float | None
    """Mean over the operator's last slot."""
    supply_mean_kw: float | None
    supply_spread_kw: float | None
    supply_forecast_kw: NDArray[np.float64]
    """A value for each of the controller's periods from now."""


@dataclass(frozen=True, kw_only=True)
class GridState:
    import_kw: float
    losses_kw: float
    vm_min_pu: float
    vm_max_pu: float
    loading_max_pct: float = math.nan
    """Of any line or transformer."""


@dataclass(frozen=True, kw_only=True)
class Observation:
    """A home's or the grid's measurement is NaN where none has arrived. A device silent for an hour is left out."""

    time: datetime
    """Local time, with its zone. The first period is decided one plant step after it begins, when the first
    measurements arrive; its forecasts and its end are those of the whole period."""
    period_min: float
    devices: tuple[Device, ...]
    homes: Mapping[str, Home]
    forecast: Forecast
    broadcasts: Mapping[str, Broadcast]
    """By aggregator; those under one operator get the same."""
    promised_kw: Mapping[str, float]
    """As a layer of `full`: the net power that each aggregator has promised for this slot."""
    grid: GridState
    plants: tuple[Plant, ...] = ()
    """Outside homes."""
    network: Network | None = field(default=None, compare=False, repr=False)
    """None only where nobody has linked one, as in a test."""
    scored: bool = True
    """False for a period that lies wholly in the lead-in."""
    recorded: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """What `record` was given."""
    fallbacks: list[str] = field(default_factory=list, compare=False, repr=False)
    """What `report_fallback` was given."""

    def record(self, /, **values: float | str | None) -> None:
        """Store numbers, truth values or texts in this step's row of the table `controller`, unless in the lead-in."""
        self.recorded.update(values)

    def report_fallback(self, why: str) -> None:
        """Count this step in the score `fallbacks`, as after a failed solve."""
        self.fallbacks.append(str(why))


@dataclass(frozen=True)
class Setpoint:
    """None leaves that part to the device."""

    p_kw: float | None = None
    q_kvar: float | None = None
    p_min_kw: float | None = None
    """With `p_max_kw`: bounds on `p_kw` or on the local rule, which hold in every step unless a guard overrules them.
    A device that could only cycle to stay below `p_max_kw` stays off."""
    p_max_kw: float | None = None


@dataclass(frozen=True, kw_only=True)
class HomeSetpoint:
    """For a home's meter. The home holds it within each step: by its battery first, then by flexible loads or
    curtailment. It overrules devices' setpoints, and gives way to their bounds and guards."""

    import_max_kw: float | None = None
    export_max_kw: float | None = None
    """A positive number, like the other limit."""
    net_kw: float | None = None
    """A target, which gives way to the limits."""


class Controller:
    """Subclass this and write `step`. Parameters from the scenario file arrive as keywords of `__init__`."""

    period_min: float = _defaults.CONTROLLER_PERIOD_MIN
    valid_for_min: float | None = None
    """How long an answer holds where no newer one arrives, if that is longer than the period."""

    def step(self, observation: Observation) -> Mapping[str, float | Setpoint | HomeSetpoint] | None:
        """For one period: kW or a `Setpoint` by the id of a device or plant, and a `HomeSetpoint` by that of a home.

        Other devices follow their local rule.
        """
        raise NotImplementedError

    def on_start(self, observation: Observation) -> None:
        """Called once, just before the first `step`, with the same observation."""

    def on_finish(self) -> None:
        """Called once a run that has called `on_start` has ended, also if it failed or was interrupted."""

    def inverter_rules(self) -> Mapping[str, Any] | None:
        """Keys of a scenario's `[inverters]`, which are set up before the run. The scenario's own come first."""


@dataclass(frozen=True, kw_only=True)
class HomeOffer:
    """Net power in the coming slot. A setpoint above `upper_kw` curtails, by up to `pv_kw`."""

    lower_kw: float
    nominal_kw: float
    upper_kw: float
    pv_kw: float


@dataclass(frozen=True, kw_only=True)
class Offer:
    """What the `shaping` and `network` layers of `full` see: one aggregator's net power, losses included."""

    time: datetime
    aggregator: str
    lower_kw: float
    nominal_kw: float
    upper_kw: float
    request_kw: float | None
    """For `network`: what shaping has asked for."""
    homes: Mapping[str, HomeOffer]
    pv_forecast_kw: NDArray[np.float64]
    """Of its homes, by slot."""
    supply_forecast_kw: NDArray[np.float64] | None
    """Its share of the operator's supply, by slot; None without a broadcast."""
