"""The fast engine: voltages by `CurrentIteration` on pandapower's own matrices, and all else from the voltages."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from grids.current_iteration import CurrentIteration, NodeVoltages
from grids.elements import constant_impedance_kva, constant_power_kva, supplied_elements_kva
from grids.flow import (
    DELTA,
    POSITIVE_SEQUENCE,
    TO_PHASES,
    ComplexArray,
    FloatArray,
    Flow,
    IntArray,
    Net,
    bus_rows,
    wye_part,
)
from grids.internals import Matrices, read_matrices

_UNREPRESENTED = ("gen", "xward", "dcline", "trafo3w", "svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")
_FROM_END = 0  # of a transformer, this is the high-voltage end


def unrepresented(net: Net) -> list[str]:
    """The tables with elements in service that only pandapower can solve."""
    return [name for name in _UNREPRESENTED if name in net and net[name].in_service.any()]


class FastEngine:
    """Valid until the network changes. Build it right after pandapower has solved the same network."""

    def __init__(self, net: Net, phases: int) -> None:
        matrices = read_matrices(net, phases)
        self._phases = phases
        self._base_kva = matrices.base_kva
        self._iteration = CurrentIteration(matrices)
        self._branches = _Branches(net, matrices)
        self._sources = _Sources(net, matrices)

        self._node_of_bus = matrices.node_of_bus
        self._buses_to_nodes = incidence(matrices.node_of_bus, matrices.node_count)
        supplied = matrices.node_of_bus >= 0
        self._supplied = supplied[:, None]  # a column, to choose the rows of arrays by bus
        self._own_kva = np.where(self._supplied, constant_power_kva(net), 0)
        self._nominal_shunt_kva = np.where(supplied, constant_impedance_kva(net), 0)
        self._element_kva = supplied_elements_kva(net, supplied)

    def solve(self, injections_kva: ComplexArray) -> Flow:
        """Raises `NoSolution`, and is unharmed by it."""
        drawn_kva = self._own_kva + np.where(self._supplied, injections_kva, 0)  # (bus, connection)
        bus_total_kva = drawn_kva.sum(axis=1)
        with np.errstate(all="ignore"):  # a diverging iteration overflows before it raises
            if self._phases == 1:
                node_pu = self._buses_to_nodes @ bus_total_kva / self._base_kva
                voltages = self._iteration.solve(node_pu[:, None])
            else:
                node_pu = self._buses_to_nodes @ drawn_kva / self._base_kva
                delta_pu = node_pu[:, DELTA]
                voltages = self._iteration.solve(wye_part(node_pu), delta_pu if delta_pu.any() else None)
            return self._flow(voltages, bus_total_kva)

    def _flow(self, voltages: NodeVoltages, constant_kva: ComplexArray) -> Flow:
        """The whole state, given the constant power that each bus draws."""
        branches = self._branches.flows(voltages)
        shunt_kva = self._shunt_kva(voltages)
        bus_kva = constant_kva + shunt_kva
        source_kva = self._sources.power_kva(branches.end_kva, bus_kva)
        np.subtract.at(bus_kva, self._sources.bus_rows, source_kva)
        return Flow(
            voltage_pu=np.where(self._supplied, voltages.by_phase_pu[self._node_of_bus], np.nan),
            bus_kva=bus_kva,
            branch_kva=branches.from_kva,
            branch_ka=branches.current_ka,
            branch_loading_pct=branches.loading_pct,
            branch_losses_kw=branches.losses_kw,
            element_kva={**self._element_kva, "ext_grid": source_kva},
            import_kva=complex(source_kva.sum()),
            losses_kw=branches.total_losses_kw,
            other_kw=float(self._own_kva.real.sum() + shunt_kva.real.sum()),
            engine="fast",
        )

    def _shunt_kva(self, voltages: NodeVoltages) -> ComplexArray:
        """S = S_nominal (|V1|² + |V2|²) at each bus, since shunts have no zero sequence."""
        sequences_pu = voltages.by_sequence_pu.reshape(self._phases, -1)  # (sequence, node)
        if self._phases == 3:
            sequences_pu = sequences_pu[POSITIVE_SEQUENCE:]
        squared_pu = (np.abs(sequences_pu) ** 2).sum(axis=0)
        return self._nominal_shunt_kva * squared_pu[self._node_of_bus]


@dataclass
class _BranchFlows:
    """A row is one of the network's tables of branches, as in `Flow`. A branch is one in service, as in `Matrices`."""

    end_kva: ComplexArray  # (end, branch); into each end, over all phases
    from_kva: ComplexArray  # (row, phase)
    current_ka: FloatArray  # (row,)
    loading_pct: FloatArray  # (row,)
    losses_kw: FloatArray  # (row,)
    total_losses_kw: float


