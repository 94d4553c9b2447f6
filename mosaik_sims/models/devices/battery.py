"""Home batteries."""

from typing import Any, Self

import numpy as np
from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from mosaik_sims.models.clock import FloatArray, clamp
from mosaik_sims.models.devices.datasheet import Datasheet
from mosaik_sims.models.devices.declaration import DeviceKind, Drawing, Ownership
from mosaik_sims.models.devices.fleet import Conditions, Device, DeviceStep, Fleet, FleetPlan
from mosaik_sims.models.devices.override import override_of_power
from mosaik_sims.models.generation import InverterSpec, reactive_limit_kvar
from mosaik_sims.models.settings import Fraction, Positive
from mosaik_sims.models.spec_checks import PositiveFraction, check_rising


class BatterySpec(InverterSpec):
    capacity_kwh: Positive = 10.0
    """Nominal capacity."""
    power_kw: Positive = 5.0
    """Of charging and discharging, and the inverter's kVA."""
    efficiency: PositiveFraction = 0.95
    """Each way."""
    soc_min: Fraction = 0.15
    """It does not discharge below this."""
    soc_max: Fraction = 0.95
    """It does not charge above this."""
    soc: Fraction = 0.5
    """At the start of the lead-in. If it is not set, a settled start puts another in its place."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        check_rising(self, "soc_min", "soc_max")
        return self

    @property
    def soc_is_given(self) -> bool:
        return "soc" in self.model_fields_set

    @model_serializer(mode="wrap")
    def _without_an_open_soc(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Spelt out, the default would count as given: in a home's figures, and in a stored scenario."""
        keys = serialise(self)
        if not self.soc_is_given:
            keys.pop("soc", None)
        return keys


class BatterySection(BatterySpec, Ownership):
    share: Fraction = 0.35
    """Of homes that have one; those with PV come first."""


class Batteries(Fleet):
    """E' = E + Δt (η p_charge − p_discharge / η). The local rule maximises self-consumption."""

    def __init__(self, plan: FleetPlan[BatterySpec]) -> None:
        self._step_h = plan.step_h
        self._capacity_kwh = plan.stacked("capacity_kwh")
        self._power_kw = plan.stacked("power_kw")
        self._efficiency = plan.stacked("efficiency")
        self._q_per_p = plan.stacked("q_per_p")
        self._min_kwh = plan.stacked("soc_min") * self._capacity_kwh
        self._max_kwh = plan.stacked("soc_max") * self._capacity_kwh
        self._soc_is_given = plan.stacked("soc_is_given") > 0
        self.energy_kwh = plan.stacked("soc") * self._capacity_kwh

    def continue_from(self, earlier: Self) -> None:
        self.energy_kwh = np.where(self._soc_is_given, self.energy_kwh, earlier.energy_kwh)

    def step(self, conditions: Conditions) -> DeviceStep:
        set_kw = np.where(conditions.live, conditions.set_kw, 0.0)
        within_rating_kw = self._within_rating_kw(conditions)
        p_kw = self._within_store_kw(within_rating_kw)
        stored_kwh = self._step_h * np.where(p_kw > 0, self._efficiency * p_kw, p_kw / self._efficiency)
        self.energy_kwh = self.energy_kwh + stored_kwh
        return DeviceStep(
            p_kw=p_kw,
            q_kvar=self._reactive_kvar(p_kw, conditions.set_kvar),
            soc=self.energy_kwh / self._capacity_kwh,
            override=override_of_power(p_kw, set_kw, within_rating_kw),
            stored_change_kwh=stored_kwh,
        )

    def power_kw(self, conditions: Conditions) -> FloatArray:
        return self._within_store_kw(self._within_rating_kw(conditions))

    def _within_rating_kw(self, conditions: Conditions) -> FloatArray:
        wanted_kw = np.where(np.isnan(conditions.set_kw), conditions.surplus_kw, conditions.set_kw)
        return np.where(conditions.live, clamp(wanted_kw, -self._power_kw, self._power_kw), 0.0)

    def _within_store_kw(self, p_kw: FloatArray) -> FloatArray:
        """Cut to what fills or empties the battery within this step."""
        filling_kw = np.maximum(self._max_kwh - self.energy_kwh, 0) / self._efficiency / self._step_h
        emptying_kw = np.maximum(self.energy_kwh - self._min_kwh, 0) * self._efficiency / self._step_h
        return clamp(p_kw, -emptying_kw, filling_kw)

    def _reactive_kvar(self, p_kw: FloatArray, set_kvar: FloatArray) -> FloatArray:
        limit_kvar = reactive_limit_kvar(p_kw, self._power_kw, self._q_per_p)
        return clamp(np.where(np.isnan(set_kvar), 0, set_kvar), -limit_kvar, limit_kvar)


def _datasheet(device: Device[BatterySpec]) -> Datasheet:
    battery = device.spec
    return Datasheet(
        p_min_kw=-battery.power_kw,
        p_max_kw=battery.power_kw,
        capacity_kwh=battery.capacity_kwh,
        soc_min=battery.soc_min,
        soc_max=battery.soc_max,
        soc_preferred=(battery.soc_min + battery.soc_max) / 2,
        efficiency=battery.efficiency,
        inverter_kva=battery.power_kw,
        q_per_p=battery.q_per_p,
    )


KIND = DeviceKind(
    name="battery",
    model="Battery",
    meaning="A home battery.",
    spec=BatterySpec,
    fleet=Batteries,
    datasheet=_datasheet,
    drawing=Drawing(section=BatterySection, sizes=("capacity_kwh", "power_kw"), goes_with="pv"),
    power_meaning="Positive when charging.",
    turn=100,  # last, since its local rule balances all the others
    reluctance=0.0,
)
