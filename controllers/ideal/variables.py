"""The central plan's variables, within their bounds. `problem` explains the symbols."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from controllers.arrays import BoolArray, FloatArray, sum_by
from controllers.ideal.foresight import Foresight
from controllers.ideal.network import Cuts
from controllers.stores import Stores

_PLAY = 1e-6  # in kW and kWh, so that bounds which meet leave the solver an interior
_RELIEVING = 0.01  # kW of a cut's excess, for each kW curtailed


@dataclass
class Variables:
    """A column for each slot, and a row for each device except in `given`, which has one for each two-way store."""

    taken: cp.Variable  # c
    given: cp.Variable | None  # g
    energy: cp.Variable  # E
    power: cp.Expression  # p
    inflow: cp.Expression  # into the store: gain c − g / gain
    energy_before: cp.Expression  # E at the start of the slot


@dataclass
class Curtailment:
    possible: BoolArray  # by node and slot
    u_kw: cp.Variable  # one for each that is possible

    @classmethod
    def where_it_relieves(cls, known: Foresight, cuts: Cuts) -> "Curtailment | None":
        """Only supply that presses against a limit can be curtailed. None where there is no such supply."""
        relieved_cuts = sum_by(cuts.slot, (cuts.per_kw < -_RELIEVING).astype(float), known.supply_kw.shape[1])
        possible = (relieved_cuts.T > 0) & (known.supply_kw > _PLAY)
        if not possible.any():
            return None
        most_kw = known.supply_kw[possible]
        return cls(possible=possible, u_kw=cp.Variable(len(most_kw), bounds=[np.zeros_like(most_kw), most_kw]))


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
        """With one direction a slot, a battery may have no way into its limits, so it may stay as it began.

        A car may always charge, since it must leave full.
        """
        free = cls.of(stores)
        batteries = stores.batteries[:, None]
        start_kwh = stores.energy_kwh[:, None]
        return cls(
            take_min_kw=free.take_min_kw,
            take_max_kw=np.where(batteries & ~charging, 0.0, free.take_max_kw),
            give_max_kw=np.where(charging, 0.0, free.give_max_kw),
            low_kwh=np.where(batteries, np.minimum(free.low_kwh, start_kwh), free.low_kwh),
            high_kwh=np.where(batteries, np.maximum(free.high_kwh, start_kwh), free.high_kwh),
        )
