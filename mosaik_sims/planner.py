"""The simulator that schedules clusters a day ahead, and coordinates them each hour."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from controllers.compensation.planner import Planner, SlotPlan
from controllers.situation import Decision, Situation
from mosaik_sims import _defaults
from mosaik_sims._base import needs
from mosaik_sims._base.meters import Meters
from mosaik_sims._base.mirror import OWN_LOSSES, PROMISE, ControlSimulator, device_model, member_model, roof_model
from mosaik_sims._base.ports import Model, message_in, output
from mosaik_sims._base.simulator import Entity

__all__ = ["PlannerSimulator"]

_UPPER_GRID = message_in(
    "upper_grid", "A `Series` forecast of extra import asked for, of which it takes `request_share`."
)


class PlannerSimulator(ControlSimulator):
    """Steps every slot, to send that slot's part of the hour's schedule."""

    MODELS = (
        Model(
            "Cluster",
            "Homes with one schedule.",
            (_UPPER_GRID, OWN_LOSSES, PROMISE),
            ("name", "request_share"),
        ),
        member_model().needing(*needs.HOME_FORECASTS),
        device_model(
            output("soc_planned", "planned_soc", "By the day's schedule, at the end of the slot.", optional=True)
        ).needing(*needs.STORE),
        roof_model().needing(needs.SUPPLY_FORECAST),
    )

    def take_settings(self, horizon_h: float = _defaults.HORIZON_H, departure_margin_h: float = 0.0) -> None:
        super().take_settings(horizon_h, departure_margin_h)
        self._shares: list[float] = []

    def create_group(self, params: dict[str, Any]) -> Entity:
        self._shares.append(params.get("request_share", 1.0))
        return super().create_group(params)

    def prepare(self) -> None:
        super().prepare()
        self._planner = Planner()
        self._losses = Meters(len(self._shares))

    def advance(self) -> None:
        situation = self.situation()
        # Measurements come a step late, so the first tick has nothing to plan from.
        if self.tick_s > 0:
            plan = self._plan(situation)
            self._record_schedules(situation, plan)
        else:
            plan = SlotPlan.none(devices=len(self.fleet.device_home), clusters=len(self._shares))
        losses_kw = self._losses.mean_kw(self.inputs["Cluster"]["own_losses_kwh"], self.tick_s)
        self.outputs["Cluster"]["promised_kw"] = plan.promised_kw + np.nan_to_num(losses_kw)
        self.outputs["Device"]["planned_soc"] = plan.soc
        decision = Decision.none(self.fleet)
        decision.device_kw = plan.device_kw
        self.publish(decision)

    def _plan(self, situation: Situation) -> SlotPlan:
        now = self.clock.local(self.time_s)
        midnight = now.replace(hour=0, minute=0, second=0) + timedelta(days=1)
        slots_to_hour = math.ceil((3600 - 60 * now.minute - now.second) / self.step_s)
        slots_to_midnight = math.ceil((midnight.timestamp() - self.epoch_s) / self.step_s)
        # One step that is as long as the rest of the hour gives the request's mean.
        request_kw = self.forecast("Cluster", "upper_grid", "values", slots_to_hour * self.step_s, 1)[:, 0]
        return self._planner.step(situation, slots_to_hour, slots_to_midnight, self._shares * request_kw)

    def _record_schedules(self, situation: Situation, plan: SlotPlan) -> None:
        known = np.flatnonzero(situation.states.known)
        self.record(
            "schedules",
            device=[self.eids["Device"][row] for row in known],
            p_kw=plan.device_kw[known].tolist(),
            soc=plan.soc[known].tolist(),
        )
