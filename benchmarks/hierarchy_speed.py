"""One slot of the hierarchy for 108 homes on IEEE 37, compiled and as plain cvxpy with ECOS."""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks import plain_hierarchy as plain
from benchmarks.common import show, verdict
from benchmarks.random_homes import random_situation
from controllers.hierarchy.aggregator_a import AggregatorA
from controllers.hierarchy.aggregator_b import AggregatorB
from controllers.hierarchy.bands import HomeBands, NetworkBand, Setpoints
from controllers.hierarchy.binding_rows import Optimum
from controllers.hierarchy.gathering import home_bands
from controllers.hierarchy.hems import Hems, Offers
from controllers.hierarchy.network import Limits, LinearNetwork, Margins
from controllers.situation import Situation
from controllers.solver import CompiledProblem
from grids.area import Area
from grids.flow import no_injections
from grids.powerflow import PowerFlow
from grids.sources import load_network
from mosaik_sims import _defaults
from mosaik_sims._base.hierarchy_settings import HemsSettings, NetworkSettings

_HOMES = 108
_HOUSEHOLDS = 12  # each home stands for so many, at which voltage limits cut the band


@dataclass(frozen=True, kw_only=True)
class _Slot:
    """The compiled problems' data and results."""

    offers: Offers
    homes: HomeBands
    request_kw: np.ndarray
    band: Optimum[NetworkBand]
    setpoints: Optimum[Setpoints]

    def costs(self) -> list[float]:
        """Of each HEMS A, then of aggregator A, then of aggregator B."""
        return [*(plan.cost for plan in self.offers.plans.values()), self.band.cost, self.setpoints.cost]


class _Hierarchy:
    def __init__(self, slots: int, band_slots: int) -> None:
        self.slots = slots
        self._phases, self._limits = _ieee37()
        self._prices = np.tile(np.linspace(0.24, 0.38, slots), (_HOMES, 1))
        self._hems_weights = HemsSettings(band_slots=band_slots).weights()
        self._weights = NetworkSettings().weights()
        self._hems = Hems(np.ones(_HOMES), self._hems_weights, sends_envelopes=False)
        self._aggregator_a = AggregatorA(self._phases, np.ones(_HOMES), self._weights, curtail=False)
        self._aggregator_b = AggregatorB(np.ones(_HOMES), self._weights.tolerance_kw, curtail=False)

    def compiled(self, situation: Situation) -> _Slot:
        """All four steps."""
        offers = self._hems.offer(situation, self._prices)
        homes = home_bands(offers.bands, pv_kw=np.array([band["pv_kw"] for band in offers.bands]))
        assert self._limits.worst_excess_kw(homes.p_kw, homes.q_kvar).max() > 0, "no limit binds"
        preferred_kw = homes.p_kw.summed().nominal
        request_kw = np.full(len(preferred_kw), preferred_kw.mean())
        band = self._aggregator_a.band(homes, self._limits, request_kw)
        setpoints = self._aggregator_b.setpoints(homes, band.found.nominal_now, self._limits, request_kw[0])
        dispatches = [
            {"time_s": situation.time_s, "p_kw": p_kw, "q_kvar": q_kvar, "curtail_kw": 0.0, "store_kw": None}
            for p_kw, q_kvar in zip(setpoints.found.p_kw, setpoints.found.q_kvar, strict=True)
        ]
        followed = self._hems.follow(offers, dispatches)
        assert all(event.kind != "fallback" for event in offers.decision.events + followed.decision.events)
        return _Slot(offers=offers, homes=homes, request_kw=request_kw, band=band, setpoints=setpoints)

    def plain(self, slot: _Slot) -> list[float]:
        """All four steps on the same data. The costs are in the order of `_Slot.costs`."""
        costs = []
        for index, home in enumerate(slot.offers.homes):
            costs.append(plain.hems_a(slot.offers.situation.stores, home, self._hems_weights))
            total_kw = slot.setpoints.found.p_kw[index] - home.fixed_kw[0]
            plain.hems_b(slot.offers.plans[index].p_kw.now, total_kw, self._hems_weights.tolerance_kw)
        reference = slot.band.found.nominal_now
        tolerance_kw = self._weights.tolerance_kw
        costs.append(plain.aggregator_a(slot.homes, self._phases, self._limits, slot.request_kw, self._weights))
        costs.append(plain.aggregator_b(slot.homes, reference, self._limits, slot.request_kw[0], tolerance_kw))
        return costs


