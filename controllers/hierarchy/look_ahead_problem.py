"""The look-ahead, term by term. `look_ahead.py` gives it its numbers.

Powers are those of a home's stores together, in units of the mean home, by node and block. Energies count from now.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from controllers.arrays import FloatArray
from controllers.solver import ArrayInput, CompiledProblem, Term

_EXCESS_COST = 20.0  # an hour, for each unit beyond a row's room, and again for its square
_RESERVE_COST = 4.0  # an hour, for each unit of energy that the reserve lacks
_SPREAD_COST = 1e-3  # an hour, for each squared unit of later power


@dataclass(frozen=True, kw_only=True)
class LookAheadInputs:
    wished: ArrayInput  # by node, in the first slot
    p_min: ArrayInput
    p_max: ArrayInput
    low: ArrayInput  # of the energy, by the end of the block
    high: ArrayInput
    reserve: ArrayInput  # the energy that leaves something in hand
    per_p: ArrayInput  # by row of the network, and node
    room: ArrayInput  # by row and block


class LookAheadProblem:
    """For nodes of these `sizes`, blocks of these `hours`, and so many `rows` of the network."""

    def __init__(self, sizes: FloatArray, hours: FloatArray, rows: int) -> None:
        shape = (len(sizes), len(hours))
        given = LookAheadInputs(
            wished=cp.Parameter(len(sizes)),
            p_min=cp.Parameter(shape),
            p_max=cp.Parameter(shape),
            low=cp.Parameter(shape),
            high=cp.Parameter(shape),
            reserve=cp.Parameter(shape),
            per_p=cp.Parameter((rows, len(sizes))),
            room=cp.Parameter((rows, len(hours))),
        )
        self.power = power = cp.Variable(shape)
        energy = cp.Variable(shape)
        terms = [
            distance_from_wish(power[:, 0], given.wished, sizes),
            even_plan(power, hours),
            within_envelopes(power, energy, given, hours),
            reserve_kept(energy, given.reserve, hours),
            network_carries_the_plan(power, given, hours),
        ]
        self.compiled = CompiledProblem(terms, given, tolerance=1e-4)


def distance_from_wish(first: cp.Expression, wished: ArrayInput, sizes: FloatArray) -> Term:
    """Each home stays near what was wished for it, and their sum near the request. A larger home is moved further."""
    moved = cp.Variable(len(sizes))
    return Term(cost=(1 / sizes) @ cp.square(moved) + cp.square(cp.sum(moved)), constraints=[moved == first - wished])


def even_plan(power: cp.Variable, hours: FloatArray) -> Term:
    """A trace of squared power, which makes the later blocks unique."""
    later_hours = np.concatenate([[0.0], hours[1:]])
    return Term(cost=_SPREAD_COST * cp.sum(cp.square(power) @ later_hours))


def within_envelopes(power: cp.Variable, energy: cp.Variable, given: LookAheadInputs, hours: FloatArray) -> Term:
    """Each home takes the energy that falls due, and no more than its stores hold."""
    differences = np.eye(len(hours)) - np.eye(len(hours), k=1)
    return Term(
        constraints=[
            energy @ differences == power @ np.diag(hours),
            given.low <= energy,
            energy <= given.high,
            given.p_min <= power,
            power <= given.p_max,
        ]
    )


def reserve_kept(energy: cp.Variable, reserve: ArrayInput, hours: FloatArray) -> Term:
    """A sum of envelopes promises more than its stores can do, and forecasts err. So plans keep something in hand."""
    lacking = cp.Variable(energy.shape)
    return Term(cost=_RESERVE_COST * cp.sum(lacking @ hours), constraints=[lacking >= 0, energy + lacking >= reserve])


def network_carries_the_plan(power: cp.Variable, given: LookAheadInputs, hours: FloatArray) -> Term:
    """Eq. (8a) within its limits in every block. An excess of export is what would have to be curtailed.

    The square spreads an excess that cannot be avoided, and so keeps it shallow.
    """
    excess = cp.Variable(given.room.shape)
    weights = _EXCESS_COST * hours
    return Term(
        cost=cp.sum(excess @ weights) + cp.sum(cp.square(excess) @ weights),
        constraints=[excess >= 0, given.per_p @ power <= given.room + excess],
    )
