"""The simulator that runs a user's controller class."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from controllers.situation import Decision, Situation
from mosaik_sims._base.mirror import (
    BROADCAST,
    GRID_INPUTS,
    PLANNED,
    PLANNED_TOTAL,
    PRICE,
    ControlSimulator,
    device_model,
    member_model,
    roof_model,
    series_from_now,
)
from mosaik_sims._base.observation import Broadcast, Device, Forecast, GridState, Home, Observation, Setpoint
from mosaik_sims._base.ports import Model
from mosaik_sims._base.user_code import build_controller, call_user
from mosaik_sims.errors import SimulationError, suggest

__all__ = ["ControllerSimulator"]


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


class ControllerSimulator(ControlSimulator):
    """Start it with `controller`, a class or "FILE.py:Class", and its `parameters`. One instance sees all groups."""

    MODELS = (
        Model("Group", "An aggregator's homes.", (BROADCAST, PRICE, PLANNED_TOTAL, *GRID_INPUTS), ("name",)),
        member_model(),
        device_model(*PLANNED),
        roof_model(*PLANNED),
    )

    def take_settings(  # type: ignore[override]
        self, controller: str | type, parameters: dict[str, Any] | None = None, horizon_h: float = 24.0
    ) -> None:
        super().take_settings(horizon_h)
        self._controller = build_controller(controller, parameters or {})
        if not self.step_size_given:
            self.step_size = max(round(60 * getattr(self._controller, "period_min", 15) / self.time_resolution), 1)
            self.step_s = self.step_size * self.time_resolution

    def advance(self) -> None:
        situation, decision = self.situation(), self.planned()
        if self.time_s > 0:  # before the plant's first step there is nothing to observe
            self._apply(call_user(self._controller.step, self._observe(situation, decision)), decision)
        self.publish(decision)

    def _observe(self, situation: Situation, planned: Decision) -> Observation:
        groups, members, steps = self.inputs["Group"], self.inputs["Member"], situation.roof_kw.shape[1]
        homes = {
            name: Home(
                id=name,
                aggregator=self.eids["Group"][self.fleet.home_group[row]],
                bus=self.members[row].get("bus"),
                p_kw=float(members["net_kw"][row]),
                vm_pu=float(members["vm_pu"][row]),
                base_forecast_kw=situation.forecasts.base_kw[row],
                pv_forecast_kw=situation.pv_kw[row],
            )
            for row, name in enumerate(self.eids["Member"])
        }
        return Observation(
            time=self.clock.local(self.time_s),
            period_min=self.step_s / 60,
            devices=(*self._devices(situation, planned), *self._roof_devices(planned)),
            homes=homes,
            forecast=Forecast(
                temp_air_c=situation.forecasts.temp_air_c[0],
                ghi_w_m2=situation.forecasts.ghi_w_m2[0],
                price_eur_kwh=self.forecast("Group", "price", "values", self.step_s, steps)[0],
            ),
            broadcasts={
                name: self._broadcast(b, steps)
                for name, b in zip(self.eids["Group"], groups["broadcast"], strict=True)
                if b
            },
            promised_kw={
                name: float(kw)
                for name, kw in zip(self.eids["Group"], groups["planned_kw"], strict=True)
                if not np.isnan(kw)
            },
            grid=GridState(**{port.field: float(groups[port.field][0]) for port in GRID_INPUTS}),
        )

    def _broadcast(self, message: dict[str, Any], steps: int) -> Broadcast:
        signal = message["active"]
        return Broadcast(
            age_min=(self.time_s - message["time_s"]) / 60,
            rho_min=signal["rho_min"],
            supply_kw=signal["history"][-1] if signal["history"] else None,
            supply_mean_kw=signal["mean"],
            supply_spread_kw=signal["spread"],
            supply_forecast_kw=series_from_now([message | signal], "forecast", self.time_s, self.step_s, steps)[0],
        )

    def _devices(self, situation: Situation, planned: Decision) -> list[Device]:
        states, fleet = situation.states, self.fleet
        return [
            Device(
                id=fleet.device_names[row],
                kind=sheet.kind,
                home=fleet.home_names[fleet.device_home[row]],
                p_kw=float(states.p_kw[row]),
                p_min_kw=sheet.p_min_kw,
                p_max_kw=0.0 if sheet.mobile and not states.plugged_s[row] else sheet.p_max_kw,
                soc=float(states.soc[row]),
                soc_min=sheet.soc_min,
                soc_max=sheet.soc_max,
                capacity_kwh=sheet.capacity_kwh,
                blocked_min=float(states.blocked_s[row]) / 60,
                departs_in_min=float(states.plugged_s[row]) / 60 or None,
                cooling=bool(states.cooling[row]),
                planned_kw=_known(planned.device_kw[row]),
            )
            for row, sheet in enumerate(fleet.model.sheets)
            if states.known[row]
        ]

    def _roof_devices(self, planned: Decision) -> list[Device]:
        roofs, fleet = self.inputs["Roof"], self.fleet
        return [
            Device(
                id=name,
                kind="pv",
                home=fleet.home_names[fleet.roof_home[row]],
                p_kw=-float(roofs["p_kw"][row]),
                p_min_kw=-float(fleet.roof_kva[row]),
                p_max_kw=0.0,
                soc=None,
                soc_min=None,
                soc_max=None,
                capacity_kwh=None,
                blocked_min=0.0,
                departs_in_min=None,
                cooling=False,
                planned_kw=_known(-planned.roof_kw[row]),
            )
            for row, name in enumerate(self.eids["Roof"])
            if not np.isnan(roofs["p_kw"][row])
        ]

    def _apply(self, setpoints: Any, decision: Decision) -> None:
        name = type(self._controller).__name__
        if not isinstance(setpoints, Mapping | None):
            raise SimulationError(
                f"{name}.step returned a {type(setpoints).__name__}. Return a dict of kW by device id."
            )
        places = {
            eid: (row, 1, decision.device_kw, decision.device_kvar) for row, eid in enumerate(self.eids["Device"])
        }
        places |= {eid: (row, -1, decision.roof_kw, decision.roof_kvar) for row, eid in enumerate(self.eids["Roof"])}
        for eid, setpoint in (setpoints or {}).items():
            if eid not in places:
                raise SimulationError(f"{name}.step set {eid!r}, which is no device id. {suggest(str(eid), places)}")
            row, sign, *columns = places[eid]
            values = (setpoint.p_kw, setpoint.q_kvar) if isinstance(setpoint, Setpoint) else (setpoint, None)
            for column, value in zip(columns, values, strict=True):
                if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
                    raise SimulationError(f"{name}.step set {eid} to {value!r}. Give a finite number, or leave it out.")
                column[row] = np.nan if value is None else sign * float(value)
