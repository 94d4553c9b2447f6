"""The grid simulator."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandapower as pp

from grids.area import Area
from grids.diagnosis import explain_failure
from grids.edits import has_cell, set_cell
from grids.engines import AnyPowerFlow, open_power_flow
from grids.flow import (
    CONNECTIONS,
    Change,
    ComplexArray,
    FloatArray,
    Flow,
    GridError,
    Net,
    NoSolution,
    is_opendss,
    unsolved,
)
from grids.meters import Meters
from grids.regulator import Regulator
from grids.simbench import ProfilePlayer
from grids.sources import save_network
from mosaik_sims import _defaults
from mosaik_sims._base.grid_entities import (
    BRANCH_MODELS,
    POWER_MODELS,
    TABLE_OF_MODEL,
    Child,
    children_of,
    json_scalar,
    names_simbench,
    network_of,
)
from mosaik_sims._base.grid_inverters import INVERTER, GridInverters, inverter_spec, offered_on
from mosaik_sims._base.grid_ports import GRID_MODELS
from mosaik_sims._base.grid_readers import READERS, GridStep
from mosaik_sims._base.grid_settling import settled_flow
from mosaik_sims._base.ports import Model
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.models.inverter_rules import RuledInverter

__all__ = ["GridSimulator"]

_STEP_SIZE = 900  # in ticks, as in mosaik-pandapower-2


class GridSimulator(PortSimulator):
    """AC power flow, in place of `mosaik_components.pandapower:Simulator`.

    Start parameters: `step_size` (900 ticks; None steps on input only), `phases` (1 or 3), `engine` ("auto",
    "pandapower" or "opendss"), `on_failure` ("stop" or "mark"), `check_every` (steps between the referee's
    checks), `run_control` (run the network's own pandapower controllers) and `regulator` (the `transformers` whose
    taps hold their low-voltage side within `deadband_pu` of `target_pu`).
    """

    MODELS: ClassVar[tuple[Model, ...]] = GRID_MODELS
    EXTRA_METHODS: ClassVar[tuple[str, ...]] = (
        "get_extra_info",
        "get_net",
        "disable_elements",
        "enable_elements",
        "_save_network",
    )

    def __init__(self) -> None:
        super().__init__()
        self._net: Net = None
        self._net_is_shared = False  # whether the user holds it, and so may edit it or read its results
        self._net_was_edited = False  # by this simulator, since the last solution
        self._profiles: ProfilePlayer | None = None
        self._children: dict[str, Child] = {}
        self._controlled_gens: list[int] = []  # the index in `net.gen` of each ControlledGen
        self._areas: list[Area] = []
        self._inverter_specs: list[RuledInverter] = []
        self._meters = Meters()
        self._metered_until_s = 0.0
        self._power_flow: AnyPowerFlow | None = None
        self._rows: dict[str, slice] = {}  # by model: its entities' part of what a reader gives
        self._last_step: GridStep | None = None
        self._changed: dict[tuple[str, int, str], dict[str, Any]] = {}  # the latest change of each cell

    def default_step_size(self) -> int:
        return _STEP_SIZE

    def check_step_size(self) -> None:
        if self.step_size:
            super().check_step_size()
        else:
            self.meta["type"] = "event-based"

    def take_settings(
        self, on_failure: str = "stop", regulator: dict[str, Any] | None = None, **flow_settings: Any
    ) -> None:
        if on_failure not in ("stop", "mark"):
            raise InputError(f'{self.sid}: on_failure = {on_failure!r} must be "stop" or "mark".')
        self._on_failure = on_failure
        self._regulator_settings = regulator
        self._flow_settings: dict[str, Any] = {"check_every": _defaults.CHECK_EVERY} | flow_settings

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        grid_comes_next = self._net is None
        if grid_comes_next != (model == "Grid"):
            raise InputError("create exactly one Grid, and before any other entity.")
        try:
            if model == "Grid":
                return self._create_grid(params)
            if model == "Area":
                return self._create_area(params)
        except GridError as error:
            raise InputError(str(error)) from None
        if model == INVERTER.name:
            name = params.pop("name", None)
            self._inverter_specs.append(inverter_spec(self._net, params))
            return self.add(model, name)
        return self._create_controlled_gen(params["bus"])

    def _create_grid(self, params: dict[str, Any]) -> Entity:
        self._net = network_of(params)
        self._net_is_shared = self._net is params.get("net")
        if names_simbench(params):
            self._profiles = ProfilePlayer(self._net)
        entities = []
        for child in children_of(self._net):
            self._children[child.eid] = child
            if child.model == "ControlledGen":
                self._controlled_gens.append(child.index)
            buses = [f"Bus-{bus}" for bus in child.buses]
            entities.append(self.add(child.model, child.eid, rel=buses, extra_info=child.extra_info))
        return self.add("Grid", "Grid", children=entities)

    def _create_area(self, params: dict[str, Any]) -> Entity:
        area = Area(
            self._net,
            nodes=params.get("nodes", []),
            lines=params.get("lines", []),
            sizes_kw=params.get("sizes_kw", ()),
            others=params.get("others", ()),
            every_phase=params.get("every_phase", False),
        )
        self._areas.append(area)
        return self.add("Area", params.get("name"))

    def _create_controlled_gen(self, bus: int) -> Entity:
        index = pp.create_gen(self._net, bus, p_mw=0.0)
        self._controlled_gens.append(int(index))
        return self.add("ControlledGen", f"ControlledGen-{index}", rel=[f"Bus-{bus}"])

    def get_extra_info(self) -> dict[str, dict[str, Any]]:
        return {eid: child.extra_info for eid, child in self._children.items()}

    def get_net(self) -> Net:
        """The live network, with result tables for the last step. Edits to it take effect in the next."""
        self._net_is_shared = True
        if self._power_flow is not None:
            self._power_flow.write_results()
        return self._net

    def _save_network(self, folder: str) -> dict[str, Any]:
        """For `link_homes`: the parameters from which the simulator of a user's class loads a copy of its own."""
        phases = 3 if is_opendss(self._net) else self._flow_settings.get("phases") or 1
        return {"source": str(save_network(self._net, Path(folder))), "phases": phases}

    def disable_elements(self, elements: list[str]) -> None:
        self._set_in_service(elements, False)

    def enable_elements(self, elements: list[str]) -> None:
        self._set_in_service(elements, True)

    def _set_in_service(self, elements: list[str], in_service: bool) -> None:
        for eid in elements:
            child = self._children.get(eid)
            if child is None or child.model not in (*POWER_MODELS, *BRANCH_MODELS):
                raise InputError(f"{eid} cannot be switched. Name a Load, StaticGen, Gen, Line or Transformer.")
            table = TABLE_OF_MODEL[child.model]
            self._edit(Change(element=table, index=child.index, column="in_service", value=in_service))

    def _edit(self, change: Change) -> None:
        set_cell(self._net, change)
        self._net_was_edited = True

    def prepare(self) -> None:
        if self._net is None:
            raise InputError(f"{self.sid} has no Grid. Create one.")
        try:
            self._power_flow = open_power_flow(self._net, **self._flow_settings)
            self._regulator = Regulator(self._net, **self._regulator_settings) if self._regulator_settings else None
        except GridError as error:
            raise InputError(f"{self.sid}: {error}") from None
        self._inverters = GridInverters(self._net, self._inverter_specs) if self._inverter_specs else None
        self._rows = self._entity_rows()

    def _entity_rows(self) -> dict[str, slice]:
        """A table may have rows at its end that are no entities, such as carrier loads. Branches share one array."""
        rows = {model: slice(len(self.eids[model])) for model in READERS}
        first = 0
        for model in BRANCH_MODELS:
            rows[model] = slice(first, first + len(self.eids[model]))
            first = rows[model].stop
        return rows

    def advance(self) -> None:
        power_flow = self._power_flow
        assert power_flow is not None
        self._edit_network()
        power_flow.may_be_edited = self._net_was_edited or self._net_is_shared
        self._net_was_edited = False
        linked_kva = self._injections_kva()
        flow = self._solve(power_flow, linked_kva)
        self._meter(flow)
        self._log_notes(power_flow)
        self._last_step = GridStep(
            power_flow=power_flow,
            injections_kva=self._with_inverters(linked_kva),
            flow=flow,
            meters=self._meters,
            areas=self._areas,
            changes_message=self._take_changes(power_flow),
            changed_message={"items": list(self._changed.values())},
        )

    def _edit_network(self) -> None:
        """Write SimBench's profiles, the power of controlled generators and the linked edits to the tables."""
        if self._profiles is not None:
            self._profiles.move_to(self.time_s)
            self._net_was_edited = True
        for index, p_kw in zip(self._controlled_gens, self.inputs["ControlledGen"]["p_kw"], strict=True):
            if not np.isnan(p_kw):
                self._edit(Change(element="gen", index=index, column="p_mw", value=p_kw / 1000))
        message = self.inputs["Grid"]["edits"][0] or {}
        for edit in message.get("items", ()):
            change = Change(element=edit["element"], index=edit["index"], column=edit["column"], value=edit["value"])
            if not has_cell(self._net, change):
                raise InputError(f"the network has no cell for the edit {edit}.")
            self._edit(change)

    def _injections_kva(self) -> ComplexArray:
        """The net consumption that links put at each bus, of shape (bus, connection)."""
        inputs = self.inputs["Bus"]

        def linked(quantity: str) -> FloatArray:
            return np.array([inputs[f"{quantity}_{connection}"] for connection in CONNECTIONS]).T

        p_kw = linked("P_load") - linked("P_gen")
        q_kvar = linked("Q_load") - linked("Q_gen")
        return p_kw + 1j * q_kvar

    def _with_inverters(self, linked_kva: ComplexArray) -> ComplexArray:
        if self._inverters is None:
            return linked_kva
        return self._inverters.added_to(linked_kva, offered_on(self.inputs[INVERTER.name]))

    def _solve(self, power_flow: AnyPowerFlow, injections_kva: ComplexArray) -> Flow:
        offered = offered_on(self.inputs[INVERTER.name])
        try:
            return settled_flow(power_flow, injections_kva, self._inverters, offered, self._regulator)
        except GridError as error:
            raise InputError(str(error)) from error
        except NoSolution as error:
            cause = explain_failure(error, power_flow, self._with_inverters(injections_kva))
            if self._on_failure == "stop":
                advice = 'To go on past such steps, set on_failure = "mark".'
                raise SimulationError(f"no power flow solution, as {cause} {advice}") from error
            self.log("unsolved", "Grid", f"No power flow solution, as {cause}")
            return unsolved(self._net, power_flow.phases)

    def _meter(self, flow: Flow) -> None:
        # Stepping on input alone, the time that a state lasts is known only afterwards.
        lasts_s = self.step_s if self.step_size else self.time_s - self._metered_until_s
        self._metered_until_s = self.time_s
        hours = lasts_s / 3600
        self._meters.count(flow, hours)
        for area in self._areas:
            area.measure(flow, hours)
        if self._inverters:
            self.outputs[INVERTER.name] = self._inverters.deliver(self.inputs[INVERTER.name], hours)

    def _log_notes(self, power_flow: AnyPowerFlow) -> None:
        for note in power_flow.notes:
            self.log("grid", "Grid", note)
        power_flow.notes.clear()

    def _take_changes(self, power_flow: AnyPowerFlow) -> dict[str, Any]:
        """The message of the port `changes`."""
        items = [{**vars(change), "value": json_scalar(change.value)} for change in power_flow.changes]
        power_flow.changes.clear()
        self._changed |= {(item["element"], item["index"], item["column"]): item for item in items}
        return {"time_s": self.time_s, "items": items}

    def read(self, model: str, field: str) -> Any:
        if model not in READERS:
            return super().read(model, field)
        assert self._last_step is not None
        reader = READERS[model][field]
        return reader(self._last_step)[self._rows[model]]

    def finalize(self) -> None:
        if self._power_flow is not None and self._net_is_shared:
            self._power_flow.write_results()
