"""Step 3: from the request to each home's setpoint, by way of the look-ahead and aggregator B."""

from dataclasses import dataclass, field, replace

import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.aggregator_b import AggregatorB
from controllers.hierarchy.bands import HomeBands, Powers, Setpoints
from controllers.hierarchy.bid import Bid, NetworkPolicy
from controllers.hierarchy.clearing import Clearing
from controllers.hierarchy.gathering import Slot
from controllers.hierarchy.look_ahead import fit
from controllers.hierarchy.network import Limits
from controllers.hierarchy.waiting_batteries import with_batteries_waiting
from controllers.hierarchy.whole_steps import bands_with_whole_steps, in_whole_steps
from controllers.situation import Event, Onsets
from controllers.solver import SolveFailed

_REACTIVE_WEIGHT = 30.0  # reactive power takes up ratings, which the linear model shows only a slot later
_NOTICEABLE_KW = 0.01  # for each household: a smaller miss is not reported


@dataclass(frozen=True, kw_only=True)
class Aim:
    """What aggregator B is to come near, in net power of the homes."""

    reference: Powers
    total_kw: float
    limits: Limits
    is_fitted: bool = False  # by the look-ahead
    surplus_kwh: float = 0.0  # that the look-ahead expects to curtail
    events: list[Event] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Split:
    """What step 3 gives."""

    setpoints: Setpoints
    store_kw: list[list[float]] | None = None  # by node, as in `Dispatch`
    store_range_kw: list[list[list[float]]] | None = None
    events: list[Event] = field(default_factory=list)


