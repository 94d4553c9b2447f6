"""The energy managers of many homes: each offers a band (step 1), and then follows what it is given (step 4)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.envelope import pool_of
from controllers.hierarchy.bands import Trajectories
from controllers.hierarchy.hems_a import HemsA, Home, HomePlan, plan_blocks
from controllers.hierarchy.hems_b import device_setpoints_kw, reactive_setpoints, roof_setpoints_kw
from controllers.hierarchy.home_limits import HomeLimits
from controllers.hierarchy.messages import Band, Dispatch, Envelopes
from controllers.hierarchy.store_ranges import StoreSteps
from controllers.hierarchy.weights import HemsWeights
from controllers.situation import BASE_Q_PER_P, Decision, Event, Onsets, Situation, inverter_limit_kvar
from controllers.solver import SolveFailed
from controllers.stores import DeviceStates, Stores

# Shares of a store's range by which it may miss a limit before that is reported.
_NOTICEABLY_LOW = 1e-3
_NOTICEABLY_LATE = 0.01
_NEAR_LIMIT_KW = 0.5  # for each household
_PV_SIGNS = np.array([[-1], [0], [1]])  # the PV's Q on the lower, nominal and upper trajectory, over its range


@dataclass(frozen=True, kw_only=True)
class Offers:
    """What step 1 gives, and step 4 builds on."""

    bands: list[Band | None]  # a message from each home
    decision: Decision  # the nominal, which holds if no answer comes
    situation: Situation
    homes: list[Home]
    plans: dict[int, HomePlan]  # of the homes that offer a band
    steps: StoreSteps | None  # None where devices may cycle


@dataclass(frozen=True, kw_only=True)
class Followed:
    """What step 4 gives."""

    decision: Decision
    shortfall_kvar: FloatArray  # by how much each home misses its Q; NaN without a setpoint
    limits: HomeLimits  # NaN for a home without an answer
    answered: BoolArray
    meter_targets_kw: FloatArray  # by device: the net power that a battery holds its home at, or NaN


class Hems:
    """A home whose devices are not all heard from, or whose solve fails, offers nothing and follows its local rules.

    A community battery, alone at its meter, would have to buy dear and sell cheap, and would rest. So it plans last,
    and for the bill that its group would have behind one meter.
    """

    def __init__(
        self,
        households: FloatArray,
        weights: HemsWeights,
        sends_envelopes: bool,
        whole_steps: bool = False,
        curtails_at_meter: bool = False,
        batteries_hold_meters: bool = False,
    ) -> None:
        """With `whole_steps` no device is made to cycle. If it `curtails_at_meter`, a home with limits caps no roof."""
        self._whole_steps = whole_steps
        self._curtails_at_meter = curtails_at_meter
        self._batteries_hold_meters = batteries_hold_meters
        self._households = households
        self._weights = weights
        self._sends_envelopes = sends_envelopes
        self._onsets = Onsets()

    def offer(
        self, situation: Situation, price_per_kwh: FloatArray, feed_in_per_kwh: FloatArray | None = None
    ) -> Offers:
        """Step 1. Each price has a row for each home, and a column for each slot."""
        homes = self._homes(situation, price_per_kwh, feed_in_per_kwh)
        hems_a = self._hems_a(situation, price_per_kwh)
        decision = Decision.none(situation.fleet)
        decision.events.extend(self._state_events(situation))
        bands: list[Band | None] = [None] * len(homes)
        plans: dict[int, HomePlan] = {}
        steps = StoreSteps(situation, self._batteries_hold_meters) if self._whole_steps else None
        outside_homes = situation.fleet.outside_homes
        for index in sorted(range(len(homes)), key=lambda row: row in outside_homes):
            home = homes[index]
            if not situation.states.known[home.store_rows].all():
                continue
            if index in outside_homes:
                home = replace(home, billed_with_kw=_group_net_kw(situation, index, homes, plans))
            try:
                plan = hems_a.plan(home)
            except SolveFailed as error:
                text = f"HEMS A failed, so local rules apply: {error}."
                decision.events.append(Event("fallback", situation.fleet.home_names[index], text))
                continue
            plans[index] = plan
            decision.device_kw[home.store_rows] = plan.p_kw.now.nominal
            band = self._band_message(situation, index, home, plan)
            band["stores"] = steps.message(home.store_rows, plan.p_kw.now) if steps else None
            bands[index] = band
        if steps:
            decision.device_kw = steps.whole_kw(decision.device_kw)
        return Offers(bands=bands, decision=decision, situation=situation, homes=homes, plans=plans, steps=steps)

    def follow(self, offers: Offers, dispatches: list[Dispatch | None]) -> Followed:
        """Step 4. A home without an answer to this very offer keeps the power of `offers.decision`."""
        situation = offers.situation
        device_kw = offers.decision.device_kw.copy()
        wanted_kvar = np.full(len(dispatches), np.nan)
        curtail_kw = np.full(len(dispatches), np.nan)
        net_kw = np.full(len(dispatches), np.nan)
        limits = HomeLimits.none(len(dispatches))
        events = []
        for index in offers.plans:
            dispatch = dispatches[index]
            if dispatch is None or dispatch["time_s"] != situation.time_s:
                continue
            wanted_kvar[index] = dispatch["q_kvar"]
            net_kw[index] = dispatch["p_kw"]
            curtail_kw[index] = dispatch["curtail_kw"]
            limits.take(index, dispatch.get("limits") or {})
            try:
                device_kw[offers.homes[index].store_rows] = self._store_setpoints_kw(offers, index, dispatch)
            except SolveFailed as error:
                text = f"HEMS B failed, so its nominal applies: {error}."
                events.append(Event("fallback", situation.fleet.home_names[index], text))

        if offers.steps:
            device_kw = offers.steps.whole_kw(device_kw)
        if self._curtails_at_meter:  # a cap on the roof would rest on the forecast; the meter curtails just enough
            curtail_kw[~np.isnan(limits.export_max_kw)] = np.nan
        roof_kw = roof_setpoints_kw(situation, curtail_kw)
        reactive = reactive_setpoints(situation, wanted_kvar, device_kw, roof_kw)
        decision = Decision(
            device_kw=device_kw,
            device_kvar=reactive.device_kvar,
            roof_kw=roof_kw,
            roof_kvar=reactive.roof_kvar,
            events=events,
        )
        return Followed(
            decision=decision,
            shortfall_kvar=reactive.shortfall_kvar,
            limits=limits,
            answered=~np.isnan(net_kw),
            meter_targets_kw=self._meter_targets_kw(situation, net_kw, limits),
        )

    def _meter_targets_kw(self, situation: Situation, net_kw: FloatArray, limits: HomeLimits) -> FloatArray:
        """In a home that is planned at its limit on export, the battery takes only what the meter may not pass.

        Charging by the forecast, it would fill up under clouds, and have no room left when the sun is back.
        """
        has_surplus = situation.pv_kw[:, 0] > situation.forecasts.base_kw[:, 0]
        is_at_limit = has_surplus & (limits.export_max_kw + net_kw < _NEAR_LIMIT_KW * self._households)
        targets_kw = np.where(is_at_limit & self._batteries_hold_meters, -limits.export_max_kw, np.nan)
        return np.where(situation.stores.batteries, targets_kw[situation.fleet.device_home], np.nan)

    def _homes(self, situation: Situation, price_per_kwh: FloatArray, feed_in_per_kwh: FloatArray | None) -> list[Home]:
        fleet = situation.fleet
        fixed_kw = situation.forecasts.base_kw - situation.pv_kw
        # The PV's range of Q, eq. (1).
        roof_kvar = inverter_limit_kvar(situation.roof_kw, fleet.roof_kva[:, None], fleet.roof_q_per_p[:, None])
        pv_kvar = fleet.roofs_by_home(roof_kvar)
        store_rows = _store_rows_by_home(situation)
        return [
            Home(
                store_rows=store_rows[index],
                households=households,
                fixed_kw=fixed_kw[index],
                pv_kvar=pv_kvar[index],
                price_per_kwh=price_per_kwh[index],
                feed_in_per_kwh=None if feed_in_per_kwh is None else feed_in_per_kwh[index],
            )
            for index, households in enumerate(self._households)
        ]

    def _hems_a(self, situation: Situation, price_per_kwh: FloatArray) -> HemsA:
        weights = replace(self._weights, band_slots=min(self._weights.band_slots, situation.slots))
        owners = situation.fleet.device_home
        blocks = plan_blocks(situation.slots, weights.band_slots)
        return HemsA(situation.stores, self._households[owners], price_per_kwh[owners], blocks, weights)

    def _band_message(self, situation: Situation, index: int, home: Home, plan: HomePlan) -> Band:
        """The home's net P, eq. (5a), and net Q, eq. (5b), on the three trajectories."""
        band = slice(self._weights.band_slots)
        p_kw = plan.p_kw.summed().plus(home.fixed_kw[band])
        base_kvar = BASE_Q_PER_P * situation.forecasts.base_kw[index, band]
        q_kvar = base_kvar + plan.fixed_kvar.stacked + plan.inverters_kvar.stacked + _PV_SIGNS * home.pv_kvar[band]
        metered = [situation.metered_kw[index], situation.metered_net_kw[index], situation.metered_kvar[index]]
        return {
            "time_s": situation.time_s,
            "p_kw": p_kw.stacked.tolist(),
            "q_kvar": q_kvar.tolist(),
            "pv_kw": situation.pv_kw[index].tolist(),
            "firm_kvar": float(home.pv_kvar[0]),
            "plan_mean_kw": float(home.fixed_kw.mean() + plan.mean_kw),
            "metered": None if any(map(math.isnan, metered)) else [float(power) for power in metered],
            "envelopes": _envelopes_message(situation, index, home.store_rows) if self._sends_envelopes else None,
        }

    def _store_setpoints_kw(self, offers: Offers, index: int, dispatch: Dispatch) -> FloatArray:
        base_kw = offers.situation.forecasts.base_kw[index, 0]
        pv_kw = offers.situation.pv_kw[index, 0]
        band_kw = offers.plans[index].p_kw.now
        range_kw = dispatch.get("store_range_kw")
        if range_kw and range_kw[0] and offers.steps:
            lower_kw, upper_kw = offers.steps.within_reach_kw(offers.homes[index].store_rows, range_kw)
            band_kw = Trajectories(np.array([lower_kw, band_kw.nominal, upper_kw]))
        return device_setpoints_kw(
            band_kw=band_kw,
            planned_kw=dispatch["store_kw"],
            total_kw=dispatch["p_kw"] - dispatch["curtail_kw"] - base_kw + pv_kw,
            households=self._households[index],
            tolerance_kw=self._weights.tolerance_kw,
        )

    def _state_events(self, situation: Situation) -> list[Event]:
        """For the stores that have just been found beyond their limits, or unable to meet a deadline."""
        stores = situation.stores
        known = situation.states.known
        span_kwh = (stores.high_kwh - stores.low_kwh).max(axis=1)
        outside = _outside_limits(stores, situation.states, span_kwh) & known
        late = _cannot_be_full_in_time(stores, span_kwh) & known
        outside_text = "It is outside its limits, and is brought back as fast as can be."
        late_text = "It cannot be full in time, and charges as much as it can."
        events: list[Event] = []
        for name, is_outside, is_late in zip(situation.fleet.device_names, outside, late, strict=True):
            self._onsets.report(events, Event("state_limit", name, outside_text), is_outside)
            self._onsets.report(events, Event("deadline", name, late_text), is_late)
        return events


