"""A network as its operator's data describe it: its branches, how they hang together, and its linear model."""

from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
from pandapower.topology import create_nxgraph

from grids.dss_powerflow import DssPowerFlow
from grids.edits import set_cell
from grids.engines import AnyPowerFlow, open_power_flow
from grids.flow import BRANCH_TABLES, SINGLE_CONNECTIONS, Change, ComplexArray, FloatArray, bus_rows, no_injections
from grids.linear import Node, sensitivities
from grids.sources import load_network
from grids.topology import source_buses

# By table: how the names of its rows start, and the columns of their two ends.
_NAMES = {"line": "Line", "trafo": "Transformer", "trafo3w": "Transformer3w"}
_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "trafo3w": ("hv_bus", "lv_bus")}


@dataclass(frozen=True, kw_only=True)
class Linearised:
    """Matrices have a row for each of `voltages` or of `flows`, and a column for each node."""

    voltages: list[tuple[int, str]]  # bus and phase, of those that are supplied
    vm_pu_per_kw: FloatArray
    vm_pu_per_kvar: FloatArray
    idle_vm_pu: FloatArray
    flows: list[tuple[str, str]]  # branch and phase
    kw_per_kw: FloatArray
    kvar_per_kvar: FloatArray
    idle_kva: ComplexArray
    rating_kva: FloatArray


class Description:
    """The network of `source`, after the `changes`. It keeps no engine, and so can be copied and pickled."""

    def __init__(self, source: str, phases: int | None, changes: Sequence[Change]) -> None:
        self._source = source
        self._phases = phases
        self._changes = changes
        power_flow = self._open()
        self.net = power_flow.net
        self._phase_count = power_flow.phases
        self._ratings_kva = power_flow.branch_ratings_kva()
        self._names = [f"{_NAMES[table]}-{index}" for table in BRANCH_TABLES for index in self.net[table].index]
        self._buses_behind: dict[str, set[int]] = {}

    def _open(self) -> AnyPowerFlow:
        """On a fresh network, since OpenDSS switches only the lines that change after it has been opened."""
        power_flow = open_power_flow(load_network(self._source), self._phases)
        for change in self._changes:
            if isinstance(power_flow, DssPowerFlow):
                power_flow.apply(change)
            else:
                set_cell(power_flow.net, change)
        return power_flow

    def graph(self) -> nx.MultiGraph:
        """Buses, joined by what is closed and in service. An edge's key is the name of its branch or switch."""
        joined = create_nxgraph(self.net)
        graph = nx.MultiGraph()
        graph.add_nodes_from(map(int, joined))
        for start, end, (table, index) in joined.edges(keys=True):
            graph.add_edge(int(start), int(end), f"{_NAMES.get(table, table.title())}-{index}")
        return graph

    def branches(self) -> pd.DataFrame:
        ends = np.vstack([self.net[table][list(_ENDS[table])].to_numpy(int) for table in BRANCH_TABLES])
        closed = {name for _, _, name in self.graph().edges(keys=True)}
        columns = {
            "kind": ["line" if name.startswith(_NAMES["line"]) else "transformer" for name in self._names],
            "from_bus": ends[:, 0],
            "to_bus": ends[:, 1],
            "rating_kva": self._ratings_kva * self._phase_count,
            "closed": [name in closed for name in self._names],
        }
        return pd.DataFrame(columns, pd.Index(self._names, name="branch"))

    def buses_behind(self, branch: str) -> set[int]:
        """Those that would lose their supply if it were opened."""
        if branch not in self._names:
            raise KeyError(f"{branch!r} is no branch. Their names are like {self._names[-1]}.")
        if branch not in self._buses_behind:
            graph = self.graph()
            supplied = self._supplied(graph)
            graph.remove_edges_from([edge for edge in graph.edges(keys=True) if edge[2] == branch])
            self._buses_behind[branch] = supplied - self._supplied(graph)
        return self._buses_behind[branch]

    def _supplied(self, graph: nx.MultiGraph) -> set[int]:
        sources = [bus for bus in source_buses(self.net) if bus in graph]
        return set().union(*(nx.node_connected_component(graph, bus) for bus in sources))

    def linearised(self, connections: Sequence[tuple[int, str]]) -> Linearised:
        """For nodes at these buses and phases. The slopes of v² become those of v by dv = dv² / 2v."""
        rows = bus_rows(self.net, [bus for bus, _ in connections])
        nodes = [Node(int(row), phase) for row, (_, phase) in zip(rows, connections, strict=True)]
        model = sensitivities(self._open().probe, no_injections(self.net), nodes)
        idle = model.idle
        phase_names = ("abc",) if idle.phases == 1 else SINGLE_CONNECTIONS
        supplied = np.isfinite(idle.terminal_vm_pu)
        idle_vm_pu = idle.terminal_vm_pu[supplied]
        by_flow = (len(self._names) * idle.phases, len(nodes))
        return Linearised(
            voltages=[(int(self.net.bus.index[row]), phase_names[column]) for row, column in np.argwhere(supplied)],
            vm_pu_per_kw=model.v2_per_kw[supplied] / (2 * idle_vm_pu[:, None]),
            vm_pu_per_kvar=model.v2_per_kvar[supplied] / (2 * idle_vm_pu[:, None]),
            idle_vm_pu=idle_vm_pu,
            flows=[(name, phase) for name in self._names for phase in phase_names[: idle.phases]],
            kw_per_kw=np.nan_to_num(model.branch_per_kw.real).reshape(by_flow),
            kvar_per_kvar=np.nan_to_num(model.branch_per_kvar.imag).reshape(by_flow),
            idle_kva=np.nan_to_num(idle.branch_kva).ravel(),
            rating_kva=np.repeat(self._ratings_kva, idle.phases),
        )
