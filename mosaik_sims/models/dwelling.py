"""A home without its devices: its residents' demand, and its building."""

from typing import Annotated, Literal

from pydantic import Field

from mosaik_sims import _defaults
from mosaik_sims.models.building import BuildingSpec
from mosaik_sims.models.settings import NonNegative, Positive, Seed, Settings


class DemandSpec(Settings):
    annual_kwh: NonNegative = 3500.0
    """Base load, without the devices."""
    hot_water_l: NonNegative = 200.0
    """A day, at 52 °C."""
    base_load: Literal["appliances", "deviations", "typical"] = "appliances"
    """Random appliance runs around the typical profile; that profile plus Table I's deviations; or it alone."""
    appliance_bursts: bool = True
    """Appliances cycle and draw short peaks, as in measured homes. Otherwise they run evenly, at 2 kW at most."""
    residents: Positive = 3.0
    """In each household; scales the deviations."""


class ChargingSession(Settings):
    """Times are in seconds since 1970."""

    arrival_s: float
    departure_s: float
    announced_s: float  # the departure that the driver gives; no earlier than the real one
    energy_kwh: NonNegative  # at the charger's meter


class Dwelling(DemandSpec):
    seed: Seed = _defaults.SEED
    """Of this home's habits and draws."""
    households: Annotated[float, Field(ge=1)] = 1.0
    """Over how many households `annual_kwh` and `hot_water_l` are spread. More make them smoother."""
    building: BuildingSpec = BuildingSpec()
    """Simulated where a heat pump or a micro-CHP heats it."""
    car_sessions: list[ChargingSession] | None = None
    """What its car repeats in place of drawn trips, in order and without overlap."""
