"""Holds clusters to what they promised, minute by minute.

It is the only layer that speaks to a device. It passes the planned setpoint on unless it has taken the device:
one that modulates for this minute, one that switches until the deviation is expected to be over.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import BoolArray, FloatArray, sum_by, take
from controllers.compensation.arrears import Arrears
from controllers.compensation.battery_wear import BatteryWear
from controllers.compensation.detection import Deviations
from controllers.compensation.dispatch import Dispatcher, Rules
from controllers.compensation.minute import Answer, Coverage, Minute
from controllers.compensation.offers import Bidders, Offers, offers_of
from controllers.compensation.pv_update import PVUpdate
from controllers.compensation.stores_now import StoresNow
from controllers.compensation.switchboard import Switchboard, Switching, SwitchingRules
from controllers.situation import Fleet, Situation
from controllers.stores import DeviceStates

_ROUNDING_KW = 1e-3


@dataclass(frozen=True)
class Policy:
    rules: Rules
    switching: SwitchingRules
    neighbours: bool  # whether other clusters help with what one cannot cover
    catch_up: bool = False  # whether the energy that a slot has missed so far is made up within it
    extra_cycles_per_day: float = math.inf  # that it may add to one battery's plan
    car_margin_h: float = 0.0  # before its departure, by which a car is to be full; at 0 its own guard sees to that


@dataclass
class _Expected:
    """What each device will do in this minute unless the compensator takes it."""

    p_kw: FloatArray
    modulating: BoolArray  # and following its setpoint
    switching: Switching
    stores: StoresNow


@dataclass
class _Deviation:
    """Expected less promised power, with PV as planned."""

    by_home_kw: FloatArray
    by_cluster_kw: FloatArray  # also holds what no home explains; 0 without a promise


@dataclass
class _Dispatched:
    change_kw: FloatArray  # by offer
    residual_kw: FloatArray  # by cluster


@dataclass
class _Help:
    change_kw: FloatArray  # by offer
    received_kw: FloatArray  # by cluster


class Compensator:
    """Call `begin_slot` at the start of each slot, and then `step` each minute. Its nodes are the homes."""

    def __init__(self, fleet: Fleet, clusters: int, policy: Policy, rng: np.random.Generator) -> None:
        self._fleet = fleet
        self._clusters = clusters
        self._policy = policy
        self._rng = rng

        sheets = fleet.model.sheets
        self._device_cluster = fleet.home_group[fleet.device_home]
        self._kinds = np.array([sheet.kind for sheet in sheets], str)

        self._switchboard = Switchboard(fleet, clusters, policy.switching, rng)
        self._deviations = Deviations(len(fleet.home_group))
        holds_meter = (self._kinds == "battery") & policy.rules.batteries_together
        self._pv = PVUpdate(fleet, clusters, evened_out=fleet.by_home(holds_meter.astype(float))[fleet.roof_home] > 0)
        self._arrears = Arrears(fleet.home_group, clusters)
        self._wear = BatteryWear(fleet, policy.extra_cycles_per_day)
        self._slot: Situation  # as it was when the slot began

    @property
    def spared(self) -> BoolArray:
        """By device: the batteries that it has cycled enough, and leaves to their plan."""
        return self._wear.spent

    def begin_slot(self, situation: Situation, planned_kw: FloatArray) -> None:
        """Take the new forecasts, and put the starts that the plan asks for in order."""
        self._slot = situation
        self._arrears.begin_slot(situation.time_s, situation.slot_s)
        self._switchboard.begin_slot(situation, planned_kw)

    def step(self, minute: Minute) -> Answer:
        """The compensation phase of Fig. 1."""
        self._wear.step(np.where(minute.states.known, minute.states.p_kw, np.nan), minute.planned_kw)
        expected = self._expect(minute)
        deviation = self._detect(minute, expected)
        pv_update_kw = self._update_pv(minute)
        self._switchboard.release(deviation.by_cluster_kw - pv_update_kw, full=expected.stores.is_spent())
        offers = self._collect_offers(minute, expected)
        own = self._dispatch(minute, deviation, pv_update_kw, offers, expected.switching.line_busy)
        neighbours = self._ask_neighbours(minute, offers, own)
        set_kw = self._apply(minute, expected, offers, own.change_kw + neighbours.change_kw)

        coverage = Coverage(
            deviation_kw=deviation.by_cluster_kw,
            pv_kw=-pv_update_kw,
            by_kind_kw=self._by_kind_kw(offers, own.change_kw),
            neighbours_kw=neighbours.received_kw,
            upper_grid_kw=-own.residual_kw - neighbours.received_kw,
        )
        return Answer(set_kw=set_kw, coverage=coverage)

    def _expect(self, minute: Minute) -> _Expected:
        """A device follows the plan as far as it can. One that is not steered goes on as measured."""
        states = minute.states
        stores = self._stores_now(states, minute.planned_kw)
        switching = self._switchboard.follow_plan(minute.time_s, states, minute.planned_kw)
        set_kw = switching.set_kw

        thermal = self._slot.stores.thermal
        steered = ~np.isnan(set_kw) & states.known & ~(thermal & states.guarded)
        modulating = steered & (self._switchboard.blocking_min == 0)
        least_kw, most_kw = stores.feasible_kw(minutes=1.0)
        # A thermal store may run past the limits that controllers keep to, up to its own guard.
        modulated_kw = np.where(thermal, set_kw, np.clip(set_kw, least_kw, most_kw))

        p_kw = np.where(switching.on_or_off & ~states.guarded, set_kw, states.p_kw)
        p_kw = np.where(modulating, modulated_kw, p_kw)
        return _Expected(p_kw=p_kw, modulating=modulating, switching=switching, stores=stores)

    def _stores_now(self, states: DeviceStates, planned_kw: FloatArray) -> StoresNow:
        """A charger that is planned off, or at a steady current, is not moved to where it would cycle."""
        stores = StoresNow.at_rated_power(self._slot, states)
        min_steady_kw = np.minimum(self._fleet.min_steady_kw, stores.p_max_kw)
        is_steady = (min_steady_kw > 0) & (planned_kw >= min_steady_kw - _ROUNDING_KW)
        is_off = (min_steady_kw > 0) & (np.abs(planned_kw) <= _ROUNDING_KW)
        return replace(
            stores,
            p_min_kw=np.where(is_steady, min_steady_kw, stores.p_min_kw),
            p_max_kw=np.where(is_off, 0.0, stores.p_max_kw),
        )

    def _detect(self, minute: Minute, expected: _Expected) -> _Deviation:
        """A home deviates by its base load against the forecast, and by its devices against their plan."""
        fleet = self._fleet
        forecast_kw = self._slot.forecasts.base_kw[:, 0]
        self._deviations.detect(minute.base_kw, forecast_kw, step_min=1.0)
        off_plan_kw = np.where(np.isnan(minute.planned_kw), 0.0, expected.p_kw - minute.planned_kw)

        home_kw = forecast_kw + self._deviations.p_kw + fleet.by_home(expected.p_kw)
        planned_pv_kw = self._pv.planned_kw(self._slot, minute.roof_cap_kw)
        cluster_kw = sum_by(fleet.home_group, home_kw, self._clusters) + minute.losses_kw - planned_pv_kw
        if self._policy.catch_up:
            cluster_kw = cluster_kw + self._arrears.to_make_up_kw(minute)
        return _Deviation(
            by_home_kw=self._deviations.p_kw + fleet.by_home(off_plan_kw),
            by_cluster_kw=np.nan_to_num(cluster_kw - minute.promised_kw),
        )

    def _update_pv(self, minute: Minute) -> FloatArray:
        """By cluster, the generation above the plan, against which its deviation is netted."""
        update_kw = self._pv.step(self._slot, minute.roof_kw, minute.roof_cap_kw)
        return np.where(np.isnan(minute.promised_kw), 0.0, update_kw)

    def _collect_offers(self, minute: Minute, expected: _Expected) -> Offers:
        """From the devices that can be moved, in the clusters that have made a promise."""
        has_promise = ~np.isnan(minute.promised_kw)
        movable = (expected.modulating | expected.switching.switchable) & ~self.spared
        planned_kwh = self._slot.stores.kwh_per_soc * minute.planned_soc
        bidders = Bidders(
            node=self._fleet.device_home,
            kind=self._kinds,
            blocking_min=self._switchboard.blocking_min,
            free=movable & has_promise[self._device_cluster],
            on=expected.switching.on,
            expected_kw=expected.p_kw,
            scheduled_kwh=np.where(np.isnan(planned_kwh), expected.stores.energy_kwh, planned_kwh),
        )
        offers = offers_of(expected.stores, bidders)
        is_due = self._cars_due(minute.states, expected.stores)
        return take(offers, ~(is_due[offers.device] & (offers.high_kw < 0)))

    def _cars_due(self, states: DeviceStates, stores: StoresNow) -> BoolArray:
        """By device: the cars that have no time to spare, and so are not held back for a promise."""
        margin_h = self._policy.car_margin_h
        hours_left = np.maximum(states.plugged_s / 3600 - margin_h, 0)
        at_best_kwh = stores.energy_kwh + hours_left * stores.gain * stores.p_max_kw
        return self._slot.stores.mobile & (margin_h > 0) & (at_best_kwh <= stores.high_kwh)

    def _dispatch(
        self, minute: Minute, deviation: _Deviation, pv_update_kw: FloatArray, offers: Offers, line_busy: BoolArray
    ) -> _Dispatched:
        """Each cluster that PV leaves outside the tolerance covers what it can with its own devices."""
        dispatcher = Dispatcher(rules=self._policy.rules, grid=minute.grid, rng=self._rng)
        offer_cluster = self._device_cluster[offers.device]
        change_kw = np.zeros(len(offers))
        residual_kw = deviation.by_cluster_kw - pv_update_kw
        for cluster in np.flatnonzero(np.abs(residual_kw) > self._policy.rules.tolerance_kw).tolist():
            rows = offer_cluster == cluster
            outcome = dispatcher.dispatch(
                self._causes_kw(deviation, cluster),
                pv_update_kw[cluster],
                take(offers, rows),
                starts_allowed=0 if line_busy[cluster] else 1,
            )
            change_kw[rows] = outcome.change_kw
            residual_kw[cluster] = outcome.residual_kw
        return _Dispatched(change_kw=change_kw, residual_kw=residual_kw)

    def _causes_kw(self, deviation: _Deviation, cluster: int) -> FloatArray:
        """A cluster's deviation by home. What no home explains, such as a change in losses, is laid evenly on all."""
        members = self._fleet.home_group == cluster
        unexplained_kw = deviation.by_cluster_kw[cluster] - deviation.by_home_kw[members].sum()
        return np.where(members, deviation.by_home_kw + unexplained_kw / members.sum(), 0.0)

    def _ask_neighbours(self, minute: Minute, offers: Offers, own: _Dispatched) -> _Help:
        """Cover the sum of all residuals with what modulating devices have left.

        The upper grid takes the rest (the paper's section IV.D.3).
        """
        policy = self._policy
        total_kw = own.residual_kw.sum()
        change_kw = np.zeros(len(offers))
        if not (policy.neighbours and self._clusters > 1 and abs(total_kw) > policy.rules.tolerance_kw):
            return _Help(change_kw=change_kw, received_kw=np.zeros(self._clusters))

        rows = ~offers.switches & (np.sign(offers.high_kw) != np.sign(total_kw))
        left = take(offers, rows)
        left.high_kw = left.high_kw - own.change_kw[rows]
        home_cluster = self._fleet.home_group
        residual_per_home_kw = own.residual_kw / np.bincount(home_cluster)
        dispatcher = Dispatcher(rules=policy.rules, grid=minute.grid, rng=self._rng)
        help_kw = dispatcher.dispatch(residual_per_home_kw[home_cluster], pv_update_kw=0.0, offers=left).change_kw
        change_kw[rows] = help_kw
        return _Help(change_kw=change_kw, received_kw=help_kw.sum() * own.residual_kw / total_kw)

    def _apply(self, minute: Minute, expected: _Expected, offers: Offers, change_kw: FloatArray) -> FloatArray:
        """The setpoints with these changes. A switch is held while the deviation should last and its store allows."""
        moved_kw = sum_by(offers.device, change_kw, len(expected.p_kw))
        set_kw = np.where(moved_kw != 0, expected.p_kw + moved_kw, expected.switching.set_kw)
        for row in np.flatnonzero(offers.switches & (change_kw != 0)):
            device = offers.device[row]
            lasting_min = self._lasting_min(minute, self._device_cluster[device])
            override_min = min(max(lasting_min, self._switchboard.blocking_min[device]), offers.until_min[row])
            self._switchboard.override(device, set_kw[device], until_s=minute.time_s + 60 * override_min)
        self._switchboard.occupy_lines(minute.time_s, expected.switching, set_kw)
        return set_kw

    def _lasting_min(self, minute: Minute, cluster: int) -> float:
        """For how long the deviations of a cluster's homes are expected to go on, weighted by their size."""
        sizes_kw = np.where(self._fleet.home_group == cluster, np.abs(self._deviations.p_kw), 0.0)
        remaining_min = self._deviations.remaining_min(minute.usual_durations)
        return float(sizes_kw @ remaining_min / max(sizes_kw.sum(), 1e-9))

    def _by_kind_kw(self, offers: Offers, change_kw: FloatArray) -> dict[str, FloatArray]:
        offer_cluster = self._device_cluster[offers.device]
        return {
            kind: sum_by(offer_cluster, np.where(offers.kind == kind, change_kw, 0.0), self._clusters)
            for kind in self._policy.rules.order
        }