def _ieee37() -> tuple[tuple[str, ...], Limits]:
    """The phase of each node, and the limits on homes of one household."""
    net = load_network("ieee37")
    net.asymmetric_load["in_service"] = False
    nodes = [(bus, phase) for bus in net.bus.index.drop(net.ext_grid.bus) for phase in "abc"]
    power_flow = PowerFlow(net, 3)
    power_flow.solve(no_injections(net))
    network = LinearNetwork(Area(net, nodes, net.line.index).network(power_flow))
    limits = network.limits((_defaults.VM_MIN_PU, _defaults.VM_MAX_PU), Margins(voltage_pu=0.0), mend_all=True)
    sparse_limits = Limits(
        per_kw=_without_dust(limits.per_kw),
        per_kvar=_without_dust(limits.per_kvar),
        bound_kw=limits.bound_kw / _HOUSEHOLDS,
    )
    return tuple(phase for _, phase in nodes), sparse_limits


def _without_dust(factors: np.ndarray) -> np.ndarray:
    """Without second-order effects the rows of branches are sparse, as in a statement from the paper's eq. (8)."""
    return np.where(np.abs(factors) > 0.01, factors, 0)


def _owned(home: int) -> list[str]:
    devices = ["room"]
    if home % 2:
        devices.append("water_heater")
    if home % 5 == 0:
        devices.append("battery")
    return devices


def _timed(hierarchy: _Hierarchy) -> tuple[dict[str, float], _Slot]:
    """The median of three slots, each with new data, after one that compiles; and the last of them."""
    owned = [_owned(home) for home in range(_HOMES)]
    rows = []
    for seed in range(4):
        situation = random_situation(np.random.default_rng(seed), owned, hierarchy.slots)
        solver_s = CompiledProblem.solver_s
        began = time.perf_counter()
        slot = hierarchy.compiled(situation)
        seconds = time.perf_counter() - began
        rows.append({"seconds": seconds, "in the solver": (CompiledProblem.solver_s - solver_s) / seconds})
    return pd.DataFrame(rows[1:]).median().to_dict(), slot


def main() -> None:
    short = _Hierarchy(slots=16, band_slots=16)
    short_figures, slot = _timed(short)
    long_figures, _ = _timed(_Hierarchy(slots=48, band_slots=48))
    short_band_figures, _ = _timed(_Hierarchy(slots=48, band_slots=4))
    figures = {(16, 16): short_figures, (48, 48): long_figures, (48, 4): short_band_figures}
    show("A slot, by steps of the plan and of the band", pd.DataFrame(figures).T)

    began = time.perf_counter()
    plain_costs = short.plain(slot)
    plain_s = time.perf_counter() - began
    print(f"Plain, at 16 steps: {plain_s:.1f} s")
    verdict("Faster than plain by", plain_s / short_figures["seconds"], at_least=40)

    gaps = np.abs(np.subtract(plain_costs, slot.costs())) / np.maximum(np.abs(plain_costs), 1)
    *hems_gaps, a_gap, b_gap = gaps
    print(f"Gaps: HEMS A {max(hems_gaps):.1e}, aggregator A {a_gap:.1e}, aggregator B {b_gap:.1e}")
    verdict("Largest gap between the optima", gaps.max(), at_most=1e-4)
    verdict("Seconds at 48 steps", long_figures["seconds"], at_most=2)
