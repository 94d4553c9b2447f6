"""The scenario's `[homes]`, `[[wind]]` and `[[pv]]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.models.generation import PVSpec, WindSpec
from mosaik_sims.models.home_specs import (
    BatterySpec,
    BufferSpec,
    BuildingSpec,
    CHPSpec,
    DemandSpec,
    EVSpec,
    HeatPumpSpec,
    WaterHeaterSpec,
)
from mosaik_sims.models.settings import Fraction, Positive, Settings


class Ownership(Settings):
    share: Fraction = 0.0
    """Of homes that have one."""
    buses: list[int] | None = None
    """The homes at these buses have one, in place of `share`."""


class Roofs(PVSpec, Ownership):
    share: Fraction = 0.6
    """Of homes that have PV."""
    table: TableSpec | None = None
    """Available power in place of our model. Roofs take its columns in turn."""


class HomeBatteries(BatterySpec, Ownership):
    share: Fraction = 0.35
    """Of homes that have one; those with PV come first."""


class Cars(EVSpec, Ownership):
    share: Fraction = 0.35
    """Of homes that have one."""


class HeatPumps(HeatPumpSpec, Ownership):
    share: Fraction = 0.5
    """Of homes that have one."""
    buffer: BufferSpec = BufferSpec()
    """Of those that have one; the others use the room as their store."""
    buffer_share: Fraction = 0.5
    """Of heat pumps that have a buffer. With `cooling`, none has."""
    modulating_share: Fraction = 0.5
    """Of heat pumps that modulate, unless `modulating` makes it all."""


class MicroCHPs(CHPSpec, Ownership):
    share: Fraction = 0.1
    """Of homes that have one, among those without a heat pump."""


class WaterHeaters(WaterHeaterSpec, Ownership):
    share: Fraction = 0.3
    """Of homes that have one."""


class HomesSection(DemandSpec):
    placement: Literal["auto", "household", "scaled", "none"] = "auto"
    """Each household-sized load becomes a home; or every load, scaled to its size; auto tries them in turn."""
    max_load_kw: Positive = 15.0
    """A low-voltage load up to this is household-sized."""
    kw_per_household: Positive = 2.0
    """A scaled home stands for its load over this many households."""
    fill: bool = False
    """Also puts an ordinary home on every bus, or bus phase, that has no load and no source."""
    connection: Literal["auto", "single", "three"] = "auto"
    """With three phases: auto puts homes with an EV or a heat pump on all three, and the others on one."""
    spread: Annotated[float, Field(ge=0, le=0.9)] = 0.3
    """Sizes vary by up to this share, by seed; and roofs and habits with it."""
    demand: TableSpec | None = None
    """Base load in place of our model. Homes take its columns in turn."""
    building: BuildingSpec = BuildingSpec()
    pv: Roofs = Roofs()
    battery: HomeBatteries = HomeBatteries()
    ev: Cars = Cars()
    heat_pump: HeatPumps = HeatPumps()
    chp: MicroCHPs = MicroCHPs()
    water_heater: WaterHeaters = WaterHeaters()

    @model_validator(mode="after")
    def _one_heating(self) -> Self:
        pumps, chps = self.heat_pump, self.chp
        if pumps.buses is None and chps.buses is None and pumps.share + chps.share > 1 + 1e-9:
            raise ValueError(
                "heat_pump.share and chp.share add up to over 1, but a home has only one of them. Lower one."
            )
        if set(pumps.buses or ()) & set(chps.buses or ()):
            raise ValueError("a bus is listed under both heat_pump and chp, but a home has only one of them.")
        return self


class Siting(Settings):
    bus: int | None = None
    """By default the busbar that feeds the most homes."""
    table: TableSpec | None = None
    """Available power in place of our model."""


class WindPlant(WindSpec, Siting):
    pass


class PVPlant(PVSpec, Siting):
    pass
