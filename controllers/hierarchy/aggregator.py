"""One aggregator's slot: from its homes' bands, through the network's, to their setpoints."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from controllers.arrays import FloatArray
from controllers.correlation.follower import Follower
from controllers.correlation.spec import AggregatorSpec
from controllers.hierarchy.aggregator_a import AggregatorA
from controllers.hierarchy.aggregator_b import AggregatorB
from controllers.hierarchy.bands import HomeBands, NetworkBand, Powers, Setpoints, Trajectories
from controllers.hierarchy.gathering import Gatherer, Reports, Slot
from controllers.hierarchy.messages import Dispatch
from controllers.hierarchy.requests import Market, Outlook, RequestPolicy, requested_kw
from controllers.hierarchy.shaped_request import shape
from controllers.hierarchy.weights import NetworkWeights
from controllers.situation import Event, Onsets
from controllers.solver import SolveFailed

_NOTICEABLE_KW = 0.01  # for each household: a smaller miss is not reported


@dataclass(frozen=True, kw_only=True)
class NetworkPolicy:
    weights: NetworkWeights
    voltage_band_pu: tuple[float, float] | None  # None leaves the network out
    feedback: bool
    deliver_nominal: bool  # in place of the request
    curtail: bool  # for a request too, and not only for the network's limits


@dataclass(frozen=True, kw_only=True)
class Nodes:
    """An aggregator's homes."""

    phases: tuple[str, ...]
    households: FloatArray


@dataclass(frozen=True, kw_only=True)
class Bid:
    """What step 2 gives: the band that the aggregator takes to the market."""

    slot: Slot
    outlook: Outlook
    band: NetworkBand
    losses_kw: float  # at its nominal, in the first slot
    events: list[Event]

    @property
    def coupling_kw(self) -> Trajectories:
        """The band at the point of coupling in the first slot: eq. (9) over all phases, with the losses added."""
        return self.band.p_kw.now.summed().plus(self.losses_kw)


@dataclass(frozen=True, kw_only=True)
class Clearing:
    """What comes back from the market."""

    request_kw: float | None  # at the point of coupling
    reference: Powers  # which the setpoints should stay near
    losses_kw: float  # at that reference
    shaped: bool = False  # then the request is inside the band but for rounding, so its gap is no news
    store_kw: list[list[float]] | None = None  # by node: the powers of its stores, as shaping has planned them
    events: list[Event] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Split:
    """What step 3 gives."""

    setpoints: Setpoints
    events: list[Event] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A slot's result, with the steps that led to it."""

    dispatches: list[Dispatch]  # by node
    promised_kw: float  # at the point of coupling
    events: list[Event]
    bid: Bid
    request_kw: float | None
    setpoints: Setpoints


@dataclass(frozen=True, kw_only=True)
class Replacements:
    """A user's functions in the place of our steps."""

    request_kw: Callable[[Bid], float] | None = None  # for the market
    split_kw: Callable[[Bid, float | None], FloatArray] | None = None  # for step 3: from the request, P by node


