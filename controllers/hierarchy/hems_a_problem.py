"""HEMS A, eq. (6), term by term. `hems_a.py` gives it its numbers.

Costs are in EUR and powers in kW, for one household. A store's state is what its power has added since now, in units
of its range. Arrays have a row for each store, with the batteries last, and a column for each block of the plan. The
band covers the first `band_slots` blocks, which are single slots.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.shared_terms import later_width_weights
from controllers.hierarchy.weights import HemsWeights
from controllers.solver import ArrayInput, CompiledProblem, Term

SMOOTHING_EUR = 0.002  # an hour for each kW²


@dataclass(frozen=True, kw_only=True)
class StoreInputs:
    gain: ArrayInput  # the state that one kW adds over the block; not the efficiency `Stores.gain`
    low: ArrayInput  # limits on the state at the end of the block
    high: ArrayInput
    p_min: ArrayInput
    p_max: ArrayInput
    comfort_weight: ArrayInput  # of the squared distance from the preferred state
    comfort_pull: ArrayInput  # twice that weight, times the preferred state
    q_per_p: ArrayInput  # by store: γ of a device with a fixed power factor, and 0 with an inverter


@dataclass(frozen=True, kw_only=True)
class BatteryInputs:
    """A row for each battery. What concerns Q has a column for each slot of the band."""

    discharge_loss: ArrayInput  # the state that one kW of discharge takes, beyond `gain`
    left_over_eur: ArrayInput  # by battery: what its state at the end of the plan is worth
    charging_q_per_p: ArrayInput  # γ_c
    discharging_q_per_p: ArrayInput  # γ_d
    chord_slope: ArrayInput  # the chord of the inverter's circle is |q| ≤ intercept − slope · |p|
    chord_intercept: ArrayInput


@dataclass(frozen=True, kw_only=True)
class HomeInputs:
    stores: StoreInputs
    batteries: BatteryInputs | None
    fixed_kw: ArrayInput  # base load less PV
    sell_eur: ArrayInput  # for one kW over the block
    markup_eur: ArrayInput  # by which buying it is dearer
    pv_width_kvar: ArrayInput  # by slot of the band: the range of Q that eq. (1) leaves the PV


class StoreVariables:
    """The three trajectories of power, and the state under each."""

    def __init__(self, stores: int, blocks: int, band_slots: int) -> None:
        self.band = slice(band_slots)  # the columns of the plan that the band covers
        self.nominal = cp.Variable((stores, blocks))
        self.state = cp.Variable((stores, blocks))
        self.upper = cp.Variable((stores, band_slots))
        self.fullest = cp.Variable((stores, band_slots))
        self.lower = cp.Variable((stores, band_slots))
        self.emptiest = cp.Variable((stores, band_slots))


class BatteryVariables:
    """What batteries have beyond other stores."""

    def __init__(self, first_row: int, batteries: int, blocks: int, band_slots: int) -> None:
        self.rows = slice(first_row, None)  # among the stores
        self.discharge = cp.Variable((batteries, blocks))  # on the nominal trajectory
        self.level = cp.Variable((batteries, blocks))  # the nominal state, less the losses of discharging
        self.q_upper = cp.Variable((batteries, band_slots))
        self.q_lower = cp.Variable((batteries, band_slots))


class HemsAProblem:
    """For any home with so many one-way stores and batteries. `hours` is the length of each block."""

    def __init__(self, one_way: int, two_way: int, hours: FloatArray, weights: HemsWeights) -> None:
        given = _parameters(one_way, two_way, len(hours), weights.band_slots)
        self.stores = stores = StoreVariables(one_way + two_way, len(hours), weights.band_slots)
        self.batteries: BatteryVariables | None = None

        terms = [
            bill(stores, given),
            discomfort(stores, given.stores),
            smoothing(stores, hours),
            nominal_within_limits(stores, given.stores),
            trajectories_in_order(stores, given.stores),
            edges_within_limits(stores, given.stores),
        ]
        if one_way:
            terms.append(one_way_stores_not_drained(stores, slice(one_way), given.stores))
        if given.batteries:
            self.batteries = batteries = BatteryVariables(one_way, two_way, len(hours), weights.band_slots)
            terms += [
                batteries_not_drained(stores, batteries, given.stores, given.batteries),
                battery_reactive_range(stores, batteries, given.batteries),
                battery_wear(stores, batteries, hours, weights.cycle_cost),
                left_over_charge(batteries, given.batteries),
            ]
        terms += [
            active_flexibility(stores, weights),
            reactive_flexibility(stores, self.batteries, given, weights),
        ]
        self.compiled = CompiledProblem(terms, given, tolerance=1e-6)


def bill(stores: StoreVariables, given: HomeInputs) -> Term:
    """The cost b_p · p of eq. (6a), with p from eq. (5a), less a constant. That export earns less is ours."""
    stores_kw = cp.sum(stores.nominal, axis=0)
    bought_kw = cp.Variable(stores_kw.shape)
    return Term(
        cost=given.sell_eur @ stores_kw + given.markup_eur @ bought_kw,
        constraints=[bought_kw >= 0, bought_kw >= stores_kw + given.fixed_kw],
    )


def discomfort(stores: StoreVariables, given: StoreInputs) -> Term:
    """The squared deviations of room and tank temperature in eq. (6a), less a constant.

    weight · (state − preferred)² is multiplied out, since cvxpy cannot compile a product of two parameters.
    """
    squares = cp.sum(cp.multiply(given.comfort_weight, cp.square(stores.state)))
    return Term(cost=squares - cp.sum(cp.multiply(given.comfort_pull, stores.state)))


def smoothing(stores: StoreVariables, hours: FloatArray) -> Term:
    """Ours: a small cost on squared power, which makes the nominal unique."""
    return Term(cost=SMOOTHING_EUR * cp.sum(cp.square(stores.nominal) @ hours))


def nominal_within_limits(stores: StoreVariables, given: StoreInputs) -> Term:
    """The device models of eq. (6b) on the nominal: limits on power, and no store overfilled.

    A battery's upper limit counts all its net power at the charging efficiency, which is never below the truth.
    """
    return Term(
        constraints=[
            given.p_min <= stores.nominal,
            stores.nominal <= given.p_max,
            _accumulates(stores.state, cp.multiply(given.gain, stores.nominal)),
            stores.state <= given.high,
        ]
    )


def trajectories_in_order(stores: StoreVariables, given: StoreInputs) -> Term:
    """The order in P of eq. (6c), for each device and not only for the home: every path between the edges is feasible.

    The order in Q needs no constraint here. At a fixed power factor Q follows P. An inverter has Q = 0 on the nominal,
    and `battery_reactive_range` keeps its edges on either side of that.
    """
    nominal = stores.nominal[:, stores.band]
    return Term(
        constraints=[
            given.p_min[:, stores.band] <= stores.lower,
            stores.lower <= nominal,
            nominal <= stores.upper,
            stores.upper <= given.p_max[:, stores.band],
        ]
    )


def edges_within_limits(stores: StoreVariables, given: StoreInputs) -> Term:
    """The device models of eq. (6b) on the edges. Only the upper can overfill a store, and only the lower drain it."""
    return Term(
        constraints=[
            _accumulates(stores.fullest, cp.multiply(given.gain[:, stores.band], stores.upper)),
            stores.fullest <= given.high[:, stores.band],
            stores.emptiest >= given.low[:, stores.band],
        ]
    )


def one_way_stores_not_drained(stores: StoreVariables, rows: slice, given: StoreInputs) -> Term:
    """The rest of eq. (6b) for rooms, tanks and cars: the nominal's lower limit, and the lower edge's state."""
    added = cp.multiply(given.gain[rows, stores.band], stores.lower[rows])
    return Term(constraints=[stores.state[rows] >= given.low[rows], _accumulates(stores.emptiest[rows], added)])


def batteries_not_drained(
    stores: StoreVariables, batteries: BatteryVariables, as_stores: StoreInputs, given: BatteryInputs
) -> Term:
    """The same for batteries, which lose energy on the way out too."""
    rows = batteries.rows
    nominal = stores.nominal[rows]
    lower = stores.lower[rows]
    lower_discharge = cp.Variable(lower.shape)
    nominal_added = cp.multiply(as_stores.gain[rows], nominal)
    nominal_lost = cp.multiply(given.discharge_loss, batteries.discharge)
    lower_added = cp.multiply(as_stores.gain[rows, stores.band], lower)
    lower_lost = cp.multiply(given.discharge_loss[:, stores.band], lower_discharge)
    return Term(
        constraints=[
            batteries.discharge >= 0,
            batteries.discharge >= -nominal,
            batteries.level >= as_stores.low[rows],
            _accumulates(batteries.level, nominal_added - nominal_lost),
            lower_discharge >= 0,
            lower_discharge >= -lower,
            _accumulates(stores.emptiest[rows], lower_added - lower_lost),
        ]
    )


def battery_reactive_range(stores: StoreVariables, batteries: BatteryVariables, given: BatteryInputs) -> Term:
    """The battery's Q, eq. (2): the power factor's wedge, closed by one chord of the inverter's circle.

    The chord is ours, and keeps the problem quadratic.
    """
    upper = stores.upper[batteries.rows]
    lower = stores.lower[batteries.rows]
    return Term(
        constraints=[
            batteries.q_upper >= 0,
            batteries.q_upper <= cp.multiply(given.charging_q_per_p, upper),
            batteries.q_upper <= given.chord_intercept - cp.multiply(given.chord_slope, upper),
            batteries.q_lower <= 0,
            batteries.q_lower >= cp.multiply(given.discharging_q_per_p, lower),
            -batteries.q_lower <= given.chord_intercept + cp.multiply(given.chord_slope, lower),
        ]
    )


def battery_wear(stores: StoreVariables, batteries: BatteryVariables, hours: FloatArray, cycle_cost: float) -> Term:
    """The costs of charging and discharging, b_c · p_c + b_d · p_d, of eq. (6a)."""
    in_and_out_kw = stores.nominal[batteries.rows] + 2 * batteries.discharge
    return Term(cost=cycle_cost * cp.sum(in_and_out_kw @ hours))


def left_over_charge(batteries: BatteryVariables, given: BatteryInputs) -> Term:
    """Ours: the charge at the end of the plan has a worth, or every plan would end with empty batteries."""
    return Term(cost=-(given.left_over_eur @ batteries.level[:, -1]))


def active_flexibility(stores: StoreVariables, weights: HemsWeights) -> Term:
    """The reward of eq. (6a) for the narrowest width in P."""
    widths_kw = cp.sum(stores.upper - stores.lower, axis=0)
    narrowest_kw = cp.Variable()
    reward = weights.width_reward * (narrowest_kw + later_width_weights(weights.band_slots) @ widths_kw)
    return Term(cost=-reward, constraints=[narrowest_kw <= widths_kw])


def reactive_flexibility(
    stores: StoreVariables, batteries: BatteryVariables | None, given: HomeInputs, weights: HemsWeights
) -> Term:
    """The reward of eq. (6a) for the narrowest width in Q. HVAC, eq. (3), and water heaters, eq. (4), have q = γp."""
    widths_kvar = given.stores.q_per_p @ (stores.upper - stores.lower) + given.pv_width_kvar
    if batteries:
        widths_kvar += cp.sum(batteries.q_upper - batteries.q_lower, axis=0)
    narrowest_kvar = cp.Variable()
    return Term(cost=-(weights.reactive_width_reward * narrowest_kvar), constraints=[narrowest_kvar <= widths_kvar])


def _accumulates(state: cp.Expression, change: cp.Expression) -> cp.Constraint:
    """Each column of `state` is the one before it plus `change`."""
    columns = state.shape[1]
    differences = np.eye(columns) - np.eye(columns, k=1)
    return state @ differences == change


def _parameters(one_way: int, two_way: int, blocks: int, band_slots: int) -> HomeInputs:
    by_store_and_block = (one_way + two_way, blocks)
    stores = StoreInputs(
        gain=cp.Parameter(by_store_and_block),
        low=cp.Parameter(by_store_and_block),
        high=cp.Parameter(by_store_and_block),
        p_min=cp.Parameter(by_store_and_block),
        p_max=cp.Parameter(by_store_and_block),
        comfort_weight=cp.Parameter(by_store_and_block, nonneg=True),
        comfort_pull=cp.Parameter(by_store_and_block),
        q_per_p=cp.Parameter(one_way + two_way),
    )
    return HomeInputs(
        stores=stores,
        batteries=_battery_parameters(two_way, blocks, band_slots) if two_way else None,
        fixed_kw=cp.Parameter(blocks),
        sell_eur=cp.Parameter(blocks),
        markup_eur=cp.Parameter(blocks),
        pv_width_kvar=cp.Parameter(band_slots),
    )


def _battery_parameters(batteries: int, blocks: int, band_slots: int) -> BatteryInputs:
    return BatteryInputs(
        discharge_loss=cp.Parameter((batteries, blocks)),
        left_over_eur=cp.Parameter(batteries),
        charging_q_per_p=cp.Parameter((batteries, band_slots)),
        discharging_q_per_p=cp.Parameter((batteries, band_slots)),
        chord_slope=cp.Parameter((batteries, band_slots)),
        chord_intercept=cp.Parameter((batteries, band_slots)),
    )
