"""The simulator that runs a user's controller class."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from controllers.situation import Decision, Situation
from mosaik_sims import _defaults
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


def _number_or_nan(value: float | None) -> float:
    return np.nan if value is None else float(value)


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
        self,
        controller: str | type,
        parameters: dict[str, Any] | None = None,
        horizon_h: float = _defaults.HORIZON_H,
        departure_margin_h: float = 0.0,
    ) -> None:
        super().take_settings(horizon_h, departure_margin_h)
        self._controller = build_controller(controller, parameters or {})
        if not self.step_size_given:
            period_min = getattr(self._controller, "period_min", _defaults.CONTROLLER_PERIOD_MIN)
            self.step_size = max(round(60 * period_min / self.time_resolution), 1)
            self.step_s = self.step_size * self.time_resolution

    def prepare(self) -> None:
        super().prepare()
        self._device_rows = {name: row for row, name in enumerate(self.eids["Device"])}
        self._roof_rows = {name: row for row, name in enumerate(self.eids["Roof"])}

    def advance(self) -> None:
        situation = self.situation()
        decision = self.planned()
        if self.tick_s > 0:  # before the plant's first step there is nothing to observe
            answer = call_user(self._controller.step, self._observe(situation, decision))
            decision = self._overruled(decision, self._checked(answer))
        self.publish(decision)

    def _observe(self, situation: Situation, planned: Decision) -> Observation:
        groups = self.inputs["Group"]
        steps = situation.slots
        broadcasts = dict(zip(self.eids["Group"], groups["broadcast"], strict=True))
        promises_kw = dict(zip(self.eids["Group"], groups["planned_kw"], strict=True))
        prices = self.forecast("Group", "price", "values", self.step_s, steps)
        feed_in = self.forecast("Group", "price", "feed_in", self.step_s, steps, absent=np.nan)
        feed_in = np.where(np.isnan(feed_in), _defaults.FEED_IN_SHARE * prices, feed_in)
        # All groups share the weather, the price and the grid, so the first speaks for them.
        return Observation(
            time=self.clock.local(self.tick_s),
            period_min=self.step_s / 60,
            devices=(*self._devices(situation, planned), *self._roof_devices(planned)),
            homes=self._homes(situation),
            forecast=Forecast(
                temp_air_c=situation.forecasts.temp_air_c[0],
                ghi_w_m2=situation.forecasts.ghi_w_m2[0],
                price_eur_kwh=prices[0],
                feed_in_eur_kwh=feed_in[0],
            ),
            broadcasts={name: self._broadcast(message, steps) for name, message in broadcasts.items() if message},
            promised_kw={name: float(p_kw) for name, p_kw in promises_kw.items() if not np.isnan(p_kw)},
            grid=GridState(**{port.field: float(groups[port.field][0]) for port in GRID_INPUTS}),
        )

    def _homes(self, situation: Situation) -> dict[str, Home]:
        members = self.inputs["Member"]
        return {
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

    def _broadcast(self, message: dict[str, Any], steps: int) -> Broadcast:
        signal = message["active"]
        return Broadcast(
            age_min=(self.tick_s - message["time_s"]) / 60,
            rho_min=signal["rho_min"],
            supply_kw=signal["history"][-1] if signal["history"] else None,
            supply_mean_kw=signal["mean"],
            supply_spread_kw=signal["spread"],
            supply_forecast_kw=series_from_now([message | signal], "forecast", self.time_s, self.step_s, steps)[0],
        )

    def _devices(self, situation: Situation, planned: Decision) -> list[Device]:
        states = situation.states
        fleet = self.fleet
        return [
            Device(
                id=fleet.device_names[row],
                kind=sheet.kind,
                home=fleet.home_names[fleet.device_home[row]],
                p_kw=float(states.p_kw[row]),
                p_min_kw=0.0 if sheet.mobile and not states.plugged_s[row] else sheet.p_min_kw,
                p_max_kw=0.0 if sheet.mobile and not states.plugged_s[row] else sheet.p_max_kw,
                soc=float(states.soc[row]),
                soc_min=sheet.soc_min,
                soc_max=sheet.soc_max,
                capacity_kwh=sheet.capacity_kwh,
                blocked_min=float(states.blocked_s[row]) / 60,
                departs_in_min=float(states.plugged_s[row]) / 60 if states.plugged_s[row] else None,
                cooling=bool(states.cooling[row]),
                planned_kw=_known(planned.device_kw[row]),
                backup_kw=sheet.backup_kw,
            )
            for row, sheet in enumerate(fleet.model.sheets)
            if states.known[row]
        ]

    def _roof_devices(self, planned: Decision) -> list[Device]:
        """To a user's class a roof is a device like the others, so its generation is negative."""
        roofs = self.inputs["Roof"]
        fleet = self.fleet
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

    def _checked(self, answer: Any) -> dict[str, Setpoint]:
        """What the user's `step` has returned, as setpoints of finite numbers for devices that exist."""
        method = f"{type(self._controller).__name__}.step"
        if not isinstance(answer, Mapping | None):
            raise SimulationError(f"{method} returned a {type(answer).__name__}. Return a dict of kW by device id.")
        setpoints = {}
        for name, given in (answer or {}).items():
            if name not in self._device_rows and name not in self._roof_rows:
                hint = suggest(str(name), self._device_rows | self._roof_rows)
                raise SimulationError(f"{method} set {name!r}, which is no device id. {hint}")
            setpoint = given if isinstance(given, Setpoint) else Setpoint(p_kw=given)
            for value in (setpoint.p_kw, setpoint.q_kvar):
                if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
                    raise SimulationError(f"{method} set {name} to {value!r}. Give a finite number, or leave it out.")
            setpoints[name] = setpoint
        return setpoints

    def _overruled(self, planned: Decision, setpoints: dict[str, Setpoint]) -> Decision:
        decision = planned.copy()
        for name, setpoint in setpoints.items():
            if name in self._device_rows:
                row = self._device_rows[name]
                decision.device_kw[row] = _number_or_nan(setpoint.p_kw)
                decision.device_kvar[row] = _number_or_nan(setpoint.q_kvar)
            else:  # a decision counts a roof's generation
                row = self._roof_rows[name]
                decision.roof_kw[row] = -_number_or_nan(setpoint.p_kw)
                decision.roof_kvar[row] = -_number_or_nan(setpoint.q_kvar)
        return decision
