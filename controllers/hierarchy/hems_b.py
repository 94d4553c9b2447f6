"""Step 4, HEMS B, eq. (7): from a home's setpoint to its devices'. It meets P first, and Q with what that leaves.

The paper sums over the horizon, and this solves the first slot alone.
"""

from dataclasses import dataclass
from functools import cache

import cvxpy as cp
import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.bands import Trajectories
from controllers.hierarchy.shared_terms import INTERIOR, adds_up_to
from controllers.situation import BASE_Q_PER_P, Situation, inverter_limit_kvar
from controllers.solver import ArrayInput, CompiledProblem, ScalarInput, Term

MISS_COST = 1000.0  # for each kW beyond ε


@dataclass(frozen=True, kw_only=True)
class _Inputs:
    """By store, for one household."""

    reference_kw: ArrayInput
    lower_kw: ArrayInput
    upper_kw: ArrayInput
    total_kw: ScalarInput


class _Problem:
    def __init__(self, stores: int, tolerance_kw: float) -> None:
        given = _Inputs(
            reference_kw=cp.Parameter(stores),
            lower_kw=cp.Parameter(stores),
            upper_kw=cp.Parameter(stores),
            total_kw=cp.Parameter(),
        )
        self.p_kw = cp.Variable(stores)
        terms = [
            distance_from_nominal(self.p_kw, given.reference_kw),
            within_band(self.p_kw, given.lower_kw, given.upper_kw),
            adds_up_to(given.total_kw, self.p_kw, tolerance_kw, MISS_COST),
        ]
        self.compiled = CompiledProblem(terms, given, tolerance=1e-6)


def distance_from_nominal(p_kw: cp.Variable, reference_kw: ArrayInput) -> Term:
    """The cost of eq. (7a) in P, with the same weight β for every device."""
    return Term(cost=cp.sum_squares(p_kw - reference_kw))


def within_band(p_kw: cp.Variable, lower_kw: ArrayInput, upper_kw: ArrayInput) -> Term:
    """The device models of eq. (7b). HEMS A has shown that they hold anywhere within each device's band."""
    return Term(constraints=[lower_kw <= p_kw, p_kw <= upper_kw])


@cache
def _problem(stores: int, tolerance_kw: float) -> _Problem:
    return _Problem(stores, tolerance_kw)


def device_setpoints_kw(
    band_kw: Trajectories, planned_kw: list[float] | None, total_kw: float, households: float, tolerance_kw: float
) -> FloatArray:
    """The stores' powers that add up to `total_kw`, or as near as can be. Raises `SolveFailed`.

    `band_kw` is by store, in one slot. They stay nearest to what the aggregator has planned for them, if anything, or
    else to their nominal.
    """
    reference_kw = band_kw.nominal
    if planned_kw is not None and len(planned_kw) == len(reference_kw):
        reference_kw = np.array(planned_kw)
    nearest_kw = np.clip(reference_kw, band_kw.lower, band_kw.upper)
    if not len(nearest_kw) or abs(nearest_kw.sum() - total_kw) <= tolerance_kw * households:
        return nearest_kw  # the optimum without the sum's constraint already meets it

    problem = _problem(len(nearest_kw), tolerance_kw)
    inputs = _Inputs(
        reference_kw=reference_kw / households,
        lower_kw=band_kw.lower / households - INTERIOR,
        upper_kw=band_kw.upper / households + INTERIOR,
        total_kw=total_kw / households,
    )
    p_kw = households * problem.compiled.solve(inputs).of(problem.p_kw)
    return np.clip(p_kw, band_kw.lower, band_kw.upper)


def roof_setpoints_kw(situation: Situation, curtail_kw: FloatArray) -> FloatArray:
    """The PV's P, eq. (1), for each roof; NaN where its home curtails nothing. Each gives up the same share."""
    curtailed_share = curtail_kw / np.maximum(situation.pv_kw[:, 0], 1e-9)
    kept_share = 1 - curtailed_share[situation.fleet.roof_home]
    return np.where(kept_share < 1, np.maximum(kept_share, 0) * situation.roof_kw[:, 0], np.nan)


@dataclass(frozen=True, kw_only=True)
class ReactiveSetpoints:
    device_kvar: FloatArray  # consumption; NaN without an inverter
    roof_kvar: FloatArray  # generation
    shortfall_kvar: FloatArray  # by home: what its inverters cannot cover


def reactive_setpoints(
    situation: Situation, wanted_kvar: FloatArray, device_kw: FloatArray, roof_kw: FloatArray
) -> ReactiveSetpoints:
    """Tracking in Q, eq. (7d), for all homes at once. A home that wants NaN gets NaN.

    An inverter's range depends on its P, by eq. (1) and eq. (2). All those of a home use the same share of theirs.
    """
    fleet = situation.fleet
    stores = situation.stores
    has_inverter = stores.inverter_kva > 0
    p_kw = np.nan_to_num(device_kw)
    generated_kw = np.fmin(situation.roof_kw[:, 0], roof_kw)
    device_range_kvar = inverter_limit_kvar(p_kw, stores.inverter_kva, stores.q_per_p)
    roof_range_kvar = inverter_limit_kvar(generated_kw, fleet.roof_kva, fleet.roof_q_per_p)
    range_kvar = fleet.by_home(device_range_kvar) + fleet.roofs_by_home(roof_range_kvar)

    base_kvar = BASE_Q_PER_P * situation.forecasts.base_kw[:, 0]
    fixed_kvar = fleet.by_home(np.where(has_inverter, 0.0, stores.q_per_p * p_kw))
    needed_kvar = wanted_kvar - base_kvar - fixed_kvar
    used = np.clip(needed_kvar / np.maximum(range_kvar, 1e-9), -1, 1)
    return ReactiveSetpoints(
        device_kvar=np.where(has_inverter, used[fleet.device_home] * device_range_kvar, np.nan),
        roof_kvar=-used[fleet.roof_home] * roof_range_kvar,
        shortfall_kvar=needed_kvar - used * range_kvar,
    )
