"""The scenario's `[homes]`, `[[wind]]`, `[[pv]]` and `[[battery]]`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.models.building import BuildingSpec
from mosaik_sims.models.devices.battery import BatterySpec
from mosaik_sims.models.devices.declaration import Ownership
from mosaik_sims.models.devices.registry import RIVALS, with_a_field_for_each_kind
from mosaik_sims.models.dwelling import DemandSpec
from mosaik_sims.models.generation import PVSpec, WindSpec
from mosaik_sims.models.settings import Fraction, Positive, Settings

_ROUNDING = 1e-9  # by which shares that are meant to add up to 1 may pass it


class Roofs(PVSpec, Ownership):
    share: Fraction = 0.6
    """Of homes that have PV."""
    table: TableSpec | None = None
    """Available power in place of our model. Its columns go to roofs as those of `homes.demand` go to homes."""


class InventorySpec(Settings):
    file: str
    """CSV, Excel or Parquet, with a row for each real house: `bus`, and any of `name`, `phase`, `annual_kwh`, `pv_kw`,
    `battery_kwh`, `heat_pump_kw`, `ev_kw`, `meter` and the other settings of a home."""
    sheet: str | None = None
    """Of a workbook in which several have a column `bus`."""
    decimal: Literal[".", ","] | None = None
    """For numbers like 1.234."""
    encoding: str | None = None
    """Of a text file that is neither Unicode nor Windows-1252, such as cp1250."""


class _HomesWithoutDevices(DemandSpec):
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
    settled_start: bool = True
    """Rooms, buffers, tanks, batteries and thermostats begin as the weather of the days before would have left them,
    but for a state that is given. If not, they begin near their setpoints, whatever the weather."""
    demand: TableSpec | None = None
    """Base load in place of our model. A column goes to the home, meter or bus that it names; if none names any,
    homes take them in turn."""
    inventory: InventorySpec | None = None
    """The houses that are really there. All that it leaves open is drawn."""
    building: BuildingSpec = BuildingSpec()
    pv: Roofs = Roofs()


if TYPE_CHECKING:
    from mosaik_sims.models.devices.ev_spec import EVSection

    # Type checkers cannot see derived fields. A new kind needs a line here only once other code names its field.
    class _HomesWithDevices(_HomesWithoutDevices):
        battery: Ownership = Ownership()
        ev: EVSection = EVSection()
        heat_pump: Ownership = Ownership()
        chp: Ownership = Ownership()
        water_heater: Ownership = Ownership()

else:
    _HomesWithDevices = with_a_field_for_each_kind(
        _HomesWithoutDevices, lambda kind: (kind.drawing.section, kind.drawing.section())
    )


class HomesSection(_HomesWithDevices):
    """`[homes]`, with a table for each kind of device."""

    def ownership(self, name: str) -> Ownership:
        """The table of "pv", or of a kind of device."""
        return getattr(self, name)

    @model_validator(mode="before")
    @classmethod
    def _defaults_give_way(cls, values: Any) -> Any:
        """A share that is not set shrinks to what a rival's leaves. A stored scenario then holds it as set."""
        if not isinstance(values, dict):
            return values
        values = dict(values)
        for first, second in RIVALS:
            for name, rival in ((second, first), (first, second)):
                table = values.get(name, {})
                is_open = isinstance(table, dict) and "share" not in table and table.get("buses") is None
                left = _share_left_by(values.get(rival))
                if is_open and left < cls.model_fields[name].default.share:
                    values[name] = table | {"share": left}
        return values

    @model_validator(mode="after")
    def _rivals_fit(self) -> Self:
        for first, second in RIVALS:
            one = self.ownership(first)
            other = self.ownership(second)
            if one.buses is None and other.buses is None and one.share + other.share > 1 + _ROUNDING:
                raise ValueError(
                    f"{first}.share and {second}.share add up to over 1, but a home has only one of them. Lower one."
                )
            if set(one.buses or ()) & set(other.buses or ()):
                raise ValueError(f"a bus is listed under both {first} and {second}, but a home has only one of them.")
        return self


def _share_left_by(table: Any) -> float:
    """`table` is not checked yet. One that sets no sound share leaves all."""
    if not isinstance(table, dict) or table.get("buses") is not None:
        return 1.0
    share = table.get("share")
    return round(1.0 - share, 12) if isinstance(share, int | float) and 0 <= share <= 1 else 1.0


class Siting(Settings):
    bus: int | None = None
    """By default the busbar that feeds the most homes."""
    table: TableSpec | None = None
    """Available power in place of our model."""


class WindPlant(WindSpec, Siting):
    pass


class PVPlant(PVSpec, Siting):
    pass


def _readable(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise ValueError("a name must not be empty, or hold a control character.")
    return name


class CommunityBattery(BatterySpec):
    bus: int | None = None
    """By default the busbar that feeds the most homes."""
    name: Annotated[str, AfterValidator(_readable)] | None = None
    """In tables, in faults and for controllers; by default battery-1, battery-2 and so on."""
    capacity_kwh: Positive = 100.0
    """Nominal capacity."""
    power_kw: Positive = 50.0
    """Of charging and discharging, and the inverter's kVA."""
    soc: Fraction = 0.5
    """At the start of the lead-in."""
