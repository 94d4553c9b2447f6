"""The simulator of grid operators."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.arrays import take
from controllers.correlation.feedback import FeedbackRule, GridReading
from controllers.correlation.operator import Operator, Orders, Plants, Policy
from mosaik_sims import _defaults
from mosaik_sims._base import needs
from mosaik_sims._base.correlation_settings import OperatorSettings
from mosaik_sims._base.link_check import Cases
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

_SHORTEST_WINDOW = 3  # in slots; two samples are always fully correlated

_OPERATOR_PORTS = (
    optional("E_import[kWh]", "import_kwh", "The grid's meter."),
    optional("EQ_import[kvarh]", "import_kvarh", "The grid's meter."),
    optional("E_loss[kWh]", "losses_kwh", "The grid's meter."),
    grid_reading("Vm_min[pu]", "vm_min_pu", "Of the grid."),
    grid_reading("Vm_max[pu]", "vm_max_pu", "Of the grid."),
    grid_reading("loading_max[%]", "loading_max_pct", "Of the grid, for feedback or a user's class."),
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
_FOR_PEAK = "for feedback on `peak_import_kw`"
_FOR_LOSSES = "for feedback on `losses_kw`"
_FOR_VOLTAGE = "for feedback that has no other target"
_FOR_REACTIVE = "with `rho_min_reactive`, where a plant has a `datasheet`"
_IF_STEERED = "with `rho_min_reactive` and a `datasheet`"
_OPERATOR_NEEDS = (
    needs.measurement("E_import[kWh]", "the `Grid`").only(_FOR_PEAK),
    needs.measurement("E_loss[kWh]", "the `Grid`").only(_FOR_LOSSES),
    needs.measurement("Vm_min[pu]", "the `Grid`").only(_FOR_VOLTAGE),
    needs.measurement("Vm_max[pu]", "the `Grid`").only(_FOR_VOLTAGE),
    needs.measurement("EQ_import[kvarh]", "the `Grid`").only(_FOR_REACTIVE),
)
_PLANT_NEEDS = (
    needs.SUPPLY_FORECAST,
    needs.measurement("E[kWh]", "its PV or turbine"),
    needs.PLANT_REACTIVE_METER.only(_IF_STEERED),
)


@dataclass(frozen=True, kw_only=True)
class _Plant:
    operator: int
    rated_kva: float  # 0 where others set its Q
    q_per_p: float


class OperatorSimulator(PortSimulator):
    """Link measurements with `time_shifted` by one plant step and None as initial data."""

    STEP_S = _defaults.SLOT_S
    MODELS = (
        Model(
            "Operator",
            "Broadcasts supply and ρ_min.",
            _OPERATOR_PORTS,
            ("name", "reactive_share", "controller", "parameters", *OperatorSettings.model_fields),
        ).needing(*_OPERATOR_NEEDS),
        Model(
            "Plant",
            "Supply of an `operator`, who sets its Q if given its `datasheet`.",
            _PLANT_PORTS,
            ("name", "operator", "datasheet"),
        ).needing(*_PLANT_NEEDS),
    )

    def take_settings(self, horizon_h: float = _defaults.HORIZON_H) -> None:
        self._slots = max(round(horizon_h * 3600 / self.step_s), 1)
        self._operators: list[Operator] = []
        self._policies: list[Policy] = []
        self._user_controllers: list[Any] = []  # for each operator: the user's object that sets ρ_min, or None
        self._plants: list[_Plant] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        name = params.pop("name", None)
        if model == "Plant":
            self._create_plant(params)
        else:
            self._create_operator(params)
        return self.add(model, name)

    def _create_plant(self, params: dict[str, Any]) -> None:
        operator = self.row_of("Operator", params.get("operator"), "operator")
        sheet = params.get("datasheet") or {"rated_kva": 0.0, "q_per_p": 0.0}
        self._plants.append(_Plant(operator=operator, rated_kva=sheet["rated_kva"], q_per_p=sheet["q_per_p"]))

    def _create_operator(self, params: dict[str, Any]) -> None:
        reactive_share = params.pop("reactive_share", 1.0)
        controller = params.pop("controller", None)
        parameters = params.pop("parameters", {})
        self._user_controllers.append(build_controller(controller, parameters, "rho_min") if controller else None)
        policy = _policy(OperatorSettings.parse(params), reactive_share, self.step_s)
        self._policies.append(policy)
        self._operators.append(Operator(policy, self.step_s))

    def prepare(self) -> None:
        self._plant_operator = np.array([plant.operator for plant in self._plants], int)
        self._plant_kva = np.array([plant.rated_kva for plant in self._plants], float)
        self._plant_q_per_p = np.array([plant.q_per_p for plant in self._plants], float)
        self._plant_p_meters = Meters(len(self._plants))
        self._plant_q_meters = Meters(len(self._plants))
        self._loss_meters = Meters(len(self._operators))
        self._import_p_meters = Meters(len(self._operators))
        self._import_q_meters = Meters(len(self._operators))

    def cases(self) -> Cases:
        # A user's class takes the place of the feedback.
        rules = [
            None if own else policy.feedback for policy, own in zip(self._policies, self._user_controllers, strict=True)
        ]
        by_feedback = np.array([rule is not None for rule in rules], bool)
        for_peak = np.array([bool(rule and rule.peak_import_kw) for rule in rules], bool)
        for_losses = np.array([bool(rule and rule.losses_kw) for rule in rules], bool)
        reactive = np.array([policy.rho_min_reactive is not None for policy in self._policies], bool)
        steered = reactive[self._plant_operator] & (self._plant_kva > 0)
        return {
            **super().cases(),
            _FOR_PEAK: for_peak,
            _FOR_LOSSES: for_losses,
            _FOR_VOLTAGE: by_feedback & ~for_peak & ~for_losses,
            _FOR_REACTIVE: np.isin(np.arange(len(rules)), self._plant_operator[steered]),
            _IF_STEERED: steered,
        }

    def advance(self) -> None:
        plants = self._read_plants()
        local = self.clock.local(self.time_s)
        local_hour = local.hour + local.minute / 60
        all_orders = []
        for row, grid in enumerate(self._read_grids()):
            own_plants = take(plants, self._plant_operator == row)
            orders = self._operators[row].step(self.time_s, local_hour, grid, own_plants)
            if self._user_controllers[row] and self.time_s > 0:
                orders.broadcast["active"]["rho_min"] = self._rho_min_by_user(row, grid)
            if orders.window_was_reset:
                text = "Supply stepped, so the correlation window starts anew."
                self.log("window_reset", self.eids["Operator"][row], text)
            all_orders.append(orders)
        self._publish(all_orders)

    def _read_plants(self) -> Plants:
        inputs = self.inputs["Plant"]
        return Plants(
            p_kw=self._plant_p_meters.mean_kw(inputs["energy_kwh"], self.time_s),
            q_kvar=self._plant_q_meters.mean_kw(inputs["energy_kvarh"], self.time_s),
            available_kw=inputs["available_kw"],
            forecast_kw=series_from_now(inputs["forecast"], "p_kw", self.time_s, self.step_s, self._slots),
            kva=self._plant_kva,
            q_per_p=self._plant_q_per_p,
        )

    def _read_grids(self) -> list[GridReading]:
        """The grid as each operator measures it."""
        inputs = self.inputs["Operator"]
        losses_kw = self._loss_meters.mean_kw(inputs["losses_kwh"], self.time_s)
        import_kw = self._import_p_meters.mean_kw(inputs["import_kwh"], self.time_s)
        import_kvar = self._import_q_meters.mean_kw(inputs["import_kvarh"], self.time_s)
        deviation_pu = np.fmax(inputs["vm_max_pu"] - 1, 1 - inputs["vm_min_pu"])
        return [
            GridReading(
                losses_kw=losses_kw[row],
                import_kw=import_kw[row],
                import_kvar=import_kvar[row],
                voltage_deviation_pu=deviation_pu[row],
                loading_pct=inputs["loading_max_pct"][row],
            )
            for row in range(len(self._operators))
        ]

    def _rho_min_by_user(self, row: int, grid: GridReading) -> float:
        inputs = self.inputs["Operator"]
        state = GridState(
            import_kw=grid.import_kw,
            losses_kw=grid.losses_kw,
            vm_min_pu=inputs["vm_min_pu"][row],
            vm_max_pu=inputs["vm_max_pu"][row],
            loading_max_pct=inputs["loading_max_pct"][row],
        )
        return number_from_user(self._user_controllers[row].rho_min, (0, 1), self.clock.local(self.time_s), state)

    def _publish(self, all_orders: list[Orders]) -> None:
        broadcasts = [orders.broadcast for orders in all_orders]
        self.outputs["Operator"] = {
            "broadcast": broadcasts,
            "rho_min": np.array([broadcast["active"]["rho_min"] for broadcast in broadcasts]),
        }
        q_set_kvar = np.full(len(self._plants), np.nan)
        for row, orders in enumerate(all_orders):
            q_set_kvar[self._plant_operator == row] = orders.q_set_kvar
        self.outputs["Plant"] = {
            "p_set_kw": np.full(len(self._plants), np.nan),
            "q_set_kvar": q_set_kvar,
            "valid_until_s": np.full(len(self._plants), self.time_s + self.step_s),
        }


def _policy(settings: OperatorSettings, reactive_share: float, slot_s: float) -> Policy:
    schedule = settings.schedule
    feedback = None
    if settings.rho_min == "feedback":
        feedback = FeedbackRule(**settings.feedback.model_dump())
    elif settings.rho_min != "schedule":
        schedule = [[0.0, settings.rho_min]]
    return Policy(
        schedule=schedule,
        feedback=feedback,
        rho_min_reactive=settings.rho_min_reactive,
        reactive_share=reactive_share,
        window=max(round(settings.window_h * 3600 / slot_s), _SHORTEST_WINDOW),
        step_threshold=settings.step_threshold,
    )
