"""What a user's controller sees and answers. Consumption is positive throughout."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from mosaik_sims import _defaults


@dataclass(frozen=True, kw_only=True)
class Device:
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


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """A value for each of the controller's periods from now."""

    temp_air_c: NDArray[np.float64]
    ghi_w_m2: NDArray[np.float64]
    price_eur_kwh: NDArray[np.float64]
    """What a home pays for import, with grid fees."""
    feed_in_eur_kwh: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    """What it earns for export."""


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


@dataclass(frozen=True)
class Setpoint:
    """None leaves that part to the device."""

    p_kw: float | None = None
    q_kvar: float | None = None


class Controller:
    """Subclass this and write `step`. Parameters from the scenario file arrive as keywords of `__init__`."""

    period_min: ClassVar[float] = _defaults.CONTROLLER_PERIOD_MIN

    def step(self, observation: Observation) -> Mapping[str, float | Setpoint] | None:
        """Setpoints by device id, in kW or as a `Setpoint`, for one period. Other devices follow their local rule."""
        raise NotImplementedError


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
