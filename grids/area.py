"""The part of a network that one aggregator may know: its losses, its linear model and its measurements."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from grids.engines import AnyPowerFlow
from grids.flow import (
    CONNECTIONS,
    SINGLE_CONNECTIONS,
    ComplexArray,
    FloatArray,
    Flow,
    GridError,
    Net,
    bus_rows,
    no_injections,
)
from grids.linear import Node, sensitivities
from grids.topology import cable_distances_m
from grids.watched import Watched, choose_watched

_LINEAR_SHARE = 0.1  # of the other homes' size, at which their effect is still linear
_TELLING_LOADING = 0.2  # below this, charging and magnetising currents blur what a branch can carry
_NO_EFFECT = 1e-12  # keeps 0 / 0 out of the shares: a row that nobody moves is wholly the aggregator's


class NetworkMessage(TypedDict):
    """The linear model: state = idle + per_kw · p + per_kvar · q, for what the nodes consume.

    The state is each watched squared voltage, then each watched branch's P, then its Q.
    """

    version: int
    voltages: list[list[int | str]]  # the bus and the phase of each watched voltage
    ratings_kva: list[float]  # of each watched branch
    per_kw: list[list[float]]  # (state, node)
    shares: list[float]  # (state,); the aggregator's share of the headroom
    per_kvar: list[list[float]]  # (state, node)
    idle: list[float]  # (state,)
    node_voltage_rows: list[list[int]]  # for each node, where the state has the voltages of its own phases
    distances_m: list[list[float]]  # (node, node); -1 where no closed path joins the two


class MeasuredMessage(TypedDict):
    """The state of the linear model, as the AC power flow has it."""

    version: int  # of the model
    hours: float  # metered since the model was made
    sums: list[float]  # (state,); its integral over those hours
    last: list[float]  # (state,); at the last solved step
    last_ratings_kva: list[float]  # of each watched branch, at the voltage of that step


@dataclass
class _MeteredModel:
    """One version of the linear model, and the meters of its state."""

    message: NetworkMessage
    watched: Watched
    sums: FloatArray
    hours: float = 0.0

    def ratings_kva_in(self, flow: Flow) -> FloatArray:
        """Ratings are currents, so the power that a branch can carry follows its voltage."""
        rows = self.watched.branches.rows
        loading = flow.branch_loading_pct[rows] / 100
        carried_kva = np.abs(flow.branch_kva[rows]).max(axis=1, initial=0)
        nominal_kva = np.array(self.message["ratings_kva"])
        return np.divide(carried_kva, loading, out=nominal_kva, where=loading > _TELLING_LOADING)


class Area:
    """An aggregator's `nodes`, as pairs of bus and connection, and the `lines` whose losses are its own.

    `sizes_kw` are the sizes of the homes at the nodes. `others` are the bus, connection and size of the homes of
    other aggregators, with which it shares headroom. With `every_phase` it watches all phases of its nodes' buses.
    """

    def __init__(
        self,
        net: Net,
        nodes: Sequence[tuple[int, str]],
        lines: Sequence[int],
        sizes_kw: Sequence[float] = (),
        others: Sequence[tuple[int, str, float]] = (),
        every_phase: bool = False,
    ) -> None:
        self._every_phase = every_phase
        self._buses = [int(bus) for bus, _ in nodes]
        self._nodes = [
            Node(bus_row=int(row), connection=str(connection))
            for row, (_, connection) in zip(bus_rows(net, self._buses), nodes, strict=True)
        ]
        self._line_rows = net.line.index.get_indexer(lines)
        nodes_exist = all(node.bus_row >= 0 and node.connection in CONNECTIONS for node in self._nodes)
        if not nodes_exist or (self._line_rows < 0).any():
            raise GridError(
                "nodes must be pairs of a bus index and abc, a, b, c, ab, bc or ca, and lines must be line indices."
            )
        self._sizes_kw = np.array(sizes_kw or np.ones(len(nodes)), float)
        self._others_kva = _as_injections(net, others)
        self.losses_kw = 0.0
        self.losses_kwh = 0.0
        self._model: _MeteredModel | None = None  # made only when somebody asks for it
        self._last_flow: Flow | None = None

    def measure(self, flow: Flow, hours: float) -> None:
        """Meter a state that lasted so long. A step without a solution adds nothing."""
        if not flow.solved:
            return
        self._last_flow = flow
        self.losses_kw = float(np.fmax(flow.branch_losses_kw[self._line_rows], 0).sum())  # fmax also drops NaN
        self.losses_kwh += hours * self.losses_kw
        if self._model is not None:
            self._model.sums += hours * self._model.watched.state(flow)
            self._model.hours += hours

    @property
    def measured(self) -> MeasuredMessage | None:
        """None until there is both a model and a solved step."""
        if self._model is None or self._last_flow is None:
            return None
        return MeasuredMessage(
            version=self._model.message["version"],
            hours=self._model.hours,
            sums=self._model.sums.tolist(),
            last=self._model.watched.state(self._last_flow).tolist(),
            last_ratings_kva=self._model.ratings_kva_in(self._last_flow).tolist(),
        )

    def network(self, power_flow: AnyPowerFlow) -> NetworkMessage:
        """The linear model. When the network has changed, it is made anew and its meters start from zero."""
        if self._model is None or self._model.message["version"] != power_flow.version:
            self._model = self._linearise(power_flow)
        return self._model.message

    def _linearise(self, power_flow: AnyPowerFlow) -> _MeteredModel:
        net = power_flow.net
        model = sensitivities(power_flow.probe, no_injections(net), self._nodes)
        ratings_kva = power_flow.branch_ratings_kva()
        watched = choose_watched(model, self._nodes, ratings_kva, self._line_rows, self._every_phase)
        idle = watched.state(model.idle)
        per_kw = watched.slopes(model.v2_per_kw, model.branch_per_kw)
        with_others = watched.state(power_flow.probe(_LINEAR_SHARE * self._others_kva))
        distances_m = cable_distances_m(net, self._buses)
        message = NetworkMessage(
            version=power_flow.version,
            voltages=_voltage_labels(power_flow, watched),
            ratings_kva=ratings_kva[watched.branches.rows].tolist(),
            per_kw=per_kw.tolist(),
            shares=self._headroom_shares(per_kw, (with_others - idle) / _LINEAR_SHARE).tolist(),
            per_kvar=watched.slopes(model.v2_per_kvar, model.branch_per_kvar).tolist(),
            idle=idle.tolist(),
            node_voltage_rows=watched.node_voltage_rows,
            distances_m=np.where(np.isfinite(distances_m), distances_m, -1).tolist(),
        )
        return _MeteredModel(message=message, watched=watched, sums=np.zeros(len(idle)))

    def _headroom_shares(self, per_kw: FloatArray, others_effect: FloatArray) -> FloatArray:
        """own / (own + others), by how far each side's homes move a row of the state when all draw their size."""
        if not self._others_kva.any():
            return np.ones(len(per_kw))
        own = np.abs(per_kw @ self._sizes_kw)
        return (own + _NO_EFFECT) / (own + np.abs(others_effect) + _NO_EFFECT)


def _as_injections(net: Net, homes: Sequence[tuple[int, str, float]]) -> ComplexArray:
    injections_kva = no_injections(net)
    rows = bus_rows(net, [bus for bus, _, _ in homes])
    for row, (_, connection, size_kw) in zip(rows, homes, strict=True):
        injections_kva[row, CONNECTIONS.index(connection)] += size_kw
    return injections_kva


def _voltage_labels(power_flow: AnyPowerFlow, watched: Watched) -> list[list[int | str]]:
    phase_names = ["abc"] if power_flow.phases == 1 else list(SINGLE_CONNECTIONS)
    buses = power_flow.net.bus.index
    return [[int(buses[place.row]), phase_names[place.phase]] for place in watched.voltages.places]
