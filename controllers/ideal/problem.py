"""The central plan as a quadratic program: a list of named costs, and a list of named constraints.

For device d in slot t of length Δt, c is the power that it takes and g the power that it gives back, which only a
two-way store can. Its net power is p = c − g, and E is its stored energy at the end of the slot. A stored kWh is worth
v electric kWh. Node n curtails u. F is base load less available supply over all nodes, and the scale S is 1 kW more
than the RMS of F. The slots are those of the lead-in, the scored ones, and those of a tail.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from controllers.arrays import BoolArray, FloatArray
from controllers.ideal.foresight import Foresight
from controllers.ideal.network import Cuts
from controllers.ideal.variables import Curtailment, Variables, bounded_variables
from controllers.solver import SolveFailed
from controllers.stores import Stores

# Each of these prices outweighs all that the one before could gain.
_SPREAD_COST = 1e-5
_CURTAILMENT_COST = 30.0
_BREACH_COST = 1e3
_CYCLING_MARKUP = 1.1  # so that cycling costs more than the curtailment that its losses would replace


@dataclass
class Solution:
    p_kw: FloatArray  # by device and slot
    curtailed_kw: FloatArray  # by node and slot
    burnt_kw: float  # summed over slots: what two-way stores take and give back at the same time


def solve(known: Foresight, cuts: Cuts, charging: BoolArray | None) -> Solution:
    """The best plan within these cuts. Raises `SolveFailed`.

    `charging`, if given, says for each slot whether two-way stores may only charge or only discharge.
    """
    plan = bounded_variables(known.stores, charging)
    scale_kw = float(np.sqrt(np.mean(known.fixed_kw**2))) + 1
    short_kwh, owed_kwh, wasted_kwh = (cp.Variable(nonneg=True) for _ in range(3))
    costs = [
        squared_import(plan, known, scale_kw),
        even_split(plan, scale_kw),
        breach_penalty(short_kwh + owed_kwh + wasted_kwh, scale_kw),
    ]
    constraints = [
        store_balance(plan, known.stores),
        stored_energy_due(plan, known, short_kwh),
        nothing_owed_after_the_tail(plan, known, owed_kwh),
        no_wasted_heat(plan, known, wasted_kwh),
    ]
    curtailment = Curtailment.where_it_relieves(known, cuts)
    if curtailment:
        costs += [curtailment_penalty(curtailment, scale_kw), cycling_penalty(plan, known, curtailment, scale_kw)]
    if cuts:
        excess_kw = cp.Variable(len(cuts), nonneg=True)
        costs.append(breach_penalty(cp.sum(excess_kw), scale_kw))
        constraints.append(network_limits(plan, known, cuts, curtailment, excess_kw))
    _solve(cp.Problem(cp.Minimize(cp.sum(costs)), constraints))
    return _read(plan, known, curtailment)


def squared_import(plan: Variables, known: Foresight, scale_kw: float) -> cp.Expression:
    """Σ_t ((F_t + Σ_d p_dt) / S)². Every slot counts alike, and u is left out, so that curtailing gains nothing."""
    return cp.sum_squares((known.fixed_kw + cp.sum(plan.power, axis=0)) / scale_kw)


def even_split(plan: Variables, scale_kw: float) -> cp.Expression:
    """A trace of Σ c² / S, which makes the split between like devices unique."""
    return _SPREAD_COST * cp.sum_squares(plan.taken) / scale_kw


def breach_penalty(breach: cp.Expression, scale_kw: float) -> cp.Expression:
    """A high price, over S, for each kW or kWh by which a soft limit is broken."""
    return _BREACH_COST * breach / scale_kw


def curtailment_penalty(curtailment: Curtailment, scale_kw: float) -> cp.Expression:
    """A price for Σ u, over S, that is far above any gain in import and far below that of a breach."""
    return _CURTAILMENT_COST * cp.sum(curtailment.u_kw) / scale_kw


def cycling_penalty(plan: Variables, known: Foresight, curtailment: Curtailment, scale_kw: float) -> cp.Expression:
    """In slots that may curtail, the round trip's loss (1 / gain² − 1) g costs more than curtailing it would."""
    if plan.given is None:
        return cp.Constant(0.0)
    loss_per_kw = (1 / known.stores.gain[known.stores.two_way] ** 2 - 1) * curtailment.possible.any(axis=0)
    return _CYCLING_MARKUP * _CURTAILMENT_COST * cp.sum(cp.multiply(loss_per_kw, plan.given)) / scale_kw


