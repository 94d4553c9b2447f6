"""Small simulators that supply what a user's grid or device lacks."""

from typing import Any

import numpy as np

from mosaik_sims._base.generator import fresh
from mosaik_sims._base.ports import SETPOINT_INPUTS, Model, optional, output, required, total
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.models.clock import FloatArray

_BUS = (
    total("P_load[MW]", "load_kw", "As sent to the grid."),
    total("Q_load[MVar]", "load_kvar", "As sent to the grid."),
    total("P_gen[MW]", "gen_kw", "As sent to the grid."),
    total("Q_gen[MVar]", "gen_kvar", "As sent to the grid."),
    required("Vm_solved[pu]", "vm_pu", "From the grid."),
    required("P_solved[MW]", "p_kw", "From the grid."),
    output("Vm[pu]", "vm_pu", "Passed on."),
    output("P_linked[MW]", "linked_kw", "Load less generation."),
    output("Q_linked[MVar]", "linked_kvar", "Load less generation."),
)
_AS_OURS = "As our grid has it."
_GRID = (
    total("P_source[MW]", "source_kw", "Of the external grids."),
    total("Q_source[MVar]", "source_kvar", "Of the external grids."),
    output("P_import[MW]", "import_kw", _AS_OURS),
    output("Q_import[MVar]", "import_kvar", _AS_OURS),
    output("P_loss[MW]", "losses_kw", _AS_OURS),
    output("E_import[kWh]", "import_kwh", _AS_OURS),
    output("EQ_import[kvarh]", "import_kvarh", _AS_OURS),
    output("E_loss[kWh]", "losses_kwh", _AS_OURS),
    output("P_other[MW]", "other_kw", _AS_OURS),
    output("Vm_min[pu]", "vm_min_pu", _AS_OURS),
    output("Vm_max[pu]", "vm_max_pu", _AS_OURS),
    output("solved", "solved", _AS_OURS),
)


class GridMeterSimulator(PortSimulator):
    """Totals and meters for a grid that reports only its buses and sources."""

    MODELS = (Model("Grid", "The totals.", _GRID), Model("Bus", "One for each of the grid's.", _BUS))

    def prepare(self) -> None:
        self._import_kwh = 0.0
        self._import_kvarh = 0.0
        self._losses_kwh = 0.0

    def advance(self) -> None:
        buses = self.inputs["Bus"]
        linked_kw = buses["load_kw"] - buses["gen_kw"]
        linked_kvar = buses["load_kvar"] - buses["gen_kvar"]
        self.outputs["Bus"] = {"vm_pu": buses["vm_pu"], "linked_kw": linked_kw, "linked_kvar": linked_kvar}

        import_kw = self.inputs["Grid"]["source_kw"][0]
        import_kvar = self.inputs["Grid"]["source_kvar"][0]
        losses_kw = -buses["p_kw"].sum()  # what is fed in at some bus, and taken out at none
        self._import_kwh += import_kw * self.step_s / 3600
        self._import_kvarh += import_kvar * self.step_s / 3600
        self._losses_kwh += losses_kw * self.step_s / 3600
        totals = {
            "import_kw": import_kw,
            "import_kvar": import_kvar,
            "losses_kw": losses_kw,
            "import_kwh": self._import_kwh,
            "import_kvarh": self._import_kvarh,
            "losses_kwh": self._losses_kwh,
            "other_kw": import_kw - losses_kw - linked_kw.sum(),
            "vm_min_pu": buses["vm_pu"].min(),
            "vm_max_pu": buses["vm_pu"].max(),
            "solved": 1.0,
        }
        self.outputs["Grid"] = {field: np.array([value]) for field, value in totals.items()}


_RULE = (
    *SETPOINT_INPUTS,
    optional("P[MW]", "p_kw", "Of the device, one step ago."),
    optional("soc", "soc", "Of the device, one step ago."),
    optional("P_net[MW]", "net_kw", "Of its home, one step ago."),
    output("P_order[MW]", "order_kw", "Always a number, signed like `P[MW]`."),
)
_HALF_DEADBAND = 0.15  # of the state of charge, around the preferred one


class LocalRuleSimulator(PortSimulator):
    """Gives a user's device a setpoint in every step: the controller's, or else that of our local rule."""

    MODELS = (Model("Rule", "For one device.", _RULE, ("datasheet",)),)

    def take_settings(self) -> None:
        self._sheets: list[dict[str, Any]] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        self._sheets.append(params["datasheet"])
        return self.add(model)

    def prepare(self) -> None:
        self._p_min_kw = self._stacked("p_min_kw")
        self._p_max_kw = self._stacked("p_max_kw")
        self._soc_preferred = self._stacked("soc_preferred")
        mobile = self._stacked("mobile") > 0
        self._battery = (self._p_min_kw < 0) & (self._p_max_kw > 0) & ~mobile
        # A car charges right up to its target.
        self._half_deadband = np.where(mobile, 0.0, _HALF_DEADBAND)

    def _stacked(self, entry: str) -> FloatArray:
        return np.array([sheet.get(entry, 0) for sheet in self._sheets], float)

    def advance(self) -> None:
        inputs = self.inputs["Rule"]
        self_consumption_kw = self._self_consumption_kw(inputs["p_kw"], inputs["net_kw"])
        thermostat_kw = self._thermostat_kw(inputs["p_kw"], inputs["soc"])
        local_kw = np.where(self._battery, self_consumption_kw, thermostat_kw)
        set_kw = fresh(inputs, "p_set_kw", self.time_s)
        self.outputs["Rule"]["order_kw"] = np.where(np.isnan(set_kw), local_kw, set_kw)

    def _self_consumption_kw(self, p_kw: FloatArray, net_kw: FloatArray) -> FloatArray:
        """What would have brought the home's meter to zero in the last step."""
        return np.clip(np.nan_to_num(p_kw - net_kw), self._p_min_kw, self._p_max_kw)

    def _thermostat_kw(self, p_kw: FloatArray, soc: FloatArray) -> FloatArray:
        """Full power from the bottom of the deadband to its top. A generator's ports count that as positive too."""
        threshold = self._soc_preferred + np.where(p_kw > 0, self._half_deadband, -self._half_deadband)
        return np.where(soc < threshold, np.where(self._p_max_kw > 0, self._p_max_kw, -self._p_min_kw), 0.0)
