"""A network as its operator's data describe it: its branches, how they hang together, and its linear model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from pandapower.topology import create_nxgraph

from grids.dss_powerflow import DssPowerFlow
from grids.edits import set_cell
from grids.engines import AnyPowerFlow, open_power_flow
from grids.flow import (
    BRANCH_TABLES,
    CONNECTIONS,
    SINGLE_CONNECTIONS,
    Change,
    ComplexArray,
    FloatArray,
    Flow,
    NoSolution,
    bus_rows,
    no_injections,
)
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


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    voltages: list[tuple[int, str]]  # bus and phase, of those that are supplied
    vm_pu: FloatArray
    branches: list[str]
    loading_pct: FloatArray


class Description:
    """The network of `source`, after the `changes`. It can be copied and pickled, which leaves its engine behind."""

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

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_engine"}

    @cached_property
    def _engine(self) -> AnyPowerFlow:
        power_flow = self._open()
        if not isinstance(power_flow, DssPowerFlow):  # whose regulators would move
            with suppress(NoSolution):
                power_flow.solve(no_injections(self.net))  # after which the fast engine answers
            power_flow.may_be_edited = False
        return power_flow

    def what_if(self, connections: Sequence[tuple[int, str]], drawn_kva: ComplexArray) -> WhatIf:
        """The AC power flow with so much drawn at these buses and phases. Raises `NoSolution`."""
        injections_kva = no_injections(self.net)
        rows = bus_rows(self.net, [bus for bus, _ in connections])
        columns = np.array([CONNECTIONS.index(phase) for _, phase in connections], int)
        np.add.at(injections_kva, (rows, columns), drawn_kva)
        flow = self._engine.probe(injections_kva)
        voltages, vm_pu = self._supplied_voltages(flow)
        return WhatIf(voltages=voltages, vm_pu=vm_pu, branches=self._names, loading_pct=flow.branch_loading_pct)

    def _supplied_voltages(self, flow: Flow) -> tuple[list[tuple[int, str]], FloatArray]:
        """Each bus and phase that has a voltage, and that voltage."""
        rows, columns = np.nonzero(np.isfinite(flow.terminal_vm_pu))
        phases = np.array(_phase_names(flow))[columns]
        labels = list(zip(self.net.bus.index[rows].tolist(), phases.tolist(), strict=True))
        return labels, flow.terminal_vm_pu[rows, columns]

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
        model = sensitivities(self._engine.probe, no_injections(self.net), nodes)
        idle = model.idle
        supplied = np.isfinite(idle.terminal_vm_pu)
        voltages, idle_vm_pu = self._supplied_voltages(idle)
        by_flow = (len(self._names) * idle.phases, len(nodes))
        return Linearised(
            voltages=voltages,
            vm_pu_per_kw=model.v2_per_kw[supplied] / (2 * idle_vm_pu[:, None]),
            vm_pu_per_kvar=model.v2_per_kvar[supplied] / (2 * idle_vm_pu[:, None]),
            idle_vm_pu=idle_vm_pu,
            flows=[(name, phase) for name in self._names for phase in _phase_names(idle)[: idle.phases]],
            kw_per_kw=np.nan_to_num(model.branch_per_kw.real).reshape(by_flow),
            kvar_per_kvar=np.nan_to_num(model.branch_per_kvar.imag).reshape(by_flow),
            idle_kva=np.nan_to_num(idle.branch_kva).ravel(),
            rating_kva=np.repeat(self._ratings_kva, idle.phases),
        )


def _phase_names(flow: Flow) -> tuple[str, ...]:
    return ("abc",) if flow.phases == 1 else SINGLE_CONNECTIONS
