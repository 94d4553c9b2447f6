"""What a home is made of: a dwelling and its devices."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from pydantic import model_validator

from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.devices.fleet import Device
from mosaik_sims.models.devices.registry import KINDS_BY_TURN, RIVALS, with_a_field_for_each_kind
from mosaik_sims.models.dwelling import Dwelling

if TYPE_CHECKING:
    from mosaik_sims.models.devices.battery import BatterySpec
    from mosaik_sims.models.devices.chp import CHPSpec
    from mosaik_sims.models.devices.ev_spec import EVSpec
    from mosaik_sims.models.devices.heat_pump import HeatPumpSpec
    from mosaik_sims.models.devices.water_heater import WaterHeaterSpec

    # Type checkers cannot see derived fields. A new kind needs a line here only once other code names its field.
    class _Equipped(Dwelling):
        battery: BatterySpec | None = None
        ev: EVSpec | None = None
        heat_pump: HeatPumpSpec | None = None
        chp: CHPSpec | None = None
        water_heater: WaterHeaterSpec | None = None

else:
    _Equipped = with_a_field_for_each_kind(Dwelling, lambda kind: (kind.spec | None, None))


class HomeSpec(_Equipped):
    """A dwelling, with a field for each kind of device that holds its spec or None."""

    @model_validator(mode="after")
    def _devices_fit(self) -> Self:
        for first, second in RIVALS:
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"a home has a {first} or a {second}, not both.")
        for kind in self.kinds:
            kind.check(getattr(self, kind.name))
        return self

    @property
    def kinds(self) -> list[DeviceKind]:
        """Those that it has, by turn."""
        return [kind for kind in KINDS_BY_TURN if getattr(self, kind.name)]

    @property
    def is_heated(self) -> bool:
        return any(kind.heats_building for kind in self.kinds)

    @property
    def water_heated_by(self) -> DeviceKind | None:
        able = [kind for kind in self.kinds if kind.hot_water_rank > 0]
        return max(able, key=lambda kind: kind.hot_water_rank, default=None)

    def device(self, kind: DeviceKind) -> Device:
        """Its device of a kind that it has."""
        heats_water = kind.hot_water_rank > 0 and kind is self.water_heated_by
        return Device(spec=getattr(self, kind.name), home=self, heats_water=heats_water)

    def without(self, kinds: Iterable[str]) -> Self:
        return self.model_copy(update=dict.fromkeys(kinds))
