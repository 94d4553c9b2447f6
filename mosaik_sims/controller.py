"""The simulator that runs a user's controller class."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from controllers.arrays import FloatArray
from controllers.situation import Decision
from mosaik_sims import _defaults
from mosaik_sims._base.answers import Answer, Ids, RecordedColumns, cap_on_generation_kw, checked_answer
from mosaik_sims._base.controller_ports import BRANCH, BUS, DEVICE, GROUP, MEMBER, NETWORK, PLANT, ROOF
from mosaik_sims._base.limit_inputs import planned_limit
from mosaik_sims._base.mirror import ControlSimulator
from mosaik_sims._base.observation import Observation, Setpoint
from mosaik_sims._base.observer import Observer
from mosaik_sims._base.simulator import Entity
from mosaik_sims._base.user_code import build_controller, call_user
from mosaik_sims.errors import InputError

__all__ = ["ControllerSimulator"]

_NETWORK_DEFAULTS = {
    "phases": None,
    "measured_phases": ["abc"],
    "vm_min_pu": _defaults.VM_MIN_PU,
    "vm_max_pu": _defaults.VM_MAX_PU,
}


class ControllerSimulator(ControlSimulator):
    """Start it with `controller`, a class, an instance or "FILE.py:Class", and the `parameters` of a class.

    One instance sees all groups. Its observations count as scored from `scored_from_s` on.
    """

    MODELS = (GROUP, MEMBER, DEVICE, ROOF, PLANT, NETWORK, BUS, BRANCH)
    _has_started = False
    _valid_for_s = 0.0

    def take_settings(  # type: ignore[override]
        self,
        controller: Any,
        parameters: dict[str, Any] | None = None,
        horizon_h: float = _defaults.HORIZON_H,
        departure_margin_h: float = 0.0,
        scored_from_s: float = 0.0,
    ) -> None:
        super().take_settings(horizon_h, departure_margin_h)
        self._scored_from_s = scored_from_s
        self._created: dict[str, list[dict[str, Any]]] = defaultdict(list)  # the parameters of each entity, by model
        self._recorded_columns = RecordedColumns()
        self.take_controller(controller, parameters or {})

    def take_controller(self, controller: Any, parameters: dict[str, Any]) -> None:
        self._controller = build_controller(controller, parameters)
        self._valid_for_s = 60 * (getattr(self._controller, "valid_for_min", None) or 0)
        if not self.step_size_given:
            period_min = getattr(self._controller, "period_min", _defaults.CONTROLLER_PERIOD_MIN)
            self.step_size = max(round(60 * period_min / self.time_resolution), 1)
            self.step_s = self.step_size * self.time_resolution

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if model == NETWORK.name:
            if self._created[model] or "source" not in params:
                raise InputError("create at most one, and give it the grid's `source`.")
            params = _NETWORK_DEFAULTS | params
        self._created[model].append(params)
        if model in (PLANT.name, NETWORK.name, BUS.name, BRANCH.name):
            return self.add(model, params.get("name"))
        return super().create_entity(model, params)

    def prepare(self) -> None:
        super().prepare()
        self._observer = Observer(self, self._created, self._scored_from_s)
        rows = {model: {name: row for row, name in enumerate(names)} for model, names in self.eids.items()}
        plants = zip(self.eids[PLANT.name], self._created[PLANT.name], strict=True)
        self._ids = Ids(
            homes={name: row for name, row in rows[MEMBER.name].items() if self.is_home[row]},
            devices=rows[DEVICE.name],
            roofs=rows[ROOF.name],
            plants=rows[PLANT.name],
            steered_by_others={name for name, params in plants if not params.get("steerable", True)},
        )

    def advance(self) -> None:
        observation = self.observe()
        if observation is None:
            self.act(Answer())
            return
        if not self._has_started:
            self._has_started = True
            self._call_if_written("on_start", observation)
        given = call_user(self._controller.step, observation)
        self.answer(observation, given, f"{type(self._controller).__name__}.step")

    def finalize(self) -> None:
        if self._has_started:
            self._call_if_written("on_finish")

    def _call_if_written(self, name: str, *arguments: Any) -> None:
        method = getattr(self._controller, name, None)
        if callable(method):
            call_user(method, *arguments)

    def observe(self) -> Observation | None:
        """Once in each step. Before the plant's first step there is nothing to observe."""
        situation = self.situation()
        if self.tick_s == 0:
            return None
        return self._observer.observe(situation, self.planned(), self.planned_column(PLANT.name, "planned_kw"))

    def answer(self, observation: Observation, given: Any, author: str) -> None:
        """Take what the user has returned for that observation, and has recorded on it."""
        self.act(checked_answer(given, self._ids, author))
        for why in observation.fallbacks:
            self.log("fallback", author, why)
        if observation.recorded:
            self.record("controller", **self._recorded_columns.row(observation.recorded))

    def act(self, answer: Answer) -> None:
        """What the answer names replaces what a layer above has planned for it."""
        planned = self.planned()
        decision = Decision(
            device_kw=_overruled(planned.device_kw, answer.devices, "p_kw"),
            device_kvar=_overruled(planned.device_kvar, answer.devices, "q_kvar"),
            **self._generation(ROOF.name, answer.roofs),
        )
        self.publish(decision, self._until_s - self.time_s)
        plants = self._generation(PLANT.name, answer.plants)
        self.put_setpoints(PLANT.name, plants["roof_kw"], plants["roof_kvar"], self._until_s)
        self._put_bounds(answer)
        self._put_meter_limits(answer)

    @property
    def _until_s(self) -> float:
        """When this step's answer lapses."""
        return self.time_s + max(self.step_s, self._valid_for_s)

    def _generation(self, model: str, setpoints: Mapping[int, Setpoint]) -> dict[str, Any]:
        """By the fields of a `Decision`, which counts what roofs and plants generate."""
        p_kw = self.planned_column(model, "planned_kw")
        p_kw[list(setpoints)] = [cap_on_generation_kw(setpoint) for setpoint in setpoints.values()]
        q_kvar = -_overruled(-self.planned_column(model, "planned_kvar"), setpoints, "q_kvar")
        return {"roof_kw": p_kw, "roof_kvar": q_kvar}

    def _put_bounds(self, answer: Answer) -> None:
        """A generator's ports count generation, so its bounds change places. A bare setpoint keeps planned ones."""
        generates = self.port_signs < 0
        least = planned_limit(self.inputs[DEVICE.name], "bound_min_kw", self.time_s)
        most = planned_limit(self.inputs[DEVICE.name], "bound_max_kw", self.time_s)
        bounded = {row: one for row, one in answer.devices.items() if (one.p_min_kw, one.p_max_kw) != (None, None)}
        p_min_kw = _overruled(np.where(generates, -most, least), bounded, "p_min_kw")
        p_max_kw = _overruled(np.where(generates, -least, most), bounded, "p_max_kw")
        self.outputs[DEVICE.name] |= {
            "bound_min_kw": np.where(generates, -p_max_kw, p_min_kw),
            "bound_max_kw": np.where(generates, -p_min_kw, p_max_kw),
            "limits_until_s": np.full(len(generates), self._until_s),
        }

    def _put_meter_limits(self, answer: Answer) -> None:
        outputs = self.outputs[MEMBER.name]
        keys = {"import_max_kw": "import_max_kw", "export_max_kw": "export_max_kw", "net_set_kw": "net_kw"}
        for field, key in keys.items():
            outputs[field] = _overruled(planned_limit(self.inputs[MEMBER.name], field, self.time_s), answer.homes, key)
        outputs["limits_until_s"] = np.full(len(self.members), self._until_s)


def _overruled(planned: FloatArray, setpoints: Mapping[int, Any], key: str) -> FloatArray:
    """A copy with that field of the setpoints in their rows. None becomes NaN."""
    values = planned.copy()
    values[list(setpoints)] = np.array([getattr(setpoint, key) for setpoint in setpoints.values()], float)
    return values
