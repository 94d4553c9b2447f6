"""A device as a linear store, for users' controllers that plan ahead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from controllers.arrays import FloatArray

if TYPE_CHECKING:
    import cvxpy as cp

    from controllers.situation import Situation

_ROUNDING_KWH = 1e-4  # a limit that only full power reaches must not be lost to the solver's last digit


@dataclass(frozen=True, kw_only=True, eq=False)
class Store:
    """E' = `retention` E + `period_h` (`gain` p − `drain_kw`), from the datasheet, the measurements and the forecasts.

    Arrays have a value for each of the controller's periods from now. Consumption always raises E, so E is minus the
    heat for a micro-CHP and for cooling. A store that gives power back loses `gain` on the way out as well.
    """

    period_h: float
    energy_kwh: float
    """E now."""
    kwh_per_soc: float
    """E over the state of charge."""
    preferred_kwh: float
    """Where its local rule holds it."""
    retention: float
    gain: FloatArray
    """Stored kWh for each electric kWh, such as a heat pump's COP."""
    drain_kw: FloatArray
    """Heat demand, hot water or driving."""
    p_min_kw: FloatArray
    """With `p_max_kw`: 0 while a car is expected to be away, and narrower while a device may not switch."""
    p_max_kw: FloatArray
    low_kwh: FloatArray
    """With `high_kwh`: the limits at the end of each period, which can always be met. A car's rise to its target
    `control.departure_margin_h` before it leaves."""
    high_kwh: FloatArray
    two_way: bool
    """A battery, or a car that can feed back."""

    def plan(self, periods: int | None = None) -> StorePlan:
        """cvxpy expressions for its power and energy in so many periods, by default all, and their constraints."""
        plan = plan_stores([self], periods)
        return StorePlan(p_kw=plan.p_kw[0], energy_kwh=plan.energy_kwh[0], constraints=plan.constraints)


@dataclass(frozen=True, kw_only=True, eq=False)
class StorePlan:
    """Part of a cvxpy problem. An on/off device is free to take any mean power, which it then follows by switching."""

    p_kw: cp.Expression
    energy_kwh: cp.Expression
    """At the end of each period."""
    constraints: list[cp.Constraint]


def plan_stores(stores: Sequence[Store], periods: int | None = None) -> StorePlan:
    """`Store.plan` of many stores, with a row for each. cvxpy compiles it far faster than as many single plans.

    As in any convex model, a two-way store may charge and discharge at once where wasting energy pays.
    """
    import cvxpy as cp  # it takes a second, which only those who plan should pay

    if not stores:
        raise ValueError("plan_stores needs at least one store.")
    horizon = len(stores[0].gain)
    if periods is not None and not 1 <= periods <= horizon:
        raise ValueError(f"periods = {periods} is not within 1..{horizon}. For more, raise forecast.horizon_h.")

    def by_period(name: str) -> FloatArray:
        return np.array([getattr(store, name)[:periods] for store in stores])

    def by_store(name: str) -> FloatArray:
        return np.array([[getattr(store, name)] for store in stores], float)

    gain = by_period("gain")
    two_way = by_store("two_way") > 0
    p_min_kw = by_period("p_min_kw")
    taken_kw = cp.Variable(gain.shape)
    given_kw = cp.Variable(gain.shape)
    energy_kwh = cp.Variable(gain.shape)
    before_kwh = cp.hstack([by_store("energy_kwh"), energy_kwh])[:, :-1]
    stored_kw = cp.multiply(gain, taken_kw) - cp.multiply(1 / gain, given_kw) - by_period("drain_kw")
    constraints = [
        energy_kwh == cp.multiply(by_store("retention"), before_kwh) + stores[0].period_h * stored_kw,
        energy_kwh >= by_period("low_kwh") - _ROUNDING_KWH,
        energy_kwh <= by_period("high_kwh") + _ROUNDING_KWH,
        taken_kw >= np.where(two_way, 0.0, p_min_kw),
        taken_kw <= by_period("p_max_kw"),
        given_kw >= 0,
        given_kw <= np.where(two_way, -p_min_kw, 0.0),
    ]
    return StorePlan(p_kw=taken_kw - given_kw, energy_kwh=energy_kwh, constraints=constraints)


class StoreSource:
    """Makes the stores of one step's devices, once somebody asks for the first."""

    def __init__(self, situation: Situation) -> None:
        self._situation = situation

    @cached_property
    def _limits_kwh(self) -> tuple[FloatArray, FloatArray]:
        return self._situation.stores.limits_kwh()

    def store(self, row: int) -> Store:
        stores = self._situation.stores
        low_kwh, high_kwh = self._limits_kwh
        return Store(
            period_h=stores.slot_h,
            energy_kwh=float(stores.energy_kwh[row]),
            kwh_per_soc=float(stores.kwh_per_soc[row]),
            preferred_kwh=float(stores.preferred_kwh[row]),
            retention=float(stores.retention[row]),
            gain=stores.gain[row],
            drain_kw=stores.drain_kw[row],
            p_min_kw=stores.p_min_kw[row],
            p_max_kw=stores.p_max_kw[row],
            low_kwh=low_kwh[row],
            high_kwh=high_kwh[row],
            two_way=bool(stores.two_way[row]),
        )
