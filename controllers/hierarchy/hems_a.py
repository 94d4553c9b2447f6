"""Step 1, HEMS A: a home's three trajectories. The problem is stated in `hems_a_problem.py`."""

from dataclasses import dataclass
from functools import cache
from typing import Self, TypeVar

import numpy as np

from controllers.arrays import Blocks, FloatArray, IntArray
from controllers.hierarchy.bands import Trajectories
from controllers.hierarchy.hems_a_problem import BatteryInputs, HemsAProblem, HomeInputs, StoreInputs
from controllers.hierarchy.shared_terms import INTERIOR
from controllers.hierarchy.weights import HemsWeights
from controllers.solver import Solution
from controllers.stores import Stores

_ByStore = TypeVar("_ByStore", StoreInputs, BatteryInputs)

LEFT_OVER_WORTH = 0.85  # of the lowest price: worth storing PV for, not worth buying for


@dataclass(frozen=True, kw_only=True)
class Home:
    """One home. Series have a value for each slot of the plan."""

    store_rows: IntArray  # its rows among all stores, with the batteries last
    households: float
    fixed_kw: FloatArray  # base load less PV
    pv_kvar: FloatArray  # what its PV can give or take
    price_per_kwh: FloatArray  # of import
    feed_in_per_kwh: FloatArray | None = None  # None for the weights' share of the price
    billed_with_kw: FloatArray | float = 0.0  # the net power of others, with which it shares a bill


@dataclass(frozen=True, kw_only=True)
class HomePlan:
    """What one home's stores can do over the band."""

    p_kw: Trajectories  # by store and slot
    fixed_kvar: Trajectories  # by slot, over its stores with a fixed power factor
    inverters_kvar: Trajectories  # by slot, over its batteries
    mean_kw: float  # of the nominal, over all its stores and the whole plan
    cost: float
    planned_kw: FloatArray | float = 0.0  # the nominal, over all its stores and by slot of the whole plan

    @classmethod
    def without_stores(cls, band_slots: int) -> Self:
        no_kvar = Trajectories(np.zeros((3, band_slots)))
        no_kw = Trajectories(np.zeros((3, 0, band_slots)))
        return cls(p_kw=no_kw, fixed_kvar=no_kvar, inverters_kvar=no_kvar, mean_kw=0.0, cost=0.0)


def plan_blocks(slots: int, band_slots: int) -> Blocks:
    """Single slots for the band, then two-hour blocks at the default slot, which keeps a day in view."""
    return Blocks(slots, fine=band_slots, medium=2, coarse=8)


