"""The shaping problem of §5.2, term by term. `shaping.py` gives it its numbers.

Powers are in units of the aggregator's size, and energies in that size times hours. Series have a value for each
block of the horizon, and those of pools a row for each of `POOLS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from controllers.arrays import Blocks, FloatArray
from controllers.correlation.spec import ShapingWeights
from controllers.envelope import POOLS, TWO_WAY
from controllers.solver import ArrayInput, CompiledProblem, ScalarInput, Term

_BREACH_COST = 3.0  # an hour, for each unit of spread that a window lacks
_MISMATCH_COST = 3.0  # an hour, for each unit by which a window's mismatch spreads too far
_OVERLOAD_COST = 10.0  # an hour, for each unit of demand beyond the network's capacity
_STATE_H = 6.0  # a kWh away from the preferred state costs like a kW away for this long
_TERMINAL_H = 1.0  # a kWh that is owed at the end costs like the power that makes it up in this time


@dataclass(frozen=True, kw_only=True)
class DemandGoals:
    """The series that the costs of §5.2 measure demand against."""

    supply_share: ArrayInput  # α·w
    own_supply: ArrayInput  # the PV of its own homes
    preferred: ArrayInput  # the demand that the customers ask for
    price: ArrayInput  # over its mean


@dataclass(frozen=True, kw_only=True)
class PoolInputs:
    """The pools' envelopes. Energies count from now to the end of each block."""

    p_min: ArrayInput
    p_max: ArrayInput
    low: ArrayInput
    high: ArrayInput
    preferred: ArrayInput
    target: ArrayInput  # by pool, at the end of the horizon


@dataclass(frozen=True, kw_only=True)
class CapacityInputs:
    """The lowest and the highest demand that the network carries."""

    low: ArrayInput
    high: ArrayInput


@dataclass(frozen=True, kw_only=True)
class MismatchInputs:
    """One window of the mismatch ℓ − α·w. Its spread is made up like that of ℓ in `WindowInputs`."""

    supply_share: ArrayInput  # α·w, in each planned block
    weighted_past_mean: ScalarInput
    fixed_spread: ScalarInput
    most_spread: ScalarInput  # √(1 − ρ_min²) · α σ_w


@dataclass(frozen=True, kw_only=True)
class WindowInputs:
    """One window of J slots, made of measured past and planned future. The past enters through its sums alone.

    Say that n slots are past, with the mean demand m_past, and that planned block b has n_b slots. About the window's
    mean m, the variance of eq. (10) splits into three parts:

        σ_ℓ² = (Σ_past (ℓ − m_past)² + noise) / J     `fixed_spread`², which no plan changes
             + n/J · (m_past − m)²                    (`weighted_past_mean` − `past_weight` · m)²
             + Σ_b n_b/J · (ℓ_b − m)²                 the planned part

    Metered demand will miss the plan, which widens σ_ℓ. So `noise` adds the mean square of the recent misses, once for
    each planned slot. With u the centred supply over its own norm and over √J, uᵀℓ is ρ σ_ℓ.
    """

    rho_min: ScalarInput
    past_weight: ScalarInput  # √(n/J)
    weighted_past_mean: ScalarInput  # √(n/J) · m_past, as one number since cvxpy cannot multiply two parameters
    fixed_spread: ScalarInput
    past_product: ScalarInput  # uᵀℓ over the past
    direction: ArrayInput  # u, summed over each planned block
    mismatch: MismatchInputs | None


@dataclass(frozen=True, kw_only=True)
class ShapingInputs:
    goals: DemandGoals
    pools: PoolInputs
    inflexible: ArrayInput
    band_low: ArrayInput
    band_high: ArrayInput
    capacity: CapacityInputs | None
    energy_worth: ScalarInput  # for each unit of energy that is left in a store
    wear_cost: ScalarInput  # for each unit of energy into or out of a battery
    restores_energy: ScalarInput  # 1, or 0 where no energy has to be restored
    windows: list[WindowInputs]


