"""All that the central plan knows: the whole run ahead, and a tail after it."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray, sum_by
from controllers.situation import BASE_Q_PER_P, Situation
from controllers.stores import Stores

_RESERVE = 0.01  # of the capacity of all stores that stay at home


@dataclass
class Foresight:
    """The nodes are all homes, and then all plants outside homes. All that is by slot covers the same slots."""

    stores: Stores
    worth: FloatArray  # by device: electric kWh for each kWh in its store, as the scores count it
    modulating: BoolArray
    rooms: BoolArray  # the devices whose store the weather fills and empties
    device_node: IntArray
    plain_kw: FloatArray  # by device and slot, if cars charge at once, thermostats hold, and batteries rest
    base_kw: FloatArray  # by node and slot
    supply_kw: FloatArray  # available, by node and slot
    untold_kwh: FloatArray  # at each slot's start and the last one's end: driven by cars that have not plugged in since
    scored: range  # the slots between the lead-in and the tail
    stored_change_kwh: float  # that is due at least, over the scored slots

    @property
    def fixed_kw(self) -> FloatArray:
        """Base load less available supply over all nodes, by slot."""
        return (self.base_kw - self.supply_kw).sum(axis=0)

    @property
    def q_per_p(self) -> FloatArray:
        """A device draws its fixed share of Q, unless it has an inverter."""
        return np.where(self.stores.inverter_kva == 0, self.stores.q_per_p, 0.0)

    @property
    def reserve_kwh(self) -> float:
        """What is planned beyond the stored energy that is due, since the plant is not linear."""
        capacity_kwh = self.worth * np.abs(self.stores.kwh_per_soc)
        return _RESERVE * float(capacity_kwh[~self.stores.mobile].sum())

    def levels_kwh(self, p_kw: FloatArray) -> FloatArray:
        """Each store's energy under these powers: at the start of each slot, and at the end of the last."""
        return np.column_stack([self.stores.energy_kwh, self.stores.play(p_kw)])

    def uncounted_kwh(self) -> FloatArray:
        """At the same moments, the worth that the linear stores hold and the scores do not count.

        That is what rooms hold under plain thermostats, and what unplugged cars have used already.
        """
        return np.where(self.rooms, self.worth, 0.0) @ self.levels_kwh(self.plain_kw) + self.untold_kwh

    def at_nodes(
        self, base_kw: FloatArray, supply_kw: FloatArray, device_kw: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The P and Q that each node draws. All arrays have a column for each slot."""
        nodes = len(base_kw)
        p_kw = base_kw - supply_kw + sum_by(self.device_node, device_kw, nodes)
        q_kvar = BASE_Q_PER_P * base_kw + sum_by(self.device_node, self.q_per_p[:, None] * device_kw, nodes)
        return p_kw, q_kvar


def foresee(
    situation: Situation, plants_kw: FloatArray, driven_kw: FloatArray, scored: range, stored_change_kwh: float
) -> Foresight:
    """From a situation whose forecasts are exact and cover the run. `plants_kw` has a row for each plant.

    `driven_kw` has each home's trips as they end, where the situation has them as the car plugs in; NaN if unknown.
    """
    untold_kw = np.nansum(driven_kw - situation.forecasts.driving_kw, axis=0)
    sheets = situation.fleet.model.sheets
    stores = _with_true_departures(situation).stores
    stores = _with_falling_efficiency(stores, np.array([sheet.efficiency_fall for sheet in sheets]))
    plain_kw, shed_kw = plain_rules(stores)
    return Foresight(
        stores=replace(stores, drain_kw=stores.drain_kw + shed_kw),
        worth=np.array([sheet.electric_worth for sheet in sheets]),
        modulating=np.array([sheet.modulating for sheet in sheets], bool),
        rooms=np.array([{"soc", "temp_air_c"} <= sheet.drain.keys() for sheet in sheets], bool),
        device_node=situation.fleet.device_home,
        plain_kw=plain_kw,
        base_kw=np.vstack([situation.forecasts.base_kw, np.zeros_like(plants_kw)]),
        supply_kw=np.vstack([situation.pv_kw, plants_kw]),
        untold_kwh=stores.slot_h * np.cumsum([0, *untold_kw]),
        scored=scored,
        stored_change_kwh=stored_change_kwh,
    )


def plain_rules(stores: Stores) -> tuple[FloatArray, FloatArray]:
    """The power that keeps each store nearest to its preferred state, and the heat that it sheds, by slot.

    Residents shade and air a room that the weather warms beyond its range, so that heat is never there to draw on.
    """
    wished_kwh = np.where(stores.batteries, stores.energy_kwh, stores.preferred_kwh)
    heated = (stores.kwh_per_soc > 0) & stores.thermal
    full_kwh = np.where(heated, stores.kwh_per_soc, np.inf)
    least_kw = np.where(stores.two_way[:, None], 0.0, stores.p_min_kw)
    p_kw = np.zeros_like(stores.gain)
    shed_kw = np.zeros_like(stores.gain)
    energy_kwh = stores.energy_kwh
    for slot in range(p_kw.shape[1]):
        idle_kwh = stores.retention * energy_kwh - stores.slot_h * stores.drain_kw[:, slot]
        needed_kw = (wished_kwh - idle_kwh) / stores.slot_h / stores.gain[:, slot]
        p_kw[:, slot] = np.clip(needed_kw, least_kw[:, slot], stores.p_max_kw[:, slot])
        reached_kwh = idle_kwh + stores.slot_h * stores.gain[:, slot] * p_kw[:, slot]
        energy_kwh = np.minimum(reached_kwh, full_kwh)
        shed_kw[:, slot] = (reached_kwh - energy_kwh) / stores.slot_h
    return p_kw, shed_kw


def _with_true_departures(situation: Situation) -> Situation:
    """The exact forecast says when each car really leaves, whatever its driver has announced."""
    plugged = situation.forecasts.plugged[situation.fleet.device_home] > 0
    slots_to_departure = np.cumprod(plugged, axis=1).sum(axis=1)
    return replace(situation, states=replace(situation.states, plugged_s=situation.slot_s * slots_to_departure))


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
