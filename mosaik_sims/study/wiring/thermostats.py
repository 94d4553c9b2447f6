"""Tells a user's heat pumps, which have no store, how much heat to make in each step."""

from dataclasses import replace

import numpy as np

from mosaik_sims._base.ports import Model, optional, output
from mosaik_sims.household import HouseholdSimulator
from mosaik_sims.models.devices.heat_pump import KIND
from mosaik_sims.models.devices.heat_source import FLOW_C

_FLOOR_RETURN_C = FLOW_C - 5
_PORTS = (
    optional("T_room_last[degC]", "last_room_c", "Of the real home, at the end of the last step."),
    optional("T_buffer_last[degC]", "last_buffer_c", "Likewise."),
    optional("cop_ratio", "cop_ratio", "The other model's COP over ours, as it has lately been."),
    output("heat_demand[kW]", "demand_kw", "What the other model should make of the electric power that is due."),
    output("T_return[degC]", "return_c", "Of the water that it heats, as the mean of the step."),
)


def _with_our_ports(model: Model) -> Model:
    return replace(model, ports=model.ports + _PORTS) if model.name == KIND.model else model


class ThermostatSimulator(HouseholdSimulator):
    """Rehearses each step on copies of the homes, which have our heat pump and no other device.

    The real homes can step only once the user's model has answered, so they cannot be the ones that ask it. A copy
    starts each step at its real home's temperatures, and takes the setpoints. Its thermostat, guards and run times
    are thus those of our own heat pump, and act without delay.
    """

    MODELS = tuple(map(_with_our_ports, HouseholdSimulator.MODELS))

    def advance(self) -> None:
        inputs = self.inputs[KIND.model]
        if self.time_s > 0:
            self._homes.heating.resume_at(inputs["last_room_c"], inputs["last_buffer_c"])
        super().advance()

        pumps = self.outputs[KIND.model]
        pumps["demand_kw"] = (pumps["heat_kw"] - pumps["backup_kw"]) * np.nan_to_num(inputs["cop_ratio"], nan=1.0)
        end_c = pumps["buffer_c"]
        start_c = inputs["last_buffer_c"] if self.time_s > 0 else end_c
        pumps["return_c"] = np.where(np.isnan(end_c), _FLOOR_RETURN_C, (start_c + end_c) / 2)
