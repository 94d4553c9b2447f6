"""The hierarchy's four problems as one would first write them: rebuilt for each solve, with every row, for ECOS.

The tests and the benchmark hold the compiled problems against these. All return their optimal cost, and assume
single slots throughout and homes of one household.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from controllers.arrays import take
from controllers.hierarchy.aggregator_a_problem import phase_shares
from controllers.hierarchy.aggregator_terms import CURTAIL_COST, EXCESS_COST, MISS_COST
from controllers.hierarchy.bands import HomeBands, Powers, Trajectories
from controllers.hierarchy.hems_a import LEFT_OVER_WORTH, Home
from controllers.hierarchy.hems_a_problem import SMOOTHING_EUR
from controllers.hierarchy.hems_b import MISS_COST as HOME_MISS_COST
from controllers.hierarchy.network import Limits
from controllers.hierarchy.shared_terms import later_width_weights
from controllers.hierarchy.weights import HemsWeights, NetworkWeights
from controllers.stores import Stores


def _solved(cost: cp.Expression, limits: list[cp.Constraint], solver: str) -> float:
    problem = cp.Problem(cp.Minimize(cost), limits)
    problem.solve(solver=solver)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise RuntimeError(f"the plain problem is {problem.status}")
    return float(problem.value)


class _Store:
    """One store's part of HEMS A: its `nominal`, its `widths` and `q_widths`, and its own `cost` and `limits`."""

    def __init__(self, stores: Stores, row: int, home: Home, weights: HemsWeights) -> None:
        self._stores = stores
        self._row = row
        self._lower = cp.Variable(weights.band_slots)
        self.nominal = cp.Variable(len(home.fixed_kw))
        self._upper = cp.Variable(weights.band_slots)
        self._idle_kwh = self._energy_kwh(cp.Constant(np.zeros(self.nominal.size)), with_discharge_loss=False).value

        self.widths = self._upper - self._lower
        self.limits = self._device_limits()
        self.cost = SMOOTHING_EUR * stores.slot_h * cp.sum_squares(self.nominal)
        if stores.two_way[row]:
            self.q_widths, inverter_limits = self._inverter()
            self.limits += inverter_limits
            self.cost += self._battery_cost(home, weights)
        else:
            self.q_widths = stores.q_per_p[row] * self.widths
            if not stores.mobile[row]:
                self.cost += self._discomfort(weights)

    def _energy_kwh(self, p: cp.Expression, with_discharge_loss: bool) -> cp.Expression:
        stores = self._stores
        steps = np.arange(p.size)
        gain = stores.gain[self._row, : p.size]
        retention = stores.retention[self._row]
        memory = np.tril(retention ** np.abs(steps[:, None] - steps))
        stored = cp.multiply(gain, p)
        if with_discharge_loss and stores.two_way[self._row]:
            stored = cp.minimum(stored, cp.multiply(1 / gain, p))
        left_kwh = stores.energy_kwh[self._row] * retention ** (steps + 1)
        return left_kwh + stores.slot_h * memory @ (stored - stores.drain_kw[self._row, : p.size])

    def _device_limits(self) -> list[cp.Constraint]:
        low_kwh, high_kwh = self._stores.limits_kwh()
        in_band = self.nominal[: self._lower.size]
        limits = [self._lower <= in_band, in_band <= self._upper]
        for p in (self._lower, self.nominal, self._upper):
            own = self._row, slice(p.size)
            limits += [
                p >= self._stores.p_min_kw[own],
                p <= self._stores.p_max_kw[own],
                self._energy_kwh(p, with_discharge_loss=True) >= low_kwh[own] - 1e-7,
                self._energy_kwh(p, with_discharge_loss=False) <= high_kwh[own] + 1e-7,
            ]
        return limits

    def _inverter(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """Its widths in Q, and the wedge and chord that limit them."""
        ratio = self._stores.q_per_p[self._row]
        kva = self._stores.inverter_kva[self._row]
        cos_phi = 1 / np.hypot(1, ratio)
        q_upper = cp.Variable(self._upper.size, nonneg=True)
        q_lower = cp.Variable(self._lower.size, nonneg=True)
        limits = []
        for p, q in ((self._upper, q_upper), (-self._lower, q_lower)):
            limits += [q <= ratio * p, q * (1 - cos_phi) <= (kva - p) * ratio * cos_phi]
        return q_upper + q_lower, limits

    def _battery_cost(self, home: Home, weights: HemsWeights) -> cp.Expression:
        wear = weights.cycle_cost * self._stores.slot_h * cp.norm1(self.nominal)
        gained_kwh = self._energy_kwh(self.nominal, with_discharge_loss=True)[-1] - self._idle_kwh[-1]
        return wear - LEFT_OVER_WORTH * home.price_per_kwh.min() * gained_kwh

    def _discomfort(self, weights: HemsWeights) -> cp.Expression:
        """Less its value when idle, a constant that the compiled problem leaves out."""
        stores = self._stores
        span_kwh = (stores.high_kwh - stores.low_kwh)[self._row].max()
        preferred_kwh = stores.preferred_kwh[self._row]
        away = (self._energy_kwh(self.nominal, with_discharge_loss=False) - preferred_kwh) / span_kwh
        idle_away = (self._idle_kwh - preferred_kwh) / span_kwh
        return weights.comfort * stores.slot_h * (cp.sum_squares(away) - idle_away @ idle_away)


def hems_a(stores: Stores, home: Home, weights: HemsWeights, solver: str = cp.ECOS) -> float:
    stores = take(stores, home.store_rows)
    own = [_Store(stores, row, home, weights) for row in range(len(stores))]
    net = sum(store.nominal for store in own)
    widths = sum(store.widths for store in own)
    q_widths = 2 * home.pv_kvar[: weights.band_slots] + sum(store.q_widths for store in own)
    sell = weights.feed_in_share * home.price_per_kwh

    cost = sum(store.cost for store in own)
    cost += stores.slot_h * (sell @ net + (home.price_per_kwh - sell) @ cp.pos(net + home.fixed_kw))
    cost -= weights.width_reward * (cp.min(widths) + later_width_weights(weights.band_slots) @ widths)
    cost -= weights.reactive_width_reward * cp.min(q_widths)
    return _solved(cost, [limit for store in own for limit in store.limits], solver)


def hems_b(band_kw: Trajectories, total_kw: float, tolerance_kw: float, solver: str = cp.ECOS) -> float:
    p = cp.Variable(len(band_kw.nominal))
    miss = cp.pos(cp.abs(cp.sum(p) - total_kw) - tolerance_kw)
    cost = cp.sum_squares(p - band_kw.nominal) + HOME_MISS_COST * miss
    return _solved(cost, [band_kw.lower <= p, p <= band_kw.upper], solver)


@dataclass(frozen=True)
class _Band:
    """Aggregator A's three trajectories of P or of Q."""

    lower: cp.Variable
    nominal: cp.Variable
    upper: cp.Variable

    @classmethod
    def of(cls, shape: tuple[int, int]) -> "_Band":
        return cls(lower=cp.Variable(shape), nominal=cp.Variable(shape), upper=cp.Variable(shape))

    def within(self, floor: np.ndarray, ceiling: cp.Expression) -> list[cp.Constraint]:
        return [floor <= self.lower, self.lower <= self.nominal, self.nominal <= self.upper, self.upper <= ceiling]

    def worst_corner(self, factors: np.ndarray) -> cp.Expression:
        return np.maximum(factors, 0) @ self.upper + np.minimum(factors, 0) @ self.lower

    def flexibility(self, phases: tuple[str, ...]) -> cp.Expression:
        widths = phase_shares(phases) @ (self.upper - self.lower)
        return cp.sum(cp.min(widths, axis=1)) + cp.sum(widths @ later_width_weights(widths.shape[1]))


def aggregator_a(
    homes: HomeBands,
    phases: tuple[str, ...],
    rows: Limits,
    request_kw: np.ndarray,
    weights: NetworkWeights,
    solver: str = cp.ECOS,
) -> float:
    nodes, slots = homes.curtailable_kw.shape
    p = _Band.of((nodes, slots))
    q = _Band.of((nodes, slots))
    curtailed = cp.Variable((nodes, slots), nonneg=True)
    excess = cp.Variable((len(rows.bound_kw), slots), nonneg=True)
    reachable_kw = np.clip(request_kw, homes.p_kw.summed().lower, homes.p_kw.summed().upper)
    own_width_kw = np.maximum(homes.p_kw.upper - homes.p_kw.lower, 1.0)

    cost = (CURTAIL_COST * cp.sum(curtailed) + EXCESS_COST * cp.sum(excess)) / slots
    cost += weights.preference / slots * cp.sum_squares(p.nominal - homes.p_kw.nominal)
    cost += weights.preference / slots * cp.sum_squares(q.nominal - homes.q_kvar.nominal)
    cost += weights.request / slots / nodes * cp.sum_squares(cp.sum(p.nominal, axis=0) - reachable_kw)
    cost -= weights.width_reward * p.flexibility(phases) + weights.reactive_width_reward * q.flexibility(phases)
    cost -= weights.kept_share_reward / slots * cp.sum((p.upper - p.lower) / own_width_kw)
    limits = [
        curtailed <= homes.curtailable_kw,
        *p.within(homes.p_kw.lower, homes.p_kw.upper + curtailed),
        *q.within(homes.q_kvar.lower, homes.q_kvar.upper),
        p.worst_corner(rows.per_kw) + q.worst_corner(rows.per_kvar) <= rows.bound_kw[:, None] + excess,
    ]
    return _solved(cost, limits, solver)


def aggregator_b(
    homes: HomeBands, reference: Powers, rows: Limits, request_kw: float, tolerance_kw: float, solver: str = cp.ECOS
) -> float:
    p = cp.Variable(len(reference.p_kw))
    q = cp.Variable(len(reference.q_kvar))
    curtailed = cp.pos(p - homes.p_kw.now.upper)

    cost = cp.sum_squares(p - reference.p_kw) + cp.sum_squares(q - reference.q_kvar)
    cost += CURTAIL_COST * cp.sum(curtailed)
    cost += MISS_COST * cp.pos(cp.abs(cp.sum(p) - request_kw) - tolerance_kw)
    cost += EXCESS_COST * cp.sum(cp.pos(rows.per_kw @ p + rows.per_kvar @ q - rows.bound_kw))
    limits = [
        homes.p_kw.now.lower <= p,
        curtailed <= homes.curtailable_kw[:, 0],
        cp.abs(q - homes.q_kvar.now.nominal) <= homes.firm_kvar,
    ]
    return _solved(cost, limits, solver)