class ShapingProblem:
    """Chooses the pools' power, and with it demand ℓ. A window of `window` slots ends at each of `window_ends`."""

    def __init__(
        self,
        blocks: Blocks,
        slot_h: float,
        window: int,
        window_ends: Sequence[int],
        weights: ShapingWeights,
        limited: bool = False,
    ) -> None:
        hours = slot_h * blocks.lengths
        window_shares = blocks.lengths / window
        given = _parameters(blocks, window_ends, limited, weights.bounds_mismatch)
        energy = cp.Variable((len(POOLS), len(blocks)))
        self.power = power = cp.Variable((len(POOLS), len(blocks)))
        self.demand = demand = cp.Variable(len(blocks))

        terms = [
            tracking(demand, given.goals.supply_share, hours, weights.mismatch),
            line_losses(demand, given.goals.own_supply, hours, weights.losses),
            deviation(demand, given.goals.preferred, hours, weights.deviation),
            price(demand, given.goals.price, hours, weights.price),
            worth_of_stored_energy(demand, given.energy_worth, hours),
            battery_wear(power, given.wear_cost, hours),
            deviation_of_stores(energy, given.pools.preferred, hours, weights.deviation),
            stores_restored(energy, given, weights),
            energy_balance(energy, power, hours),
            demand_balance(demand, power, given.inflexible),
            within_envelopes(energy, power, given.pools),
            within_band(demand, given.band_low, given.band_high),
            *(correlation_at_least(demand, each, window_shares, hours) for each in given.windows),
        ]
        for each in given.windows:
            if each.mismatch:
                terms.append(mismatch_at_most(demand, each.mismatch, each.past_weight, window_shares, hours))
        if weights.battery_power:
            terms.append(battery_strain(power, hours, weights.battery_power))
        if given.capacity:
            terms.append(within_capacity(demand, given.capacity, hours))
        self.compiled = CompiledProblem(terms, given, tolerance=1e-6)


def tracking(demand: cp.Variable, supply_share: ArrayInput, hours: FloatArray, weight: float) -> Term:
    """The cost of peak power in §5.2: mean-square import, eq. (3), against the share α·w of §4.1."""
    return Term(cost=weight * _squared_gap(demand, supply_share, hours))


def line_losses(demand: cp.Variable, own_supply: ArrayInput, hours: FloatArray, weight: float) -> Term:
    """The losses of eq. (2) in the aggregator's own feeder, with the weight for R₀/V₀². Demand moves no others."""
    return Term(cost=weight * _squared_gap(demand, own_supply, hours))


def deviation(demand: cp.Variable, preferred: ArrayInput, hours: FloatArray, weight: float) -> Term:
    """The cost in §5.2 of deviating from the raw demand ℓ(t) that the customers ask for."""
    return Term(cost=weight * _squared_gap(demand, preferred, hours))


def price(demand: cp.Variable, relative_price: ArrayInput, hours: FloatArray, weight: float) -> Term:
    """The price information that §5.2 mentions, in our form: a bill, which gives an aggregator its own interest."""
    return Term(cost=weight * (cp.multiply(hours, relative_price) @ demand))


def worth_of_stored_energy(demand: cp.Variable, energy_worth: ScalarInput, hours: FloatArray) -> Term:
    """Ours: what is drawn beyond need stays in a store, and has a worth. Without this the plan drains or wastes it."""
    return Term(cost=-energy_worth * (hours @ demand))


def battery_wear(power: cp.Variable, wear_cost: ScalarInput, hours: FloatArray) -> Term:
    """Ours: an envelope has no losses, so without this a battery would cycle for any gain, however small."""
    return Term(cost=wear_cost * (hours @ cp.abs(power[TWO_WAY])))