def _group_net_kw(situation: Situation, member: int, homes: list[Home], plans: dict[int, HomePlan]) -> FloatArray:
    """By slot: base load less PV over the member's group, with the stores of those that have planned."""
    groups = situation.fleet.home_group
    rows = np.flatnonzero(groups == groups[member]).tolist()
    fixed_kw = np.sum([homes[row].fixed_kw for row in rows], axis=0)
    return fixed_kw + sum(plans[row].planned_kw for row in rows if row in plans)


def _store_rows_by_home(situation: Situation) -> list[IntArray]:
    """Each home's rows among the stores, with its batteries last."""
    owners = situation.fleet.device_home
    in_order = np.lexsort((situation.stores.two_way, owners))
    later_homes = np.arange(1, len(situation.fleet.home_group))
    return np.split(in_order, np.searchsorted(owners[in_order], later_homes))


def _envelopes_message(situation: Situation, home: int, rows: IntArray) -> Envelopes:
    envelope = situation.envelope
    return {
        "p_min_kw": envelope.p_min_kw[rows].tolist(),
        "p_max_kw": envelope.p_max_kw[rows].tolist(),
        "low_kwh": envelope.low_kwh[rows].tolist(),
        "high_kwh": envelope.high_kwh[rows].tolist(),
        "preferred_kwh": envelope.preferred_kwh[rows].tolist(),
        "target_kwh": envelope.target_kwh[rows].tolist(),
        "pool": pool_of(situation.stores)[rows].tolist(),
        "lumpy": situation.stores.lumpy[rows].tolist(),
        "base_kw": situation.forecasts.base_kw[home].tolist(),
    }


def _outside_limits(stores: Stores, states: DeviceStates, span_kwh: FloatArray) -> BoolArray:
    """On the side that more consumption would mend."""
    battery_low = stores.energy_kwh < stores.low_kwh[:, 0] - _NOTICEABLY_LOW * span_kwh
    # A thermal store's limits lie inside its comfort range, whose edge is at 0 or 1.
    soc_from_edge = np.where(stores.kwh_per_soc > 0, states.soc, 1 - states.soc)
    beyond_comfort = (soc_from_edge < 0) & (stores.p_max_kw[:, 0] > 0)
    return np.where(stores.batteries, battery_low, beyond_comfort)


def _cannot_be_full_in_time(stores: Stores, span_kwh: FloatArray) -> BoolArray:
    at_full_power_kwh = stores.play(stores.p_max_kw)
    short = at_full_power_kwh < stores.low_kwh - _NOTICEABLY_LATE * span_kwh[:, None]
    return stores.mobile & short.any(axis=1)
