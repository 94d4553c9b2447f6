"""The one file that reads private parts of pandapower and pandas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from grids.flow import ComplexArray, FloatArray, IntArray, Net

_FROM_BUS, _TO_BUS = 0, 1
_BUS_TYPE, _VM, _VA, _BASE_KV = 1, 7, 8, 9
_SLACK = 3


@dataclass
class Matrices:
    """pandapower's own model of its last solution. Lists hold one sequence, or zero, positive and negative.

    A node is a set of buses fused by closed switches, or the loose end of an opened line.
    """

    y_bus: list[Any]
    y_from: list[Any]
    y_to: list[Any]
    base_kva: float  # of one column of injections: all phases when balanced, one phase otherwise
    node_kv: FloatArray
    node_of_bus: IntArray  # -1 where unsupplied
    slack_nodes: IntArray
    voltage_pu: ComplexArray  # node by sequence
    from_node: IntArray
    to_node: IntArray
    branch_of_row: IntArray  # for each line, then each transformer; -1 where out of service


def read_matrices(net: Net, phases: int) -> Matrices:
    """Call right after `runpp`, or after `runpp_3ph` with `recycle={"Ybus": True, ...}`."""
    cases = [net._ppc] if phases == 1 else [net._ppc0, net._ppc1, net._ppc2]
    positive = cases[len(cases) // 2]
    models = [case["internal"] for case in cases]
    node_count = models[0]["Ybus"].shape[0]
    nodes = positive["bus"][:node_count].real
    in_service = positive["internal"]["branch_is"]
    branches = positive["branch"][in_service].real
    node_of_bus = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
    spans = net._pd2ppc_lookups["branch"]
    rows = np.concatenate([np.arange(*spans.get(table, (0, 0))) for table in ("line", "trafo")])
    voltage = np.column_stack(
        [case["bus"][:node_count, _VM] * np.exp(1j * np.radians(case["bus"][:node_count, _VA])) for case in cases]
    )
    return Matrices(
        y_bus=[model["Ybus"].tocsr() for model in models],
        y_from=[model["Yf"].tocsr() for model in models],
        y_to=[model["Yt"].tocsr() for model in models],
        base_kva=1000.0 * positive["baseMVA"],
        node_kv=nodes[:, _BASE_KV],
        node_of_bus=np.where((node_of_bus >= 0) & (node_of_bus < node_count), node_of_bus, -1),
        slack_nodes=np.flatnonzero(nodes[:, _BUS_TYPE] == _SLACK),
        voltage_pu=voltage,
        from_node=branches[:, _FROM_BUS].astype(np.int64),
        to_node=branches[:, _TO_BUS].astype(np.int64),
        branch_of_row=np.where(in_service, np.cumsum(in_service) - 1, -1)[rows],
    )


def forget_recycled(net: Net) -> None:
    """Make the next `runpp_3ph` rebuild its model: a recycled one misses changes and keeps failures."""
    for key in ("_ppc0", "_ppc1", "_ppc2"):
        net[key] = None


def input_tables(net: Net) -> list[str]:
    return [
        name for name, table in net.items() if isinstance(table, pd.DataFrame) and not name.startswith(("_", "res_"))
    ]


def fingerprint(net: Net, tables: list[str]) -> list[Any]:
    """Differs after any edit of these tables. Reads pandas' blocks, since going by column costs a millisecond."""
    marks: list[Any] = []
    for name in tables:
        manager = net[name]._mgr
        if len(manager.axes[1]):
            marks.append(manager.axes[1].to_numpy().tobytes())
            for block in manager.blocks:
                values = block.values
                marks.append(values.tobytes() if isinstance(values, np.ndarray) else hash(tuple(values)))
    return marks
