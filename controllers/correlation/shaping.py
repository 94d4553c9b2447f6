"""Plan one aggregator's demand over a receding horizon (§5.2). The problem is stated in `shaping_problem.py`."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from controllers.arrays import Blocks, FloatArray
from controllers.correlation.estimator import fewest_samples, is_flat
from controllers.correlation.shaping_problem import (
    CapacityInputs,
    DemandGoals,
    MismatchInputs,
    PoolInputs,
    ShapingInputs,
    ShapingProblem,
    WindowInputs,
)
from controllers.correlation.spec import ShapingWeights
from controllers.envelope import Envelope

# Constraining one window alone gives poor compliance or a higher peak. They end this share of a window from now.
_WINDOW_ENDS = (1 / 96, 1 / 24, 1 / 8, 1 / 4, 1 / 2, 3 / 4)
_LEAST_WORTH = 0.1  # of the energy that a cycle loses, so that cycling is never free
_OUT_OF_REACH = 100.0  # times the aggregator's size: a spread that no demand has
_INTERIOR = 1e-4  # of the aggregator's size: room for the solver where a pool has no freedom


@dataclass(kw_only=True)
class Task:
    """The homes' side. Series have a value for each slot from now; `pools` has a row for each of `POOLS`."""

    pools: Envelope
    inflexible_kw: FloatArray
    own_supply_kw: FloatArray
    price_per_kwh: FloatArray | None = None
    band_kw: tuple[float, float] | None = None  # the lowest and highest demand in the first slot
    capacity_kw: tuple[FloatArray, FloatArray] | None = None  # the same that the network carries, in every slot
    conserves_energy: bool = True  # False for reactive power


@dataclass(kw_only=True)
class Requirement:
    """The operator's side, and the aggregator's record against it. Past series end with the last slot."""

    supply_kw: FloatArray  # w, for each slot from now
    share: float  # α
    rho_min: float
    past_demand_kw: FloatArray
    past_supply_kw: FloatArray
    size_kw: float
    noise_kw: float = 0.0  # RMS by which metered demand has missed the plan


@dataclass(kw_only=True)
class Plan:
    demand_kw: FloatArray  # for each slot
    pool_kw: FloatArray  # for each pool, in the first slot
    cost: float


