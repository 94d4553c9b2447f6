"""The simulator of the `ideal` yardstick."""

from typing import Any

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.ideal.centre import Centre, Orders, Sight
from controllers.ideal.foresight import foresee
from controllers.ideal.guard import Minute
from controllers.situation import Decision
from controllers.stores import DeviceStates
from mosaik_sims import _defaults
from mosaik_sims._base import needs
from mosaik_sims._base.mirror import ControlSimulator, device_model, member_model, roof_model, series_from_now
from mosaik_sims._base.ports import SETPOINT_OUTPUTS, Model, Need, message_in, optional
from mosaik_sims._base.simulator import Entity

__all__ = ["IdealSimulator"]

_NEXT_MINUTE = message_in("next_minute", "An exact forecast of the coming minute.")
_MINUTE_FORECAST = Need("next_minute", "`forecast` of a forecast simulator that is exact, and steps each minute,")
_SUPPLY_NEEDS = (needs.SUPPLY_FORECAST, _MINUTE_FORECAST, needs.PLANT_POWER, needs.PLANT_AVAILABLE)


class IdealSimulator(ControlSimulator):
    """Needs exact forecasts of the whole run and of `tail_s` after it.

    It plans at `first_measurement_s`, once it has measured the devices, or without that after the first slot.
    """

    STEP_S = 60.0
    MODELS = (
        Model(
            "Centre",
            "All homes.",
            (
                message_in("network", "From an `Area` of all members, then all plants."),
                message_in("measured", "From the same `Area`."),
            ),
            ("name",),
        ).needing(needs.NETWORK, needs.MEASURED),
        member_model(_NEXT_MINUTE, optional("stored_change[kWh]", "stored_change_kwh", "Measured.")).needing(
            *needs.HOME_FORECASTS,
            _MINUTE_FORECAST.only(needs.FOR_A_HOME),
            needs.measurement("stored_change[kWh]", "its home"),
        ),
        device_model().needing(*needs.STORE, needs.DEVICE_POWER, needs.OVERRIDE),
        roof_model(_NEXT_MINUTE).needing(*_SUPPLY_NEEDS),
        Model(
            "Plant",
            "Supply outside homes.",
            (
                message_in("forecast", "Of its available power."),
                _NEXT_MINUTE,
                optional("P[MW]", "p_kw", "Measured generation."),
                optional("P_available[MW]", "available_kw", "Measured, without curtailment."),
                *SETPOINT_OUTPUTS,
            ),
        ).needing(*_SUPPLY_NEEDS),
    )

    def take_settings(  # type: ignore[override]
        self,
        end_s: float,
        stored_change_kwh: float,
        scored_from_s: float = 0.0,
        slot_s: float = _defaults.SLOT_S,
        plant_step_s: float = _defaults.STEP_S,
        vm_min_pu: float = _defaults.VM_MIN_PU,
        vm_max_pu: float = _defaults.VM_MAX_PU,
        tail_s: float = 0.0,
    ) -> None:
        self._plans_at_s = self.first_measurement_s or slot_s
        self._first_slot_s = self._plans_at_s // slot_s * slot_s
        super().take_settings(horizon_h=(end_s + tail_s - self._first_slot_s) / 3600)
        self._scored = range(
            max(round((scored_from_s - self._first_slot_s) / slot_s), 0), round((end_s - self._first_slot_s) / slot_s)
        )
        self._stored_change_kwh = stored_change_kwh
        self._scored_from_s = scored_from_s
        self._slot_s = slot_s
        self._plant_step_s = plant_step_s
        self._band_pu = vm_min_pu, vm_max_pu
        self._gained_kwh = 0.0  # by all stores, since the lead-in
        self._centre: Centre | None = None
        self._foretold_kw: dict[str, FloatArray] = {}  # by model, for the minute that has just passed

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        return self.add(model) if model == "Plant" else super().create_entity(model, params)

    def forecast(self, model: str, port: str, name: str, slot_s: float, steps: int, absent: float = 0.0) -> FloatArray:
        """From the start of the plan's first slot, which may have begun."""
        return series_from_now(self.inputs[model][port], name, self._first_slot_s, slot_s, steps, absent)

    def advance(self) -> None:
        states = self.device_states()
        if self._centre is None and self.time_s >= self._plans_at_s:
            self._centre = self._plan(states)
        if self.time_s > self._scored_from_s:
            # The port holds the change in one plant step, which stands for the whole minute.
            self._gained_kwh += self.inputs["Member"]["stored_change_kwh"].sum() * 60 / self._plant_step_s
        foretold_kw = {
            "Member": self._next_minute_kw("Member", "base_kw"),
            "Roof": self._next_minute_kw("Roof", "p_kw"),
            "Plant": self._next_minute_kw("Plant", "p_kw"),
        }
        if self._centre:
            self._give(self._centre.step(self._sight(states, foretold_kw)), foretold_kw)
        else:
            self._give(self._no_orders(), foretold_kw)
        self._foretold_kw = foretold_kw

    def _plan(self, states: DeviceStates) -> Centre:
        situation = self.situation(states, self._slot_s)
        plants_kw = self.forecast("Plant", "forecast", "p_kw", self._slot_s, situation.slots)
        driven_kw = self.forecast("Member", "forecast", "driven_kw", self._slot_s, situation.slots, absent=np.nan)
        known = foresee(situation, plants_kw, driven_kw, self._scored, self._stored_change_kwh)
        return Centre(known, self.inputs["Centre"]["network"][0], *self._band_pu)

    def _next_minute_kw(self, model: str, name: str) -> FloatArray:
        """The site of a community battery has no demand, and gets no forecast."""
        return np.array([message[name][0] if message else 0.0 for message in self.inputs[model]["next_minute"]], float)

    def _sight(self, states: DeviceStates, foretold_kw: dict[str, FloatArray]) -> Sight:
        no_load_kw = np.zeros(len(self.eids["Plant"]))
        generated_kw = [np.nan_to_num(self.inputs[model]["p_kw"]) for model in ("Roof", "Plant")]
        available_kw = [np.where(self._tripped(model), 0.0, foretold_kw[model]) for model in ("Roof", "Plant")]
        return Sight(
            elapsed_s=self.time_s - self._first_slot_s,
            states=states,
            gained_kwh=self._gained_kwh,
            base_kw=np.concatenate([foretold_kw["Member"], no_load_kw]),
            supply_kw=self._by_node(*available_kw),
            last=Minute(
                base_kw=np.concatenate([self._foretold_kw["Member"], no_load_kw]),
                supply_kw=self._by_node(*generated_kw),
                device_kw=states.p_kw,
            ),
            network=self.inputs["Centre"]["network"][0],
            measured=self.inputs["Centre"]["measured"][0],
        )

    def _tripped(self, model: str) -> BoolArray:
        """No forecast knows of a fault."""
        return (self.inputs[model]["available_kw"] == 0) & (self._foretold_kw[model] > 0)

    def _by_node(self, roofs_kw: FloatArray, plants_kw: FloatArray) -> FloatArray:
        return np.concatenate([self.fleet.roofs_by_home(roofs_kw), plants_kw])

    def _no_orders(self) -> Orders:
        nodes = len(self.members) + len(self.eids["Plant"])
        return Orders(device_kw=Decision.none(self.fleet).device_kw, supply_share=np.full(nodes, np.nan), events=[])

    def _give(self, orders: Orders, foretold_kw: dict[str, FloatArray]) -> None:
        decision = Decision.none(self.fleet)
        decision.device_kw = orders.device_kw
        decision.roof_kw = orders.supply_share[self.fleet.roof_home] * foretold_kw["Roof"]
        decision.events = orders.events
        self.publish(decision)
        plants_kw = orders.supply_share[len(self.members) :] * foretold_kw["Plant"]
        self.put_setpoints("Plant", plants_kw, np.full(len(plants_kw), np.nan), self.time_s + self.step_s)
