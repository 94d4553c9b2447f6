"""One slot of the hierarchy for 108 homes on IEEE 37, compiled and as plain cvxpy with ECOS."""

import time

import numpy as np
import pandas as pd

from benchmarks import plain_hierarchy as plain
from benchmarks.common import show, verdict
from benchmarks.random_homes import random_situation
from controllers.arrays import take
from controllers.hierarchy.aggregator_problems import Bands, NetworkProblems, NetworkWeights
from controllers.hierarchy.hems import Hems, home_trajectories, store_terms
from controllers.hierarchy.hems_problems import HemsWeights, plan_blocks
from controllers.hierarchy.network import Limits, LinearNetwork
from controllers.situation import Decision
from controllers.solver import CompiledProblem
from grids.area import Area
from grids.flow import no_injections
from grids.powerflow import PowerFlow
from grids.sources import load_network

_HOMES, _HOUSEHOLDS = 108, 12  # each home stands for so many, at which voltage limits cut the band


class _Slot:
    def __init__(self, slots: int, band_slots: int) -> None:
        net = load_network("ieee37")
        net.asymmetric_load["in_service"] = False
        nodes = [(bus, phase) for bus in net.bus.index.drop(net.ext_grid.bus) for phase in "abc"]
        power_flow = PowerFlow(net, 3)
        power_flow.solve(no_injections(net))
        limits = LinearNetwork(Area(net, nodes, net.line.index).network(power_flow)).limits(0.95, 1.05)
        # Without the second-order dust, the rows of branches are sparse, as in a statement from the paper's (8).
        factors = (np.where(np.abs(rows) > 0.01, rows, 0) for rows in (limits.per_kw, limits.per_kvar))
        self.limits, self.phases = Limits(*factors, limits.bound_kw / _HOUSEHOLDS), tuple(phase for _, phase in nodes)
        self.slots, self.weights, self.price = slots, HemsWeights(band_slots=band_slots), np.linspace(0.24, 0.38, slots)
        self.hems, self.network = (
            Hems(np.ones(_HOMES), self.weights, False),
            NetworkProblems(self.phases, np.ones(_HOMES), NetworkWeights()),
        )

    def draw(self, seed: int) -> None:
        owned = [["room", *["water_heater"] * (home % 2), *["battery"] * (home % 5 == 0)] for home in range(_HOMES)]
        self.situation = random_situation(np.random.default_rng(seed), owned, self.slots)

    def compiled(self) -> list[float]:
        """All four steps. Returns the costs of aggregator A and B."""
        decision = Decision.none(self.situation.fleet)
        bands = self.hems.offer(self.situation, np.tile(self.price, (_HOMES, 1)), decision)
        p_kw, q_kvar, pv_kw, self.firm_kvar = (
            np.array([band[key] for band in bands]) for key in ("p_kw", "q_kvar", "pv_kw", "firm_kvar")
        )
        self.homes = Bands(p_kw.transpose(1, 0, 2), q_kvar.transpose(1, 0, 2), pv_kw[:, : p_kw.shape[2]])
        self.request_kw = np.full(p_kw.shape[2], p_kw[:, 1].sum(axis=0).mean())
        assert self.limits.worst_excess_kw(self.homes.p_kw, self.homes.q_kvar).max() > 0, "no limit binds"
        band = self.network.band(self.homes, self.limits, self.request_kw)
        self.reference = np.array([band.p_kw[1, :, 0], band.q_kvar[1, :, 0]])
        self.setpoints = self.network.setpoints(
            self.homes, self.firm_kvar, self.reference, self.limits, self.request_kw[0]
        )
        powers = zip(self.setpoints.p_kw[0, :, 0], self.setpoints.q_kvar[0, :, 0], strict=True)
        self.hems.follow(
            [
                {"time_s": self.situation.time_s, "p_kw": p, "q_kvar": q, "curtail_kw": 0.0, "store_kw": None}
                for p, q in powers
            ],
            decision,
        )
        assert not [event for event in decision.events if event.kind == "fallback"]
        return [band.cost, self.setpoints.cost]

    def plain(self) -> tuple[float, list[float], list[float]]:
        """Its time and costs on the data of the last compiled slot, and the compiled HEMS A's costs beside them."""
        situation, blocks, seconds, costs, own_costs = self.situation, plan_blocks(self.slots, self.slots), 0.0, [], []
        for home in range(_HOMES):
            stores = take(
                situation.stores,
                np.flatnonzero(situation.fleet.device_home == home)[
                    np.argsort(situation.stores.two_way[situation.fleet.device_home == home])
                ],
            )
            given = (situation.forecasts.base_kw - situation.pv_kw)[home], 0.48 * situation.pv_kw[home], self.price
            terms = store_terms(
                stores, np.ones(len(stores)), np.tile(self.price, (len(stores), 1)), blocks, self.weights
            )
            found = home_trajectories(terms, int(stores.two_way.sum()), 1.0, *given, blocks, 0.25, self.weights)
            began = time.perf_counter()
            costs.append(plain.hems_a(stores, *given, self.weights))
            plain.hems_b(found.p_kw[:, :, 0], self.setpoints.p_kw[0, home, 0] - given[0][0], 0.001)
            seconds += time.perf_counter() - began
            own_costs.append(found.cost)
        began = time.perf_counter()
        costs.append(plain.aggregator_a(self.homes, self.phases, self.limits, self.request_kw, NetworkWeights()))
        costs.append(
            plain.aggregator_b(self.homes, self.firm_kvar, self.reference, self.limits, self.request_kw[0], 0.001)
        )
        return seconds + time.perf_counter() - began, costs, own_costs


def _timed(slot: _Slot) -> tuple[dict[str, float], list[float]]:
    """The median of three slots, each with new data, after one that compiles."""
    rows = []
    for seed in range(4):
        slot.draw(seed)
        began, solver_s = time.perf_counter(), CompiledProblem.solver_s
        costs = slot.compiled()
        seconds = time.perf_counter() - began
        rows.append({"seconds": seconds, "in the solver": (CompiledProblem.solver_s - solver_s) / seconds})
    return pd.DataFrame(rows[1:]).median().to_dict(), costs


def main() -> None:
    slots = {(steps, band): _Slot(steps, band) for steps, band in ((16, 16), (48, 48), (48, 4))}
    timed = {key: _timed(slot) for key, slot in slots.items()}
    show(
        "A slot, by steps of the plan and of the band",
        pd.DataFrame({key: figures for key, (figures, _) in timed.items()}).T,
    )
    plain_s, plain_costs, hems_costs = slots[16, 16].plain()
    print(f"Plain, at 16 steps: {plain_s:.1f} s")
    verdict("Faster than plain by", plain_s / timed[16, 16][0]["seconds"], at_least=40)
    gaps = np.abs(np.subtract(plain_costs, hems_costs + timed[16, 16][1])) / np.maximum(np.abs(plain_costs), 1)
    print(f"Gaps: HEMS A {gaps[:-2].max():.1e}, aggregator A {gaps[-2]:.1e}, aggregator B {gaps[-1]:.1e}")
    verdict("Largest gap between the optima", gaps.max(), at_most=1e-4)
    verdict("Seconds at 48 steps", timed[48, 48][0]["seconds"], at_most=2)
