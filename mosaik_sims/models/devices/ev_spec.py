"""The settings of a car, its driver and its charger."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mosaik_sims.models.devices.declaration import Ownership
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Settings
from mosaik_sims.models.spec_checks import PositiveFraction, check_rising

Hour = Annotated[float, Field(ge=0, le=24)]


class EVSpec(Settings):
    capacity_kwh: Positive = 60.0
    """Of the car's battery."""
    power_kw: Positive = 11.0
    """Of the charger, which never feeds back."""
    efficiency: PositiveFraction = 0.92
    """Of charging."""
    soc_target: PositiveFraction = 0.8
    """Due at each departure; charging stops here."""
    trip_kwh: NonNegative = 9.0
    """Mean energy of a day's driving."""
    departure_hour: Hour = 7.5
    """Usual local time on working days."""
    arrival_hour: Hour = 17.5
    """Usual local time on working days."""
    arrival_scatter_h: NonNegative = 3.0
    """Standard deviation of the arrival from day to day."""
    plug_in_share: Fraction = 0.3
    """Of returns after which drivers plug in by habit, as a mean over drivers. A low battery always makes them."""
    early_share: Fraction = 0.1
    """Of departures that come before the announced time."""
    early_max_h: Annotated[float, Field(ge=0, le=3)] = 2.0
    """An early departure is early by anything up to this."""
    min_current_a: NonNegative = 6.0
    """Below this the charger cycles to give the mean asked for. Above 7.4 kW it has three phases, otherwise one."""
    trips_fit_charger: bool = False
    """Cut each trip to what 4.5 h can charge, and leave missed charge owing. This hides a weak charger."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        check_rising(self, "departure_hour", "arrival_hour")
        return self


class EVSection(EVSpec, Ownership):
    share: Fraction = 0.35
    """Of homes that have one."""
