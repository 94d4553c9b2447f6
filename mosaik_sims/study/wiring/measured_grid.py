"""Our grid's entities for a user's grid simulator, which does the solving."""

from dataclasses import replace

import numpy as np

from grids.elements import constant_power_kva
from grids.engines import AnyPowerFlow
from grids.flow import ComplexArray, FloatArray, Flow, NoSolution, no_injections, unsolved
from grids.internals import has_matrices
from grids.measured import BranchMeter, MeasuredBuses
from mosaik_sims._base.grid_entities import BRANCH_MODELS
from mosaik_sims._base.grid_ports import GRID_MODELS
from mosaik_sims._base.ports import Model, grid_reading, total
from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.grid import GridSimulator

_THEIRS = "From the user's simulator."
_LOADING = (grid_reading("loading_solved[%]", "loading_pct", _THEIRS),)
_SOLVED_INPUTS = {
    "Grid": (total("P_source[MW]", "source_kw", _THEIRS), total("Q_source[MVar]", "source_kvar", _THEIRS)),
    "Bus": (
        grid_reading("Vm_solved[pu]", "vm_pu", _THEIRS),
        grid_reading("Va_solved[deg]", "va_deg", _THEIRS),
        grid_reading("P_solved[MW]", "p_kw", _THEIRS),
        grid_reading("Q_solved[MVar]", "q_kvar", _THEIRS),
    ),
    **dict.fromkeys(BRANCH_MODELS, _LOADING),
}
_TELLING_GAP_PCT = 5.0  # of a rating: more than two solvers of one network differ by


def _with_solved_inputs(model: Model) -> Model:
    """It has no `edits`, since those would not reach the network that is solved."""
    ports = [port for port in model.ports if port.name != "edits"]
    return replace(model, ports=(*ports, *_SOLVED_INPUTS.get(model.name, ())))


class MeasuredGridSimulator(GridSimulator):
    """Its buses are told the same injections as the user's, and what that simulator has made of them.

    Voltages, import, losses and the loadings that it gives are passed on. The other flows follow from those, as
    `grids.measured` explains. Our own power flow never sees a step: it only makes the linear models of the areas.
    """

    MODELS = tuple(map(_with_solved_inputs, GRID_MODELS))
    EXTRA_METHODS = ()

    def prepare(self) -> None:
        super().prepare()
        assert self._power_flow is not None
        try:
            self._power_flow.solve(no_injections(self._net))
        except NoSolution as error:
            raise InputError(f"grid.source has no solution even without homes, as {error}. Mend it.") from None
        if not has_matrices(self._net, 1):
            raise InputError("simulators.grid needs a grid.source that Newton's method solves. Use our grid for it.")
        self._power_flow.notes.clear()  # they are about an engine that solves no step
        self._branch_meter = BranchMeter(self._net)
        self._own_kvar = constant_power_kva(self._net).sum(axis=1).imag
        self._branch_names = [eid for model in BRANCH_MODELS for eid in self.eids[model]]
        self._gap_is_logged = False

    def _edit_network(self) -> None:
        """The network stays as its file has it."""

    def _solve(self, power_flow: AnyPowerFlow, injections_kva: ComplexArray) -> Flow:
        meter = self._branch_meter
        linked_kva = injections_kva.sum(axis=1)
        buses = self._measured_buses(linked_kva)
        voltage_pu = meter.voltages_pu(buses)
        branches = meter.flows(voltage_pu, buses.kva)

        sources = self.inputs["Grid"]
        import_kva = complex(sources["source_kw"][0], sources["source_kvar"][0])
        losses_kw = -buses.kva.real.sum()  # what is fed in at some bus, and taken out at none
        return replace(
            unsolved(self._net, phases=1),  # the network's own loads and generators are not measured one by one
            voltage_pu=voltage_pu[:, None],
            bus_kva=buses.kva,
            branch_kva=branches.from_kva[:, None],
            branch_ka=branches.current_ka,
            branch_loading_pct=self._loading_pct(branches.loading_pct),
            branch_losses_kw=branches.losses_kw,
            import_kva=import_kva,
            losses_kw=losses_kw,
            other_kw=import_kva.real - losses_kw - linked_kva.real[meter.supplied].sum(),
            engine="measured",
        )

    def _measured_buses(self, linked_kva: ComplexArray) -> MeasuredBuses:
        """A bus that tells no reactive power is taken to draw what it was sent, and what the file has there."""
        given = self.inputs["Bus"]
        supplied = self._branch_meter.supplied
        has_voltage = given["vm_pu"] > 0
        self._require(has_voltage == supplied, "differs from grid.source in whether {bus} is supplied")
        self._require(~np.isnan(given["p_kw"]) | ~supplied, "gives no power for {bus}")
        has_angles = not np.isnan(given["va_deg"][supplied]).any()
        q_kvar = np.where(np.isnan(given["q_kvar"]), linked_kva.imag + self._own_kvar, given["q_kvar"])
        return MeasuredBuses(
            vm_pu=given["vm_pu"],
            va_deg=given["va_deg"] if has_angles else None,
            kva=np.where(supplied, given["p_kw"] + 1j * q_kvar, 0),
        )

    def _require(self, holds_by_bus: np.ndarray, fault: str) -> None:
        if not holds_by_bus.all():
            fault = fault.format(bus=self.eids["Bus"][holds_by_bus.argmin()])
            raise SimulationError(f"simulators.grid {fault}. Check that it solved this step, on the same network.")

    def _loading_pct(self, worked_out_pct: FloatArray) -> FloatArray:
        """The user's, wherever it gives one. That is also a check on those that are worked out."""
        given_pct = np.concatenate([self.inputs[model]["loading_pct"] for model in BRANCH_MODELS])
        loading_pct = np.where(np.isnan(given_pct), worked_out_pct, given_pct)
        gap_pct = np.abs(loading_pct - worked_out_pct)
        if not self._gap_is_logged and (gap_pct > _TELLING_GAP_PCT).any():
            row = np.nanargmax(gap_pct)
            text = (
                f"simulators.grid loads {self._branch_names[row]} to {given_pct[row]:.0f}%, where grid.source would "
                f"give {worked_out_pct[row]:.0f}%. Transformers' loadings and controllers' models rest on grid.source, "
                "so give both the same branches, switches and ratings."
            )
            self.log("grid", "Grid", text)
            self._gap_is_logged = True
        return loading_pct
