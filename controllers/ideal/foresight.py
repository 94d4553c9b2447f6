"""All that the central plan knows: the whole run ahead, and the network's limits."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.hierarchy.network import Limits
from controllers.situation import BASE_Q_PER_P, Situation
from controllers.stores import Stores

_RESERVE = 0.02  # of the capacity of all stores that stay at home


@dataclass
class Foresight:
    """The nodes are all homes, and then all plants outside homes. `stores` covers the same slots as `fixed_kw`."""

    stores: Stores
    worth: FloatArray  # by device: electric kWh for each kWh in its store, as the scores count it
    modulating: BoolArray
    device_node: IntArray
    fixed_kw: FloatArray  # base load less supply, with a row for each node and a column for each slot
    fixed_kvar: FloatArray
    limits: Limits
    scored_from: int  # the first slot after the lead-in
    stored_change_kwh: float  # that is due at least, over the scored slots

    @property
    def reserve_kwh(self) -> float:
        """What is planned beyond the stored energy that is due, since the plant is not linear."""
        capacity_kwh = self.worth * np.abs(self.stores.kwh_per_soc)
        return _RESERVE * float(capacity_kwh[~self.stores.mobile].sum())


def foresee(
    situation: Situation, plants_kw: FloatArray, limits: Limits, scored_from: int, stored_change_kwh: float
) -> Foresight:
    """From a situation whose forecasts are exact and cover the run. `plants_kw` has a row for each plant."""
    sheets = situation.fleet.model.sheets
    base_kw = situation.forecasts.base_kw
    return Foresight(
        stores=_with_falling_efficiency(situation.stores, np.array([sheet.efficiency_fall for sheet in sheets])),
        worth=np.array([sheet.electric_worth for sheet in sheets]),
        modulating=np.array([sheet.modulating for sheet in sheets]),
        device_node=situation.fleet.device_home,
        fixed_kw=np.vstack([base_kw - situation.pv_kw, -plants_kw]),
        fixed_kvar=np.vstack([BASE_Q_PER_P * base_kw, np.zeros_like(plants_kw)]),
        limits=limits,
        scored_from=scored_from,
        stored_change_kwh=stored_change_kwh,
    )


def _with_falling_efficiency(stores: Stores, efficiency_fall: FloatArray) -> Stores:
    """A hotter buffer lowers the COP. On average that is a leak, in proportion to the heat that passes through.

    The drain is lowered by as much as leaks at the preferred state, so that nothing changes there.
    """
    heat_kw = np.maximum(stores.drain_kw.mean(axis=1), 0)
    leak_per_h = efficiency_fall * heat_kw / np.abs(stores.kwh_per_soc)
    return replace(
        stores,
        retention=stores.retention * np.exp(-leak_per_h * stores.slot_h),
        drain_kw=stores.drain_kw - (leak_per_h * stores.preferred_kwh)[:, None],
    )
