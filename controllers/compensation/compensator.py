"""Holds clusters to what they promised, minute by minute.

It is the only layer that speaks to a device. It passes the planned setpoint on unless it has taken the device:
one that modulates for this minute, one that switches until the deviation is expected to be over.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controllers.arrays import BoolArray, FloatArray, sum_by, take
from controllers.compensation.detection import Deviations
from controllers.compensation.dispatch import GridView, Rules, dispatch
from controllers.compensation.offers import feasible_kw, offers_of
from controllers.compensation.pv_forecast import KalmanForecast
from controllers.compensation.switching_order import order_starts
from controllers.situation import Fleet, Situation
from controllers.stores import DeviceStates

_ON_KW = 1e-6


@dataclass(frozen=True)
class Policy:
    rules: Rules
    switching: Literal["csma", "assigned"] = "csma"
    disturbance_min: int = 1
    switches_per_hour: int = 4
    neighbours: bool = True


@dataclass
class Minute:
    """Measurements are of the minute before, NaN where none has come. Plans are NaN where there is none."""

    time_s: float
    states: DeviceStates
    base_kw: FloatArray  # by home: its meter, less its devices and PV
    roof_kw: FloatArray  # available
    planned_kw: FloatArray
    planned_soc: FloatArray
    roof_cap_kw: FloatArray
    promised_kw: FloatArray  # by cluster
    losses_kw: FloatArray
    grid: GridView
    durations_min: tuple[float, float] | None  # Table I's, for this time


class Compensator:
    def __init__(self, fleet: Fleet, clusters: int, policy: Policy, rng: np.random.Generator) -> None:
        self._fleet, self._clusters, self._policy, self._rng = fleet, clusters, policy, rng
        sheets, count = fleet.model.sheets, len(fleet.device_home)
        self._cluster_of, self._roof_cluster = (
            fleet.home_group[fleet.device_home],
            fleet.home_group[fleet.roof_home],
        )
        self._kinds = np.array([sheet.kind for sheet in sheets], str)
        self._hold_min = np.array([0 if s.modulating else max(s.min_run_min, s.min_rest_min, 1) for s in sheets], float)
        self._on_kw = np.array([sheet.p_max_kw or sheet.p_min_kw for sheet in sheets], float)
        self._rated_kw = np.array([[sheet.p_min_kw, sheet.p_max_kw] for sheet in sheets], float).reshape(-1, 2).T
        self._deviations = Deviations(len(fleet.home_group))
        self._pv = [KalmanForecast(kva) for kva in sum_by(self._roof_cluster, fleet.roof_kva, clusters)]
        self._roof_kw = np.zeros(len(fleet.roof_home))
        self._held_kw, self._held_until_s, self._start_s = np.zeros((3, count))
        self._was_on = np.zeros(count, bool)
        self._switched_s = np.full((count, policy.switches_per_hour), -np.inf)  # the latest, oldest first
        self._line_free_s, self._smooth_pv_kw = np.zeros((2, clusters))

    def begin_slot(self, situation: Situation, planned_kw: FloatArray) -> None:
        """Take the new forecasts, and put the starts that the plan asks for in order."""
        self._situation, self._stores = situation, situation.stores
        self._expected_pv_kw = sum_by(self._roof_cluster, situation.roof_kw, self._clusters)
        starting = self._whole(planned_kw) & (np.abs(planned_kw) > _ON_KW) & (np.abs(situation.states.p_kw) <= _ON_KW)
        self._start_s[:] = -np.inf
        for cluster in np.unique(self._cluster_of[starting]):
            rows, policy = starting & (self._cluster_of == cluster), self._policy
            ready_min = np.ceil(situation.states.blocked_s[rows] / 60).astype(int)
            minutes = order_starts(
                ready_min, policy.switching, self._rng, policy.disturbance_min, int(situation.slot_s // 60)
            )
            self._start_s[rows] = situation.time_s + 60 * minutes

    def _whole(self, planned_kw: FloatArray) -> BoolArray:
        """The on/off devices that are planned fully on or off. The others keep their own rhythm."""
        duty = planned_kw / np.where(self._on_kw, self._on_kw, 1)
        return (self._hold_min > 0) & (np.abs(duty - np.round(duty)) < 0.02)

    def step(self, minute: Minute) -> tuple[FloatArray, dict[str, FloatArray]]:
        """The setpoints, and by cluster the deviation and what covered it, in kW that add up to nothing."""
        fleet, stores, states, now_s = self._fleet, self._stores, minute.states, minute.time_s
        energy_kwh, on = stores.kwh_per_soc * states.soc, np.abs(states.p_kw) > _ON_KW
        # The slot's own bounds in its first column hold a blocked device, which is handled here by the minute.
        present = ~stores.mobile | (states.plugged_s > 0)
        stores.p_min_kw[:, 0], stores.p_max_kw[:, 0] = self._rated_kw * present
        whole = self._whole(minute.planned_kw) & states.known
        set_kw, line_busy, switches_left = self._scheduled(minute, whole, on)
        modulating = (
            (self._hold_min == 0)
            & ~np.isnan(set_kw)
            & states.known
            & ~(states.guarded & ~stores.two_way & ~stores.mobile)
        )
        expected_kw = np.where(whole & ~states.guarded, set_kw, states.p_kw)
        least_kw, most_kw = feasible_kw(stores, energy_kwh, 1.0)
        # A thermal store may run past the limits that controllers keep to, up to its own guard.
        followed_kw = np.where(stores.two_way | stores.mobile, np.clip(set_kw, least_kw, most_kw), set_kw)
        expected_kw = np.where(modulating, followed_kw, expected_kw)

        self._deviations.detect(minute.base_kw, self._situation.forecasts.base_kw[:, 0], 1.0)
        pv_update_kw = self._pv_update_kw(minute)
        deviation_kw = self._deviations.p_kw + fleet.by_home(
            expected_kw - np.where(np.isnan(minute.planned_kw), expected_kw, minute.planned_kw)
        )
        home_kw = self._situation.forecasts.base_kw[:, 0] + self._deviations.p_kw + fleet.by_home(expected_kw)
        planned_pv_kw = sum_by(
            self._roof_cluster, np.fmin(self._situation.roof_kw[:, 0], minute.roof_cap_kw), self._clusters
        )
        total_kw = np.nan_to_num(
            sum_by(fleet.home_group, home_kw, self._clusters) + minute.losses_kw - planned_pv_kw - minute.promised_kw
        )
        pv_update_kw *= ~np.isnan(minute.promised_kw)

        switchable = (
            whole & ~states.guarded & (states.blocked_s == 0) & (switches_left >= 2) & ((np.abs(set_kw) > _ON_KW) == on)
        )
        free = (modulating | switchable) & ~np.isnan(minute.promised_kw)[self._cluster_of]
        scheduled_kwh = np.where(np.isnan(minute.planned_soc), energy_kwh, stores.kwh_per_soc * minute.planned_soc)
        offers = offers_of(
            stores,
            energy_kwh,
            scheduled_kwh,
            expected_kw,
            free,
            self._hold_min,
            fleet.device_home,
            self._kinds,
        )
        starts, owner = (offers.low_kw != 0) & ~on[offers.device], self._cluster_of[offers.device]
        change_kw, residual_kw, rules = np.zeros(len(owner)), total_kw - pv_update_kw, self._policy.rules
        for cluster in np.flatnonzero(np.abs(residual_kw) > rules.tolerance_kw):
            rows, homes = owner == cluster, fleet.home_group == cluster
            # What no home explains, such as a change in losses, is laid evenly on all.
            by_node = homes * (deviation_kw + (total_kw[cluster] - deviation_kw[homes].sum()) / homes.sum())
            outcome = dispatch(
                by_node,
                pv_update_kw[cluster],
                take(offers, rows),
                rules,
                minute.grid,
                rng=self._rng,
                starts=starts[rows],
                starts_allowed=not line_busy[cluster],
            )
            change_kw[rows], residual_kw[cluster] = outcome.change_kw, outcome.residual_kw
        covered = {"deviation_kw": total_kw, "pv_kw": -pv_update_kw} | {
            f"{kind}_kw": sum_by(owner, change_kw * (offers.kind == kind), self._clusters) for kind in rules.order
        }
        helped_kw = np.zeros(self._clusters)
        if self._policy.neighbours and self._clusters > 1 and abs(residual_kw.sum()) > rules.tolerance_kw:
            rows = (offers.low_kw == 0) & (np.sign(offers.high_kw) != np.sign(residual_kw.sum()))
            rest = take(offers, rows)
            rest.high_kw = rest.high_kw - change_kw[rows]
            by_node = (residual_kw / np.bincount(fleet.home_group))[fleet.home_group]
            help_kw = dispatch(by_node, 0.0, rest, rules, minute.grid, rng=self._rng).change_kw
            change_kw[rows] += help_kw
            helped_kw = help_kw.sum() * residual_kw / residual_kw.sum()
        covered |= {"neighbours_kw": helped_kw, "upper_grid_kw": -residual_kw - helped_kw}

        moved_kw = np.bincount(offers.device, change_kw, len(set_kw))
        set_kw = np.where(moved_kw != 0, expected_kw + moved_kw, set_kw)
        for row in np.flatnonzero((change_kw != 0) & (offers.low_kw != 0)):
            device = offers.device[row]
            hold_min = min(max(self._lasting_min(minute, owner[row]), self._hold_min[device]), offers.until_min[row])
            self._held_kw[device], self._held_until_s[device] = set_kw[device], now_s + 60 * hold_min
        started = np.bincount(self._cluster_of, whole & ~on & (np.abs(set_kw) > _ON_KW), self._clusters) > 0
        self._line_free_s[started] = now_s + 60 * self._policy.disturbance_min
        return set_kw, covered

    def _scheduled(self, minute: Minute, whole: BoolArray, on: BoolArray) -> tuple[FloatArray, BoolArray, FloatArray]:
        """The plan with earlier switches held, and with only those changes that are allowed this minute."""
        now_s, disturbance_s = minute.time_s, 60 * self._policy.disturbance_min
        changed = on != self._was_on
        self._switched_s[changed] = np.column_stack([self._switched_s[changed, 1:], np.full(changed.sum(), now_s - 60)])
        self._was_on, switches_left = on, (self._switched_s <= now_s - 3600).sum(axis=1)
        wanted_on = (
            np.abs(np.where(now_s < self._held_until_s, self._held_kw, np.round(minute.planned_kw / self._on_kw)))
            > _ON_KW
        )
        # A start needs a switch in hand for the stop that a full store will force.
        may_switch = (
            whole
            & (wanted_on != on)
            & (minute.states.blocked_s == 0)
            & (switches_left >= np.where(on, 1, min(2, self._policy.switches_per_hour)))
        )
        switching = may_switch & on
        line_busy = now_s < self._line_free_s
        for device in np.flatnonzero(may_switch & ~on & (self._start_s == now_s)):
            switching[device] = now_s >= self._line_free_s[self._cluster_of[device]]
        coming = (self._start_s >= now_s) & (self._start_s < now_s + disturbance_s)
        line_busy |= np.bincount(self._cluster_of, coming, self._clusters) > 0
        for device in np.flatnonzero(
            may_switch & ~on & (self._start_s < now_s)
        ):  # late, so it takes the next free minute
            cluster = self._cluster_of[device]
            switching[device], line_busy[cluster] = not line_busy[cluster], True
        return np.where(whole, (on ^ switching) * self._on_kw, minute.planned_kw), line_busy, switches_left

    def _pv_update_kw(self, minute: Minute) -> FloatArray:
        """By cluster, the generation expected in this minute less the plan's."""
        situation, forecast_kw = self._situation, self._situation.roof_kw[:, 0]
        self._roof_kw = np.where(np.isnan(minute.roof_kw), self._roof_kw, minute.roof_kw)
        measured_kw = np.bincount(self._roof_cluster, self._roof_kw, self._clusters)
        growth = np.zeros(self._clusters)
        # Each slot brings a new forecast, whose jump must not pass for weather. So η approaches it smoothly.
        self._smooth_pv_kw += (self._expected_pv_kw[:, 0] - self._smooth_pv_kw) * 60 / situation.slot_s
        for cluster in np.flatnonzero(measured_kw > 0):
            self._pv[cluster].measure(measured_kw[cluster], self._smooth_pv_kw[cluster])
            growth[cluster] = self._pv[cluster].predict_kw(self._smooth_pv_kw[cluster]) / measured_kw[cluster]
        change_kw = np.fmin(self._roof_kw * growth[self._roof_cluster], minute.roof_cap_kw) - np.fmin(
            forecast_kw, minute.roof_cap_kw
        )
        return np.bincount(self._roof_cluster, change_kw, self._clusters).astype(float)

    def _lasting_min(self, minute: Minute, cluster: int) -> float:
        sizes_kw = np.abs(self._deviations.p_kw) * (self._fleet.home_group == cluster)
        return float(sizes_kw @ self._deviations.remaining_min(minute.durations_min) / max(sizes_kw.sum(), 1e-9))
