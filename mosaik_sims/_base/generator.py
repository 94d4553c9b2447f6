"""What the PV and wind simulators share: an inverter between available power and the grid."""

from typing import Any, ClassVar

import numpy as np

from mosaik_sims._base.ports import SETPOINT_INPUTS, optional, output, total
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.generation import PVSpec, WindSpec, reactive_limit_kvar
from mosaik_sims.models.settings import stacked

PLANT_PORTS = (
    *SETPOINT_INPUTS,
    optional("P_given[MW]", "given_kw", "Available power from a table or another model, in place of our own."),
    total("outage", "outage", "Above 0 while the plant is tripped or its bus unsupplied."),
    output("P[MW]", "p_kw", "Generation, at most `P_set[MW]`."),
    output("Q[MVar]", "q_kvar", "Reactive generation."),
    output("P_available[MW]", "available_kw", "Generation without curtailment."),
    output("P_curtailed[MW]", "curtailed_kw", "Available less actual generation."),
    output("E[kWh]", "energy_kwh", "Meter of `P[MW]`."),
    output("EQ[kvarh]", "energy_kvarh", "Meter of `Q[MVar]`."),
)


def fresh(inputs: dict[str, FloatArray], field: str, time_s: float) -> FloatArray:
    """A setpoint, or NaN where there is none or it has lapsed."""
    return np.where(inputs["valid_until_s"] <= time_s, np.nan, inputs[field])


class PlantSimulator(PortSimulator):
    SPEC: ClassVar[type[PVSpec] | type[WindSpec]]

    def take_settings(self) -> None:
        self.specs: list[Any] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        name = params.pop("name", None)
        spec = self.SPEC.parse(params)
        self.specs.append(spec)
        return self.add(model, name, extra_info={"rated_kva": spec.rated_kva, "q_per_p": spec.q_per_p})

    def prepare(self) -> None:
        self._rated_kva, self._q_per_p = stacked(self.specs, "rated_kva"), stacked(self.specs, "q_per_p")
        self._energy_kvah = np.zeros(len(self.specs), complex)

    def available_kw(self, inputs: dict[str, FloatArray]) -> FloatArray:
        raise NotImplementedError

    def advance(self) -> None:
        if not self.specs:
            return
        model = self.MODELS[0].name
        inputs = self.inputs[model]
        available_kw = np.where(np.isnan(inputs["given_kw"]), self.available_kw(inputs), inputs["given_kw"])
        available_kw = available_kw * (inputs["outage"] == 0)
        p_kw = np.fmin(available_kw, np.maximum(fresh(inputs, "p_set_kw", self.time_s), 0))
        q_kvar, set_kvar = np.zeros(len(p_kw)), fresh(inputs, "q_set_kvar", self.time_s)
        if not np.isnan(set_kvar).all():
            limit_kvar = reactive_limit_kvar(p_kw, self._rated_kva, self._q_per_p)
            q_kvar = np.clip(np.nan_to_num(set_kvar), -limit_kvar, limit_kvar)
        self._energy_kvah = self._energy_kvah + (p_kw + 1j * q_kvar) * self.step_s / 3600
        self.outputs[model] = {
            "p_kw": p_kw,
            "q_kvar": q_kvar,
            "available_kw": available_kw,
            "curtailed_kw": available_kw - p_kw,
            "energy_kwh": self._energy_kvah.real,
            "energy_kvarh": self._energy_kvah.imag,
        }
