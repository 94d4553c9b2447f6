"""The hierarchy's four problems as one would first write them: rebuilt for each solve, with every row, for ECOS.

The tests and the benchmark hold the compiled problems against these. All return their optimal cost, and assume
single slots throughout and homes of one household.
"""

from functools import partial

import cvxpy as cp
import numpy as np

from controllers.hierarchy import aggregator_problems as network
from controllers.hierarchy import hems_problems as home
from controllers.hierarchy.aggregator_problems import Bands, NetworkWeights
from controllers.hierarchy.hems_problems import HemsWeights, later_width_weights
from controllers.hierarchy.network import Limits
from controllers.stores import Stores


def _solved(cost: cp.Expression, limits: list[cp.Constraint], solver: str) -> float:
    problem = cp.Problem(cp.Minimize(cost), limits)
    problem.solve(solver=solver)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise RuntimeError(f"the plain problem is {problem.status}")
    return float(problem.value)


def _energy_kwh(stores: Stores, row: int, p: cp.Expression, with_discharge_loss: bool) -> cp.Expression:
    steps, gain, retention = np.arange(p.size), stores.gain[row, : p.size], stores.retention[row]
    memory = np.tril(retention ** np.abs(steps[:, None] - steps))
    stored = cp.multiply(gain, p)
    if with_discharge_loss and stores.two_way[row]:
        stored = cp.minimum(stored, cp.multiply(1 / gain, p))
    return stores.energy_kwh[row] * retention ** (steps + 1) + stores.slot_h * memory @ (
        stored - stores.drain_kw[row, : p.size]
    )


def hems_a(
    stores: Stores,
    fixed_kw: np.ndarray,
    pv_kvar: np.ndarray,
    price: np.ndarray,
    weights: HemsWeights,
    solver: str = cp.ECOS,
) -> float:
    slots, band, hours = len(fixed_kw), weights.band_slots, stores.slot_h
    low_kwh, high_kwh = stores.limits_kwh()
    net, widths, q_widths, cost, limits = 0, 0, 2 * pv_kvar[:band], 0, []
    for row in range(len(stores)):
        span_kwh = (stores.high_kwh - stores.low_kwh)[row].max()
        energy = partial(_energy_kwh, stores, row)
        idle_kwh = energy(cp.Constant(np.zeros(slots)), False).value
        lower, nominal, upper = cp.Variable(band), cp.Variable(slots), cp.Variable(band)
        limits += [lower <= nominal[:band], nominal[:band] <= upper]
        for p in (lower, nominal, upper):
            limits += [p >= stores.p_min_kw[row, : p.size], p <= stores.p_max_kw[row, : p.size]]
            limits += [
                energy(p, True) >= low_kwh[row, : p.size] - 1e-7,
                energy(p, False) <= high_kwh[row, : p.size] + 1e-7,
            ]
        net, widths = net + nominal, widths + upper - lower
        cost += home.SMOOTHING_EUR * hours * cp.sum_squares(nominal)
        if stores.two_way[row]:
            ratio, kva = stores.q_per_p[row], stores.inverter_kva[row]
            cos_phi = 1 / np.hypot(1, ratio)
            q_upper, q_lower = cp.Variable(band, nonneg=True), cp.Variable(band, nonneg=True)
            for p, q in ((upper, q_upper), (-lower, q_lower)):
                limits += [q <= ratio * p, q * (1 - cos_phi) <= (kva - p) * ratio * cos_phi]
            q_widths = q_widths + q_upper + q_lower
            cost += weights.cycle_cost * hours * cp.norm1(nominal) - 0.85 * price.min() * (
                energy(nominal, True)[-1] - idle_kwh[-1]
            )
        else:
            q_widths = q_widths + stores.q_per_p[row] * (upper - lower)
        if not stores.two_way[row] and not stores.mobile[row]:
            # Less its value when idle, a constant that the compiled problem leaves out.
            away, idle_away = (
                (kwh - stores.preferred_kwh[row]) / span_kwh for kwh in (energy(nominal, False), idle_kwh)
            )
            cost += weights.comfort * hours * (cp.sum_squares(away) - idle_away @ idle_away)
    sell = weights.feed_in_share * price
    cost += hours * (sell @ net + (price - sell) @ cp.pos(net + fixed_kw))
    cost -= weights.width_reward * (
        cp.min(widths) + later_width_weights(band) @ widths
    ) + weights.reactive_width_reward * cp.min(q_widths)
    return _solved(cost, limits, solver)