def battery_strain(power: cp.Variable, hours: FloatArray, weight: float) -> Term:
    """Ours: demand does not show a battery that empties into a car at full power, but cells and lines feel it."""
    return Term(cost=weight * (hours @ cp.square(power[TWO_WAY])))


def deviation_of_stores(energy: cp.Variable, preferred: ArrayInput, hours: FloatArray, weight: float) -> Term:
    """Ours: the deviation of §5.2 in energy, since a store that stays away from its preferred state is felt too.

    It spares the last pool, as a battery has no state that its owner prefers.
    """
    away = cp.square(energy[:TWO_WAY] - preferred[:TWO_WAY]) / _STATE_H**2
    return Term(cost=weight * cp.sum(away @ hours))


def stores_restored(energy: cp.Variable, given: ShapingInputs, weights: ShapingWeights) -> Term:
    """Ours: the horizon ends, so each pool is drawn to its target there, at the weight of all squares of demand."""
    weight = weights.mismatch + weights.losses + weights.deviation
    owed = cp.multiply(given.restores_energy, energy[:, -1]) - given.pools.target
    return Term(cost=weight * cp.sum_squares(owed) / _TERMINAL_H)


def energy_balance(energy: cp.Variable, power: cp.Variable, hours: FloatArray) -> Term:
    """Ours, as the paper has no model of loads: a pool's energy is the sum of its power so far."""
    at_start = np.zeros((len(POOLS), 1))
    before = cp.hstack([at_start, energy[:, :-1]]) if len(hours) > 1 else at_start
    return Term(constraints=[energy == before + cp.multiply(np.tile(hours, (len(POOLS), 1)), power)])


def demand_balance(demand: cp.Variable, power: cp.Variable, inflexible: ArrayInput) -> Term:
    """The controlled load ℓ(t, u) of §1: base load, and the loads that can be shifted."""
    return Term(constraints=[demand == inflexible + cp.sum(power, axis=0)])


def within_envelopes(energy: cp.Variable, power: cp.Variable, pools: PoolInputs) -> Term:
    """The deadlines and storage limits that §2 names, in our form: bounds on each pool's energy and power."""
    return Term(constraints=[pools.low <= energy, energy <= pools.high, pools.p_min <= power, power <= pools.p_max])


def within_band(demand: cp.Variable, low: ArrayInput, high: ArrayInput) -> Term:
    """Ours: above the hierarchy, demand stays within what the network can carry."""
    return Term(constraints=[low <= demand, demand <= high])


def within_capacity(demand: cp.Variable, capacity: CapacityInputs, hours: FloatArray) -> Term:
    """Ours: so does the whole plan, as far as the stores allow."""
    beyond = cp.Variable(len(hours))
    return Term(
        cost=_OVERLOAD_COST * (hours @ beyond),
        constraints=[beyond >= 0, demand <= capacity.high + beyond, demand >= capacity.low - beyond],
    )


def correlation_at_least(
    demand: cp.Variable, window: WindowInputs, window_shares: FloatArray, hours: FloatArray
) -> Term:
    """The requirement ρ̂ ≥ ρ_min of §5.2, as the cone ρ_min σ_ℓ ≤ ρ σ_ℓ + slack, with σ_ℓ from eq. (10).

    σ_ℓ is the norm of the three parts that `WindowInputs` sets out, and `window_shares` is their n_b/J. The mean m can
    be a free variable, because the spread is least about the true mean. So ρ̂ is Pearson's, and no estimator is called.
    The slack is ours: it turns a ρ_min that is out of reach into best effort.
    """
    planned_blocks = window.direction.size
    planned = demand[:planned_blocks]
    mean = cp.Variable()
    spread = cp.Variable()
    slack = cp.Variable()

    past_offset = window.weighted_past_mean - window.past_weight * mean
    planned_centred = cp.multiply(np.sqrt(window_shares[:planned_blocks]), planned - mean)
    rho_times_spread = window.past_product + window.direction @ planned
    return Term(
        cost=_BREACH_COST * hours.sum() * slack,
        constraints=[
            cp.SOC(spread, cp.hstack([window.fixed_spread, past_offset, planned_centred])),
            window.rho_min * spread <= rho_times_spread + slack,
            slack >= 0,
        ],
    )


