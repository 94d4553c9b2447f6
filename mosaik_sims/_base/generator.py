"""What the PV and wind simulators share: an inverter between available power and the grid."""

from typing import Any, Generic, TypeVar

import numpy as np

from mosaik_sims._base.ports import SETPOINT_INPUTS, optional, output, total
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.generation import Inverters, PVSpec, WindSpec

Spec = TypeVar("Spec", PVSpec, WindSpec)

GENERATION_OUTPUTS = (
    output("P[MW]", "p_kw", "Generation, at most `P_set[MW]`."),
    output("Q[MVar]", "q_kvar", "Reactive generation."),
    output("P_available[MW]", "available_kw", "Generation without curtailment."),
    output("P_curtailed[MW]", "curtailed_kw", "Available less actual generation."),
    output("E[kWh]", "energy_kwh", "Meter of `P[MW]`."),
    output("EQ[kvarh]", "energy_kvarh", "Meter of `Q[MVar]`."),
)
PLANT_PORTS = (
    *SETPOINT_INPUTS,
    optional("P_given[MW]", "given_kw", "Available power from a table or another model, in place of our own."),
    total("outage", "outage", "Above 0 while the plant is tripped or its bus unsupplied."),
    *GENERATION_OUTPUTS,
)


def fresh(inputs: dict[str, FloatArray], field: str, time_s: float, until: str = "valid_until_s") -> FloatArray:
    """A setpoint, or NaN where there is none or it has lapsed."""
    return np.where(inputs[until] <= time_s, np.nan, inputs[field])


class PlantSimulator(PortSimulator, Generic[Spec]):
    """A subclass has one model, with `PLANT_PORTS` among its ports. It names `SPEC`, and writes `available_kw`."""

    SPEC: type[Spec]

    def __init__(self) -> None:
        super().__init__()
        self.specs: list[Spec] = []

    def available_kw(self, inputs: dict[str, FloatArray]) -> FloatArray:
        """What each plant could generate under the weather on its ports."""
        raise NotImplementedError

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        name = params.pop("name", None)
        spec = self.SPEC.parse(params)
        self.specs.append(spec)
        return self.add(model, name, extra_info={"rated_kva": spec.rated_kva, "q_per_p": spec.q_per_p})

    def prepare(self) -> None:
        self._inverters = Inverters(self.specs, self.step_s)

    def advance(self) -> None:
        if not self.specs:
            return
        model = self.MODELS[0].name
        inputs = self.inputs[model]
        available_kw = np.where(np.isnan(inputs["given_kw"]), self.available_kw(inputs), inputs["given_kw"])
        generation = self._inverters.step(
            available_kw=np.where(inputs["outage"] == 0, available_kw, 0.0),
            p_set_kw=fresh(inputs, "p_set_kw", self.time_s),
            q_set_kvar=fresh(inputs, "q_set_kvar", self.time_s),
        )
        self.outputs[model] = vars(generation)  # its fields are those of the output ports