def hems_b(band_kw: np.ndarray, total_kw: float, tolerance_kw: float, solver: str = cp.ECOS) -> float:
    p = cp.Variable(band_kw.shape[1])
    cost = cp.sum_squares(p - band_kw[1]) + home.MISS_COST * cp.pos(cp.abs(cp.sum(p) - total_kw) - tolerance_kw)
    return _solved(cost, [band_kw[0] <= p, p <= band_kw[2]], solver)


def aggregator_a(
    homes: Bands,
    phases: tuple[str, ...],
    rows: Limits,
    request_kw: np.ndarray,
    weights: NetworkWeights,
    solver: str = cp.ECOS,
) -> float:
    nodes, slots = homes.curtailable_kw.shape
    curtailed, excess = cp.Variable((nodes, slots), nonneg=True), cp.Variable((len(rows.bound_kw), slots), nonneg=True)
    cost = (network.CURTAIL_COST * cp.sum(curtailed) + network.EXCESS_COST * cp.sum(excess)) / slots
    limits, worst = [curtailed <= homes.curtailable_kw], 0
    for band, factors, reward in (
        (homes.p_kw, rows.per_kw, weights.width_reward),
        (homes.q_kvar, rows.per_kvar, weights.reactive_width_reward),
    ):
        lower, nominal, upper = (cp.Variable((nodes, slots)) for _ in range(3))
        limits += [
            band[0] <= lower,
            lower <= nominal,
            nominal <= upper,
            upper <= band[2] + (curtailed if band is homes.p_kw else 0),
        ]
        worst = worst + np.maximum(factors, 0) @ upper + np.minimum(factors, 0) @ lower
        widths = network.phase_shares(phases) @ (upper - lower)
        cost += weights.preference / slots * cp.sum_squares(nominal - band[1])
        cost -= reward * (cp.sum(cp.min(widths, axis=1)) + cp.sum(widths @ later_width_weights(slots)))
        if band is homes.p_kw:
            cost -= weights.kept_share_reward / slots * cp.sum((upper - lower) / np.maximum(band[2] - band[0], 1.0))
            reachable_kw = np.clip(request_kw, band[0].sum(axis=0), band[2].sum(axis=0))
            cost += weights.request / slots / nodes * cp.sum_squares(cp.sum(nominal, axis=0) - reachable_kw)
    return _solved(cost, [*limits, worst <= rows.bound_kw[:, None] + excess], solver)


def aggregator_b(
    homes: Bands,
    firm_kvar: np.ndarray,
    reference: np.ndarray,
    rows: Limits,
    request_kw: float,
    tolerance_kw: float,
    solver: str = cp.ECOS,
) -> float:
    p, q = cp.Variable(len(firm_kvar)), cp.Variable(len(firm_kvar))
    curtailed = cp.pos(p - homes.p_kw[2, :, 0])
    cost = (
        cp.sum_squares(p - reference[0]) + cp.sum_squares(q - reference[1]) + network.CURTAIL_COST * cp.sum(curtailed)
    )
    cost += network.MISS_COST * cp.pos(cp.abs(cp.sum(p) - request_kw) - tolerance_kw)
    cost += network.EXCESS_COST * cp.sum(cp.pos(rows.per_kw @ p + rows.per_kvar @ q - rows.bound_kw))
    return _solved(
        cost,
        [
            homes.p_kw[0, :, 0] <= p,
            curtailed <= homes.curtailable_kw[:, 0],
            cp.abs(q - homes.q_kvar[1, :, 0]) <= firm_kvar,
        ],
        solver,
    )
