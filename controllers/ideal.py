"""The yardstick: one central plan with perfect foresight, and its tracking through the real plant."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from controllers.arrays import FloatArray, IntArray, take
from controllers.compensation.offers import feasible_kw
from controllers.envelope import all_or_nothing
from controllers.hierarchy.network import Limits
from controllers.solver import SolveFailed
from controllers.stores import DeviceStates, Stores

_EXCESS_COST = 1e3  # for each kW beyond a limit of the network, with kW scaled to the mean import
_SPREAD_COST = 1e-5  # makes the split between like devices unique
_LEAD_IN_WEIGHT = 0.02  # it is not scored, and should only be sane
_RESERVE = 0.02  # of all fixed stores, planned beyond the stored energy that is due, since the plant is not linear
_CORRECTION_H = 1.0
_TOP_UP_H = 5.0


@dataclass
class Foresight:
    """By node and slot. `stores` covers the same slots, of which those from `scored_from` count."""

    stores: Stores
    worth: FloatArray  # electric kWh for each kWh in a store, as the scores count it
    device_node: IntArray
    fixed_kw: FloatArray
    fixed_kvar: FloatArray
    limits: Limits
    scored_from: int
    stored_change_kwh: float  # at least, over the scored slots


def with_falling_efficiency(stores: Stores, efficiency_fall: FloatArray) -> Stores:
    """A hotter buffer lowers the COP. On average that is a leak, in proportion to the heat that passes through."""
    leak_per_h = efficiency_fall * np.maximum(stores.drain_kw.mean(axis=1), 0) / np.abs(stores.kwh_per_soc)
    drain_kw = stores.drain_kw - (leak_per_h * stores.preferred_kwh)[:, None]
    return replace(stores, retention=stores.retention * np.exp(-leak_per_h * stores.slot_h), drain_kw=drain_kw)


def reserve_kwh(stores: Stores, worth: FloatArray) -> float:
    return _RESERVE * float((worth * np.abs(stores.kwh_per_soc))[~stores.mobile].sum())


def thermostat_kw(stores: Stores) -> FloatArray:
    """What holds each store at its preferred state."""
    p_kw, energy_kwh = np.zeros_like(stores.gain), stores.energy_kwh
    for slot in range(p_kw.shape[1]):
        idle_kwh = stores.retention * energy_kwh - stores.slot_h * stores.drain_kw[:, slot]
        needed_kw = (stores.preferred_kwh - idle_kwh) / stores.slot_h / stores.gain[:, slot]
        p_kw[:, slot] = np.clip(needed_kw, stores.p_min_kw[:, slot], stores.p_max_kw[:, slot])
        energy_kwh = idle_kwh + stores.slot_h * stores.gain[:, slot] * p_kw[:, slot]
    return p_kw


def central_plan(known: Foresight) -> FloatArray:
    """The power of each device in each slot that minimises mean-square import. Raises `SolveFailed`.

    Limits of the network are added where a solution breaks them. If batteries burn surplus by charging and
    discharging in one slot, each slot is given the direction in which they mostly went, and it is solved again.
    """
    stores, limits = known.stores, known.limits
    per_kw = limits.per_kw[:, known.device_node] + limits.per_kvar[:, known.device_node] * stores.q_per_p * (
        stores.inverter_kva == 0
    )
    room_kw = limits.bound_kw[:, None] - limits.per_kw @ known.fixed_kw - limits.per_kvar @ known.fixed_kvar
    watched, direction = np.zeros(room_kw.shape, bool), None
    for _ in range(8):
        p_kw, burnt_kw = _solve(known, per_kw, room_kw, watched, direction)
        excess_kw = np.where(watched, 0, per_kw @ p_kw - room_kw)
        worst = (excess_kw > 0.1) & (
            excess_kw >= np.sort(excess_kw, axis=0)[-min(4, len(excess_kw)) :].min(axis=0, initial=np.inf)
        )
        burning = direction is None and burnt_kw > 0.01 * np.abs(p_kw[stores.two_way]).sum()
        if not worst.any() and not burning:
            break
        watched |= worst
        direction = np.sign(p_kw[stores.two_way].sum(axis=0)) if burning else direction
    return p_kw


def _solve(
    known: Foresight,
    per_kw: FloatArray,
    room_kw: FloatArray,
    watched: np.ndarray,
    direction: FloatArray | None,
) -> tuple[FloatArray, float]:
    stores, first, shape = known.stores, known.scored_from, known.stores.gain.shape
    two_way, thermal, hours = stores.two_way, ~stores.two_way & ~stores.mobile, stores.slot_h
    low_kwh, high_kwh = stores.limits_kwh()
    p_min_kw, p_max_kw, give_kw = (
        stores.p_min_kw * ~two_way[:, None],
        stores.p_max_kw.copy(),
        -stores.p_min_kw[two_way],
    )
    if direction is not None:
        p_max_kw[two_way], give_kw = p_max_kw[two_way] * (direction >= 0), give_kw * (direction < 0)
        low_kwh[two_way], high_kwh[two_way] = (
            bound(kwh[two_way], stores.energy_kwh[two_way, None])
            for bound, kwh in ((np.minimum, low_kwh), (np.maximum, high_kwh))
        )
    taken = cp.Variable(shape, bounds=[p_min_kw - 1e-6, p_max_kw + 1e-6])
    energy = cp.Variable(shape, bounds=[low_kwh - 1e-6, high_kwh + 1e-6])
    power, stored = taken, cp.multiply(stores.gain, taken)
    if two_way.any():
        given = cp.Variable(give_kw.shape, bounds=[0 * give_kw, give_kw + 1e-6])
        spread = np.eye(len(two_way))[:, two_way]
        power, stored = power - spread @ given, stored - spread @ cp.multiply(1 / stores.gain[two_way], given)
    before = cp.hstack([stores.energy_kwh[:, None], energy[:, :-1]])
    fixed_kw = known.fixed_kw.sum(axis=0)
    scale_kw = float(np.sqrt(np.mean(fixed_kw**2))) + 1
    worth = known.worth
    counts = np.where(np.arange(shape[1]) < first, _LEAD_IN_WEIGHT, 1.0)
    short, wasted = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    change = energy[:, -1] - before[:, first]
    limits = [
        energy == cp.multiply(stores.retention[:, None], before) + hours * (stored - stores.drain_kw),
        worth @ change >= known.stored_change_kwh + reserve_kwh(stores, worth) - short,
        # Heat may be moved in time, but not made to soak up surplus: no more than thermostats would use.
        hours * cp.sum(thermal @ taken) - (thermal * worth) @ (energy[:, -1] - stores.energy_kwh)
        <= _thermostats_use_kwh(stores, thermal, worth) + wasted,
    ]
    cost = (
        cp.sum_squares(cp.multiply(np.sqrt(counts) / scale_kw, fixed_kw + cp.sum(power, axis=0)))
        + _SPREAD_COST * cp.sum_squares(taken) / scale_kw
    )
    cost += _EXCESS_COST * (short + wasted) / scale_kw
    if watched.any():
        rows, slots = np.nonzero(watched)
        excess = cp.Variable(len(rows), nonneg=True)
        limits.append(cp.sum(cp.multiply(per_kw[rows].T, power[:, slots]), axis=0) <= room_kw[rows, slots] + excess)
        cost += _EXCESS_COST * cp.sum(excess) / scale_kw
    problem = cp.Problem(cp.Minimize(cost), limits)
    try:
        problem.solve(solver=cp.PIQP, eps_abs=1e-5, eps_rel=1e-6, eps_duality_gap_abs=1e-4, eps_duality_gap_rel=1e-5)
    except cp.SolverError as error:
        raise SolveFailed(str(error)) from None
    if power.value is None:
        raise SolveFailed(f"PIQP ended with {problem.status}")
    return power.value, float(
        np.minimum(taken.value[two_way].sum(axis=0), given.value.sum(axis=0)).sum()
    ) if two_way.any() else 0.0


def _thermostats_use_kwh(stores: Stores, thermal: np.ndarray, worth: FloatArray) -> float:
    p_kw = thermostat_kw(stores)
    return float(thermal @ (stores.slot_h * p_kw.sum(axis=1) - worth * (stores.play(p_kw)[:, -1] - stores.energy_kwh)))


class Tracker:
    """The plan's stores are linear and the plant is not, so each slot steers the states back to the plan's.

    Each minute, batteries and cars level out what is foreseen within the slot.
    """

    def __init__(self, stores: Stores, plan_kw: FloatArray, fixed_kw: FloatArray, modulating: np.ndarray) -> None:
        self._stores, self._plan_kw, self._fixed_kw, self._modulating = stores, plan_kw, fixed_kw, modulating
        self._planned_kwh = np.column_stack([stores.energy_kwh, stores.play(plan_kw)])

    def top_up(self, slot: int, worth: FloatArray, still_due_kwh: float) -> None:
        """Near the end, raise the plan's states until the stores would gain what the plant says is still due."""
        stores, planned_kwh = self._stores, self._planned_kwh
        if (planned_kwh.shape[1] - slot) * stores.slot_h > _TOP_UP_H:
            return
        lacking_kwh = (
            still_due_kwh + reserve_kwh(stores, worth) / 2 - worth @ (planned_kwh[:, -1] - planned_kwh[:, slot])
        )
        room_kwh = np.maximum(stores.high_kwh[:, slot:] - planned_kwh[:, slot + 1 :], 0).min(axis=1) * ~stores.mobile
        lacking_kwh *= stores.slot_h / _CORRECTION_H  # no faster than the devices follow
        raised_kwh = room_kwh * np.clip(lacking_kwh / max(worth @ room_kwh, 1e-9), 0, 1)
        planned_kwh[:, slot:] += raised_kwh[:, None]

    def begin_slot(self, slot: int, states: DeviceStates) -> None:
        stores, planned_kwh = self._stores, self._planned_kwh[:, slot]
        self._now = take(stores, np.arange(len(stores)))
        for name in ("gain", "drain_kw", "p_min_kw", "p_max_kw", "low_kwh", "high_kwh"):
            setattr(self._now, name, getattr(stores, name)[:, slot : slot + 1])
        lacking_kwh = planned_kwh - stores.kwh_per_soc * states.soc
        # A room that the plan lets drift above its range is not to be heated after it.
        lacking_kwh = np.where(planned_kwh > stores.high_kwh[:, slot] + 1e-3, np.minimum(lacking_kwh, 0), lacking_kwh)
        p_min_kw, p_max_kw = stores.p_min_kw[:, slot], stores.p_max_kw[:, slot]
        p_kw = np.clip(self._plan_kw[:, slot] + lacking_kwh / stores.gain[:, slot] / _CORRECTION_H, p_min_kw, p_max_kw)
        self._import_kw = self._fixed_kw[slot] + p_kw.sum()
        # Of the devices that can only be on or off, those furthest behind their plan run.
        lumpy = stores.lumpy
        p_kw[lumpy] = all_or_nothing(p_kw[lumpy], p_min_kw[lumpy], p_max_kw[lumpy])
        self._slot_kw = p_kw

    def setpoints_kw(self, fixed_kw: float, states: DeviceStates) -> FloatArray:
        """`fixed_kw` is base load less supply in the coming minute."""
        now = self._now
        least_kw, most_kw = feasible_kw(now, now.kwh_per_soc * states.soc, 1.0)
        free = self._modulating & (now.two_way | ~states.guarded) & (~now.mobile | (states.plugged_s > 0))
        obeying = now.lumpy & ~states.guarded & (states.blocked_s == 0)
        p_kw = np.where(free, np.clip(self._slot_kw, least_kw, most_kw), np.where(obeying, self._slot_kw, states.p_kw))
        needed_kw = self._import_kw - fixed_kw - p_kw.sum()
        room_kw = free * (most_kw - p_kw if needed_kw > 0 else p_kw - least_kw)
        return np.where(free, p_kw + room_kw * np.clip(needed_kw / max(room_kw.sum(), 1e-9), -1, 1), self._slot_kw)
