"""Small simulators that supply what a user's grid or device lacks."""

from typing import Any

import numpy as np

from mosaik_sims._base.generator import fresh
from mosaik_sims._base.ports import SETPOINT_INPUTS, Model, optional, output, required, total
from mosaik_sims._base.simulator import Entity, PortSimulator

_BUS = (
    *(
        total(f"{p}_{role}[{unit}]", f"{p}_{role}", "As sent to the grid.")
        for role in ("load", "gen")
        for p, unit in (("P", "MW"), ("Q", "MVar"))
    ),
    required("Vm_solved[pu]", "vm_pu", "From the grid."),
    required("P_solved[MW]", "p_kw", "From the grid."),
    output("Vm[pu]", "vm_pu", "Passed on."),
    output("P_linked[MW]", "linked_kw", "Load less generation."),
    output("Q_linked[MVar]", "linked_kvar", "Load less generation."),
)
_TOTALS = (
    "P_import[MW]",
    "Q_import[MVar]",
    "P_loss[MW]",
    "E_import[kWh]",
    "EQ_import[kvarh]",
    "E_loss[kWh]",
    "P_other[MW]",
    "Vm_min[pu]",
    "Vm_max[pu]",
    "solved",
)
_GRID = (
    total("P_source[MW]", "p_kw", "Of the external grids."),
    total("Q_source[MVar]", "q_kvar", "Of the external grids."),
    *(output(name, name, "As our grid has it.") for name in _TOTALS),
)


class GridMeterSimulator(PortSimulator):
    """Totals and meters for a grid that reports only its buses and sources."""

    MODELS = (Model("Grid", "The totals.", _GRID), Model("Bus", "One for each of the grid's.", _BUS))

    def prepare(self) -> None:
        self._meters = np.zeros(3)

    def advance(self) -> None:
        buses, source = self.inputs["Bus"], self.inputs["Grid"]
        linked_kw, linked_kvar = (buses[f"{part}_load"] - buses[f"{part}_gen"] for part in "PQ")
        self.outputs["Bus"] = {"vm_pu": buses["vm_pu"], "linked_kw": linked_kw, "linked_kvar": linked_kvar}
        powers = np.array([source["p_kw"][0], source["q_kvar"][0], -buses["p_kw"].sum()])
        self._meters = self._meters + powers * self.step_s / 3600
        other_kw = powers[0] - powers[2] - linked_kw.sum()
        figures = (*powers, *self._meters, other_kw, buses["vm_pu"].min(), buses["vm_pu"].max(), 1.0)
        self.outputs["Grid"] = {name: np.array([figure]) for name, figure in zip(_TOTALS, figures, strict=True)}


_RULE = (
    *SETPOINT_INPUTS,
    optional("P[MW]", "p_kw", "Of the device, one step ago."),
    optional("soc", "soc", "Of the device, one step ago."),
    optional("P_net[MW]", "net_kw", "Of its home, one step ago."),
    output("P_order[MW]", "order_kw", "Always a number, signed like `P[MW]`."),
)


class LocalRuleSimulator(PortSimulator):
    """Gives a user's device a setpoint in every step: the controller's, or else that of our local rule."""

    MODELS = (Model("Rule", "For one device.", _RULE, ("datasheet",)),)
    _DEADBAND = 0.15

    def take_settings(self) -> None:
        self._sheets: list[dict[str, Any]] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        self._sheets.append(params["datasheet"])
        return self.add(model)

    def prepare(self) -> None:
        names = ("p_min_kw", "p_max_kw", "soc_preferred", "mobile")
        self._figures = [np.array([sheet.get(name, 0) for sheet in self._sheets], float) for name in names]

    def advance(self) -> None:
        inputs, (low_kw, high_kw, preferred, mobile) = self.inputs["Rule"], self._figures
        threshold = preferred + np.where(mobile, 0, np.where(inputs["p_kw"] > 0, self._DEADBAND, -self._DEADBAND))
        thermostat_kw = (inputs["soc"] < threshold) * np.maximum(high_kw, -low_kw)
        self_consumption_kw = np.clip(np.nan_to_num(inputs["p_kw"] - inputs["net_kw"]), low_kw, high_kw)
        local_kw = np.where((low_kw < 0) & (high_kw > 0), self_consumption_kw, thermostat_kw)
        set_kw = fresh(inputs, "p_set_kw", self.time_s)
        self.outputs["Rule"]["order_kw"] = np.where(np.isnan(set_kw), local_kw, set_kw)