class HemsA:
    """HEMS A in one slot. It prepares the numbers of all homes' stores at once, which is faster than home by home.

    `households` and `price_per_kwh` have a row for each store, with its home's values.
    """

    def __init__(
        self, stores: Stores, households: FloatArray, price_per_kwh: FloatArray, blocks: Blocks, weights: HemsWeights
    ) -> None:
        self._stores = stores
        self._blocks = blocks
        self._weights = weights
        self._hours = stores.slot_h * blocks.lengths
        self._block_hours = tuple(self._hours.tolist())
        scaled = _ScaledStores(stores, households)
        self._store_inputs = _store_inputs(stores, scaled, blocks, weights)
        self._battery_inputs = _battery_inputs(stores, scaled, price_per_kwh, blocks, weights.band_slots)

    def plan(self, home: Home) -> HomePlan:
        """Raises `SolveFailed`."""
        band_slots = self._weights.band_slots
        if not len(home.store_rows):
            return HomePlan.without_stores(band_slots)
        two_way = int(self._stores.two_way[home.store_rows].sum())
        one_way = len(home.store_rows) - two_way
        problem = _problem(one_way, two_way, self._block_hours, self._weights)
        inputs = self._inputs(home, battery_rows=home.store_rows[one_way:])
        solution = problem.compiled.solve(inputs)

        nominal_kw = solution.of(problem.stores.nominal)
        p_kw = Trajectories.ordered(
            lower=solution.of(problem.stores.lower),
            nominal=nominal_kw[:, :band_slots],
            upper=solution.of(problem.stores.upper),
        ).times(home.households)
        return HomePlan(
            p_kw=p_kw,
            fixed_kvar=Trajectories(inputs.stores.q_per_p @ p_kw.stacked),
            inverters_kvar=_inverters_kvar(problem, solution, band_slots).times(home.households),
            mean_kw=home.households * float(nominal_kw.sum(axis=0) @ self._hours / self._hours.sum()),
            cost=solution.cost,
            planned_kw=home.households * self._blocks.spread(nominal_kw.sum(axis=0)),
        )

    def _inputs(self, home: Home, battery_rows: IntArray) -> HomeInputs:
        fixed_kw = self._blocks.means(home.fixed_kw + home.billed_with_kw)
        buy_per_kwh = self._blocks.means(home.price_per_kwh)
        if home.feed_in_per_kwh is None:
            sell_per_kwh = self._weights.feed_in_share * buy_per_kwh
        else:
            sell_per_kwh = self._blocks.means(home.feed_in_per_kwh)
        buy_per_kwh, sell_per_kwh = convex_prices(buy_per_kwh, sell_per_kwh, fixed_kw)
        return HomeInputs(
            stores=_rows_of(self._store_inputs, home.store_rows),
            batteries=_rows_of(self._battery_inputs, battery_rows) if len(battery_rows) else None,
            fixed_kw=fixed_kw / home.households,
            sell_eur=self._hours * sell_per_kwh,
            markup_eur=self._hours * (buy_per_kwh - sell_per_kwh) + INTERIOR,
            pv_width_kvar=2 * home.pv_kvar[: self._weights.band_slots] / home.households,
        )