class Shaper:
    """Plans `slots` ahead, for a correlation that is measured over `window` slots.

    The tasks of one that is `limited` have a capacity, and those of any other have none.
    """

    def __init__(self, slots: int, slot_h: float, window: int, weights: ShapingWeights, limited: bool = False) -> None:
        self._slot_h = slot_h
        self._window = window
        self._weights = weights
        self._blocks = Blocks(slots, fine=8, medium=4)
        self._hours = slot_h * self._blocks.lengths
        self.window_ends = _window_ends(self._blocks, window)
        self.problem = ShapingProblem(self._blocks, slot_h, window, self.window_ends, weights, limited)

    def plan(self, task: Task, need: Requirement) -> Plan:
        """Raises `SolveFailed`."""
        solution = self.problem.compiled.solve(self.inputs(task, need))
        return Plan(
            demand_kw=need.size_kw * self._blocks.spread(solution.of(self.problem.demand)),
            pool_kw=need.size_kw * solution.of(self.problem.power)[:, 0],
            cost=solution.cost,
        )

    def inputs(self, task: Task, need: Requirement) -> ShapingInputs:
        """The problem's numbers: by block, and in units of the aggregator's size."""
        blocks = self._blocks
        size_kw = need.size_kw
        band_low_kw, band_high_kw = self._band_kw(task, size_kw)
        goals = self._goals(task, need)
        energy_worth = self._marginal_cost(task, goals, size_kw) if task.conserves_energy else 0.0
        return ShapingInputs(
            goals=goals,
            pools=self._pool_inputs(task.pools, size_kw),
            inflexible=blocks.means(task.inflexible_kw) / size_kw,
            band_low=band_low_kw / size_kw,
            band_high=band_high_kw / size_kw,
            capacity=self._capacity_inputs(task, size_kw),
            energy_worth=energy_worth,
            wear_cost=self._weights.cycle_loss * max(energy_worth, _LEAST_WORTH),
            restores_energy=1.0 if task.conserves_energy else 0.0,
            windows=[self._window_inputs(need, end) for end in self.window_ends],
        )

    def _goals(self, task: Task, need: Requirement) -> DemandGoals:
        blocks = self._blocks
        preferred_kw = task.inflexible_kw + task.pools.preferred_kw.sum(axis=0)
        relative_price = np.zeros(len(blocks))
        if self._weights.price and task.price_per_kwh is not None:
            relative_price = blocks.means(task.price_per_kwh) / max(np.abs(task.price_per_kwh).mean(), 1e-9)
        return DemandGoals(
            supply_share=need.share * blocks.means(need.supply_kw) / need.size_kw,
            own_supply=blocks.means(task.own_supply_kw) / need.size_kw,
            preferred=blocks.means(preferred_kw) / need.size_kw,
            price=relative_price,
        )

    def _marginal_cost(self, task: Task, goals: DemandGoals, size_kw: float) -> float:
        """The mean slope of tracking, losses, deviation and price, at the mean demand that the homes need."""
        weights = self._weights
        horizon_h = self._hours.sum()
        mean_demand = (task.inflexible_kw.mean() + task.pools.target_kwh.sum() / horizon_h) / size_kw
        slopes = (
            2 * weights.mismatch * (mean_demand - goals.supply_share)
            + 2 * weights.losses * (mean_demand - goals.own_supply)
            + 2 * weights.deviation * (mean_demand - goals.preferred)
            + weights.price * goals.price
        )
        return float(self._hours @ slopes / horizon_h)

    def _pool_inputs(self, pools: Envelope, size_kw: float) -> PoolInputs:
        blocks = self._blocks
        interior = _INTERIOR * size_kw
        return PoolInputs(
            p_min=(blocks.means(pools.p_min_kw) - interior) / size_kw,
            p_max=(blocks.means(pools.p_max_kw) + interior) / size_kw,
            low=(blocks.ends(pools.low_kwh) - interior) / size_kw,
            high=(blocks.ends(pools.high_kwh) + interior) / size_kw,
            preferred=blocks.ends(pools.preferred_kwh) / size_kw,
            target=pools.target_kwh / size_kw,
        )

    def _capacity_inputs(self, task: Task, size_kw: float) -> CapacityInputs | None:
        if task.capacity_kw is None:
            return None
        low_kw, high_kw = task.capacity_kw
        return CapacityInputs(low=self._blocks.means(low_kw) / size_kw, high=self._blocks.means(high_kw) / size_kw)

    def _band_kw(self, task: Task, size_kw: float) -> tuple[FloatArray, FloatArray]:
        """The lowest and highest demand by block: out of reach, except where the task has a band."""
        blocks = self._blocks
        pools = task.pools
        interior_kw = _INTERIOR * size_kw
        inflexible_kw = blocks.means(task.inflexible_kw)
        low_kw = inflexible_kw + (blocks.means(pools.p_min_kw) - interior_kw).sum(axis=0) - size_kw
        high_kw = inflexible_kw + (blocks.means(pools.p_max_kw) + interior_kw).sum(axis=0) + size_kw
        if task.band_kw is not None:
            # Cut to what the pools can do, so that the problem stays feasible.
            least_kw = task.inflexible_kw[0] + pools.low_kwh[:, 0].sum() / self._slot_h
            most_kw = task.inflexible_kw[0] + pools.high_kwh[:, 0].sum() / self._slot_h
            first_low_kw, first_high_kw = np.clip(task.band_kw, least_kw, most_kw)
            low_kw[0] = first_low_kw - interior_kw
            high_kw[0] = first_high_kw + interior_kw
        return low_kw, high_kw

    def _window_inputs(self, need: Requirement, end: int) -> WindowInputs:
        """For the window that ends `end` slots from now. `WindowInputs` shows how these numbers make up σ_ℓ."""
        past_slots = min(len(need.past_demand_kw), len(need.past_supply_kw), self._window - end)
        past = _last(need.past_demand_kw, past_slots) / need.size_kw
        past_mean = past.mean() if past_slots else 0.0
        past_weight = np.sqrt(past_slots / self._window)
        past_squares = ((past - past_mean) ** 2).sum()
        # Each of the `end` planned slots is expected to miss its plan by the noise.
        noise_squares = end * (need.noise_kw / need.size_kw) ** 2

        supply_kw = np.concatenate([_last(need.past_supply_kw, past_slots), need.supply_kw[:end]])
        is_required = need.rho_min > 0 and self._rho_is_defined(supply_kw)
        if is_required:
            rho_min = self._with_margin(need.rho_min)
            direction = self._direction(supply_kw)
            past_product = float(direction[:past_slots] @ past)
        else:  # the requirement reads 0 ≤ 1, which any demand meets
            rho_min = 0.0
            direction = np.zeros(len(supply_kw))
            past_product = 1.0

        edges = self._blocks.edges
        return WindowInputs(
            rho_min=rho_min,
            past_weight=past_weight,
            weighted_past_mean=past_weight * past_mean,
            fixed_spread=np.sqrt((past_squares + noise_squares) / self._window),
            past_product=past_product,
            direction=np.add.reduceat(direction[past_slots:], edges[edges < end]),
            mismatch=self._mismatch_inputs(need, past, supply_kw, noise_squares, is_required),
        )

    def _mismatch_inputs(
        self, need: Requirement, past: FloatArray, supply_kw: FloatArray, noise_squares: float, is_required: bool
    ) -> MismatchInputs | None:
        """`past` is the window's measured demand, and `supply_kw` its whole supply."""
        if not self._weights.bounds_mismatch:
            return None
        supply_share = need.share * supply_kw / need.size_kw
        past_mismatch = past - supply_share[: len(past)]
        past_mean = past_mismatch.mean() if len(past) else 0.0
        past_squares = ((past_mismatch - past_mean) ** 2).sum()
        planned_share = supply_share[len(past) :]
        starts = self._blocks.edges[self._blocks.edges < len(planned_share)]
        most_spread = np.sqrt((1 - need.rho_min**2) * len(supply_share) / self._window) * supply_share.std()
        return MismatchInputs(
            supply_share=np.add.reduceat(planned_share, starts) / self._blocks.lengths[: len(starts)],
            weighted_past_mean=np.sqrt(len(past) / self._window) * past_mean,
            fixed_spread=np.sqrt((past_squares + noise_squares) / self._window),
            most_spread=most_spread if is_required else _OUT_OF_REACH,
        )

    def _rho_is_defined(self, supply_kw: FloatArray) -> bool:
        return len(supply_kw) >= fewest_samples(self._window) and not is_flat(supply_kw.std(), supply_kw.mean())

    def _with_margin(self, rho_min: float) -> float:
        """The margin is whole at a ρ_min of 0.5, and shrinks to nothing at 1."""
        return min(rho_min + self._weights.margin * (1 - rho_min) * 2, 1.0)

    def _direction(self, supply_kw: FloatArray) -> FloatArray:
        """Centred supply, scaled so that its product with demand is ρ σ_ℓ."""
        centred_kw = supply_kw - supply_kw.mean()
        per_kw = 1 / max(np.linalg.norm(centred_kw) * np.sqrt(self._window), 1e-12)
        return centred_kw * per_kw


@cache
def shaper(slots: int, slot_h: float, window: int, weights: ShapingWeights, limited: bool = False) -> Shaper:
    """Compiled once for all aggregators that are alike."""
    return Shaper(slots, slot_h, window, weights, limited)


def _window_ends(blocks: Blocks, window: int) -> list[int]:
    """In slots from now: the end of a block nearest to each of `_WINDOW_ENDS`."""
    block_ends = blocks.edges[1:]
    candidates = block_ends[block_ends <= max(window, 1)]
    nearest = {int(candidates[np.abs(candidates - share * window).argmin()]) for share in _WINDOW_ENDS}
    return sorted(nearest)


def _last(series: FloatArray, count: int) -> FloatArray:
    """Unlike `series[-count:]`, this is empty for a count of 0."""
    return series[len(series) - count :]
