"""The receding-horizon problem that shapes one aggregator's demand (§5.2)."""

from dataclasses import dataclass
from functools import cache

import cvxpy as cp
import numpy as np

from controllers.arrays import Blocks, FloatArray
from controllers.correlation.estimator import fewest_samples, is_flat
from controllers.envelope import POOLS, TWO_WAY, Envelope
from controllers.solver import CompiledProblem

# Constraining one window alone gives poor compliance or a higher peak. These end this far into the horizon.
_WINDOW_ENDS = (1 / 96, 1 / 24, 1 / 8, 1 / 4, 1 / 2, 3 / 4)
_BREACH_COST = 3.0  # for each kW of spread that a window lacks, with kW scaled to the aggregator's size
_STATE_H = 6.0  # a kWh away from the preferred state costs like a kW away for this long
_TERMINAL_H = 1.0
_CYCLE_LOSS = 0.05  # of each kWh into or out of a battery


@dataclass(frozen=True)
class Weights:
    mismatch: float = 1.0
    losses: float = 0.1
    deviation: float = 0.02
    price: float = 0.0
    margin: float = 0.1  # added to ρ_min, against forecast error


@dataclass
class Task:
    """The homes' side. Series have a value for each slot from now; `pools` has a row for each of `POOLS`."""

    pools: Envelope
    inflexible_kw: FloatArray
    own_supply_kw: FloatArray
    price_per_kwh: FloatArray | None = None
    band_kw: tuple[float, float] | None = None  # on demand in the first slot
    conserves_energy: bool = True  # False for reactive power


@dataclass
class Requirement:
    """The operator's side, and the aggregator's record against it."""

    supply_kw: FloatArray
    share: float
    rho_min: float
    past_demand_kw: FloatArray
    past_supply_kw: FloatArray
    size_kw: float
    noise_kw: float = 0.0  # RMS by which metered demand has missed the plan


@dataclass
class Plan:
    demand_kw: FloatArray  # for each slot
    pool_kw: FloatArray  # in the first slot
    cost: float


