"""Electric water heaters of two nodes."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.devices.datasheet import Datasheet, Drain
from mosaik_sims.models.devices.declaration import DeviceKind, Drawing, Ownership, Reading
from mosaik_sims.models.devices.fleet import Conditions, Device, DeviceStep, Fleet, FleetPlan
from mosaik_sims.models.devices.switching import (
    BLOCKED,
    GUARD_HIGH_RELEASE,
    GUARD_LOW_RELEASE,
    Band,
    Switched,
    Switching,
    SwitchingSpec,
)
from mosaik_sims.models.settings import Fraction, NonNegative, Positive
from mosaik_sims.models.spec_checks import TankTemperature, check_rising
from mosaik_sims.models.water import CELLAR_C, HOT_WATER_KWH_PER_L, MAINS_C, TAP_C, WATER_KWH_PER_L_K

_UPPER, _LOWER = range(2)
_VOLUME_SHARE = np.array([[1 / 3], [2 / 3]])
_LOSS_SHARE = np.array([[0.47 / 1.32], [0.85 / 1.32]])  # a typical tank's nodes lose 0.47 and 0.85 W/K
_DEADBAND_K = 3.0  # of the thermostat, below its setpoint
_UPPER_GUARD_K = 4.0  # above the comfort limit, where the upper element takes over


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
        check_rising(self, "comfort_min_c", "setpoint_c", "max_c")
        return self


class WaterHeaterSection(WaterHeaterSpec, Ownership):
    share: Fraction = 0.3
    """Of homes that have one."""


@dataclass(kw_only=True)
class WaterHeaterStep(DeviceStep):
    blocked_s: FloatArray
    water_c: FloatArray  # of the upper node
    delivered_kwh: FloatArray
    lost_kwh: FloatArray


def _mean_c(nodes_c: FloatArray) -> FloatArray:
    return (_VOLUME_SHARE * nodes_c).sum(axis=0)


class WaterHeaters(Fleet):
    """One element runs at a time, the upper first. A draw pushes mains water up through both nodes.

    The state of charge is the mean temperature, from the comfort limit to the maximum. `temperature_c` and
    `capacity_kwh_k` are nodes by tanks.
    """

    def __init__(self, plan: FleetPlan[WaterHeaterSpec]) -> None:
        self._step_h = plan.step_h
        self._power_kw = plan.stacked("power_kw")
        self._min_c = plan.stacked("comfort_min_c")
        self._max_c = plan.stacked("max_c")
        self._loss_kw_k = _LOSS_SHARE * plan.stacked("loss_w_k") / 1000
        self.capacity_kwh_k = _VOLUME_SHARE * plan.stacked("volume_l") * WATER_KWH_PER_L_K

        setpoint_c = plan.stacked("setpoint_c")
        self._start_c = setpoint_c - _DEADBAND_K
        self._urgent_c = np.minimum(self._min_c + _UPPER_GUARD_K, self._start_c)
        self._band = Band(start=self._soc_at(self._start_c), stop=self._soc_at(setpoint_c))
        self._switching = Switching(plan.specs, plan.phase, plan.step_s)
        self.temperature_c = np.tile(setpoint_c - _DEADBAND_K * plan.phase, (2, 1))

    def continue_from(self, earlier: Self) -> None:
        self.temperature_c = earlier.temperature_c
        self._switching.continue_from(earlier._switching)

    def step(self, conditions: Conditions) -> WaterHeaterStep:
        before_c = self.temperature_c
        switched = self._switch(self._switching, conditions)
        p_kw = switched.duty * self._power_kw
        drawn_kwh_k = self._drawn_kwh_k(conditions.hot_water_kw)
        lost_kwh = self._step_h * self._loss_kw_k * (before_c - CELLAR_C)
        self._warm(self._displaced_kwh(drawn_kwh_k) + self._heated_kwh(p_kw) - lost_kwh)
        after_c = self.temperature_c
        return WaterHeaterStep(
            p_kw=p_kw,
            soc=self._soc_at(_mean_c(after_c)),
            override=switched.override,
            stored_change_kwh=(self.capacity_kwh_k * (after_c - before_c)).sum(axis=0),
            discomfort_k=np.maximum(self._min_c - after_c[_UPPER], 0),
            blocked_s=switched.blocked_s,
            water_c=after_c[_UPPER],
            delivered_kwh=drawn_kwh_k * (before_c[_UPPER] - MAINS_C),
            lost_kwh=lost_kwh.sum(axis=0),
        )

    def power_kw(self, conditions: Conditions) -> FloatArray:
        return self._switch(copy(self._switching), conditions).duty * self._power_kw

    def _switch(self, switching: Switching, conditions: Conditions) -> Switched:
        return switching.step(
            soc=self._soc_at(_mean_c(self.temperature_c)),
            band=self._band,
            wanted=conditions.set_kw / self._power_kw,
            live=conditions.live,
            urgent=self.temperature_c[_UPPER] < self._urgent_c,
        )

    def _soc_at(self, temperature_c: FloatArray) -> FloatArray:
        return (temperature_c - self._min_c) / (self._max_c - self._min_c)

    def _drawn_kwh_k(self, hot_water_kw: FloatArray) -> FloatArray:
        """The heat capacity of the water that leaves each tank, which is at most its upper node."""
        # A mixing valve takes less from a hotter tank; a cold tank gives the full volume and less heat.
        rise_k = np.maximum(self.temperature_c[_UPPER], TAP_C) - MAINS_C
        return np.minimum(self._step_h * hot_water_kw / rise_k, self.capacity_kwh_k[_UPPER])

    def _displaced_kwh(self, drawn_kwh_k: FloatArray) -> FloatArray:
        """What each node gains as the water from below it takes the place of its own."""
        inflow_c = np.empty_like(self.temperature_c)
        inflow_c[_UPPER] = self.temperature_c[_LOWER]
        inflow_c[_LOWER] = MAINS_C
        return drawn_kwh_k * (inflow_c - self.temperature_c)

    def _heated_kwh(self, p_kw: FloatArray) -> FloatArray:
        """What each node gains from its element."""
        upper_on = self.temperature_c[_UPPER] < self._start_c
        return np.where(np.array([upper_on, ~upper_on]), self._step_h * p_kw, 0.0)

    def _warm(self, gained_kwh: FloatArray) -> None:
        """The nodes mix where the lower would end up the warmer."""
        nodes_c = self.temperature_c + gained_kwh / self.capacity_kwh_k
        inverted = nodes_c[_LOWER] > nodes_c[_UPPER]
        self.temperature_c = np.where(inverted, _mean_c(nodes_c), nodes_c)


def _datasheet(device: Device[WaterHeaterSpec]) -> Datasheet:
    tank = device.spec
    span_k = tank.max_c - tank.comfort_min_c
    loss_kw_k = tank.loss_w_k / 1000
    soc_preferred = (tank.setpoint_c - _DEADBAND_K / 2 - tank.comfort_min_c) / span_k
    return Datasheet(
        p_max_kw=tank.power_kw,
        capacity_kwh=tank.volume_l * WATER_KWH_PER_L_K * span_k,
        # A shower takes a third of the range, so there is no room below the thermostat's own band.
        soc_min=max(soc_preferred - _DEADBAND_K / 2 / span_k, GUARD_LOW_RELEASE),
        soc_max=GUARD_HIGH_RELEASE,
        soc_preferred=soc_preferred,
        drain=Drain(constant=loss_kw_k * (tank.comfort_min_c - CELLAR_C), soc=loss_kw_k * span_k, hot_water_kw=1.0),
        modulating=tank.modulating,
        min_run_min=tank.min_run_min,
        min_rest_min=tank.min_rest_min,
    )


KIND = DeviceKind(
    name="water_heater",
    model="WaterHeater",
    meaning="A tank of two nodes.",
    spec=WaterHeaterSpec,
    fleet=WaterHeaters,
    datasheet=_datasheet,
    drawing=Drawing(
        section=WaterHeaterSection,
        sizes=("power_kw", "volume_l", "loss_w_k"),
        standard_size=True,
        sizes_hot_water=True,
        mean_kw=lambda tank: tank.home.hot_water_l * HOT_WATER_KWH_PER_L / 24,
    ),
    readings=(BLOCKED, Reading(port="T_water[degC]", field="water_c", meaning="Of the upper node.")),
    turn=30,
    hot_water_rank=2,
    phase_stream="tank",
)
