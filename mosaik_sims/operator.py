"""The simulator of grid operators."""

from typing import Any

import numpy as np

from controllers.correlation.broadcast import Broadcast
from controllers.correlation.operator import Operator, Plants, Policy, RhoFeedback, Targets
from mosaik_sims._base.correlation_settings import OperatorSettings
from mosaik_sims._base.meters import Meters
from mosaik_sims._base.mirror import series_from_now
from mosaik_sims._base.observation import GridState
from mosaik_sims._base.ports import (
    SETPOINT_OUTPUTS,
    Model,
    grid_reading,
    message_in,
    message_out,
    optional,
    output,
)
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims._base.user_code import build_controller, number_from_user

__all__ = ["OperatorSimulator"]

_OPERATOR_PORTS = (
    optional("E_import[kWh]", "import_kwh", "The grid's meter."),
    optional("EQ_import[kvarh]", "import_kvarh", "The grid's meter."),
    optional("E_loss[kWh]", "losses_kwh", "The grid's meter."),
    grid_reading("Vm_min[pu]", "vm_min_pu", "Of the grid."),
    grid_reading("Vm_max[pu]", "vm_max_pu", "Of the grid."),
    message_out(
        "broadcast",
        "`time_s`, `step_s`, `window`, `reset_s`, and `active` and `reactive`, each with `rho_min`, "
        "`history`, `mean`, `spread`, `forecast`",
    ),
    output("rho_min", "rho_min", "As broadcast."),
)
_PLANT_PORTS = (
    optional("E[kWh]", "energy_kwh", "Its meter."),
    optional("EQ[kvarh]", "energy_kvarh", "Its meter."),
    optional("P_available[MW]", "available_kw", "Measured; none, against the forecast, marks it as tripped."),
    message_in("forecast", "Of its available power."),
    *SETPOINT_OUTPUTS,
)


class OperatorSimulator(PortSimulator):
    """Link measurements with `time_shifted` by one plant step and None as initial data."""

    STEP_S = 900.0
    MODELS = (
        Model(
            "Operator",
            "Broadcasts supply and ρ_min.",
            _OPERATOR_PORTS,
            ("name", "reactive_share", "controller", "parameters", *OperatorSettings.model_fields),
        ),
        Model(
            "Plant",
            "Supply of an `operator`, who sets its Q if given its `datasheet`.",
            _PLANT_PORTS,
            ("name", "operator", "datasheet"),
        ),
    )

    def take_settings(self, horizon_h: float = 24.0) -> None:
        self._steps = max(round(horizon_h * 3600 / self.step_s), 1)
        self._operators: list[Operator] = []
        self._own: list[Any] = []
        self._plants: list[tuple[int, float, float]] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        name = params.pop("name", None)
        if model == "Plant":
            sheet = params.get("datasheet") or {"rated_kva": 0.0, "q_per_p": 0.0}
            self._plants.append(
                (
                    self.row_of("Operator", params.get("operator"), "operator"),
                    sheet["rated_kva"],
                    sheet["q_per_p"],
                )
            )
            return self.add(model, name)
        reactive_share = params.pop("reactive_share", 1.0)
        own, parameters = params.pop("controller", None), params.pop("parameters", {})
        self._own.append(build_controller(own, parameters, "rho_min") if own else None)
        settings = OperatorSettings.parse(params)
        window, loop = max(round(settings.window_h * 3600 / self.step_s), 3), settings.feedback
        feedback = None
        if settings.rho_min == "feedback":
            targets = Targets(loop.losses_kw, loop.peak_import_kw, loop.voltage_deviation_pu)
            feedback = RhoFeedback(
                targets, loop.start, (loop.floor, loop.ceiling), loop.gain_per_h, loop.rate_per_h, window
            )
        schedule = settings.schedule or [[0.0, 0.0 if feedback else settings.rho_min]]
        policy = Policy(schedule, feedback, 60 * loop.period_min, settings.rho_min_reactive, reactive_share)
        self._operators.append(Operator(policy, self.step_s, window, settings.step_threshold))
        return self.add(model, name)

    def prepare(self) -> None:
        self._owner, self._kva, self._q_per_p = np.array(self._plants).reshape(-1, 3).T
        self._plant_meters = {name: Meters(len(self._plants)) for name in ("energy_kwh", "energy_kvarh")}
        self._grid_meters = {
            name: Meters(len(self._operators)) for name in ("losses_kwh", "import_kwh", "import_kvarh")
        }

    def advance(self) -> None:
        grid, plants = self.inputs["Operator"], self.inputs["Plant"]
        p_kw, q_kvar = (meter.mean_kw(plants[name], self.time_s) for name, meter in self._plant_meters.items())
        losses_kw, import_kw, import_kvar = (
            meter.mean_kw(grid[name], self.time_s) for name, meter in self._grid_meters.items()
        )
        deviation_pu = np.fmax(grid["vm_max_pu"] - 1, 1 - grid["vm_min_pu"])
        forecast_kw = series_from_now(plants["forecast"], "p_kw", self.time_s, self.step_s, self._steps)
        local = self.clock.local(self.time_s)
        broadcasts: list[Broadcast] = []
        q_set_kvar = np.full(len(self._plants), np.nan)
        for row, operator in enumerate(self._operators):
            own = self._owner == row
            seen = Plants(
                p_kw[own],
                q_kvar[own],
                plants["available_kw"][own],
                forecast_kw[own],
                self._kva[own],
                self._q_per_p[own],
            )
            operator.measure_grid(self.time_s, losses_kw[row], import_kw[row], import_kvar[row], deviation_pu[row])
            broadcast, q_set_kvar[own] = operator.step(self.time_s, local.hour + local.minute / 60, seen)
            if self._own[row] and self.time_s > 0:
                state = GridState(
                    import_kw=import_kw[row],
                    losses_kw=losses_kw[row],
                    vm_min_pu=grid["vm_min_pu"][row],
                    vm_max_pu=grid["vm_max_pu"][row],
                )
                broadcast["active"]["rho_min"] = number_from_user(self._own[row].rho_min, (0, 1), local, state)
            broadcasts.append(broadcast)
            if broadcast["reset_s"] == self.time_s - self.step_s:
                self.log(
                    "window_reset",
                    self.eids["Operator"][row],
                    "Supply stepped, so the correlation window starts anew.",
                )
        self.outputs["Operator"] = {
            "broadcast": broadcasts,
            "rho_min": np.array([b["active"]["rho_min"] for b in broadcasts]),
        }
        until_s = np.full(len(q_set_kvar), self.time_s + self.step_s)
        self.outputs["Plant"] = {
            "p_set_kw": np.nan * until_s,
            "q_set_kvar": q_set_kvar,
            "valid_until_s": until_s,
        }
