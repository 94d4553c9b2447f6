"""The simulator of the `ideal` yardstick."""

import numpy as np

from controllers.hierarchy.network import Limits, LinearNetwork
from controllers.ideal import Foresight, Tracker, central_plan, with_falling_efficiency
from controllers.situation import BASE_Q_PER_P, Decision
from controllers.stores import DeviceStates
from mosaik_sims._base.mirror import ControlSimulator, device_model, member_model, roof_model
from mosaik_sims._base.ports import Model, message_in, optional
from mosaik_sims._base.simulator import Entity

__all__ = ["IdealSimulator"]

_NEXT_MINUTE = message_in("next_minute", "An exact forecast of the coming minute.")
_VOLTAGE_MARGIN_PU = 0.002  # for the linear model's error


class IdealSimulator(ControlSimulator):
    """Needs exact forecasts of the whole run, and plans it after the first slot, once it has measured the devices."""

    STEP_S = 60.0
    MODELS = (
        Model(
            "Centre",
            "All homes.",
            (message_in("network", "From an `Area` of all members, then all plants."),),
            ("name",),
        ),
        member_model(_NEXT_MINUTE, optional("stored_change[kWh]", "stored_change_kwh", "Measured.")),
        device_model(),
        roof_model(_NEXT_MINUTE),
        Model(
            "Plant",
            "Supply outside homes.",
            (message_in("forecast", "Of its available power."), _NEXT_MINUTE),
        ),
    )

    def take_settings(  # type: ignore[override]
        self,
        end_s: float,
        stored_change_kwh: float,
        scored_from_s: float = 0.0,
        slot_s: float = 900.0,
        plant_step_s: float = 60.0,
        vm_min_pu: float = 0.95,
        vm_max_pu: float = 1.05,
    ) -> None:
        super().take_settings(horizon_h=(end_s - slot_s) / 3600)
        self._slot_s, self._scored_from_s, self._stored_change_kwh = slot_s, scored_from_s, stored_change_kwh
        self._band_pu = (vm_min_pu + _VOLTAGE_MARGIN_PU, vm_max_pu - _VOLTAGE_MARGIN_PU)
        self._plant_step_s, self._gained_kwh = plant_step_s, 0.0
        self._tracker: Tracker | None = None

    def create_entity(self, model: str, params: dict) -> Entity:
        return self.add(model) if model == "Plant" else super().create_entity(model, params)

    def advance(self) -> None:
        states, decision = self.device_states(), Decision.none(self.fleet)
        slot, into_s = divmod(self.time_s - self._slot_s, self._slot_s)
        if self.time_s == self._slot_s and len(states.soc):
            self._plan(states)
        if self.time_s > self._scored_from_s:
            self._gained_kwh += self.inputs["Member"]["stored_change_kwh"].sum() * 60 / self._plant_step_s
        if self._tracker:
            if into_s == 0:
                if self.time_s >= self._scored_from_s:
                    self._tracker.top_up(int(slot), self._worth, self._stored_change_kwh - self._gained_kwh)
                self._tracker.begin_slot(int(slot), states)
            ahead = (("Member", "base_kw", 1), ("Roof", "p_kw", -1), ("Plant", "p_kw", -1))
            fixed_kw = sum(
                sign * message[name][0] for model, name, sign in ahead for message in self.inputs[model]["next_minute"]
            )
            decision.device_kw = self._tracker.setpoints_kw(fixed_kw, states)
        self.publish(decision)

    def _plan(self, states: DeviceStates) -> None:
        situation, network = self.situation(states, self._slot_s), self.inputs["Centre"]["network"][0]
        self._worth = np.array([sheet.electric_worth for sheet in self.fleet.model.sheets])
        stores = with_falling_efficiency(
            situation.stores, np.array([sheet.efficiency_fall for sheet in self.fleet.model.sheets])
        )
        base_kw = situation.forecasts.base_kw
        plants_kw = self.forecast("Plant", "forecast", "p_kw", self._slot_s, base_kw.shape[1])
        fixed_kw, fixed_kvar = (
            np.vstack([base_kw - situation.pv_kw, -plants_kw]),
            np.vstack([BASE_Q_PER_P * base_kw, 0 * plants_kw]),
        )
        limits = LinearNetwork(network).limits(*self._band_pu) if network else Limits.none(len(fixed_kw))
        scored_from = max(round(self._scored_from_s / self._slot_s) - 1, 0)
        known = Foresight(
            stores,
            self._worth,
            self.fleet.device_home,
            fixed_kw,
            fixed_kvar,
            limits,
            scored_from,
            self._stored_change_kwh,
        )
        modulating = np.array([sheet.modulating for sheet in self.fleet.model.sheets])
        self._tracker = Tracker(stores, central_plan(known), fixed_kw.sum(axis=0), modulating)
