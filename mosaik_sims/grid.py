"""The grid simulator."""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from grids import simbench
from grids.area import Area
from grids.engines import AnyPowerFlow, open_power_flow
from grids.flow import CONNECTIONS, TO_PHASES, Flow, GridError, Net, NoSolution, bus_rows, unsolved
from grids.sources import from_function, load_network
from mosaik_sims._base.grid_ports import GRID_MODELS
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.errors import InputError, SimulationError

__all__ = ["GridSimulator"]

_TABLES = {
    "Bus": "bus",
    "Load": "load",
    "StaticGen": "sgen",
    "Gen": "gen",
    "ExternalGrid": "ext_grid",
    "ControlledGen": "gen",
    "Line": "line",
    "Transformer": "trafo",
    "Transformer3w": "trafo3w",
}
_BRANCH_MODELS = ("Line", "Transformer", "Transformer3w")
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_INJECTION_FIELDS = [f"{part}_{role}_{c}" for role in ("load", "gen") for part in "PQ" for c in CONNECTIONS]


def _plain(value: Any) -> Any:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, bool | int | float | str) else str(value)


class GridSimulator(PortSimulator):
    """AC power flow, in place of `mosaik_components.pandapower:Simulator`.

    Start parameters: `step_size` (900 ticks; None steps on input only), `phases` (1 or 3), `engine` ("auto",
    "pandapower" or "opendss"), `on_failure` ("stop" or "mark"), `check_every` (steps between the referee's
    checks) and `run_control` (run the network's own pandapower controllers).
    """

    MODELS = GRID_MODELS
    EXTRA_METHODS = ("get_extra_info", "get_net", "disable_elements", "enable_elements")

    def default_step_size(self) -> int:
        return 900

    def check_step_size(self) -> None:
        if self.step_size:
            super().check_step_size()
        else:
            self.meta["type"] = "event-based"

    def take_settings(self, on_failure: str = "stop", **flow_settings: Any) -> None:
        if on_failure not in ("stop", "mark"):
            raise InputError(f'{self.sid}: on_failure = {on_failure!r} must be "stop" or "mark".')
        self._on_failure, self._flow_settings = on_failure, flow_settings
        self._net: Net = None
        self._power_flow: AnyPowerFlow | None = None
        self._profiles: simbench.Profiles = {}
        self._profile_step, self._switched = -1, False
        self._shared_net = False  # whether the user holds it, and may read its results afterwards
        self._extra_info: dict[str, dict[str, Any]] = {}
        self._areas: list[Area] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if (model == "Grid") != (self._net is None):
            raise InputError("create exactly one Grid, and before any other entity.")
        try:
            if model == "Grid":
                return self._create_grid(params)
            if model == "Area":
                self._areas.append(
                    Area(
                        self._net,
                        params.get("nodes", []),
                        params.get("lines", []),
                        params.get("sizes_kw", ()),
                        params.get("others", ()),
                    )
                )
                return self.add(model, params.get("name"))
        except GridError as error:
            raise InputError(str(error)) from None
        index = pp.create_gen(self._net, params["bus"], p_mw=0.0)
        return self.add(model, f"{model}-{index}", rel=[f"Bus-{params['bus']}"])

    def _create_grid(self, params: dict[str, Any]) -> Entity:
        given = [key for key in ("json", "xlsx", "net", "simbench", "network_function", "source") if params.get(key)]
        if len(given) != 1:
            raise InputError(
                f"give one of json, xlsx, net, simbench, network_function and source, not {given or 'none'}."
            )
        kind, source = given[0], params[given[0]]
        if kind == "net" and not isinstance(source, pp.pandapowerNet):
            raise InputError("net is no pandapowerNet.")
        if kind == "network_function":
            source = from_function(source, params.get("seed"), **params.get("params", {}))
        elif kind != "net":
            source = load_network(f"simbench:{source}" if kind == "simbench" else str(source), params.get("seed", 1))
        self._net, self._shared_net = source, kind == "net"
        if kind == "simbench" or str(params.get("source")).startswith("simbench:"):
            self._profiles = simbench.profiles(source)
        children = [
            self._create_child(model, row) for model, table in _TABLES.items() for row in source[table].itertuples()
        ]
        return self.add("Grid", "Grid", children=children)

    def _create_child(self, model: str, row: Any) -> Entity:
        info = {"name": _plain(row.name), "index": int(row.Index)}
        if model == "Bus":
            info["nominal voltage [kV]"] = float(row.vn_kv)
        elif model in ("Load", "StaticGen", "Gen"):
            info |= {key: _plain(getattr(row, key)) for key in ("bus", "profile") if key in row._fields}
        eid = f"{model}-{row.Index}"
        self._extra_info[eid] = info
        buses = [f"Bus-{getattr(row, column)}" for column in _BUS_COLUMNS if column in row._fields]
        return self.add(model, eid, rel=buses, extra_info=info)

    def get_extra_info(self) -> dict[str, dict[str, Any]]:
        return self._extra_info

    def get_net(self) -> Net:
        """The live network, with result tables for the last step. Edits to it take effect in the next."""
        self._shared_net = True
        if self._power_flow:
            self._power_flow.write_results()
        return self._net

    def disable_elements(self, elements: list[str]) -> None:
        self._set_in_service(elements, False)

    def enable_elements(self, elements: list[str]) -> None:
        self._set_in_service(elements, True)

    def _set_in_service(self, elements: list[str], in_service: bool) -> None:
        for eid in elements:
            model, _, index = eid.partition("-")
            if eid not in self._extra_info or model not in ("Load", "StaticGen", "Gen", *_BRANCH_MODELS):
                raise InputError(f"{eid} cannot be switched. Name a Load, StaticGen, Gen, Line or Transformer.")
            self._net[_TABLES[model]].loc[int(index), "in_service"] = in_service
            self._switched = True

    def prepare(self) -> None:
        if self._net is None:
            raise InputError(f"{self.sid} has no Grid. Create one.")
        try:
            self._power_flow = open_power_flow(self._net, **self._flow_settings)
        except GridError as error:
            raise InputError(f"{self.sid}: {error}") from None
        self._meters = np.zeros(3)
        self._metered_s = 0.0

    def finalize(self) -> None:
        if self._power_flow and self._shared_net:
            self._power_flow.write_results()

    def advance(self) -> None:
        assert self._power_flow
        power_flow = self._power_flow
        power_flow.may_be_edited = self._edit_network() or self._shared_net or self._switched
        self._switched = False
        load_kw, load_kvar, gen_kw, gen_kvar = np.array([self.inputs["Bus"][f] for f in _INJECTION_FIELDS]).reshape(
            4, len(CONNECTIONS), -1
        )
        self._injections_kva = (load_kw - gen_kw + 1j * (load_kvar - gen_kvar)).T
        try:
            self._flow = power_flow.solve(self._injections_kva)
        except NoSolution as error:
            self._flow = self._without_solution(error)
        except GridError as error:
            raise InputError(str(error)) from error
        flow = self._flow
        # Stepping on input alone, the time that a state lasts is known only afterwards.
        hours = (self.step_s or self.time_s - self._metered_s) / 3600
        self._metered_s = self.time_s
        if flow.engine:
            self._meters = self._meters + hours * np.array([flow.import_kva.real, flow.import_kva.imag, flow.losses_kw])
        for area in self._areas:
            area.measure(flow, self._injections_kva, hours)
        for note in power_flow.notes:
            self.log("grid", "Grid", note)
        changes = [{**vars(change), "value": _plain(change.value)} for change in power_flow.changes]
        self.outputs["Grid"]["changes"] = [{"time_s": self.time_s, "items": changes}]
        power_flow.notes.clear()
        power_flow.changes.clear()

    def _edit_network(self) -> bool:
        """Whether anything may have changed."""
        net, edits = self._net, (self.inputs["Grid"]["edits"][0] or {}).get("items", ())
        if self._profiles and self.time_s // simbench.STEP_S != self._profile_step:
            self._profile_step = int(self.time_s // simbench.STEP_S)
            simbench.apply(net, self._profiles, self._profile_step)
        for eid, p_kw in zip(self.eids["ControlledGen"], self.inputs["ControlledGen"]["p_kw"], strict=True):
            if not np.isnan(p_kw):
                net.gen.loc[int(eid.partition("-")[2]), "p_mw"] = p_kw / 1000
        for edit in edits:
            table = net.get(edit["element"])
            if not isinstance(table, pd.DataFrame) or edit["index"] not in table.index or edit["column"] not in table:
                raise InputError(f"the network has no cell for the edit {edit}.")
            table.loc[edit["index"], edit["column"]] = edit["value"]
        return bool(edits or self._profiles or self.eids["ControlledGen"])

    def _without_solution(self, error: NoSolution) -> Flow:
        assert self._power_flow
        bus_kva = self._injections_kva.sum(axis=1)
        heaviest = [row for row in np.argsort(-np.abs(bus_kva))[:3] if bus_kva[row]]
        listed = ", ".join(
            f"Bus-{self._net.bus.index[r]} {bus_kva[r].real:.4g} kW and {bus_kva[r].imag:.4g} kvar" for r in heaviest
        )
        text = f"no power flow solution, as {error}. The heaviest injections: {listed or 'none'}."
        if self._on_failure == "stop":
            raise SimulationError(f'{text} Check their units, or set on_failure = "mark" to go on.')
        self.log("unsolved", "Grid", text[0].upper() + text[1:])
        return unsolved(self._net, self._power_flow.phases)

    def read(self, model: str, field: str) -> Any:
        if field in self.outputs[model]:
            return self.outputs[model][field]
        flow = self._flow
        if model == "Grid":
            return np.array([self._read_grid(flow, field)])
        if model == "Bus":
            return self._read_bus(flow, field)
        if model == "Area":
            assert self._power_flow
            if field == "network":
                return [area.network(self._power_flow) for area in self._areas]
            values = [getattr(area, field) for area in self._areas]
            return values if field == "measured" else np.array(values)
        if model in _BRANCH_MODELS:
            first = sum(len(self.eids[earlier]) for earlier in _BRANCH_MODELS[: _BRANCH_MODELS.index(model)])
            kva = flow.branch_kva.sum(axis=1)
            columns = {
                "i_ka": flow.branch_ka,
                "loading_pct": flow.branch_loading_pct,
                "losses_kw": flow.branch_losses_kw,
            }
            return (columns | {"p_kw": kva.real, "q_kvar": kva.imag})[field][first : first + len(self.eids[model])]
        table, count = _TABLES[model], len(self.eids[model])
        if field in ("vm_pu", "va_deg"):
            return self._read_bus(flow, field)[bus_rows(self._net, self._net[table].bus)][:count]
        kva = flow.element_kva[table][:count]
        return kva.real if field == "p_kw" else kva.imag

    def _read_grid(self, flow: Flow, field: str) -> float:
        if field.startswith("vm_"):
            return float((np.fmin if field == "vm_min_pu" else np.fmax).reduce(flow.vm_pu, axis=None))
        figures = {
            "import_kw": flow.import_kva.real,
            "import_kvar": flow.import_kva.imag,
            "solved": float(bool(flow.engine)),
        }
        figures |= dict(zip(("import_kwh", "import_kvarh", "losses_kwh"), self._meters, strict=True))
        return figures[field] if field in figures else getattr(flow, field)

    def _read_bus(self, flow: Flow, field: str) -> Any:
        kind, _, connection = field.rpartition("_")
        if kind.endswith("_linked"):
            linked = self._injections_kva
            kva = (
                linked.sum(axis=1)
                if connection == "abc"
                else linked[:, 0] / 3 * (len(connection) == 1) + linked[:, CONNECTIONS.index(connection)]
            )
            return kva.real if kind == "P_linked" else kva.imag
        if field == "vm_pu" and flow.voltage_pu.shape[1] == 1:
            return flow.vm_pu[:, 0]
        if field == "vm_pu":
            present = np.isfinite(flow.voltage_pu).sum(axis=1)
            return np.nansum(flow.vm_pu, axis=1) / np.where(present, present, np.nan)
        if kind == "vm":
            phases = flow.voltage_pu * (TO_PHASES[:, 1] if flow.voltage_pu.shape[1] == 1 else 1)
            first, last = (phases[:, "abc".index(connection[end])] for end in (0, -1))
            return np.abs(first if len(connection) == 1 else (first - last) / np.sqrt(3))
        if field == "outage":
            return (~flow.supplied & bool(flow.engine)).astype(float)
        if field == "va_deg":
            return np.angle(flow.voltage_pu[:, 0], deg=True)
        return (
            flow.unbalance_pct
            if field == "unbalance_pct"
            else flow.bus_kva.real
            if field == "p_kw"
            else flow.bus_kva.imag
        )
