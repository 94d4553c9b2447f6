"""The one file that reads private parts of pandapower and pandas."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from grids.flow import ComplexArray, FloatArray, IntArray, Net

Fingerprint: TypeAlias = list[bytes | int]
# pandapower's model of one sequence. Its arrays "bus" and "branch" have the columns of a MATPOWER case.
_Case: TypeAlias = dict[str, Any]

_BRANCH_FROM = 0
_BRANCH_TO = 1
_BUS_TYPE = 1
_BUS_VM_PU = 7
_BUS_VA_DEG = 8
_BUS_KV = 9
_SLACK_TYPE = 3


@dataclass
class Matrices:
    """pandapower's own model of its last solution, in per unit.

    Lists hold the positive sequence alone when balanced, and otherwise zero, positive and negative. A node is a
    set of buses fused by closed switches, or the loose end of an opened line. Branches are those in service.
    """

    y_bus: list[sparse.csr_matrix]  # (node, node); the currents into the network are y_bus @ V
    y_from: list[sparse.csr_matrix]  # (branch, node); the currents into the from ends are y_from @ V
    y_to: list[sparse.csr_matrix]  # (branch, node); likewise for the to ends
    base_kva: float  # of one column of injections: all phases when balanced, one phase otherwise
    node_kv: FloatArray  # (node,); nominal, between phases
    node_of_bus: IntArray  # (bus,); -1 where unsupplied
    slack_nodes: IntArray
    voltage_pu: ComplexArray  # (node, sequence)
    from_node: IntArray  # (branch,)
    to_node: IntArray  # (branch,)
    branch_of_row: IntArray  # for each line, then each transformer; -1 where out of service

    @property
    def phases(self) -> int:
        return len(self.y_bus)

    @property
    def node_count(self) -> int:
        return len(self.node_kv)

    @property
    def end_nodes(self) -> IntArray:
        """Of shape (end, branch), where end 0 is the from or high-voltage end."""
        return np.stack([self.from_node, self.to_node])


def has_matrices(net: Net, phases: int) -> bool:
    """Whether the last solution has left its matrices. The backward/forward sweep leaves none."""
    return phases == 3 or sparse.issparse(net._ppc["internal"].get("Ybus"))


def read_matrices(net: Net, phases: int) -> Matrices:
    """Call right after `runpp`, or after `runpp_3ph` with `recycle={"Ybus": True, ...}`."""
    cases = [net._ppc] if phases == 1 else [net._ppc0, net._ppc1, net._ppc2]
    positive = net._ppc if phases == 1 else net._ppc1
    # pandapower sorts the unsupplied nodes to the end, and leaves them out of its matrices.
    node_count = cases[0]["internal"]["Ybus"].shape[0]
    nodes = positive["bus"][:node_count].real
    branches = positive["branch"][positive["internal"]["branch_is"]].real
    return Matrices(
        y_bus=[case["internal"]["Ybus"].tocsr() for case in cases],
        y_from=[case["internal"]["Yf"].tocsr() for case in cases],
        y_to=[case["internal"]["Yt"].tocsr() for case in cases],
        base_kva=1000.0 * positive["baseMVA"],
        node_kv=nodes[:, _BUS_KV],
        node_of_bus=_node_of_bus(net, node_count),
        slack_nodes=np.flatnonzero(nodes[:, _BUS_TYPE] == _SLACK_TYPE),
        voltage_pu=np.column_stack([_voltage_pu(case, node_count) for case in cases]),
        from_node=branches[:, _BRANCH_FROM].astype(np.int64),
        to_node=branches[:, _BRANCH_TO].astype(np.int64),
        branch_of_row=_branch_of_row(net, positive),
    )


def _voltage_pu(case: _Case, node_count: int) -> ComplexArray:
    nodes = case["bus"][:node_count]
    return nodes[:, _BUS_VM_PU] * np.exp(1j * np.radians(nodes[:, _BUS_VA_DEG]))


def _node_of_bus(net: Net, node_count: int) -> IntArray:
    nodes = node_labels(net)
    return np.where((nodes >= 0) & (nodes < node_count), nodes, -1)


def node_labels(net: Net) -> IntArray:
    """For each bus, a number that it shares with those that closed switches fuse with it. Call after a solution."""
    return np.asarray(net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()])


def _branch_of_row(net: Net, case: _Case) -> IntArray:
    return np.concatenate([_branches_of(net, case, table) for table in ("line", "trafo")])


def winding_branches(net: Net) -> IntArray:
    """The branches of each transformer of three windings, of shape (winding, transformer). Call after `runpp`.

    The first leads from the high-voltage bus to the star point, and the others from there to medium and low voltage.
    """
    return _branches_of(net, net._ppc, "trafo3w").reshape(3, len(net.trafo3w))


def _branches_of(net: Net, case: _Case, table: str) -> IntArray:
    """Their places in the matrices, or -1 where out of service."""
    in_service = case["internal"]["branch_is"]
    place_in_matrices = np.where(in_service, np.cumsum(in_service) - 1, -1)
    start, end = net._pd2ppc_lookups["branch"].get(table, (0, 0))  # where its rows are among the case's branches
    return place_in_matrices[start:end]


def forget_recycled(net: Net) -> None:
    """Make the next `runpp_3ph` rebuild its model: a recycled one misses changes and keeps failures."""
    for key in ("_ppc0", "_ppc1", "_ppc2"):
        net[key] = None


def input_tables(net: Net) -> list[str]:
    """The names of the tables that describe the network, without its results and pandapower's private ones."""
    return [
        name
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and not name.startswith(("_", "res_")) and name != "output_writer"
    ]


def fingerprint(net: Net, tables: list[str]) -> Fingerprint:
    """Differs after any edit of these tables. Reads pandas' blocks, since going by column costs a millisecond."""
    marks: Fingerprint = []
    for name in tables:
        manager = net[name]._mgr
        index = manager.axes[1]
        if not len(index):
            continue
        marks.append(index.to_numpy().tobytes())
        for block in manager.blocks:
            values = block.values
            marks.append(values.tobytes() if isinstance(values, np.ndarray) else hash(tuple(values)))
    return marks
