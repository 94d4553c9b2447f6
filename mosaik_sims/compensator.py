"""The simulator that compensates deviations each minute."""

from typing import Any

import numpy as np

from controllers.compensation.compensator import Compensator, Minute, Policy
from controllers.compensation.dispatch import Rules
from controllers.compensation.grid_watch import GridWatch
from mosaik_sims._base.compensation_settings import CompensatorSettings
from mosaik_sims._base.mirror import (
    AREA_INPUTS,
    PLANNED,
    PLANNED_TOTAL,
    ControlSimulator,
    device_model,
    member_model,
    roof_model,
)
from mosaik_sims._base.ports import Model, grid_reading, optional
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import random_stream
from mosaik_sims.models.deviations import categories

__all__ = ["CompensatorSimulator"]

_LOSSES = grid_reading("P_own_loss[MW]", "own_losses_kw", "In the lines that it owns.")


class CompensatorSimulator(ControlSimulator):
    """Sits between a planning layer and the devices. Create each cluster's members in the order of its `Area`'s nodes.

    Its start parameters are the keys of the scenario's `[compensation]`, the voltage band, `slot_s` and `seed`.
    """

    STEP_S = 60.0
    MODELS = (
        Model("Cluster", "Homes with one promise.", (PLANNED_TOTAL, _LOSSES, *AREA_INPUTS), ("name",)),
        member_model(),
        device_model(*PLANNED, optional("soc_planned", "planned_soc", "By the day's schedule.")),
        roof_model(*PLANNED),
    )

    def take_settings(  # type: ignore[override]
        self,
        slot_s: float = 900.0,
        seed: int = 1,
        vm_min_pu: float = 0.95,
        vm_max_pu: float = 1.05,
        **settings: Any,
    ) -> None:
        super().take_settings(horizon_h=2 * slot_s / 3600)
        if self.step_s != 60:
            raise InputError(f"{self.sid} acts each minute, but its step is {self.step_s:g} s. Leave step_size out.")
        own = CompensatorSettings.parse(settings)
        rules = Rules(own.tolerance_kw, {str(name): weight for name, weight in own.criteria.items()}, own.order)
        self._policy = Policy(rules, own.switching, own.disturbance_min, own.switches_per_hour, own.neighbours)
        self._slot_s, self._seed, self._band_pu = slot_s, seed, (vm_min_pu, vm_max_pu)

    def prepare(self) -> None:
        super().prepare()
        clusters = len(self.eids["Cluster"])
        self._compensator = Compensator(self.fleet, clusters, self._policy, random_stream(self._seed, "compensator"))
        self._watch = GridWatch(
            self.fleet.home_group, clusters, self._band_pu, "distance" in self._policy.rules.criteria
        )
        self._losses_kw = np.zeros(clusters)

    def advance(self) -> None:
        clusters, roofs, fleet = self.inputs["Cluster"], self.inputs["Roof"], self.fleet
        states, decision = self.device_states(), self.planned()
        if self.time_s % self._slot_s == 0:
            self._compensator.begin_slot(self.situation(states, self._slot_s), decision.device_kw)
        self._losses_kw = np.where(np.isnan(clusters["own_losses_kw"]), self._losses_kw, clusters["own_losses_kw"])
        # NaN for a home of which any one reading is missing, since the rest would not add up.
        devices_kw = fleet.by_home(np.where(np.isnan(self.inputs["Device"]["p_kw"]), np.nan, states.p_kw))
        now = self.clock.local(self.time_s)
        usual = [row for row in categories(now.date()) if row.from_hour <= now.hour + now.minute / 60 < row.to_hour]
        minute = Minute(
            self.time_s,
            states,
            self.inputs["Member"]["net_kw"] + fleet.roofs_by_home(roofs["p_kw"]) - devices_kw,
            roofs["available_kw"],
            decision.device_kw,
            self.inputs["Device"]["planned_soc"],
            decision.roof_kw,
            clusters["planned_kw"],
            self._losses_kw,
            self._watch.view(self.inputs["Member"]["vm_pu"], clusters["network"], clusters["measured"]),
            (usual[0].min_duration_min, usual[0].max_duration_min) if usual else None,
        )
        decision.device_kw, covered = self._compensator.step(minute)
        self.record(
            "compensation",
            aggregator=self.eids["Cluster"],
            **{name: (kw + 0.0).tolist() for name, kw in covered.items()},
        )
        # Longer than a minute, so that one lost message does not hand a device back to its local rule.
        self.publish(decision, valid_for_s=self._slot_s / 3)
