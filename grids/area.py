"""The part of a network that one aggregator may know: its losses, its linear model and its measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from grids.engines import AnyPowerFlow
from grids.flow import CONNECTIONS, ComplexArray, Flow, GridError, Net, bus_rows, no_injections
from grids.linear import sensitivities
from grids.topology import cable_distances_m

_GENTLY = 0.1  # of the others' size, at which their effect is still linear
_CARRIES = 0.05  # a branch matters to a node if it carries this share of the node's power


class Area:
    """Watches the voltage of each node's own phases, and each phase of the branches that carry their power.

    A branch that carries the same nodes as a weaker one is left out. `others` are the bus, phase and size of
    the homes of other aggregators, with which it shares headroom.
    """

    def __init__(
        self,
        net: Net,
        nodes: Sequence[Sequence[Any]],
        lines: Sequence[int],
        sizes_kw: Sequence[float] = (),
        others: Sequence[Sequence[Any]] = (),
    ) -> None:
        self._buses = [int(bus) for bus, _ in nodes]
        self._nodes = [
            (int(row), str(phase)) for row, (_, phase) in zip(bus_rows(net, self._buses), nodes, strict=True)
        ]
        self._lines = net.line.index.get_indexer(lines)
        if (self._lines < 0).any() or any(row < 0 or phase not in CONNECTIONS for row, phase in self._nodes):
            raise GridError(
                "nodes must be pairs of a bus index and abc, a, b, c, ab, bc or ca, and lines must be line indices."
            )
        self._sizes_kw = np.array(sizes_kw or np.ones(len(nodes)), float)
        self._others_kva = no_injections(net)
        for row, (_, phase, size_kw) in zip(bus_rows(net, [other[0] for other in others]), others, strict=True):
            self._others_kva[row, CONNECTIONS.index(phase)] += size_kw
        self.losses_kw = self.losses_kwh = 0.0
        self._network: dict[str, Any] = {}
        self._watched: tuple[Any, Any] | None = None
        self._flow: Flow | None = None
        self._sums, self._hours = np.zeros(0), 0.0

    def measure(self, flow: Flow, injections_kva: ComplexArray, hours: float) -> None:
        if not flow.engine:
            return
        self._flow = flow
        self.losses_kw = float(np.fmax(flow.branch_losses_kw[self._lines], 0).sum())
        self.losses_kwh += hours * self.losses_kw
        if self._watched:
            self._sums = self._sums + hours * self._state(flow)
            self._hours += hours

    def _state(self, flow: Flow) -> np.ndarray:
        assert self._watched
        voltages, branches = self._watched
        vm_pu, kva = flow.vm_pu[voltages], flow.branch_kva[branches]
        return np.concatenate([np.where(np.isnan(vm_pu), 1.0, vm_pu**2), kva.real, kva.imag])

    @property
    def measured(self) -> dict[str, Any] | None:
        if not self._watched or not self._flow:
            return None
        last = self._state(self._flow).tolist()
        return {
            "version": self._network["version"],
            "hours": self._hours,
            "sums": self._sums.tolist(),
            "last": last,
        }

    def network(self, power_flow: AnyPowerFlow) -> dict[str, Any]:
        """`per_kw`, `per_kvar` and `idle` have a row for each squared voltage, then each branch's P, then its Q."""
        if self._network.get("version") != power_flow.version:
            self._linearise(power_flow)
        return self._network

    def _linearise(self, power_flow: AnyPowerFlow) -> None:
        net, phases = power_flow.net, power_flow.phases
        model = sensitivities(power_flow.probe, no_injections(net), self._nodes)
        own = [[0] if phases == 1 else ["abc".index(letter) for letter in phase] for _, phase in self._nodes]
        present = np.isfinite(model.idle.voltage_pu)
        voltages = sorted(
            {(row, p) for (row, _), columns in zip(self._nodes, own, strict=True) for p in columns if present[row, p]}
        )
        rating_kva = power_flow.branch_ratings_kva()
        weakest: dict[Any, tuple[int, int]] = {}
        for branch in np.argsort(-rating_kva, kind="stable"):
            for phase in range(phases):
                shares = model.branch_per_kw[branch, phase].real
                if np.isfinite(rating_kva[branch]) and (np.abs(shares) > _CARRIES).any():
                    others_kva = np.round(model.idle.branch_kva[branch, phase] / rating_kva[branch], 1)
                    weakest[phase, others_kva, np.round(np.abs(shares), 1).tobytes(), branch in self._lines] = (
                        int(branch),
                        phase,
                    )
        branches = sorted(weakest.values())
        at_bus, at_branch = (tuple(np.array(pairs, int).reshape(-1, 2).T) for pairs in (voltages, branches))
        self._watched = at_bus, at_branch
        idle = self._state(model.idle)
        self._sums, self._hours = np.zeros(len(idle)), 0.0

        def rows(v2: np.ndarray, kva: np.ndarray) -> list[list[float]]:
            return np.vstack([v2[at_bus], kva[at_branch].real, kva[at_branch].imag]).tolist()

        per_kw = rows(model.v2_per_kw, model.branch_per_kw)
        own_load = np.abs(np.reshape(per_kw, (len(idle), -1)) @ self._sizes_kw)
        others_load = np.abs(self._state(power_flow.probe(_GENTLY * self._others_kva)) - idle) / _GENTLY
        distances_m = cable_distances_m(net, self._buses)
        self._network = {
            "version": power_flow.version,
            "voltages": [[int(net.bus.index[row]), "abc" if phases == 1 else "abc"[p]] for row, p in voltages],
            "ratings_kva": rating_kva[at_branch[0]].tolist(),
            "per_kw": per_kw,
            "shares": ((own_load + 1e-12) / (own_load + others_load * self._others_kva.any() + 1e-12)).tolist(),
            "per_kvar": rows(model.v2_per_kvar, model.branch_per_kvar),
            "idle": idle.tolist(),
            "node_voltage_rows": [
                [voltages.index((row, p)) for p in columns if present[row, p]]
                for (row, _), columns in zip(self._nodes, own, strict=True)
            ],
            "distances_m": np.where(np.isfinite(distances_m), distances_m, -1).tolist(),
        }
