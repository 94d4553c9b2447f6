"""Micro-CHPs. They share their physics with heat pumps, in `heating`."""

from dataclasses import replace

from mosaik_sims.models.building import BuildingSpec
from mosaik_sims.models.devices.datasheet import Datasheet
from mosaik_sims.models.devices.declaration import DeviceKind, Drawing, Ownership
from mosaik_sims.models.devices.fleet import Device
from mosaik_sims.models.devices.heat_source import HEAT, BufferSpec, HeatSource, HeatSourceSpec, heating_datasheet
from mosaik_sims.models.devices.heating import Heating
from mosaik_sims.models.devices.switching import BLOCKED
from mosaik_sims.models.settings import Fraction, Positive


class CHPSpec(HeatSourceSpec):
    power_kw: Positive = 1.0
    """Electric."""
    heat_kw: Positive = 4.5
    """Into the buffer. A fuel boiler covers what is beyond it."""
    buffer: BufferSpec = BufferSpec(empty_c=50.0, full_c=80.0)
    """Heats the room, and the hot water where there is no water heater."""

    @property
    def heat_to_power(self) -> float:
        return self.heat_kw / self.power_kw

    def source_for(self, building: BuildingSpec) -> HeatSource:
        """Stored heat is generation forgone, so it counts negative."""
        return HeatSource(rated_kw=self.power_kw, heat_per_kwh=-self.heat_to_power, buffer=self.buffer, burns_fuel=True)


class CHPSection(CHPSpec, Ownership):
    share: Fraction = 0.1
    """Of homes that have one, among those without a heat pump. If it is not set, it gives way to theirs."""


def _datasheet(device: Device[CHPSpec]) -> Datasheet:
    return replace(heating_datasheet(device), efficiency=device.spec.heat_to_power)


KIND = DeviceKind(
    name="chp",
    model="CHP",
    meaning="A micro-CHP with its buffer.",
    spec=CHPSpec,
    fleet=Heating,
    datasheet=_datasheet,
    drawing=Drawing(section=CHPSection, sizes=("power_kw", "heat_kw", "volume_l", "loss_w_k"), standard_size=True),
    generates=True,
    power_meaning="Generation.",
    readings=(BLOCKED, HEAT),
    turn=20,
    rivals=("heat_pump",),
    heats_building=True,
    hot_water_rank=1,
    phase_stream="heating",
)
