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
from controllers.hierarchy.gathering import Gatherer, LimitRules, Reports, Slot
from controllers.hierarchy.home_limits import HomeLimits, home_limits
from controllers.hierarchy.look_ahead import fit
from controllers.hierarchy.messages import Dispatch
from controllers.hierarchy.network import Limits
from controllers.hierarchy.requests import Market, Outlook, RequestPolicy, requested_kw
from controllers.hierarchy.shaped_request import Shaped, level, shape
from controllers.hierarchy.waiting_batteries import with_batteries_waiting
from controllers.hierarchy.weights import NetworkWeights
from controllers.hierarchy.whole_steps import bands_with_whole_steps, in_whole_steps
from controllers.situation import Event, Onsets
from controllers.solver import SolveFailed

_REACTIVE_WEIGHT = 30.0  # reactive power takes up ratings, which the linear model shows only a slot later
_RESISTANCE = 0.3  # see `Limits.yielding_to`
_NOTICEABLE_KW = 0.01  # for each household: a smaller miss is not reported


@dataclass(frozen=True, kw_only=True)
class NetworkPolicy:
    weights: NetworkWeights
    limit_rules: LimitRules | None  # None leaves the network out
    feedback: bool
    look_ahead: bool
    deliver_nominal: bool  # in place of the request
    curtail: bool  # for a request too, and not only for the network's limits


@dataclass(frozen=True, kw_only=True)
class Nodes:
    """An aggregator's homes."""

    phases: tuple[str, ...]
    households: FloatArray