class _Branches:
    """The flows in lines and transformers: I = Y_end V and S = V conj(I) at each end."""

    def __init__(self, net: Net, matrices: Matrices) -> None:
        self._phases = matrices.phases
        self._base_kva = matrices.base_kva
        self._to_phases = TO_PHASES.T if matrices.phases == 3 else np.ones((1, 1))
        self._end_nodes = matrices.end_nodes
        # (end × sequence × branch, sequence × node)
        self._y_ends = sparse.vstack(
            [sparse.block_diag(matrices.y_from), sparse.block_diag(matrices.y_to)], format="csr"
        )
        # The base current is S / (√3 V) where the base power is that of all phases, and S / (V / √3) where of one.
        phase_factor = np.sqrt(3) if matrices.phases == 3 else 1 / np.sqrt(3)
        self._base_ka = matrices.base_kva / 1000 * phase_factor / matrices.node_kv[self._end_nodes]  # (end, branch)

        # Transformers of three windings have rows too, but are all out of service, or this engine would not run.
        self._branch_of_row = np.concatenate([matrices.branch_of_row, np.full(len(net.trafo3w), -1)])
        self._is_line = np.arange(len(self._branch_of_row)) < len(net.line)
        self._rated_ka = rated_ka(net)

    def flows(self, voltages: NodeVoltages) -> _BranchFlows:
        by_sequence_pu = (self._y_ends @ voltages.by_sequence_pu).reshape(2, self._phases, -1)
        current_pu = by_sequence_pu.transpose(0, 2, 1) @ self._to_phases  # (end, branch, phase)
        power_kva = self._base_kva * voltages.by_phase_pu[self._end_nodes] * np.conj(current_pu)
        end_kva = power_kva.sum(axis=2)
        losses_kw = end_kva.real.sum(axis=0)  # what enters at both ends and does not leave
        largest_ka = np.abs(current_pu).max(axis=2, initial=0) * self._base_ka  # (end, branch), over the phases
        end_ka = self._by_row(largest_ka.T).T  # (end, row)
        return _BranchFlows(
            end_kva=end_kva,
            from_kva=self._by_row(power_kva[_FROM_END]),
            current_ka=np.where(self._is_line, end_ka.max(axis=0), end_ka[_FROM_END]),
            loading_pct=100 * (end_ka / self._rated_ka).max(axis=0),
            losses_kw=self._by_row(losses_kw),
            total_losses_kw=float(losses_kw.sum()),
        )

    def _by_row(self, by_branch: np.ndarray) -> np.ndarray:
        """From (branch, ...) to (row, ...). Index -1, for a row out of service, picks the appended zero."""
        zero = np.zeros((1, *by_branch.shape[1:]))
        return np.concatenate([by_branch, zero])[self._branch_of_row]


def rated_ka(net: Net) -> FloatArray:
    """The rated currents, of shape (end, row). A transformer's is S / (√3 V) on each side."""
    line_ka = (net.line.max_i_ka * net.line.df * net.line.parallel).to_numpy(float)
    trafo_mva = net.trafo.sn_mva * net.trafo.df * net.trafo.parallel
    trafo3w_ka = np.full(len(net.trafo3w), np.inf)
    from_ka = np.concatenate([line_ka, trafo_mva / net.trafo.vn_hv_kv / np.sqrt(3), trafo3w_ka])
    to_ka = np.concatenate([line_ka, trafo_mva / net.trafo.vn_lv_kv / np.sqrt(3), trafo3w_ka])
    return np.stack([from_ka, to_ka]).astype(float)


class _Sources:
    """An external grid delivers all that leaves its node: into the branches, and to what its buses consume."""

    def __init__(self, net: Net, matrices: Matrices) -> None:
        self.bus_rows = bus_rows(net, net.ext_grid.bus)
        node_of_source = np.where(net.ext_grid.in_service, matrices.node_of_bus[self.bus_rows], -1)
        is_at_node = incidence(node_of_source, matrices.node_count).T.toarray()  # (source, node)
        # Sources on one node share its power equally, as in pandapower.
        share = sparse.csr_matrix(is_at_node / np.maximum(is_at_node.sum(axis=0), 1))
        self._share_of_ends = share @ incidence(matrices.end_nodes.ravel(), matrices.node_count)
        self._share_of_buses = share @ incidence(matrices.node_of_bus, matrices.node_count)

    def power_kva(self, end_kva: ComplexArray, bus_kva: ComplexArray) -> ComplexArray:
        """Of each source, given the power into each (end, branch) and the consumption at each bus."""
        return self._share_of_ends @ end_kva.ravel() + self._share_of_buses @ bus_kva


def incidence(node_of_item: IntArray, node_count: int) -> sparse.csr_matrix:
    """A matrix of shape (node, item) that sums items into their nodes, and leaves out those at -1."""
    items = np.flatnonzero(node_of_item >= 0)
    ones = np.ones(len(items))
    return sparse.csr_matrix((ones, (node_of_item[items], items)), shape=(node_count, len(node_of_item)))
