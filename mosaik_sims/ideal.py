"""The simulator of the `ideal` yardstick."""

from typing import Any

from controllers.arrays import FloatArray
from controllers.hierarchy.network import Limits, LinearNetwork
from controllers.ideal.foresight import foresee
from controllers.ideal.plan import central_plan
from controllers.ideal.tracker import Tracker
from controllers.situation import Decision
from controllers.stores import DeviceStates
from mosaik_sims import _defaults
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
        slot_s: float = _defaults.SLOT_S,
        plant_step_s: float = _defaults.STEP_S,
        vm_min_pu: float = _defaults.VM_MIN_PU,
        vm_max_pu: float = _defaults.VM_MAX_PU,
    ) -> None:
        super().take_settings(horizon_h=(end_s - slot_s) / 3600)
        self._stored_change_kwh = stored_change_kwh
        self._scored_from_s = scored_from_s
        self._slot_s = slot_s
        self._plant_step_s = plant_step_s
        self._vm_min_pu = vm_min_pu + _VOLTAGE_MARGIN_PU
        self._vm_max_pu = vm_max_pu - _VOLTAGE_MARGIN_PU
        self._gained_kwh = 0.0  # by all stores, since the lead-in
        self._tracker: Tracker | None = None

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        return self.add(model) if model == "Plant" else super().create_entity(model, params)

    def advance(self) -> None:
        states = self.device_states()
        if self.time_s == self._slot_s and len(states.soc):
            self._tracker = self._plan(states)
        if self.time_s > self._scored_from_s:
            # The port holds the change in one plant step, which stands for the whole minute.
            self._gained_kwh += self.inputs["Member"]["stored_change_kwh"].sum() * 60 / self._plant_step_s
        decision = Decision.none(self.fleet)
        if self._tracker:
            decision.device_kw = self._track(self._tracker, states)
        self.publish(decision)

    def _plan(self, states: DeviceStates) -> Tracker:
        situation = self.situation(states, self._slot_s)
        homes, slots = situation.forecasts.base_kw.shape
        plants_kw = self.forecast("Plant", "forecast", "p_kw", self._slot_s, slots)
        known = foresee(
            situation,
            plants_kw,
            limits=self._limits(nodes=homes + len(plants_kw)),
            scored_from=max(round(self._scored_from_s / self._slot_s) - 1, 0),  # the plan lacks the run's first slot
            stored_change_kwh=self._stored_change_kwh,
        )
        return Tracker(known, central_plan(known))

    def _limits(self, nodes: int) -> Limits:
        network = self.inputs["Centre"]["network"][0]
        if not network:
            return Limits.none(nodes)
        return LinearNetwork(network).limits(self._vm_min_pu, self._vm_max_pu)

    def _track(self, tracker: Tracker, states: DeviceStates) -> FloatArray:
        slot, into_slot_s = divmod(self.time_s - self._slot_s, self._slot_s)
        if into_slot_s == 0:
            if self.time_s >= self._scored_from_s:
                tracker.top_up(int(slot), self._gained_kwh)
            tracker.begin_slot(int(slot), states)
        return tracker.setpoints_kw(self._next_fixed_kw(), states)

    def _next_fixed_kw(self) -> float:
        """Base load less supply in the coming minute."""
        powers_kw = [message["base_kw"][0] for message in self.inputs["Member"]["next_minute"]]
        for model in ("Roof", "Plant"):
            powers_kw += [-message["p_kw"][0] for message in self.inputs[model]["next_minute"]]
        return sum(powers_kw)
