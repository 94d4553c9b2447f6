"""The factor-once engine: one sparse LU of pandapower's admittance matrix, then iteration on currents."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grids.elements import constant_impedance_kva, constant_power_kva, table_kva
from grids.flow import TO_PHASES, TO_SEQUENCES, ComplexArray, Flow, Net, NoSolution, bus_rows
from grids.internals import read_matrices

_TOLERANCE_PU = 1e-10
_MAX_ITERATIONS = 100
_UNREPRESENTED = (
    "gen",
    "xward",
    "dcline",
    "trafo3w",
    "svc",
    "tcsc",
    "ssc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
)
_LINE_TO_LINE = np.array([[1.0, -1, 0], [0, 1, -1], [-1, 0, 1]])


def unrepresented(net: Net) -> list[str]:
    """The tables with elements in service that only pandapower can solve."""
    return [name for name in _UNREPRESENTED if name in net and net[name].in_service.any()]


class FastEngine:
    """Valid until the network changes. Build it right after pandapower has solved the same network."""

    def __init__(self, net: Net, phases: int) -> None:
        model = read_matrices(net, phases)
        self._phases = phases
        self._base_kva = model.base_kva
        self._to_phases = TO_PHASES.T if phases == 3 else np.ones((1, 1))
        self._to_sequences = TO_SEQUENCES.T if phases == 3 else np.ones((1, 1))
        self._voltage = model.voltage_pu @ self._to_phases
        nodes = len(self._voltage)

        # All sequences form one block system. A source fixes the positive one; the others see its impedance.
        y_bus = sparse.block_diag(model.y_bus, format="csr")
        self._fixed = model.slack_nodes + (nodes if phases == 3 else 0)
        self._free = np.setdiff1d(np.arange(phases * nodes), self._fixed)
        self._sequences = model.voltage_pu.T.ravel().copy()
        self._factors = splu(y_bus[self._free][:, self._free].tocsc())
        self._source_current = y_bus[self._free][:, self._fixed] @ self._sequences[self._fixed]
        self._y_ends = sparse.vstack([sparse.block_diag(y) for y in (model.y_from, model.y_to)], format="csr")
        self._end_nodes = np.stack([model.from_node, model.to_node])
        self._end_ka = model.base_kva / 1000 * np.sqrt(3) ** (1 if phases == 3 else -1) / model.node_kv[self._end_nodes]

        self._node_of_bus = model.node_of_bus
        self._supplied = model.node_of_bus >= 0
        self._gather = _incidence(model.node_of_bus, nodes)
        self._own_kva = constant_power_kva(net) * self._supplied[:, None]
        self._shunt_kva = constant_impedance_kva(net) * self._supplied
        self._elements = {
            name: table_kva(net, name) * self._supplied[bus_rows(net, net[name].bus)] for name in ("load", "sgen")
        } | {"gen": np.zeros(len(net.gen), complex)}

        # Sources on one node share its power equally, as in pandapower.
        self._source_rows = bus_rows(net, net.ext_grid.bus)
        source_nodes = np.where(net.ext_grid.in_service, model.node_of_bus[self._source_rows], -1)
        at_node = _incidence(source_nodes, nodes).T.toarray()
        share = sparse.csr_matrix(at_node / np.maximum(at_node.sum(axis=0), 1))
        self._source_of_ends = share @ _incidence(self._end_nodes.ravel(), nodes)
        self._source_of_buses = share @ self._gather

        self._branch_of_row = model.branch_of_row
        self._line_count = len(net.line)
        self._spare_rows = len(net.trafo3w)
        line, trafo = net.line, net.trafo
        line_ka = (line.max_i_ka * line.df * line.parallel).to_numpy(float)
        trafo_mva = trafo.sn_mva * trafo.df * trafo.parallel
        self._rated_ka = np.stack(
            [np.concatenate([line_ka, trafo_mva / trafo[kv] / np.sqrt(3)]) for kv in ("vn_hv_kv", "vn_lv_kv")]
        ).astype(float)

    def solve(self, injections_kva: ComplexArray) -> Flow:
        total_kva = self._own_kva + injections_kva * self._supplied[:, None]
        bus_kva = total_kva.sum(axis=1)
        if self._phases == 1:
            wye, delta = (self._gather @ bus_kva)[:, None] / self._base_kva, None
        else:
            nodes = self._gather @ total_kva / self._base_kva
            wye, delta = nodes[:, 1:4] + nodes[:, :1] / 3, nodes[:, 4:] if nodes[:, 4:].any() else None
        with np.errstate(all="ignore"):
            self._iterate(wye, delta)
            return self._read(bus_kva)

    def _iterate(self, wye_pu: ComplexArray, delta_pu: ComplexArray | None) -> None:
        voltage, sequences = self._voltage, self._sequences.copy()
        for _ in range(_MAX_ITERATIONS):
            drawn = np.conj(wye_pu / voltage)
            if delta_pu is not None:
                drawn += np.conj(delta_pu / (voltage @ _LINE_TO_LINE.T)) @ _LINE_TO_LINE
            drawn = (drawn @ self._to_sequences).T.ravel() if self._phases == 3 else drawn[:, 0]
            sequences[self._free] = self._factors.solve(-drawn[self._free] - self._source_current)
            previous = voltage
            voltage = sequences.reshape(3, -1).T @ self._to_phases if self._phases == 3 else sequences[:, None].copy()
            if np.abs(voltage - previous).max() < _TOLERANCE_PU:
                self._voltage, self._sequences = voltage, sequences
                return
        raise NoSolution("the current iteration did not converge")

    def _read(self, bus_kva: ComplexArray) -> Flow:
        by_sequence = (self._y_ends @ self._sequences).reshape(2, self._phases, -1)
        current = by_sequence.transpose(0, 2, 1) @ self._to_phases  # end, branch, phase
        power_kva = self._base_kva * self._voltage[self._end_nodes] * np.conj(current)
        end_kva = power_kva.sum(axis=2)
        squared = np.abs(self._sequences.reshape(self._phases, -1)[-2:]) ** 2  # shunts have no zero sequence
        shunt_kva = self._shunt_kva * squared.sum(axis=0)[self._node_of_bus]
        bus_kva = bus_kva + shunt_kva
        source_kva = self._source_of_ends @ end_kva.ravel() + self._source_of_buses @ bus_kva
        np.subtract.at(bus_kva, self._source_rows, source_kva)

        def by_row(values: np.ndarray) -> np.ndarray:
            """Index -1, for a branch out of service, picks the appended zero."""
            return np.concatenate([values, np.zeros((1, *values.shape[1:]))])[self._branch_of_row]

        def padded(values: np.ndarray) -> np.ndarray:
            return np.concatenate([values, np.zeros((self._spare_rows, *values.shape[1:]))])

        end_ka = by_row((np.abs(current).max(axis=2, initial=0) * self._end_ka).T).T
        branch_ka = np.concatenate([end_ka[:, : self._line_count].max(axis=0), end_ka[0, self._line_count :]])
        losses_kw = end_kva.real.sum(axis=0)
        return Flow(
            voltage_pu=np.where(self._supplied[:, None], self._voltage[self._node_of_bus], np.nan),
            bus_kva=bus_kva,
            branch_kva=padded(by_row(power_kva[0])),
            branch_ka=padded(branch_ka),
            branch_loading_pct=padded(100 * (end_ka / self._rated_ka).max(axis=0)),
            branch_losses_kw=padded(by_row(losses_kw)),
            element_kva={**self._elements, "ext_grid": source_kva},
            import_kva=complex(source_kva.sum()),
            losses_kw=float(losses_kw.sum()),
            other_kw=float(self._own_kva.real.sum() + shunt_kva.real.sum()),
            engine="fast",
        )


def _incidence(node_of_item: np.ndarray, nodes: int) -> sparse.csr_matrix:
    """Sums items into their nodes, leaving out those at -1."""
    items = np.flatnonzero(node_of_item >= 0)
    return sparse.csr_matrix((np.ones(len(items)), (node_of_item[items], items)), (nodes, len(node_of_item)))