@dataclass(frozen=True, kw_only=True)
class Asked:
    """What the rule for requests gives."""

    series_kw: FloatArray | None  # at the point of coupling, over the band's slots
    plan: Shaped | None = None  # where that was planned over the homes' stores
    events: list[Event] = field(default_factory=list)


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
        self._spec = spec
        self._gatherer = Gatherer(nodes.households, policy.limit_rules, policy.feedback, slot_s / 3600)
        self._aggregator_a = AggregatorA(nodes.phases, nodes.households, policy.weights, policy.curtail)
        reactive_weight = _REACTIVE_WEIGHT if policy.look_ahead else 1.0
        self._aggregator_b = AggregatorB(nodes.households, policy.weights.tolerance_kw, policy.curtail, reactive_weight)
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
        asked = self._ask(slot, outlook, market, own_losses_kw)
        homes_request_kw = None if asked.series_kw is None else asked.series_kw - own_losses_kw
        bid = self._bid(slot, outlook, homes_request_kw)
        clearing = self._clear(bid, asked, market, replacements)
        split = self._split(bid, clearing, replacements)
        return Outcome(
            dispatches=_dispatches(slot.time_s, split, self._home_limits(slot, split.setpoints)),
            promised_kw=float(split.setpoints.p_kw.sum() + slot.losses_kw(split.setpoints)),
            events=asked.events + bid.events + clearing.events + split.events,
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

    def _ask(self, slot: Slot, outlook: Outlook, market: Market, losses_kw: float) -> Asked:
        """`flatten` is fitted to the homes' needs, unless it may curtail to stay at the mean."""
        plain = Asked(series_kw=requested_kw(self._request, outlook, market))
        if self._request.rule != "flatten" or not self._request.fit_needs or self._policy.curtail:
            return plain
        try:
            plan = level(slot, self._spec, self._policy.look_ahead)
        except SolveFailed as error:
            text = f"The request could not be planned, so the plan's mean applies: {error}."
            return replace(plain, events=[Event("fallback", self._name, text)])
        if plan is None:
            return plain
        return Asked(series_kw=plan.total_kw[: len(outlook.preferred_kw)] + losses_kw, plan=plan)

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

    def _clear(self, bid: Bid, asked: Asked, market: Market, replacements: Replacements) -> Clearing:
        """The request for the first slot: from the user, from shaping, or as the rule has asked."""
        unasked = Clearing(request_kw=None, reference=bid.band.nominal_now, losses_kw=bid.losses_kw)
        if replacements.request_kw:
            return replace(unasked, request_kw=replacements.request_kw(bid))
        if self._request.rule == "shaping":
            return self._clear_by_shaping(bid, market, replace(unasked, shaped=True))
        if asked.series_kw is None:
            return unasked
        if asked.plan and not self._policy.deliver_nominal:
            return _cleared_as_planned(asked.plan, bid)
        return replace(unasked, request_kw=float(asked.series_kw[0]))

    def _clear_by_shaping(self, bid: Bid, market: Market, otherwise: Clearing) -> Clearing:
        slot = bid.slot
        try:
            shaped = shape(
                self._follower, slot, bid.band, market.price_per_kwh(slot.plan_slots), self._policy.look_ahead
            )
        except SolveFailed as error:
            text = f"Shaping failed, so the homes' own plans apply: {error}."
            return replace(otherwise, events=[Event("fallback", self._name, text)])
        return otherwise if shaped is None else _cleared_as_planned(shaped, bid)

    def _split(self, bid: Bid, clearing: Clearing, replacements: Replacements) -> Split:
        """Step 3."""
        slot = bid.slot
        if replacements.split_kw:
            setpoints = _cut_to_bands(replacements.split_kw(bid, clearing.request_kw), slot.homes)
            return Split(setpoints=setpoints, store_kw=clearing.store_kw)

        wanted_kw = self._wanted_kw(bid, clearing)
        aim = Aim(reference=clearing.reference, total_kw=self._nearest_in_band_kw(wanted_kw, bid), limits=slot.limits)
        text = (
            f"The request is {abs(wanted_kw - aim.total_kw):.3g} kW outside the band; the nearest point is delivered."
        )
        events = self._gap_events(Event("request_gap", self._name, text), wanted_kw - aim.total_kw, clearing)
        fitted = self._looking_ahead(slot, aim)
        moved_kw = fitted.total_kw - aim.total_kw
        text = f"The request is moved by {moved_kw:+.3g} kW, so that what falls due later fits the network."
        events += fitted.events + self._gap_events(Event("look_ahead", self._name, text), moved_kw, clearing)
        try:
            split = self._by_aggregator_b(slot, fitted, clearing.store_kw)
        except SolveFailed as error:
            events.append(Event("fallback", self._name, f"Aggregator B failed, so the nominal applies: {error}."))
            setpoints = _cut_to_bands(bid.band.nominal_now.p_kw, slot.homes)
            return Split(setpoints=setpoints, store_kw=clearing.store_kw, events=events)
        return replace(split, events=events + split.events)

    def _looking_ahead(self, slot: Slot, aim: Aim) -> Aim:
        if not self._policy.look_ahead or slot.needs is None or not len(slot.limits.bound_kw):
            return aim
        wished_kw = slot.homes.p_kw.now.nearest_adding_up_to(aim.total_kw, aim.reference.p_kw)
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
            limits=aim.limits.yielding_to(needed, _RESISTANCE),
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

    def _home_limits(self, slot: Slot, setpoints: Setpoints) -> HomeLimits | None:
        if slot.meter_limits is None:
            return None
        limits = home_limits(slot.meter_limits, setpoints, self._households, roof_kw=slot.pv_kw.max(axis=1))
        if not self._policy.curtail:
            return limits
        # What is curtailed for a request must stay so, whatever room the network has.
        export_max_kw = np.where(setpoints.curtailed_kw > 0, -setpoints.p_kw, limits.export_max_kw)
        return replace(limits, export_max_kw=export_max_kw)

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


def _cut_to_bands(p_kw: FloatArray, homes: HomeBands) -> Setpoints:
    """Setpoints that did not come from aggregator B. Above a home's upper edge they curtail."""
    band_kw = homes.p_kw.now
    p_kw = np.clip(p_kw, band_kw.lower, band_kw.upper + homes.curtailable_kw[:, 0])
    return Setpoints(p_kw=p_kw, q_kvar=homes.q_kvar.now.nominal, curtailed_kw=np.maximum(p_kw - band_kw.upper, 0))


def _cleared_as_planned(plan: Shaped, bid: Bid) -> Clearing:
    reference = Powers(p_kw=plan.net_kw, q_kvar=bid.band.nominal_now.q_kvar)
    losses_kw = bid.slot.losses_kw(reference)
    return Clearing(
        request_kw=float(plan.net_kw.sum() + losses_kw),
        reference=reference,
        losses_kw=losses_kw,
        shaped=True,
        store_kw=plan.store_kw,
    )


def _dispatches(time_s: float, split: Split, limits: HomeLimits | None) -> list[Dispatch]:
    setpoints = split.setpoints
    return [
        {
            "time_s": time_s,
            "p_kw": float(setpoints.p_kw[node]),
            "q_kvar": float(setpoints.q_kvar[node]),
            "curtail_kw": float(setpoints.curtailed_kw[node]),
            "store_kw": None if split.store_kw is None else split.store_kw[node],
            "store_range_kw": None if split.store_range_kw is None else split.store_range_kw[node],
            "limits": None if limits is None else limits.message_for(node),
        }
        for node in range(len(setpoints.p_kw))
    ]