class Splitter:
    """For one aggregator, whose homes have so many `households`. A step that fails falls back, with an event."""

    def __init__(self, name: str, households: FloatArray, policy: NetworkPolicy) -> None:
        self._name = name
        self._households = households
        self._policy = policy
        reactive_weight = _REACTIVE_WEIGHT if policy.look_ahead else 1.0
        self._aggregator_b = AggregatorB(households, policy.weights.tolerance_kw, policy.curtail, reactive_weight)
        self._onsets = Onsets()

    def split(self, bid: Bid, clearing: Clearing) -> Split:
        aim = self._aim(bid, clearing)
        try:
            split = self._by_aggregator_b(bid.slot, aim, clearing.store_kw)
        except SolveFailed as error:
            failure = Event("fallback", self._name, f"Aggregator B failed, so the nominal applies: {error}.")
            setpoints = cut_to_bands(bid.band.nominal_now.p_kw, bid.slot.homes)
            split = Split(setpoints=setpoints, store_kw=clearing.store_kw, events=[failure])
        return replace(split, events=aim.events + split.events)

    def _aim(self, bid: Bid, clearing: Clearing) -> Aim:
        """The request, brought into the band and then fitted to what falls due later."""
        wanted_kw = self._wanted_kw(bid, clearing)
        in_band_kw = self._nearest_in_band_kw(wanted_kw, bid)
        gap_kw = wanted_kw - in_band_kw
        text = f"The request is {abs(gap_kw):.3g} kW outside the band; the nearest point is delivered."
        gap_events = self._gap_events(Event("request_gap", self._name, text), gap_kw, clearing)

        aim = Aim(reference=clearing.reference, total_kw=in_band_kw, limits=bid.slot.limits)
        fitted = self._looking_ahead(bid.slot, aim)
        moved_kw = fitted.total_kw - in_band_kw
        text = f"The request is moved by {moved_kw:+.3g} kW, so that what falls due later fits the network."
        move_events = self._gap_events(Event("look_ahead", self._name, text), moved_kw, clearing)
        return replace(fitted, events=gap_events + fitted.events + move_events)

    def _looking_ahead(self, slot: Slot, aim: Aim) -> Aim:
        if not self._policy.look_ahead or slot.needs is None or not len(slot.limits.bound_kw):
            return aim
        as_one = np.zeros(len(self._households), int)
        wished_kw = slot.homes.p_kw.now.nearest_adding_up_to(np.array([aim.total_kw]), aim.reference.p_kw, as_one)
        try:
            found = fit(slot, slot.needs, wished_kw, self._households)
        except SolveFailed as error:
            text = f"The look-ahead failed, so only this slot is held to the network: {error}."
            return replace(aim, events=[Event("fallback", self._name, text)])
        if found is None:
            return aim
        needed = replace(slot.homes.nominal_now, p_kw=found.net_kw)
        total_kw = aim.total_kw + (found.net_kw - wished_kw).sum()
        if self._policy.curtail:  # the roofs then make up what the stores should not take now
            total_kw = np.clip(aim.total_kw, found.net_kw.sum(), found.net_kw.sum() + slot.pv_kw[:, 0].sum())
        return Aim(
            reference=needed,
            total_kw=total_kw,
            limits=aim.limits.yielding_to(needed),
            is_fitted=True,
            surplus_kwh=found.surplus_kwh,
        )

    def _by_aggregator_b(self, slot: Slot, aim: Aim, store_kw: list[list[float]] | None) -> Split:
        """Once as if all devices modulated, and again with those that do not in whole steps. Raises `SolveFailed`."""
        slot = with_batteries_waiting(slot, aim.surplus_kwh)
        homes = bands_with_whole_steps(slot) if aim.is_fitted and slot.store_ranges else slot.homes
        optimum = self._aggregator_b.setpoints(homes, aim.reference, aim.limits, aim.total_kw)
        store_range_kw = None
        if slot.store_ranges:
            whole = in_whole_steps(slot, aim.limits, optimum.found, store_kw)
            optimum = self._aggregator_b.setpoints(whole.homes, whole.reference, aim.limits, optimum.found.p_kw.sum())
            store_kw = whole.store_kw
            store_range_kw = whole.store_range_kw

        events: list[Event] = []
        text = "The homes cannot keep the network within its limits, and do what they can."
        excess_kw = (
            slot.meter_limits.excess_kw(optimum.found).max(initial=0) if slot.meter_limits else optimum.excess_kw
        )
        breaks_limit = excess_kw > _NOTICEABLE_KW * self._households.mean()
        self._onsets.report(events, Event("network_limit", self._name, text), breaks_limit)
        return Split(setpoints=optimum.found, store_kw=store_kw, store_range_kw=store_range_kw, events=events)

    def _gap_events(self, event: Event, gap_kw: float, clearing: Clearing) -> list[Event]:
        """The event, when a gap opens to a request from outside."""
        events: list[Event] = []
        is_news = clearing.request_kw is not None and not clearing.shaped
        self._onsets.report(events, event, is_news and abs(gap_kw) > _NOTICEABLE_KW * self._households.sum())
        return events

    def _wanted_kw(self, bid: Bid, clearing: Clearing) -> float:
        """Of the homes together, without the losses."""
        if clearing.request_kw is None or self._policy.deliver_nominal:
            return float(bid.band.p_kw.now.summed().nominal)
        return clearing.request_kw - clearing.losses_kw

    def _nearest_in_band_kw(self, wanted_kw: float, bid: Bid) -> float:
        band_kw = bid.band.p_kw.now.summed()
        highest_kw = float(band_kw.upper)
        if self._policy.curtail:
            still_curtailable_kw = bid.slot.homes.curtailable_kw - bid.band.curtailed_kw
            highest_kw += still_curtailable_kw[:, 0].sum()
        return float(np.clip(wanted_kw, band_kw.lower, highest_kw))


def cut_to_bands(p_kw: FloatArray, homes: HomeBands) -> Setpoints:
    """Setpoints that did not come from aggregator B. Above a home's upper edge they curtail."""
    band_kw = homes.p_kw.now
    p_kw = np.clip(p_kw, band_kw.lower, band_kw.upper + homes.curtailable_kw[:, 0])
    return Setpoints(p_kw=p_kw, q_kvar=homes.q_kvar.now.nominal, curtailed_kw=np.maximum(p_kw - band_kw.upper, 0))