def mismatch_at_most(
    demand: cp.Variable, window: MismatchInputs, past_weight: ScalarInput, window_shares: FloatArray, hours: FloatArray
) -> Term:
    """Ours: σ(ℓ − α·w) ≤ √(1 − ρ_min²) · α σ_w + slack, since ρ has no scale and could be bought with peaks.

    By eq. (3), this is the least spread of import that a correlation of ρ_min can give, at σ_ℓ = ρ_min α σ_w. It is
    also the largest ball about α·w within the cone of `correlation_at_least`, so whoever meets it meets that too.
    """
    planned_blocks = window.supply_share.size
    planned = demand[:planned_blocks] - window.supply_share
    mean = cp.Variable()
    slack = cp.Variable()

    past_offset = window.weighted_past_mean - past_weight * mean
    planned_centred = cp.multiply(np.sqrt(window_shares[:planned_blocks]), planned - mean)
    parts = cp.hstack([window.fixed_spread, past_offset, planned_centred])
    return Term(
        cost=_MISMATCH_COST * hours.sum() * slack,
        constraints=[cp.SOC(window.most_spread + slack, parts), slack >= 0],
    )


def _squared_gap(demand: cp.Variable, series: ArrayInput, hours: FloatArray) -> cp.Expression:
    """Σ hours · (demand − series)², less a constant. Multiplied out, it needs no second variable for each block."""
    return hours @ cp.square(demand) - 2 * cp.multiply(hours, series) @ demand


def _parameters(blocks: Blocks, window_ends: Sequence[int], limited: bool, bounds_mismatch: bool) -> ShapingInputs:
    by_block = len(blocks)
    by_pool_and_block = (len(POOLS), len(blocks))
    goals = DemandGoals(
        supply_share=cp.Parameter(by_block),
        own_supply=cp.Parameter(by_block),
        preferred=cp.Parameter(by_block),
        price=cp.Parameter(by_block),
    )
    pools = PoolInputs(
        p_min=cp.Parameter(by_pool_and_block),
        p_max=cp.Parameter(by_pool_and_block),
        low=cp.Parameter(by_pool_and_block),
        high=cp.Parameter(by_pool_and_block),
        preferred=cp.Parameter(by_pool_and_block),
        target=cp.Parameter(len(POOLS)),
    )
    return ShapingInputs(
        goals=goals,
        pools=pools,
        inflexible=cp.Parameter(by_block),
        band_low=cp.Parameter(by_block),
        band_high=cp.Parameter(by_block),
        capacity=CapacityInputs(low=cp.Parameter(by_block), high=cp.Parameter(by_block)) if limited else None,
        energy_worth=cp.Parameter(),
        wear_cost=cp.Parameter(nonneg=True),
        restores_energy=cp.Parameter(),
        windows=[_window_parameters(int(np.searchsorted(blocks.edges, end)), bounds_mismatch) for end in window_ends],
    )


def _window_parameters(planned_blocks: int, bounds_mismatch: bool) -> WindowInputs:
    mismatch = MismatchInputs(
        supply_share=cp.Parameter(planned_blocks),
        weighted_past_mean=cp.Parameter(),
        fixed_spread=cp.Parameter(),
        most_spread=cp.Parameter(),
    )
    return WindowInputs(
        rho_min=cp.Parameter(),
        past_weight=cp.Parameter(),
        weighted_past_mean=cp.Parameter(),
        fixed_spread=cp.Parameter(),
        past_product=cp.Parameter(),
        direction=cp.Parameter(planned_blocks),
        mismatch=mismatch if bounds_mismatch else None,
    )