class NetworkAggregator:
    """Runs steps 2 and 3, with the market between them. A step that fails falls back, with an event."""

    def __init__(
        self,
        name: str,
        nodes: Nodes,
        policy: NetworkPolicy,
        request: RequestPolicy,
        spec: AggregatorSpec,
        slot_s: float,
    ) -> None:
        self._name = name
        self._households = nodes.households
        self._policy = policy
        self._request = request
        self._supply_share = spec.share
        self._slot_h = slot_s / 3600
        self._gatherer = Gatherer(len(nodes.phases), policy.voltage_band_pu, policy.feedback)
        self._aggregator_a = AggregatorA(nodes.phases, nodes.households, policy.weights, policy.curtail)
        self._aggregator_b = AggregatorB(nodes.households, policy.weights.tolerance_kw, policy.curtail)
        self._follower = Follower(spec)
        self._onsets = Onsets()

    def step(self, reports: Reports, market: Market, replacements: Replacements) -> Outcome | None:
        """None where there is nothing to plan."""
        slot = self._gatherer.gather(reports)
        if reports.time_s > 0:
            self._follower.meter(self._gatherer.metered_demand_kw)
        if slot is None:
            return None

        own_losses_kw = slot.losses_kw(slot.homes.nominal_now)
        outlook = self._outlook(slot, own_losses_kw)
        series_kw = requested_kw(self._request, outlook, market)
        homes_request_kw = None if series_kw is None else series_kw - own_losses_kw
        bid = self._bid(slot, outlook, homes_request_kw)
        clearing = self._clear(bid, series_kw, market, replacements)
        split = self._split(bid, clearing, replacements)
        return Outcome(
            dispatches=_dispatches(slot.time_s, split.setpoints, clearing.store_kw),
            promised_kw=float(split.setpoints.p_kw.sum() + slot.losses_kw(split.setpoints)),
            events=bid.events + clearing.events + split.events,
            bid=bid,
            request_kw=clearing.request_kw,
            setpoints=split.setpoints,
        )

    def _outlook(self, slot: Slot, losses_kw: float) -> Outlook:
        shared_supply_kw = None
        if slot.heard:
            from_now_kw = np.roll(slot.heard.active["forecast"], -slot.heard.age)
            shared_supply_kw = self._supply_share * np.resize(from_now_kw, slot.plan_slots)
        return Outlook(
            preferred_kw=slot.homes.p_kw.nominal.sum(axis=0) + losses_kw,
            plan_mean_kw=slot.plan_mean_kw + losses_kw,
            own_supply_kw=slot.pv_kw.sum(axis=0),
            shared_supply_kw=shared_supply_kw,
        )

    def _bid(self, slot: Slot, outlook: Outlook, homes_request_kw: FloatArray | None) -> Bid:
        """Step 2. The request is for the homes alone, without the losses."""
        homes = slot.homes
        events = []
        try:
            band = self._aggregator_a.band(homes, slot.limits, homes_request_kw).found
        except SolveFailed as error:
            events.append(Event("fallback", self._name, f"Aggregator A failed, so the homes' band stands: {error}."))
            band = NetworkBand(p_kw=homes.p_kw, q_kvar=homes.q_kvar, curtailed_kw=homes.curtailable_kw)
        return Bid(slot=slot, outlook=outlook, band=band, losses_kw=slot.losses_kw(band.nominal_now), events=events)

    def _clear(self, bid: Bid, series_kw: FloatArray | None, market: Market, replacements: Replacements) -> Clearing:
        """The request for the first slot: from the user, from shaping, or as the rule has asked."""
        unasked = Clearing(request_kw=None, reference=bid.band.nominal_now, losses_kw=bid.losses_kw)
        if replacements.request_kw:
            return replace(unasked, request_kw=replacements.request_kw(bid))
        if self._request.rule == "shaping":
            return self._clear_by_shaping(bid, market, replace(unasked, shaped=True))
        if series_kw is None:
            return unasked
        return replace(unasked, request_kw=float(series_kw[0]))

    def _clear_by_shaping(self, bid: Bid, market: Market, otherwise: Clearing) -> Clearing:
        slot = bid.slot
        try:
            shaped = shape(self._follower, slot, bid.band, market.price_per_kwh(slot.plan_slots), self._slot_h)
        except SolveFailed as error:
            text = f"Shaping failed, so the homes' own plans apply: {error}."
            return replace(otherwise, events=[Event("fallback", self._name, text)])
        if shaped is None:
            return otherwise
        reference = Powers(p_kw=shaped.net_kw, q_kvar=bid.band.nominal_now.q_kvar)
        losses_kw = slot.losses_kw(reference)
        return Clearing(
            request_kw=float(shaped.net_kw.sum() + losses_kw),
            reference=reference,
            losses_kw=losses_kw,
            shaped=True,
            store_kw=shaped.store_kw,
        )

    def _split(self, bid: Bid, clearing: Clearing, replacements: Replacements) -> Split:
        """Step 3."""
        slot = bid.slot
        if replacements.split_kw:
            return Split(setpoints=_cut_to_bands(replacements.split_kw(bid, clearing.request_kw), slot.homes))

        wanted_kw = self._wanted_kw(bid, clearing)
        cleared_kw = self._nearest_in_band_kw(wanted_kw, bid)
        events = self._gap_events(abs(wanted_kw - cleared_kw), clearing)
        try:
            optimum = self._aggregator_b.setpoints(slot.homes, clearing.reference, slot.limits, cleared_kw)
        except SolveFailed as error:
            events.append(Event("fallback", self._name, f"Aggregator B failed, so the nominal applies: {error}."))
            return Split(setpoints=_cut_to_bands(bid.band.nominal_now.p_kw, slot.homes), events=events)

        text = "The homes cannot keep the network within its limits, and do what they can."
        breaks_limit = optimum.excess_kw > _NOTICEABLE_KW * self._households.mean()
        self._onsets.report(events, Event("network_limit", self._name, text), breaks_limit)
        return Split(setpoints=optimum.found, events=events)

    def _gap_events(self, gap_kw: float, clearing: Clearing) -> list[Event]:
        """An event when the request leaves the band."""
        events: list[Event] = []
        text = f"The request is {gap_kw:.3g} kW outside the band; the nearest point is delivered."
        has_gap = gap_kw > _NOTICEABLE_KW * self._households.sum() and not clearing.shaped
        self._onsets.report(events, Event("request_gap", self._name, text), has_gap)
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


def _cut_to_bands(p_kw: FloatArray, homes: HomeBands) -> Setpoints:
    """Setpoints that did not come from aggregator B. Above a home's upper edge they curtail."""
    band_kw = homes.p_kw.now
    p_kw = np.clip(p_kw, band_kw.lower, band_kw.upper + homes.curtailable_kw[:, 0])
    return Setpoints(p_kw=p_kw, q_kvar=homes.q_kvar.now.nominal, curtailed_kw=np.maximum(p_kw - band_kw.upper, 0))


def _dispatches(time_s: float, setpoints: Setpoints, store_kw: list[list[float]] | None) -> list[Dispatch]:
    return [
        {
            "time_s": time_s,
            "p_kw": float(setpoints.p_kw[node]),
            "q_kvar": float(setpoints.q_kvar[node]),
            "curtail_kw": float(setpoints.curtailed_kw[node]),
            "store_kw": None if store_kw is None else store_kw[node],
        }
        for node in range(len(setpoints.p_kw))
    ]