def convex_prices(
    buy_per_kwh: FloatArray, sell_per_kwh: FloatArray, fixed_kw: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The prices of import and export to plan with, of which the second is never the higher.

    Where export earns more than import costs, the bill is concave. One price then stands for both: that of the side on
    which the home is expected. This is exact on that side, and never below the true bill on the other. A home that is
    paid to import is expected to.
    """
    exporting = (fixed_kw < 0) & (buy_per_kwh >= 0)
    buy_per_kwh = np.where(exporting, np.maximum(buy_per_kwh, sell_per_kwh), buy_per_kwh)
    return buy_per_kwh, np.minimum(sell_per_kwh, buy_per_kwh)


@cache
def _problem(one_way: int, two_way: int, block_hours: tuple[float, ...], weights: HemsWeights) -> HemsAProblem:
    """Compiled once for all homes that are alike."""
    return HemsAProblem(one_way, two_way, np.array(block_hours), weights)


def _rows_of(inputs: _ByStore, rows: IntArray) -> _ByStore:
    """Like `arrays.take`, without its checks, which cost too much for each home."""
    return type(inputs)(**{name: values[rows] for name, values in vars(inputs).items()})


def _inverters_kvar(problem: HemsAProblem, solution: Solution, band_slots: int) -> Trajectories:
    """By slot, over the batteries of one household. On the nominal they have no Q."""
    if problem.batteries is None:
        return Trajectories(np.zeros((3, band_slots)))
    lower_kvar = solution.of(problem.batteries.q_lower).sum(axis=0)
    upper_kvar = solution.of(problem.batteries.q_upper).sum(axis=0)
    return Trajectories(np.array([lower_kvar, np.zeros(band_slots), upper_kvar]))


class _ScaledStores:
    """Stores in the problem's units, by store and slot.

    A store follows E' = retention · E + Δt (η P − drain), where η is `Stores.gain`. The problem's state is

        x = (E − E_idle) / (decay · span)

    - Taking away E_idle, the energy that the store would have at no power, removes the drain and the present energy.
    - Dividing by decay, the retention over all slots so far, removes the leak.
    - Dividing by span, the store's range in kWh, brings all stores to one size.

    The problem's power is for one household: p = P / households. What remains is a plain sum over the slots so far,

        x = Σ state_per_kw · p,   with state_per_kw = Δt · η · households / (decay · span).
    """

    def __init__(self, stores: Stores, households: FloatArray) -> None:
        self.households = households[:, None]
        self.span_kwh = (stores.high_kwh - stores.low_kwh).max(axis=1, keepdims=True).clip(1e-9)
        self.decay = stores.decay()
        self._idle_kwh = stores.play(np.zeros_like(stores.gain))
        self.state_per_kw = stores.slot_h * stores.gain * self.households / self.decay / self.span_kwh

        low_kwh, high_kwh = stores.limits_kwh()
        state_at_p_min = np.cumsum(self.state_per_kw * stores.p_min_kw / self.households, axis=1)
        self.low = self._state(low_kwh)
        self.high = np.maximum(self._state(high_kwh), state_at_p_min)
        self.preferred = self._state(stores.preferred_kwh[:, None])

    def _state(self, energy_kwh: FloatArray) -> FloatArray:
        """x for this E."""
        return (energy_kwh - self._idle_kwh) / self.decay / self.span_kwh


def _store_inputs(stores: Stores, scaled: _ScaledStores, blocks: Blocks, weights: HemsWeights) -> StoreInputs:
    block_state_per_kw = blocks.sums(scaled.state_per_kw)
    hours = stores.slot_h * blocks.lengths
    comfort_weight = np.where(stores.thermal[:, None], weights.comfort * hours * blocks.ends(scaled.decay) ** 2, 0.0)
    return StoreInputs(
        gain=block_state_per_kw,
        low=blocks.ends(scaled.low) - INTERIOR,
        high=blocks.ends(scaled.high) + INTERIOR,
        # A block's limit is the steady power that adds as much as the limits of its slots would.
        p_min=blocks.sums(scaled.state_per_kw * stores.p_min_kw) / block_state_per_kw / scaled.households - INTERIOR,
        p_max=blocks.sums(scaled.state_per_kw * stores.p_max_kw) / block_state_per_kw / scaled.households + INTERIOR,
        comfort_weight=comfort_weight,
        comfort_pull=2 * comfort_weight * blocks.ends(scaled.preferred),
        q_per_p=np.where(stores.inverter_kva == 0, stores.q_per_p, 0.0),
    )


def _battery_inputs(
    stores: Stores, scaled: _ScaledStores, price_per_kwh: FloatArray, blocks: Blocks, band_slots: int
) -> BatteryInputs:
    """With a row for every store, of which those of the batteries are used."""
    q_per_p = np.where(stores.inverter_kva > 0, stores.q_per_p, 0.0)[:, None] * np.ones(band_slots)
    # The chord runs from where the wedge, at the angle φ, meets the circle, to the circle's end at q = 0.
    phi = np.arctan(np.maximum(q_per_p, 1e-9))
    chord_slope = np.where(q_per_p > 0, 1 / np.tan(phi / 2), 0)
    # A battery beyond a limit must move one way on every trajectory, and offers no Q on the other.
    may_charge = (scaled.high >= 0).all(axis=1, keepdims=True)
    may_discharge = (scaled.low <= 0).all(axis=1, keepdims=True)
    lowest_price_per_kwh = np.maximum(price_per_kwh.min(axis=1), 0)
    return BatteryInputs(
        discharge_loss=blocks.sums(_discharge_loss(scaled.state_per_kw, efficiency=stores.gain)),
        left_over_eur=LEFT_OVER_WORTH * lowest_price_per_kwh * (scaled.span_kwh / scaled.households)[:, 0],
        charging_q_per_p=np.where(may_charge, q_per_p, 0.0),
        discharging_q_per_p=np.where(may_discharge, q_per_p, 0.0),
        chord_slope=chord_slope,
        chord_intercept=chord_slope * stores.inverter_kva[:, None] / scaled.households + INTERIOR,
    )


def _discharge_loss(state_per_kw: FloatArray, efficiency: FloatArray) -> FloatArray:
    """The state that one kW of discharge takes, beyond `state_per_kw`.

    Delivering d takes d / η from a battery, of which `state_per_kw` counts only η d. The rest is η d · (1/η² − 1).
    """
    return state_per_kw * (1 / efficiency**2 - 1)
