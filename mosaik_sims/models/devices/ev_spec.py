"""The settings of a car, its driver and its charger."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mosaik_sims.models.devices.declaration import Ownership
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Settings
from mosaik_sims.models.spec_checks import PositiveFraction, check_rising

Hour = Annotated[float, Field(ge=0, le=24)]


class EVSpec(Settings):
    capacity_kwh: Positive = 60.0
    """Of the car's battery."""
    power_kw: Positive = 11.0
    """Of the charger."""
    discharge_kw: NonNegative = 0.0
    """The most that the charger feeds back, when it is told to. Above 0 it is bidirectional."""
    soc_min: Fraction = 0.2
    """A bidirectional charger feeds back down to this."""
    efficiency: PositiveFraction = 0.92
    """Of charging, and of feeding back."""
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
        if self.discharge_kw:
            check_rising(self, "soc_min", "soc_target")
        return self


class SessionsSpec(Settings):
    file: str
    """CSV, Excel or Parquet, with a row for each session: `arrival`, `departure`, `kwh`, and any of `car` and
    `announced`."""
    columns: dict[Literal["car", "arrival", "departure", "announced", "kwh"], str] = Field(default_factory=dict)
    """The file's own names for these, such as { car = "user_id" }."""
    timezone: str | None = None
    """Of times without an offset; by default what the file states, or else the scenario's."""
    date_order: Literal["dmy", "mdy"] | None = None
    """For dates like 01/02/2025."""
    decimal: Literal[".", ","] | None = None
    """For numbers like 1.234."""
    encoding: str | None = None
    """Of a text file that is neither Unicode nor Windows-1252, such as cp1250."""
    sheet: str | None = None
    """Of a workbook that has several."""


class EVSection(EVSpec, Ownership):
    share: Fraction = 0.35
    """Of homes that have one."""
    sessions: SessionsSpec | None = None
    """Recorded arrivals, departures and energies, in place of drawn trips."""
