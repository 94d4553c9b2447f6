"""Freezers, as a store of cold that leaks at a constant rate."""

from mosaik_sims.models.devices.datasheet import Datasheet, Drain
from mosaik_sims.models.devices.declaration import DeviceKind, Drawing, Ownership
from mosaik_sims.models.devices.fleet import Conditions, Device, DeviceStep, Fleet, FleetPlan
from mosaik_sims.models.devices.switching import Band, Switching, SwitchingSpec
from mosaik_sims.models.settings import Positive

_THERMOSTAT = Band(start=0.4, stop=0.6)


class FreezerSpec(SwitchingSpec):
    modulating: bool = True
    """Runs at any power up to its rating."""
    power_kw: Positive = 0.2
    """Of the compressor."""
    capacity_kwh: Positive = 0.5
    """Electric energy from the warmest allowed state to the coldest."""
    leak_kw: Positive = 0.05
    """Electric power that holds the temperature."""


class FreezerSection(FreezerSpec, Ownership):
    """The scenario's `[homes.freezer]`."""


class Freezers(Fleet):
    def __init__(self, plan: FleetPlan[FreezerSpec]) -> None:
        self._step_h = plan.step_h
        self._power_kw = plan.stacked("power_kw")
        self._capacity_kwh = plan.stacked("capacity_kwh")
        self._leak_kw = plan.stacked("leak_kw")
        self._switching = Switching(plan.specs, plan.phase, plan.step_s)
        self._soc = _THERMOSTAT.start + plan.phase * (_THERMOSTAT.stop - _THERMOSTAT.start)

    def step(self, conditions: Conditions) -> DeviceStep:
        switched = self._switching.step(self._soc, _THERMOSTAT, conditions.set_kw / self._power_kw, conditions.live)
        p_kw = switched.duty * self._power_kw
        stored_kwh = self._step_h * (p_kw - self._leak_kw)
        self._soc = self._soc + stored_kwh / self._capacity_kwh
        return DeviceStep(p_kw=p_kw, soc=self._soc, override=switched.override, stored_change_kwh=stored_kwh)


def _datasheet(device: Device[FreezerSpec]) -> Datasheet:
    freezer = device.spec
    return Datasheet(
        p_max_kw=freezer.power_kw,
        capacity_kwh=freezer.capacity_kwh,
        soc_min=0.15,
        soc_max=0.9,
        soc_preferred=0.5,
        drain=Drain(constant=freezer.leak_kw),
        modulating=freezer.modulating,
        min_run_min=freezer.min_run_min,
        min_rest_min=freezer.min_rest_min,
    )


KIND = DeviceKind(
    name="freezer",
    model="Freezer",
    meaning="A store of cold.",
    spec=FreezerSpec,
    fleet=Freezers,
    datasheet=_datasheet,
    drawing=Drawing(section=FreezerSection, sizes=("power_kw", "capacity_kwh", "leak_kw")),
)