class Shaper:
    def __init__(self, slots: int, slot_h: float, window: int, weights: Weights) -> None:
        self._slot_h, self._window, self._weights = slot_h, window, weights
        self.blocks = Blocks(slots, fine=8, medium=4)
        edges = self.blocks.edges[1:]
        reach = edges[edges <= max(window, 1)]
        self.window_ends = sorted({int(reach[np.abs(reach - share * window).argmin()]) for share in _WINDOW_ENDS})
        self._compiled = CompiledProblem(self._problem(), tolerance=1e-6)

    def _problem(self) -> cp.Problem:
        weights, count, hours = self._weights, len(self.blocks), self._slot_h * self.blocks.lengths
        shape = (len(POOLS), count)
        energy, power = cp.Variable(shape, name="energy"), cp.Variable(shape, name="power")
        demand = cp.Variable(count, name="demand")
        low, high, p_min, p_max, preferred = (
            cp.Parameter(shape, name=name) for name in ("low", "high", "p_min", "p_max", "preferred")
        )
        inflexible, pull, band_low, band_high = (
            cp.Parameter(count, name=name) for name in ("inflexible", "pull", "band_low", "band_high")
        )
        target, wear = cp.Parameter(len(POOLS), name="target"), cp.Parameter(name="wear", nonneg=True)
        ending = cp.Parameter(name="ending")  # 0 where no energy has to be restored
        before = cp.hstack([np.zeros((len(POOLS), 1)), energy[:, :-1]]) if count > 1 else np.zeros(shape)
        limits = [
            energy == before + cp.multiply(np.tile(hours, (len(POOLS), 1)), power),
            demand == inflexible + cp.sum(power, axis=0),
            *(low <= energy, energy <= high, p_min <= power, power <= p_max),
            *(band_low <= demand, demand <= band_high),
        ]
        # Mismatch, losses and deviation are each a square of demand less a series, so they merge into one.
        squares = weights.mismatch + weights.losses + weights.deviation
        cost = hours @ (squares * cp.square(demand)) - pull @ demand + wear * (hours @ cp.abs(power[TWO_WAY]))
        away = cp.square(energy[:TWO_WAY] - preferred[:TWO_WAY]) / _STATE_H**2
        cost += (
            weights.deviation * cp.sum(away @ hours)
            + squares * cp.sum_squares(cp.multiply(ending, energy[:, -1]) - target) / _TERMINAL_H
        )
        for index, end in enumerate(self.window_ends):
            lacking, requirement = self._correlation_at_least(demand, index, end)
            cost += _BREACH_COST * hours.sum() * lacking
            limits += requirement
        return cp.Problem(cp.Minimize(cost), limits)

    def _correlation_at_least(
        self, demand: cp.Variable, index: int, end: int
    ) -> tuple[cp.Expression, list[cp.Constraint]]:
        """ρ_min ‖Cℓ‖ ≤ (Cw)ᵀℓ / ‖Cw‖ + slack, over √window. The past enters through its sums alone."""
        count = int(np.searchsorted(self.blocks.edges, end))
        mean, spread, lacking = (cp.Variable(name=f"{name}{index}") for name in ("mean", "spread", "lacking"))
        rho, past_weight, past_mean, past_spread, past_product = (
            cp.Parameter(name=f"{name}{index}")
            for name in ("rho", "past_weight", "past_mean", "past_spread", "past_product")
        )
        direction = cp.Parameter(count, name=f"direction{index}")
        planned = cp.multiply(np.sqrt(self.blocks.lengths[:count] / self._window), demand[:count] - mean)
        centred = cp.hstack([past_spread, past_mean - past_weight * mean, planned])
        covariance = past_product + direction @ demand[:count]
        return lacking, [cp.SOC(spread, centred), rho * spread <= covariance + lacking, lacking >= 0]

    def plan(self, task: Task, need: Requirement) -> Plan:
        """Raises `SolveFailed`."""
        solution = self._compiled.solve(self.parameters(task, need))
        size_kw = need.size_kw
        return Plan(
            size_kw * self.blocks.spread(solution["demand"]),
            size_kw * solution["power"][:, 0],
            float(solution["cost"]),
        )

    def parameters(self, task: Task, need: Requirement) -> dict[str, FloatArray | float]:
        blocks, weights, pools, size_kw = self.blocks, self._weights, task.pools, need.size_kw
        hours = self._slot_h * blocks.lengths
        preferred_kw = task.inflexible_kw + pools.preferred_kw.sum(axis=0)
        mean_kw = task.inflexible_kw.mean() + pools.target_kwh.sum() / hours.sum()
        followed_kw = weights.mismatch * need.share * need.supply_kw + weights.losses * task.own_supply_kw
        pull = 2 * (followed_kw + weights.deviation * preferred_kw) / size_kw
        if weights.price and task.price_per_kwh is not None:
            pull = pull - weights.price * task.price_per_kwh / max(np.abs(task.price_per_kwh).mean(), 1e-9)
        # Energy left in a store is worth the day's mean marginal cost. Without this the plan drains or wastes it.
        marginal = 2 * (weights.mismatch + weights.losses + weights.deviation) * mean_kw / size_kw - pull.mean()
        marginal *= task.conserves_energy

        slack_kw = 1e-4 * size_kw  # an interior for the solver where a pool has no freedom
        p_min_kw, p_max_kw = blocks.means(pools.p_min_kw) - slack_kw, blocks.means(pools.p_max_kw) + slack_kw
        inflexible_kw = blocks.means(task.inflexible_kw)
        band_kw = np.stack(
            [inflexible_kw + p_min_kw.sum(axis=0) - size_kw, inflexible_kw + p_max_kw.sum(axis=0) + size_kw]
        )
        if task.band_kw is not None:
            reach_kw = (
                task.inflexible_kw[0] + np.array([pools.low_kwh[:, 0].sum(), pools.high_kwh[:, 0].sum()]) / self._slot_h
            )
            band_kw[:, 0] = np.clip(task.band_kw, *reach_kw) + np.array([-slack_kw, slack_kw])
        scaled = {
            "low": blocks.ends(pools.low_kwh) - slack_kw,
            "high": blocks.ends(pools.high_kwh) + slack_kw,
            "preferred": blocks.ends(pools.preferred_kwh),
            "target": pools.target_kwh,
            "p_min": p_min_kw,
            "p_max": p_max_kw,
            "inflexible": inflexible_kw,
            "band_low": band_kw[0],
            "band_high": band_kw[1],
        }
        values: dict[str, FloatArray | float] = {name: value / size_kw for name, value in scaled.items()}
        values |= {"pull": hours * (blocks.means(pull) + marginal), "wear": _CYCLE_LOSS * max(marginal, 0.1)}
        values["ending"] = float(task.conserves_energy)
        for index, end in enumerate(self.window_ends):
            values |= {f"{name}{index}": value for name, value in self._window_parameters(need, end).items()}
        return values

    def _window_parameters(self, need: Requirement, end: int) -> dict[str, FloatArray | float]:
        kept = min(len(need.past_demand_kw), len(need.past_supply_kw), self._window - end)
        past = need.past_demand_kw[len(need.past_demand_kw) - kept :] / need.size_kw
        supply = np.concatenate([need.past_supply_kw[len(need.past_supply_kw) - kept :], need.supply_kw[:end]])
        defined = (
            need.rho_min > 0
            and len(supply) >= fewest_samples(self._window)
            and not is_flat(supply.std(), supply.mean())
        )
        direction = supply - supply.mean()
        direction *= defined / max(np.linalg.norm(direction) * np.sqrt(self._window), 1e-12)
        mean, weight = past.mean() if kept else 0.0, np.sqrt(kept / self._window)
        squares = ((past - mean) ** 2).sum() + end * (need.noise_kw / need.size_kw) ** 2
        edges = self.blocks.edges
        return {
            "rho": defined * min(need.rho_min + self._weights.margin * (1 - need.rho_min) * 2, 1.0),
            "past_weight": weight,
            "past_mean": weight * mean,
            "past_spread": np.sqrt(squares / self._window),
            "past_product": direction[:kept] @ past + (not defined),
            "direction": np.add.reduceat(direction[kept:], edges[edges < end]),
        }


@cache
def shaper(slots: int, slot_h: float, window: int, weights: Weights) -> Shaper:
    """Compiled once for all aggregators that are alike."""
    return Shaper(slots, slot_h, window, weights)
