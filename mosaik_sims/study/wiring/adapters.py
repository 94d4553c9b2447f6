"""The local rule that a user's device lacks."""

from typing import Any

import numpy as np

from mosaik_sims._base.generator import fresh
from mosaik_sims._base.limit_inputs import bounds_at
from mosaik_sims._base.limit_ports import BOUND_INPUTS
from mosaik_sims._base.ports import SETPOINT_INPUTS, Model, optional, output
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.meter_limits import Span

_RULE = (
    *SETPOINT_INPUTS,
    *BOUND_INPUTS,
    optional("P[MW]", "p_kw", "Of the device, one step ago."),
    optional("soc", "soc", "Of the device, one step ago."),
    optional("P_net[MW]", "net_kw", "Of its home, one step ago."),
    output("P_order[MW]", "order_kw", "Always a number, signed like `P[MW]`."),
    output("P_local[MW]", "local_kw", "What the local rule asks for, signed alike."),
    output("bounded", "bounded", "1 where a bound has changed the order."),
)
_HALF_DEADBAND = 0.15  # of the state of charge, around the preferred one


class LocalRuleSimulator(PortSimulator):
    """Gives a user's device a setpoint in every step: the controller's, or else that of our local rule.

    Bounds bind both.
    """

    MODELS = (Model("Rule", "For one device.", _RULE, ("datasheet",)),)

    def take_settings(self) -> None:
        self._sheets: list[dict[str, Any]] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        self._sheets.append(params["datasheet"])
        return self.add(model)

    def prepare(self) -> None:
        self._p_min_kw = self._stacked("p_min_kw")
        self._p_max_kw = self._stacked("p_max_kw")
        self._rated_kw = np.where(self._p_max_kw > 0, self._p_max_kw, -self._p_min_kw)
        self._on_off = np.array([sheet.get("modulating") is False for sheet in self._sheets])
        self._soc_preferred = self._stacked("soc_preferred")
        mobile = self._stacked("mobile") > 0
        self._battery = (self._p_min_kw < 0) & (self._p_max_kw > 0) & ~mobile
        # A car charges right up to its target.
        self._half_deadband = np.where(mobile, 0.0, _HALF_DEADBAND)

    def _stacked(self, entry: str) -> FloatArray:
        return np.array([sheet.get(entry, 0) for sheet in self._sheets], float)

    def advance(self) -> None:
        inputs = self.inputs["Rule"]
        self_consumption_kw = self._self_consumption_kw(inputs["p_kw"], inputs["net_kw"])
        thermostat_kw = self._thermostat_kw(inputs["p_kw"], inputs["soc"])
        local_kw = np.where(self._battery, self_consumption_kw, thermostat_kw)
        set_kw = fresh(inputs, "p_set_kw", self.time_s)
        asked_kw = np.where(np.isnan(set_kw), local_kw, set_kw)
        bounds = bounds_at(self.time_s, inputs, generates=False)  # all is signed like the ports here
        order_kw = self._steady(bounds).nearest_kw(asked_kw) if bounds else asked_kw
        self.outputs["Rule"] = {"order_kw": order_kw, "local_kw": local_kw, "bounded": 1.0 * (order_kw != asked_kw)}

    def _steady(self, bounds: Span) -> Span:
        """An on/off device holds a bound below its rating only by staying off, and one above 0 only by staying on."""
        stays_on = self._on_off & (bounds.low_kw > 0)
        stays_off = self._on_off & (bounds.high_kw < self._rated_kw)
        return Span(
            low_kw=np.where(stays_on, self._rated_kw, bounds.low_kw), high_kw=np.where(stays_off, 0.0, bounds.high_kw)
        )

    def _self_consumption_kw(self, p_kw: FloatArray, net_kw: FloatArray) -> FloatArray:
        """What would have brought the home's meter to zero in the last step."""
        return np.clip(np.nan_to_num(p_kw - net_kw), self._p_min_kw, self._p_max_kw)

    def _thermostat_kw(self, p_kw: FloatArray, soc: FloatArray) -> FloatArray:
        """Full power from the bottom of the deadband to its top. A generator's ports count that as positive too."""
        threshold = self._soc_preferred + np.where(p_kw > 0, self._half_deadband, -self._half_deadband)
        return np.where(soc < threshold, self._rated_kw, 0.0)
