"""The simulator that works out the local rule of community batteries."""

from typing import Any

import numpy as np

from mosaik_sims._base.ports import Model, optional, output, total
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.models.devices.battery import BatterySpec
from mosaik_sims.models.levelling import Leveller

_FLOW = (total("P[MW]", "p_kw", "Towards its batteries, one step ago."),)
_RULE = (
    optional("P[MW]", "p_kw", "Of the battery, one step ago."),
    optional("soc", "soc", "Of the battery, at the end of that step."),
    output("P_shared[MW]", "wanted_kw", "What the battery is to take."),
)


class LevellingSimulator(PortSimulator):
    MODELS = (
        Model("Flow", "Through the transformers of one substation, or from the sources.", _FLOW),
        Model("Rule", "For one `battery`, which levels a `flow`.", _RULE, ("flow", "battery")),
    )

    def take_settings(self) -> None:
        self._specs: list[BatterySpec] = []
        self._flow_rows: list[int] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if model == "Rule":
            self._flow_rows.append(self.row_of("Flow", params["flow"], "flow"))
            self._specs.append(BatterySpec.parse(params["battery"]))
        return self.add(model)

    def prepare(self) -> None:
        flow_rows = np.array(self._flow_rows)
        self._rows = [np.flatnonzero(flow_rows == flow) for flow in range(len(self.eids["Flow"]))]
        self._levellers = [Leveller([self._specs[row] for row in rows], self.step_s) for rows in self._rows]

    def advance(self) -> None:
        batteries = self.inputs["Rule"]
        wanted_kw = np.zeros(len(self._specs))
        for leveller, rows, flow_kw in zip(self._levellers, self._rows, self.inputs["Flow"]["p_kw"], strict=True):
            wanted_kw[rows] = leveller.wanted_kw(flow_kw, batteries["p_kw"][rows], batteries["soc"][rows])
        self.outputs["Rule"]["wanted_kw"] = wanted_kw
