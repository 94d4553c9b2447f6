"""Holds the network's limits in each minute, from the last AC measurement and the exact next minute."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from controllers.arrays import FloatArray
from controllers.hierarchy.messages import Measured
from controllers.ideal.foresight import Foresight
from controllers.ideal.network import Bounds, Cuts, Grid
from controllers.ideal.tracker import Intent
from controllers.solver import SolveFailed

# Margins for what a minute's prediction misses: chiefly reactive power, and devices that overrule their setpoints.
VOLTAGE_MARGIN_PU = 0.0005
LOADING_MARGIN = 0.005
_MOST_OWED_PU = 0.005
_MOST_OWED_LOADING = 0.05
_ROUNDS = 6
_BROKEN_KW = 0.01
_ADDED_PER_ROUND = 8
# For each kW: first batteries and cars, then heat, then supply.
_STORE_COST = 1.0
_HEAT_COST = 2.0
_SWITCHING_COST = 5.0
_CURTAILMENT_COST = 100.0
_BREACH_COST = 1e4


@dataclass
class Minute:
    base_kw: FloatArray  # by node
    supply_kw: FloatArray  # by node
    device_kw: FloatArray


@dataclass
class Relief:
    moved_kw: FloatArray  # by device, from what was intended
    curtailed_kw: FloatArray  # by node


class Guard:
    """The linear model only carries the measured state from one minute to the next, so its error does not add up.

    Whatever a minute exceeds all the same is owed, and the next minutes stay that far inside the limit.
    """

    def __init__(self, known: Foresight, grid: Grid, vm_min_pu: float, vm_max_pu: float) -> None:
        self.grid = grid
        self._known = known
        self._band_pu = vm_min_pu, vm_max_pu
        self._offset = grid.idle
        self._ratings_kva = grid.ratings_kva
        self._owed_high_pu = np.zeros(grid.voltage_count)
        self._owed_low_pu = np.zeros(grid.voltage_count)
        self._owed_loading = np.zeros(len(grid.ratings_kva))

    def correct(self, measured: Measured | None, last: Minute) -> None:
        """Take up the AC power flow's state in the last minute, and what was drawn in it."""
        if measured is None or measured["version"] != self.grid.version:
            return
        state = np.array(measured["last"])
        self._offset = state - self.grid.effect(*self._at_nodes(last))[:, 0]
        self._ratings_kva = np.array(measured["last_ratings_kva"])

        vm_min_pu, vm_max_pu = self._band_pu
        vm_pu = self.grid.vm_pu(state)
        loading = self.grid.branch_kva(state) / self._ratings_kva
        self._owed_high_pu = np.clip(self._owed_high_pu + vm_pu - vm_max_pu + VOLTAGE_MARGIN_PU, 0, _MOST_OWED_PU)
        self._owed_low_pu = np.clip(self._owed_low_pu + vm_min_pu + VOLTAGE_MARGIN_PU - vm_pu, 0, _MOST_OWED_PU)
        self._owed_loading = np.clip(self._owed_loading + loading - 1 + LOADING_MARGIN, 0, _MOST_OWED_LOADING)

    def relief(self, coming: Minute, intent: Intent) -> tuple[Relief, float]:
        """The cheapest change that holds the limits, and the kW by which it cannot. Raises `SolveFailed`."""
        relief, unmet_kw = self._stepless_relief(coming, intent)
        switched_kw = _switched_kw(relief, intent)
        if not switched_kw.any():
            return Relief(relief.moved_kw * intent.stepless, relief.curtailed_kw), unmet_kw
        # A whole step may break another limit, so the rest is found anew.
        device_kw = coming.device_kw + switched_kw
        settled = replace(
            intent,
            least_kw=np.where(intent.stepless, intent.least_kw, device_kw),
            most_kw=np.where(intent.stepless, intent.most_kw, device_kw),
        )
        relief, unmet_kw = self._stepless_relief(replace(coming, device_kw=device_kw), settled)
        return Relief(relief.moved_kw + switched_kw, relief.curtailed_kw), unmet_kw

    def _stepless_relief(self, coming: Minute, intent: Intent) -> tuple[Relief, float]:
        """As if every device modulated. Each round adds the limits that the one before broke."""
        relief = Relief(moved_kw=np.zeros_like(coming.device_kw), curtailed_kw=np.zeros_like(coming.supply_kw))
        cuts = Cuts.none(len(coming.base_kw))
        broken, unmet_kw = self._broken(coming, relief, by_kw=_BROKEN_KW)
        for _ in range(_ROUNDS):
            if not broken:
                break
            cuts = cuts.joined(broken)
            relief, conceded_kw = self._cheapest(cuts, coming, intent)
            broken, unmet_kw = self._broken(coming, relief, by_kw=conceded_kw + _BROKEN_KW)
            unmet_kw = max(unmet_kw, conceded_kw)
        return relief, unmet_kw

    def _broken(self, coming: Minute, relief: Relief, by_kw: float) -> tuple[Cuts, float]:
        """The limits that are broken most after this relief, and the largest excess."""
        relieved = Minute(coming.base_kw, coming.supply_kw - relief.curtailed_kw, coming.device_kw + relief.moved_kw)
        powers = self._at_nodes(relieved)
        broken = self.grid.broken(self._offset, self._bounds(), *powers, by_kw=by_kw, most=_ADDED_PER_ROUND)
        return broken, float(broken.excess_kw(*powers).max(initial=0))

    def _at_nodes(self, minute: Minute) -> tuple[FloatArray, FloatArray]:
        return self._known.at_nodes(minute.base_kw[:, None], minute.supply_kw[:, None], minute.device_kw[:, None])

    def _bounds(self) -> Bounds:
        vm_min_pu, vm_max_pu = self._band_pu
        most_kva = self._ratings_kva * (1 - LOADING_MARGIN - self._owed_loading)
        return Bounds(
            vm_min_pu=vm_min_pu + VOLTAGE_MARGIN_PU + self._owed_low_pu,
            vm_max_pu=vm_max_pu - VOLTAGE_MARGIN_PU - self._owed_high_pu,
            import_kva=most_kva,
            export_kva=most_kva,
        )

    def _cheapest(self, cuts: Cuts, coming: Minute, intent: Intent) -> tuple[Relief, float]:
        """A linear program over each device's rise and fall, each node's curtailment, and each cut's excess."""
        known = self._known
        thermal = known.stores.thermal
        device_cost = np.where(thermal, np.where(intent.stepless, _HEAT_COST, _SWITCHING_COST), _STORE_COST)
        # Heat is made only as planned, or else it would soak up surplus in losses.
        most_kw = np.where(thermal, np.minimum(intent.most_kw, 0), intent.most_kw)
        per_device_kw = cuts.per_device_kw(known.device_node, known.q_per_p)
        parts = [  # factors, cost, and the most
            (per_device_kw, device_cost, most_kw - coming.device_kw),
            (-per_device_kw, device_cost, coming.device_kw - intent.least_kw),
            (cuts.per_kw, np.full(len(coming.supply_kw), _CURTAILMENT_COST), coming.supply_kw),
            (-np.eye(len(cuts)), np.full(len(cuts), _BREACH_COST), np.full(len(cuts), np.inf)),
        ]
        factors, costs, limits_kw = (np.hstack(column) for column in zip(*parts, strict=True))
        bounds = np.column_stack([np.zeros(len(costs)), np.maximum(limits_kw, 0)])
        answer = linprog(costs, A_ub=factors, b_ub=-cuts.excess_kw(*self._at_nodes(coming)), bounds=bounds)
        if not answer.success:
            raise SolveFailed(answer.message)
        ends = np.cumsum([len(cost) for _, cost, _ in parts])
        rise_kw, fall_kw, curtailed_kw, excess_kw = np.split(answer.x, ends[:-1])
        return Relief(moved_kw=rise_kw - fall_kw, curtailed_kw=curtailed_kw), float(excess_kw.max())


def _switched_kw(relief: Relief, intent: Intent) -> FloatArray:
    """An on/off device that has to give way at all does so wholly."""
    whole_kw = np.where(relief.moved_kw > 0, intent.most_kw, intent.least_kw) - intent.expected_kw
    return np.where(~intent.stepless & (np.abs(relief.moved_kw) > _BROKEN_KW), whole_kw, 0.0)
