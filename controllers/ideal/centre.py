"""The yardstick's procedure: plan once, and then in each minute track the plan and guard the limits."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.messages import Measured, Network
from controllers.ideal.foresight import Foresight
from controllers.ideal.guard import VOLTAGE_MARGIN_PU, Guard, Minute, Relief
from controllers.ideal.network import Grid
from controllers.ideal.plan import SUBJECT, central_plan
from controllers.ideal.tracker import Intent, Tracker
from controllers.situation import Event, Onsets
from controllers.solver import SolveFailed
from controllers.stores import DeviceStates

_UNMET_KW = 0.1


@dataclass
class Sight:
    """What is known at the start of a minute."""

    elapsed_s: float  # since the plan's first slot began
    states: DeviceStates
    gained_kwh: float  # by all stores, in the scored slots so far
    base_kw: FloatArray  # by node, in the coming minute
    supply_kw: FloatArray  # the same, available
    last: Minute  # as measured
    network: Network | None
    measured: Measured | None


@dataclass
class Orders:
    device_kw: FloatArray
    supply_share: FloatArray  # by node: how much of what is available it may generate. NaN for all.
    events: list[Event]


class Centre:
    def __init__(self, known: Foresight, network: Network | None, vm_min_pu: float, vm_max_pu: float) -> None:
        self._known = known
        self._band_pu = vm_min_pu, vm_max_pu
        grid = Grid(network) if network else None
        bounds = grid.planning_bounds(vm_min_pu + VOLTAGE_MARGIN_PU, vm_max_pu - VOLTAGE_MARGIN_PU) if grid else None
        plan = central_plan(known, grid, bounds)
        self._untold = plan.events
        self._tracker = Tracker(known, plan.p_kw)
        self._guard: Guard | None = None
        self._onsets = Onsets()
        self._slot = -1

    def step(self, sight: Sight) -> Orders:
        slot_s = round(3600 * self._known.stores.slot_h)
        slot, into_slot_s = divmod(round(sight.elapsed_s), slot_s)
        events = self._begin_slot(slot, sight) if slot != self._slot else []
        fixed_kw = float(np.sum(sight.base_kw - sight.supply_kw))
        intent = self._tracker.intent(fixed_kw, sight.states, left_h=(slot_s - into_slot_s) / 3600)
        relief = self._guarded(sight, intent, events)
        curtailed_share = relief.curtailed_kw / np.maximum(sight.supply_kw, 1e-9)
        return Orders(
            device_kw=intent.set_kw + relief.moved_kw,
            supply_share=np.where(curtailed_share > 0, 1 - curtailed_share, np.nan),
            events=events,
        )

    def _begin_slot(self, slot: int, sight: Sight) -> list[Event]:
        """The plan's events wait for the scored slots, since a result keeps none of the lead-in."""
        events: list[Event] = []
        if slot == self._known.scored.start:
            events = self._untold
            self._onsets = Onsets()
        if slot in self._known.scored:
            self._tracker.top_up(slot, sight.gained_kwh)
        self._tracker.begin_slot(slot, sight.states)
        self._slot = slot
        return events

    def _guarded(self, sight: Sight, intent: Intent, events: list[Event]) -> Relief:
        no_relief = Relief(moved_kw=np.zeros_like(intent.set_kw), curtailed_kw=np.zeros_like(sight.supply_kw))
        if not sight.network:
            return no_relief
        if self._guard is None or self._guard.grid.version != sight.network["version"]:
            self._guard = Guard(self._known, Grid(sight.network), *self._band_pu)
        self._guard.correct(sight.measured, sight.last)
        try:
            relief, unmet_kw = self._guard.relief(Minute(sight.base_kw, sight.supply_kw, intent.expected_kw), intent)
        except SolveFailed as error:
            events.append(Event("fallback", SUBJECT, f"The guard failed, so the plan stands for a minute: {error}."))
            return no_relief
        text = f"Stores and curtailment fall {unmet_kw:.1f} kW short of holding the network's limits with a margin."
        self._onsets.report(events, Event("network_limit", SUBJECT, text), unmet_kw > _UNMET_KW)
        return relief
