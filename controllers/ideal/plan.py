"""Solves the central plan in rounds, each of which mends what the one before got wrong."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import FloatArray
from controllers.ideal.foresight import Foresight
from controllers.ideal.network import Bounds, Cuts, Grid
from controllers.ideal.problem import Solution, solve
from controllers.situation import Event
from controllers.solver import SolveFailed

SUBJECT = "ideal"  # of its events
_MAX_ROUNDS = 12
_BROKEN_KW = 0.5  # a limit is broken if it is exceeded by more. Less than that is left to the guard.
_ADDED_PER_SLOT = 4  # the limits that one round adds
_BURNING_SHARE = 0.01  # of the power through two-way stores


@dataclass
class Plan:
    p_kw: FloatArray  # by device and slot
    curtailed_kw: FloatArray  # by node and slot
    events: list[Event]


def central_plan(known: Foresight, grid: Grid | None = None, bounds: Bounds | None = None) -> Plan:
    """The plan that holds the limits, then curtails least, and then has the least mean-square import.

    Limits of the network are added where a solution breaks them. If batteries burn surplus by charging and
    discharging in one slot, each slot is given the direction in which they mostly went, and it is solved again.
    """
    cuts = Cuts.none(len(known.base_kw))
    solution = Solution(p_kw=known.plain_kw, curtailed_kw=np.zeros_like(known.supply_kw), burnt_kw=0.0)
    broken = _newly_broken(known, grid, bounds, cuts, solution)
    charging = None
    if not len(known.stores) or not known.scored:
        return Plan(solution.p_kw, solution.curtailed_kw, events=[])
    for done in range(_MAX_ROUNDS):
        cuts = cuts.joined(broken)
        try:
            solution = solve(known, cuts, charging)
        except SolveFailed as error:
            standing = f"that of round {done} stands" if done else "stores follow plain rules, and batteries level"
            return _with_fallback(solution, f"The central plan failed, so {standing}: {error}.")
        broken = _newly_broken(known, grid, bounds, cuts, solution)
        two_way_kw = solution.p_kw[known.stores.two_way]
        burning = charging is None and solution.burnt_kw > _BURNING_SHARE * np.abs(two_way_kw).sum() + _BROKEN_KW
        if not broken and not burning:
            return Plan(solution.p_kw, solution.curtailed_kw, _unmet_limits(known, cuts, solution))
        if burning:
            charging = two_way_kw.sum(axis=0) >= 0
    return _with_fallback(solution, f"The central plan had not settled after {_MAX_ROUNDS} rounds, so the last stands.")


def _with_fallback(solution: Solution, text: str) -> Plan:
    return Plan(solution.p_kw, solution.curtailed_kw, [Event("fallback", SUBJECT, text)])


def _node_powers(known: Foresight, solution: Solution) -> tuple[FloatArray, FloatArray]:
    return known.at_nodes(known.base_kw, known.supply_kw - solution.curtailed_kw, solution.p_kw)


def _newly_broken(known: Foresight, grid: Grid | None, bounds: Bounds | None, cuts: Cuts, solution: Solution) -> Cuts:
    """The limits that it breaks by more than the cuts that it knew and could not meet."""
    if grid is None or bounds is None:
        return Cuts.none(len(known.base_kw))
    powers = _node_powers(known, solution)
    conceded_kw = np.zeros(known.base_kw.shape[1])
    np.maximum.at(conceded_kw, cuts.slot, cuts.excess_kw(*powers))
    return grid.broken(grid.idle, bounds, *powers, by_kw=conceded_kw + _BROKEN_KW, most=_ADDED_PER_SLOT)


def _unmet_limits(known: Foresight, cuts: Cuts, solution: Solution) -> list[Event]:
    excess_kw = cuts.excess_kw(*_node_powers(known, solution))
    unmet = (excess_kw > _BROKEN_KW) & np.isin(cuts.slot, known.scored)
    if not unmet.any():
        return []
    text = (
        f"No plan holds the network's limits in {len(set(cuts.slot[unmet]))} of the scored slots, so the one that "
        f"breaks them least applies: by up to {excess_kw[unmet].max():.1f} kW."
    )
    return [Event("fallback", SUBJECT, text)]
