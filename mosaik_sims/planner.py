"""The simulator that schedules clusters a day ahead, and coordinates them each hour."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from controllers.compensation.planner import Planner
from controllers.situation import Decision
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
        member_model(),
        device_model(
            output("soc_planned", "planned_soc", "By the day's schedule, at the end of the slot.", optional=True)
        ),
        roof_model(),
    )

    def take_settings(self, horizon_h: float = 24.0) -> None:
        super().take_settings(horizon_h)
        self._shares: list[float] = []

    def create_group(self, params: dict[str, Any]) -> Entity:
        self._shares.append(params.get("request_share", 1.0))
        return super().create_group(params)

    def prepare(self) -> None:
        super().prepare()
        self._planner, self._losses = Planner(len(self._shares)), Meters(len(self._shares))

    def advance(self) -> None:
        situation, decision, now = self.situation(), Decision.none(self.fleet), self.clock.local(self.time_s)
        promised_kw, planned_soc = np.full(len(self._shares), np.nan), decision.device_kw.copy()
        if self.time_s > 0:
            midnight = now.replace(hour=0, minute=0, second=0) + timedelta(days=1)
            to_hour, to_midnight = (
                math.ceil(s / self.step_s)
                for s in (3600 - 60 * now.minute - now.second, midnight.timestamp() - self.epoch_s)
            )
            asked_kw = self._shares * self.forecast("Cluster", "upper_grid", "values", to_hour * self.step_s, 1)[:, 0]
            promised_kw, planned_soc = self._planner.step(situation, to_hour, to_midnight, asked_kw, decision)
            known = np.flatnonzero(situation.states.known)
            names = [self.eids["Device"][row] for row in known]
            self.record(
                "schedules",
                device=names,
                p_kw=decision.device_kw[known].tolist(),
                soc=planned_soc[known].tolist(),
            )
        losses_kw = self._losses.mean_kw(self.inputs["Cluster"]["own_losses_kwh"], self.time_s)
        self.outputs["Cluster"]["promised_kw"] = promised_kw + np.nan_to_num(losses_kw)
        self.outputs["Device"]["planned_soc"] = planned_soc
        self.publish(decision)
