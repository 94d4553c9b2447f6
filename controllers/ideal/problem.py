"""The central plan as a quadratic program: a list of named costs, and a list of named constraints.

For device d in slot t of length Δt, c is the power that it takes and g the power that it gives back, which only a
two-way store can. Its net power is p = c − g, and E is its stored energy at the end of the slot. A stored kWh is worth
v electric kWh. F is base load less supply over all nodes, and the scale S is 1 kW more than the RMS of F.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.ideal.foresight import Foresight
from controllers.solver import SolveFailed
from controllers.stores import Stores

_LEAD_IN_WEIGHT = 0.02  # it is not scored, and should only be sane
_SPREAD_COST = 1e-5  # too small to matter beside the import
_BREACH_COST = 1e3  # high enough for a soft limit to be broken only where it cannot be met
_PLAY = 1e-6  # in kW and kWh, so that bounds which meet leave the solver an interior


@dataclass
class Headroom:
    """Limits of the network on the devices' power: per_kw · p ≤ room_kw in each slot."""

    per_kw: FloatArray  # a row for each limit, and a column for each device
    room_kw: FloatArray  # a row for each limit, and a column for each slot


@dataclass
class Solution:
    p_kw: FloatArray  # a row for each device, and a column for each slot
    burnt_kw: float  # summed over slots: what two-way stores take and give back at the same time


@dataclass
class Variables:
    """A column for each slot, and a row for each device except in `given`, which has one for each two-way store."""

    taken: cp.Variable  # c
    given: cp.Variable | None  # g
    energy: cp.Variable  # E
    power: cp.Expression  # p
    inflow: cp.Expression  # into the store: gain c − g / gain
    energy_before: cp.Expression  # E at the start of the slot


def solve(known: Foresight, headroom: Headroom, watched: BoolArray, charging: BoolArray | None) -> Solution:
    """The best plan within the limits marked in `watched`, which is shaped as `room_kw`. Raises `SolveFailed`.

    `charging`, if given, says for each slot whether two-way stores may only charge or only discharge.
    """
    plan = bounded_variables(known.stores, charging)
    scale_kw = float(np.sqrt(np.mean(known.fixed_kw.sum(axis=0) ** 2))) + 1
    short_kwh = cp.Variable(nonneg=True)
    wasted_kwh = cp.Variable(nonneg=True)
    costs = [
        squared_import(plan, known, scale_kw),
        even_split(plan, scale_kw),
        breach_penalty(short_kwh + wasted_kwh, scale_kw),
    ]
    constraints = [
        store_balance(plan, known.stores),
        stored_energy_due(plan, known, short_kwh),
        no_wasted_heat(plan, known, wasted_kwh),
    ]
    if watched.any():
        excess_kw = cp.Variable(int(watched.sum()), nonneg=True)
        costs.append(breach_penalty(cp.sum(excess_kw), scale_kw))
        constraints.append(network_limits(plan, headroom, watched, excess_kw))
    return _solved(cp.Problem(cp.Minimize(cp.sum(costs)), constraints), plan, known.stores.two_way)


def squared_import(plan: Variables, known: Foresight, scale_kw: float) -> cp.Expression:
    """Σ_t w_t ((F_t + Σ_d p_dt) / S)², where the weight w is 1 but in the lead-in."""
    fixed_kw = known.fixed_kw.sum(axis=0)
    weights = np.where(np.arange(len(fixed_kw)) < known.scored_from, _LEAD_IN_WEIGHT, 1.0)
    import_kw = fixed_kw + cp.sum(plan.power, axis=0)
    return cp.sum_squares(cp.multiply(np.sqrt(weights) / scale_kw, import_kw))


def even_split(plan: Variables, scale_kw: float) -> cp.Expression:
    """A trace of Σ c² / S, which makes the split between like devices unique."""
    return _SPREAD_COST * cp.sum_squares(plan.taken) / scale_kw


def breach_penalty(breach: cp.Expression, scale_kw: float) -> cp.Expression:
    """A high price, over S, for each kW or kWh by which a soft limit is broken."""
    return _BREACH_COST * breach / scale_kw


def store_balance(plan: Variables, stores: Stores) -> cp.Constraint:
    """E_t = retention E_{t−1} + Δt (gain c_t − g_t / gain − drain_t)."""
    kept = cp.multiply(stores.retention[:, None], plan.energy_before)
    return plan.energy == kept + stores.slot_h * (plan.inflow - stores.drain_kw)


def stored_energy_due(plan: Variables, known: Foresight, short_kwh: cp.Variable) -> cp.Constraint:
    """Σ_d v_d ΔE_d ≥ due + reserve − short over the scored slots, so that no gain comes from draining stores."""
    change = plan.energy[:, -1] - plan.energy_before[:, known.scored_from]
    return known.worth @ change >= known.stored_change_kwh + known.reserve_kwh - short_kwh


def no_wasted_heat(plan: Variables, known: Foresight, wasted_kwh: cp.Variable) -> cp.Constraint:
    """Σ_d (Δt Σ_t c_dt − v_d ΔE_d) over thermal stores ≤ the same under thermostats + wasted.

    Heat may be moved in time, but not made to soak up surplus.
    """
    stores = known.stores
    thermal = ~stores.two_way & ~stores.mobile
    taken_kwh = stores.slot_h * cp.sum(thermal @ plan.taken)
    kept_kwh = np.where(thermal, known.worth, 0.0) @ (plan.energy[:, -1] - stores.energy_kwh)
    return taken_kwh - kept_kwh <= float(thermal @ _thermostat_use_kwh(stores, known.worth)) + wasted_kwh


