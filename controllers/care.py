"""Care for on/off devices: a start is made only for a run that is worth it. None of the papers weighs starts.

A thermostat starts seldom because each run takes its store across a band. The same holds here, wherever in its range
the store is: a device starts only with room for a swing, and is not stopped before it has made it.
"""

from dataclasses import replace

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.situation import Fleet, Situation
from controllers.stores import DeviceStates, Stores

_LONGEST_HOLD_S = 2 * 3600.0  # a run that has not made its swing by then has been worth its start all the same
_WIDEST_SOC = (0.15, 1.1)  # clear of the guard below; the one above only cuts a last run short
_OVERRUN = 0.25  # of a slot's run, by which it may pass the store's upper limit
_SHORTFALL = 0.3  # of a slot's run, by which a rest may pass the lower limit


class Care:
    """Remembers when each on/off device started. `min_swing` is in state of charge, and 0 holds nothing."""

    def __init__(self, fleet: Fleet, min_swing: float) -> None:
        sheets = fleet.model.sheets
        self.min_swing = min_swing
        self.on_off = fleet.on_off
        self.on_kw = fleet.on_kw
        self._running = np.zeros(len(sheets), bool)
        self._soc = np.array([sheet.soc_preferred for sheet in sheets], float)
        self._start_soc = self._soc
        self._start_s = np.zeros(len(sheets))
        self._time_s = 0.0

    def _watch(self, time_s: float, states: DeviceStates) -> None:
        """A start lies somewhere since the last look, and is dated to that."""
        running = np.abs(states.p_kw) > np.abs(self.on_kw) / 2
        started = running & ~self._running
        self._start_soc = np.where(started, self._soc, self._start_soc)
        self._start_s = np.where(started, self._time_s, self._start_s)
        self._running = running
        self._soc = states.soc
        self._time_s = time_s

    def _held(self, stores: Stores) -> BoolArray:
        """The devices that should stay as they were at the last look."""
        # As running moves it: it lowers a generator's E, and the soc of a room that is cooled.
        charge_per_soc = np.sign(self.on_kw * stores.kwh_per_soc)
        swing = charge_per_soc * (self._soc - self._start_soc)
        unfinished = (swing < self.min_swing) & (self._time_s - self._start_s < _LONGEST_HOLD_S)
        _, full_kwh = self._ends_kwh(stores)
        room = charge_per_soc * (full_kwh / stores.kwh_per_soc - self._soc)
        return self.on_off & np.where(self._running, unfinished, room < self.min_swing)

    def applied_to(self, situation: Situation) -> Situation:
        """The situation in which each on/off device runs or rests for the whole first slot, and some have no choice."""
        if not self.min_swing or not self.on_off.any():
            return situation
        states = situation.states
        stores = self._to_the_nearest_slot(situation.stores)
        self._watch(situation.time_s, states)
        must_run, must_rest = self._forced(stores)
        # A store that one slot's run would take across its whole range is left to cycle within the slot.
        whole = self.on_off & ~self._outgrows_store(stores)
        blocked = states.blocked_s > situation.slot_s / 2
        free = ~(blocked | must_run | must_rest | self._held(stores))
        runs = np.where(blocked, self._running, must_run | (self._running & ~must_rest))

        kept_kw = np.where(runs, self.on_kw, 0.0)
        least_kw = np.where(free, np.minimum(self.on_kw, 0), kept_kw)
        most_kw = np.where(free, np.maximum(self.on_kw, 0), kept_kw)
        narrowed = replace(
            stores,
            p_min_kw=_with_first_slot(stores.p_min_kw, whole, least_kw),
            p_max_kw=_with_first_slot(stores.p_max_kw, whole, most_kw),
            lumpy=stores.lumpy | whole,
        )
        return situation.with_stores(narrowed)

    def _to_the_nearest_slot(self, stores: Stores) -> Stores:
        """Whole slots would leave half a run unused at either end of a heater's store, so its limits widen by that."""
        heats = (self.on_off & (stores.kwh_per_soc > 0))[:, None]
        half_run_kwh = self._run_kwh(stores)[:, None] / 2
        lowest_kwh, highest_kwh = (soc * stores.kwh_per_soc[:, None] for soc in _WIDEST_SOC)
        low_kwh = np.minimum(stores.low_kwh, np.maximum(stores.low_kwh - half_run_kwh, lowest_kwh))
        high_kwh = np.minimum(stores.high_kwh + half_run_kwh, highest_kwh)
        return replace(
            stores,
            low_kwh=np.where(heats, low_kwh, stores.low_kwh),
            high_kwh=np.where(heats, high_kwh, stores.high_kwh),
        )

    def _ends_kwh(self, stores: Stores) -> tuple[FloatArray, FloatArray]:
        """E where the device must run, and where it must rest."""
        low_kwh = stores.low_kwh[:, 0]
        high_kwh = stores.high_kwh[:, 0]
        consumes = self.on_kw > 0
        return np.where(consumes, low_kwh, high_kwh), np.where(consumes, high_kwh, low_kwh)

    def _run_kwh(self, stores: Stores) -> FloatArray:
        """What one slot's run adds to E."""
        return stores.slot_h * stores.gain[:, 0] * self.on_kw

    def _forced(self, stores: Stores) -> tuple[BoolArray, BoolArray]:
        """Whose store would be too empty after a slot's rest, and whose too full after a slot's run."""
        empty_kwh, full_kwh = self._ends_kwh(stores)
        run_kwh = self._run_kwh(stores)
        rested_kwh = stores.play(np.zeros((len(stores), 1)))[:, 0]
        must_run = (empty_kwh - rested_kwh) / run_kwh > _SHORTFALL
        must_rest = (full_kwh - rested_kwh) / run_kwh < 1 - _OVERRUN
        return must_run, must_rest

    def _outgrows_store(self, stores: Stores) -> BoolArray:
        return np.abs(self._run_kwh(stores)) > stores.high_kwh[:, 0] - stores.low_kwh[:, 0]


def _with_first_slot(by_slot: FloatArray, rows: BoolArray, first: FloatArray) -> FloatArray:
    changed = by_slot.copy()
    changed[rows, 0] = first[rows]
    return changed
