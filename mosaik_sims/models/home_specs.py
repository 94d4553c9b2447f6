"""What a home and its devices are made of."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mosaik_sims.models.generation import InverterSpec
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Seed, Settings

Efficiency = Annotated[float, Field(gt=0, le=1)]
Hour = Annotated[float, Field(ge=0, le=24)]
TankTemperature = Annotated[float, Field(ge=20, le=95)]


def _check_rising(spec: Settings, *names: str) -> None:
    values = [getattr(spec, name) for name in names]
    if any(low >= high for low, high in pairwise(values)):
        listed = ", ".join(f"{name} = {value:g}" for name, value in zip(names, values, strict=True))
        raise ValueError(f"these must rise in order: {listed}.")


class BatterySpec(InverterSpec):
    capacity_kwh: Positive = 10.0
    """Nominal capacity."""
    power_kw: Positive = 5.0
    """Of charging and discharging, and the inverter's kVA."""
    efficiency: Efficiency = 0.95
    """Each way."""
    soc_min: Fraction = 0.15
    """It does not discharge below this."""
    soc_max: Fraction = 0.95
    """It does not charge above this."""
    soc: Fraction = 0.5
    """At the start of the lead-in."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        _check_rising(self, "soc_min", "soc_max")
        return self


class EVSpec(Settings):
    capacity_kwh: Positive = 60.0
    """Of the car's battery."""
    power_kw: Positive = 11.0
    """Of the charger, which modulates from zero and never feeds back."""
    efficiency: Efficiency = 0.92
    """Of charging."""
    soc_target: Efficiency = 0.8
    """Due at each departure; charging stops here."""
    trip_kwh: NonNegative = 9.0
    """Mean energy of a day's driving."""
    departure_hour: Hour = 7.5
    """Usual local time on working days."""
    arrival_hour: Hour = 17.5
    """Usual local time on working days."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        _check_rising(self, "departure_hour", "arrival_hour")
        return self


class BuildingSpec(Settings):
    loss_w_k: Positive = 220.0
    """Transmission and ventilation."""
    floor_m2: Positive = 140.0
    """Heated floor area."""
    capacity_kj_k_m2: Positive = 165.0
    """Heat capacity for each m² of floor."""
    solar_aperture_m2: NonNegative = 5.0
    """Solar gain for each W/m² of global horizontal irradiance."""
    comfort_min_c: float = 20.0
    """Colder counts as discomfort."""
    setpoint_c: float = 21.0
    """The thermostat holds ±0.5 K around this."""
    preheat_max_c: float = 23.0
    """Heating stops here, whatever the setpoint; cooling does not go below it."""
    comfort_max_c: float = 26.0
    """Warmer counts as discomfort."""
    temperature_c: float | None = None
    """At the start of the lead-in; by default within the thermostat's band."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        _check_rising(self, "comfort_min_c", "setpoint_c", "preheat_max_c", "comfort_max_c")
        return self


class BufferSpec(Settings):
    volume_l: Positive = 700.0
    """Of water."""
    empty_c: TankTemperature = 35.0
    """State of charge 0."""
    full_c: TankTemperature = 55.0
    """State of charge 1."""
    loss_w_k: NonNegative = 2.5
    """Standing loss to a cellar at 15 °C."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        _check_rising(self, "empty_c", "full_c")
        return self


class SwitchingSpec(Settings):
    modulating: bool = False
    """Runs at any power up to its rating, with no run and rest times."""
    min_run_min: NonNegative = 15.0
    """Once on, it stays on for this long."""
    min_rest_min: NonNegative = 15.0
    """Once off, it stays off for this long."""


class HeatPumpSpec(SwitchingSpec):
    power_kw: Positive | None = None
    """Electric; by default what holds the setpoint at −12 °C."""
    cop: Positive = 3.9
    """At 8 °C outside and 35 °C flow."""
    cooling: bool = False
    """Reverses in warm weather. Only without a buffer."""
    buffer: BufferSpec | None = None
    """Without one, the room itself is the store."""


class CHPSpec(SwitchingSpec):
    power_kw: Positive = 1.0
    """Electric."""
    heat_kw: Positive = 4.5
    """Into the buffer. A fuel boiler covers what is beyond it."""
    buffer: BufferSpec = BufferSpec(empty_c=50.0, full_c=80.0)
    """Heats the room, and the hot water where there is no water heater."""


class WaterHeaterSpec(SwitchingSpec):
    power_kw: Positive = 4.5
    """Of each element; one runs at a time."""
    volume_l: Positive = 170.0
    """A third is the upper node."""
    loss_w_k: NonNegative = 1.32
    """Standing loss to a cellar at 15 °C."""
    comfort_min_c: TankTemperature = 43.0
    """A colder upper node counts as discomfort."""
    setpoint_c: TankTemperature = 52.0
    """The thermostat stops here."""
    max_c: TankTemperature = 65.0
    """Heating stops here, whatever the setpoint. A valve mixes the water down."""
    min_run_min: NonNegative = 2.0
    """Once on, it stays on for this long."""
    min_rest_min: NonNegative = 2.0
    """Once off, it stays off for this long."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        _check_rising(self, "comfort_min_c", "setpoint_c", "max_c")
        return self


class DemandSpec(Settings):
    annual_kwh: NonNegative = 3500.0
    """Base load, without the devices."""
    hot_water_l: NonNegative = 200.0
    """A day, at 52 °C."""
    base_load: Literal["appliances", "deviations", "typical"] = "appliances"
    """Random appliance runs around the typical profile; that profile plus Table I's deviations; or it alone."""
    residents: Positive = 3.0
    """In each household; scales the deviations."""


class HomeSpec(DemandSpec):
    seed: Seed = 1
    """Of this home's habits and draws."""
    households: Annotated[float, Field(ge=1)] = 1.0
    """Over how many households `annual_kwh` and `hot_water_l` are spread. More make them smoother."""
    building: BuildingSpec = BuildingSpec()
    """Simulated where a heat pump or a micro-CHP heats it."""
    battery: BatterySpec | None = None
    ev: EVSpec | None = None
    heat_pump: HeatPumpSpec | None = None
    chp: CHPSpec | None = None
    water_heater: WaterHeaterSpec | None = None

    @model_validator(mode="after")
    def _one_heating(self) -> Self:
        if self.heat_pump and self.chp:
            raise ValueError("a home has a heat_pump or a chp, not both.")
        if self.heat_pump and self.heat_pump.cooling and self.heat_pump.buffer:
            raise ValueError("a heat_pump with a buffer cannot cool. Remove one of the two.")
        return self
