"""Checks what a user's heat pumps make of the heat that was asked of them, and passes it on to their homes."""

from typing import Any

import numpy as np

from mosaik_sims._base.ports import Model, message_out, optional, output, required
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.errors import SimulationError
from mosaik_sims.models.clock import BoolArray, FloatArray
from mosaik_sims.models.devices.override import Override
from mosaik_sims.models.devices.source_step import SourceStep

_THEIRS = "From the user's model."
_REHEARSED = "From the thermostat."
_PORTS = (
    required("P_made[MW]", "p_kw", _THEIRS),
    optional("Q_made[MVar]", "q_kvar", _THEIRS),
    required("heat_made[kW]", "heat_kw", _THEIRS),
    required("heat_demand[kW]", "demand_kw", _REHEARSED),
    required("P[MW]", "our_p_kw", _REHEARSED),
    required("heat[kW]", "our_heat_kw", _REHEARSED),
    required("P_backup[MW]", "backup_kw", _REHEARSED),
    required("override", "override", _REHEARSED),
    required("blocked[s]", "blocked_s", _REHEARSED),
    output("cop_ratio", "cop_ratio", "Its COP over ours, as it has lately been."),
    message_out("source_given", "For the home's `Building`"),
)

# Beyond these, a unit or a sign is wrong.
_MOST_RATINGS = 20
_MOST_COP = 15
_SLACK_H = 0.25  # at the rating: the heat that a model may give from rounding, or from a warm start

_TELLING_DUTY = 0.1  # below it, standby power and rounding hide the COP
_MEMORY_S = 600  # of running time; it evens out a model that warms up slowly
_LEAST_COP_RATIO = 0.25
_NOTICEABLE_SHARE = 0.2  # by which the heat may miss the demand, of that demand and of the rating


class HeatPumpMeterSimulator(PortSimulator):
    """A `Meter` is created with the `name` and the `datasheet` of its heat pump."""

    MODELS = (Model("Meter", "For one heat pump.", _PORTS, ("name", "datasheet")),)

    def take_settings(self) -> None:
        self._sheets: list[dict[str, Any]] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        self._sheets.append(params["datasheet"])
        return self.add(model, params["name"])

    def prepare(self) -> None:
        count = len(self._sheets)
        self._rated_kw = np.array([sheet["p_max_kw"] for sheet in self._sheets])
        self._q_per_p = np.array([sheet["q_per_p"] for sheet in self._sheets])
        self._drawn_kwh = np.zeros(count)
        self._made_kwh = np.zeros(count)
        self._cop_ratios = _CopRatios(count, self.step_s)
        self._was_missing = np.zeros(count, bool)

    def advance(self) -> None:
        inputs = self.inputs["Meter"]
        p_kw = inputs["p_kw"]
        heat_kw = inputs["heat_kw"]
        backup_kw = inputs["backup_kw"]
        self._check_plausible(p_kw, heat_kw)
        misses = self._misses_demand(heat_kw, inputs["demand_kw"])
        step = SourceStep(
            p_kw=p_kw + backup_kw,
            q_kvar=np.where(np.isnan(inputs["q_kvar"]), self._q_per_p * p_kw, inputs["q_kvar"]),
            heat_kw=heat_kw + backup_kw,
            backup_kw=backup_kw,
            override=np.where(misses & (inputs["override"] == Override.NONE), Override.RATING, inputs["override"]),
            blocked_s=inputs["blocked_s"],
        )
        self.outputs["Meter"] = {"source_given": step.as_messages(), "cop_ratio": self._learn_cop_ratio(inputs)}

    def _check_plausible(self, p_kw: FloatArray, heat_kw: FloatArray) -> None:
        """Heat is judged over the run so far, since a model may still give some after it has stopped."""
        self._drawn_kwh += p_kw * self.step_s / 3600
        self._made_kwh += heat_kw * self.step_s / 3600
        slack_kwh = _SLACK_H * self._rated_kw
        odd_power = (p_kw > _MOST_RATINGS * self._rated_kw) | (self._drawn_kwh < -slack_kwh)
        odd_heat = (self._made_kwh > _MOST_COP * self._drawn_kwh + slack_kwh) | (self._made_kwh < -slack_kwh)
        for row in np.flatnonzero(odd_power | odd_heat):
            raise SimulationError(
                f"{self.eids['Meter'][row]}, rated {self._rated_kw[row]:.3g} kW, draws {p_kw[row]:.3g} kW and gives "
                f"{heat_kw[row]:.3g} kW of heat. Check each unit and sign in simulators.heat_pump.ports."
            )

    def _misses_demand(self, heat_kw: FloatArray, demand_kw: FloatArray) -> BoolArray:
        """An event tells where a miss begins."""
        misses = np.abs(heat_kw - demand_kw) > _NOTICEABLE_SHARE * np.maximum(demand_kw, self._rated_kw)
        for row in np.flatnonzero(misses & ~self._was_missing):
            text = f"simulators.heat_pump gave {heat_kw[row]:.2f} kW of heat, where {demand_kw[row]:.2f} kW were asked."
            self.log("heat_missed", self.eids["Meter"][row], text)
        self._was_missing = misses
        return misses

    def _learn_cop_ratio(self, inputs: dict[str, FloatArray]) -> FloatArray:
        our_p_kw = inputs["our_p_kw"] - inputs["backup_kw"]
        our_heat_kw = inputs["our_heat_kw"] - inputs["backup_kw"]
        tells = (our_p_kw > _TELLING_DUTY * self._rated_kw) & (inputs["p_kw"] > 0) & (inputs["heat_kw"] > 0)
        our_cop = np.divide(our_heat_kw, our_p_kw, out=np.zeros(len(tells)), where=tells)
        return self._cop_ratios.after(inputs["heat_kw"], at_our_cop_kw=our_cop * inputs["p_kw"], tells=tells)


class _CopRatios:
    """Setpoints are electric, and the user's model takes heat. This ratio lets it draw what a setpoint asks for."""

    def __init__(self, count: int, step_s: float) -> None:
        self._kept = np.exp(-step_s / _MEMORY_S)
        self._heat_kw = np.zeros(count)
        self._at_our_cop_kw = np.zeros(count)

    def after(self, heat_kw: FloatArray, at_our_cop_kw: FloatArray, tells: BoolArray) -> FloatArray:
        """The heat that each made, over what ours would have made of the same power. It is 1 until one has run."""
        self._heat_kw = np.where(tells, self._kept * self._heat_kw + heat_kw, self._heat_kw)
        self._at_our_cop_kw = np.where(tells, self._kept * self._at_our_cop_kw + at_our_cop_kw, self._at_our_cop_kw)
        ratio = np.divide(self._heat_kw, self._at_our_cop_kw, out=np.ones(len(tells)), where=self._at_our_cop_kw > 0)
        return np.maximum(ratio, _LEAST_COP_RATIO)