def network_limits(plan: Variables, headroom: Headroom, watched: BoolArray, excess_kw: cp.Variable) -> cp.Constraint:
    """Σ_d per_kw_ld p_dt ≤ room_lt + excess_lt, for each watched limit l on a voltage or a branch in slot t."""
    limits, slots = np.nonzero(watched)
    effect_kw = cp.sum(cp.multiply(headroom.per_kw[limits].T, plan.power[:, slots]), axis=0)
    return effect_kw <= headroom.room_kw[limits, slots] + excess_kw


def bounded_variables(stores: Stores, charging: BoolArray | None) -> Variables:
    """c and g within each device's range, and E within those limits of its store that can be met."""
    bounds = _Bounds.of(stores) if charging is None else _Bounds.one_way(stores, charging)
    shape = stores.gain.shape
    taken = cp.Variable(shape, bounds=[bounds.take_min_kw - _PLAY, bounds.take_max_kw + _PLAY])
    energy = cp.Variable(shape, bounds=[bounds.low_kwh - _PLAY, bounds.high_kwh + _PLAY])
    given = None
    power = taken
    inflow = cp.multiply(stores.gain, taken)
    if stores.two_way.any():
        give_max_kw = bounds.give_max_kw[stores.two_way]
        given = cp.Variable(give_max_kw.shape, bounds=[np.zeros_like(give_max_kw), give_max_kw + _PLAY])
        to_device_rows = np.eye(len(stores))[:, stores.two_way]
        power = power - to_device_rows @ given
        inflow = inflow - to_device_rows @ cp.multiply(1 / stores.gain[stores.two_way], given)
    energy_before = cp.hstack([stores.energy_kwh[:, None], energy[:, :-1]])
    return Variables(taken=taken, given=given, energy=energy, power=power, inflow=inflow, energy_before=energy_before)


@dataclass
class _Bounds:
    """A row for each device, and a column for each slot."""

    take_min_kw: FloatArray
    take_max_kw: FloatArray
    give_max_kw: FloatArray
    low_kwh: FloatArray
    high_kwh: FloatArray

    @classmethod
    def of(cls, stores: Stores) -> "_Bounds":
        two_way = stores.two_way[:, None]
        low_kwh, high_kwh = stores.limits_kwh()
        return cls(
            take_min_kw=np.where(two_way, 0.0, stores.p_min_kw),
            take_max_kw=stores.p_max_kw,
            give_max_kw=np.where(two_way, -stores.p_min_kw, 0.0),
            low_kwh=low_kwh,
            high_kwh=high_kwh,
        )

    @classmethod
    def one_way(cls, stores: Stores, charging: BoolArray) -> "_Bounds":
        """With one direction a slot, a two-way store may have no way into its limits, so it may stay as it began."""
        free = cls.of(stores)
        two_way = stores.two_way[:, None]
        start_kwh = stores.energy_kwh[:, None]
        return cls(
            take_min_kw=free.take_min_kw,
            take_max_kw=np.where(two_way & ~charging, 0.0, free.take_max_kw),
            give_max_kw=np.where(charging, 0.0, free.give_max_kw),
            low_kwh=np.where(two_way, np.minimum(free.low_kwh, start_kwh), free.low_kwh),
            high_kwh=np.where(two_way, np.maximum(free.high_kwh, start_kwh), free.high_kwh),
        )


def _thermostat_use_kwh(stores: Stores, worth: FloatArray) -> FloatArray:
    """What each device would take to hold its store at the preferred state, less the worth of what the store gains."""
    p_kw = np.zeros_like(stores.gain)
    energy_kwh = stores.energy_kwh
    for slot in range(p_kw.shape[1]):
        idle_kwh = stores.retention * energy_kwh - stores.slot_h * stores.drain_kw[:, slot]
        needed_kw = (stores.preferred_kwh - idle_kwh) / stores.slot_h / stores.gain[:, slot]
        p_kw[:, slot] = np.clip(needed_kw, stores.p_min_kw[:, slot], stores.p_max_kw[:, slot])
        energy_kwh = idle_kwh + stores.slot_h * stores.gain[:, slot] * p_kw[:, slot]
    gained_kwh = stores.play(p_kw)[:, -1] - stores.energy_kwh
    return stores.slot_h * p_kw.sum(axis=1) - worth * gained_kwh


def _solved(problem: cp.Problem, plan: Variables, two_way: BoolArray) -> Solution:
    try:
        problem.solve(solver=cp.PIQP, eps_abs=1e-5, eps_rel=1e-6, eps_duality_gap_abs=1e-4, eps_duality_gap_rel=1e-5)
    except cp.SolverError as error:
        raise SolveFailed(str(error)) from None
    p_kw = plan.power.value
    if p_kw is None:
        raise SolveFailed(f"PIQP ended with {problem.status}")
    if plan.given is None:
        return Solution(p_kw=p_kw, burnt_kw=0.0)
    charging_kw = plan.taken.value[two_way].sum(axis=0)
    discharging_kw = plan.given.value.sum(axis=0)
    return Solution(p_kw=p_kw, burnt_kw=float(np.minimum(charging_kw, discharging_kw).sum()))