def store_balance(plan: Variables, stores: Stores) -> cp.Constraint:
    """E_t = retention E_{t−1} + Δt (gain c_t − g_t / gain − drain_t)."""
    kept = cp.multiply(stores.retention[:, None], plan.energy_before)
    return plan.energy == kept + stores.slot_h * (plan.inflow - stores.drain_kw)


def stored_energy_due(plan: Variables, known: Foresight, short_kwh: cp.Variable) -> cp.Constraint:
    """Σ_d v_d ΔE_d − uncounted ≥ due + reserve − short over the scored slots: no gain from draining stores."""
    scored = known.scored
    change = plan.energy[:, scored.stop - 1] - plan.energy_before[:, scored.start]
    uncounted_kwh = known.uncounted_kwh()
    gained_kwh = known.worth @ change - (uncounted_kwh[scored.stop] - uncounted_kwh[scored.start])
    return gained_kwh >= known.stored_change_kwh + known.reserve_kwh - short_kwh


def nothing_owed_after_the_tail(plan: Variables, known: Foresight, owed_kwh: cp.Variable) -> cp.Constraint:
    """Σ_d v_d E_d ≥ the same under plain rules − owed in the last slot, so that nothing is put off for good."""
    plain_kwh = np.minimum(known.stores.play(known.plain_kw), known.stores.limits_kwh()[1])
    return known.worth @ (plan.energy[:, -1] - plain_kwh[:, -1]) >= -owed_kwh


def no_wasted_heat(plan: Variables, known: Foresight, wasted_kwh: cp.Variable) -> cp.Constraint:
    """Σ_d (Δt Σ_t c_dt − v_d E_d at the end) over thermal stores ≤ the same under plain rules + wasted.

    Heat may be moved in time, but not made to soak up surplus.
    """
    stores = known.stores
    thermal = stores.thermal
    more_taken_kwh = stores.slot_h * cp.sum(thermal @ (plan.taken - known.plain_kw))
    more_kept_kwh = np.where(thermal, known.worth, 0.0) @ (plan.energy[:, -1] - stores.play(known.plain_kw)[:, -1])
    return more_taken_kwh - more_kept_kwh <= wasted_kwh


def network_limits(
    plan: Variables, known: Foresight, cuts: Cuts, curtailment: Curtailment | None, excess_kw: cp.Variable
) -> cp.Constraint:
    """Σ_d per_kw_ld p_dt + Σ_n per_kw_ln u_nt ≤ room_l + excess_l, for each cut l of a limit in slot t."""
    idle = known.at_nodes(known.base_kw, known.supply_kw, np.zeros_like(known.plain_kw))
    room_kw = -cuts.excess_kw(*idle)
    per_device_kw = cuts.per_device_kw(known.device_node, known.q_per_p)
    effect_kw = cp.sum(cp.multiply(per_device_kw.T, plan.power[:, cuts.slot]), axis=0)
    if curtailment:
        nodes, slots = np.nonzero(curtailment.possible)
        in_its_slot = sparse.csr_array(cuts.slot[:, None] == slots).tocoo()
        factors = cuts.per_kw[in_its_slot.row, nodes[in_its_slot.col]]
        per_curtailed_kw = sparse.csr_array((factors, (in_its_slot.row, in_its_slot.col)), shape=in_its_slot.shape)
        effect_kw = effect_kw + per_curtailed_kw @ curtailment.u_kw
    return effect_kw <= room_kw + excess_kw


def _solve(problem: cp.Problem) -> None:
    try:
        problem.solve(solver=cp.PIQP, eps_abs=1e-5, eps_rel=1e-6, eps_duality_gap_abs=1e-4, eps_duality_gap_rel=1e-5)
    except cp.SolverError as error:
        raise SolveFailed(str(error)) from None
    if problem.status != cp.OPTIMAL:
        raise SolveFailed(f"PIQP ended with {problem.status}")


def _read(plan: Variables, known: Foresight, curtailment: Curtailment | None) -> Solution:
    curtailed_kw = np.zeros_like(known.supply_kw)
    if curtailment:
        curtailed_kw[curtailment.possible] = curtailment.u_kw.value
    burnt_kw = 0.0
    if plan.given is not None:
        charging_kw = np.asarray(plan.taken.value)[known.stores.two_way].sum(axis=0)
        discharging_kw = np.asarray(plan.given.value).sum(axis=0)
        burnt_kw = float(np.minimum(charging_kw, discharging_kw).sum())
    return Solution(p_kw=np.asarray(plan.power.value), curtailed_kw=curtailed_kw, burnt_kw=burnt_kw)
