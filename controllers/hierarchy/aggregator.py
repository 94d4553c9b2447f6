"""One aggregator's slot: from its homes' bands, through the network's, to their setpoints."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import FloatArray
from controllers.correlation.spec import AggregatorSpec
from controllers.hierarchy.aggregator_a import AggregatorA
from controllers.hierarchy.bands import NetworkBand, Setpoints
from controllers.hierarchy.bid import Bid, NetworkPolicy
from controllers.hierarchy.clearing import Asked, Clearer, Clearing
from controllers.hierarchy.gathering import Gatherer, Reports, Slot
from controllers.hierarchy.home_limits import HomeLimits, home_limits
from controllers.hierarchy.messages import Dispatch
from controllers.hierarchy.requests import Market, Outlook, RequestPolicy
from controllers.hierarchy.splitting import Split, Splitter, cut_to_bands
from controllers.situation import Event
from controllers.solver import SolveFailed


@dataclass(frozen=True, kw_only=True)
class Nodes:
    """An aggregator's homes."""

    phases: tuple[str, ...]
    households: FloatArray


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
        self._supply_share = spec.share
        self._gatherer = Gatherer(nodes.households, policy.limit_rules, policy.feedback, slot_s / 3600)
        self._aggregator_a = AggregatorA(nodes.phases, nodes.households, policy.weights, policy.curtail)
        self._clearer = Clearer(name, policy, request, spec)
        self._splitter = Splitter(name, nodes.households, policy)

    def step(self, reports: Reports, market: Market, replacements: Replacements) -> Outcome | None:
        """None where there is nothing to plan."""
        slot = self._gatherer.gather(reports)
        if reports.time_s > 0:
            self._clearer.meter(self._gatherer.metered_demand_kw)
        if slot is None:
            return None

        own_losses_kw = slot.losses_kw(slot.homes.nominal_now)
        outlook = self._outlook(slot, own_losses_kw)
        asked = self._clearer.ask(slot, outlook, market, own_losses_kw)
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
        if replacements.request_kw:
            return Clearing.of(bid, replacements.request_kw(bid))
        return self._clearer.clear(bid, asked, market)

    def _split(self, bid: Bid, clearing: Clearing, replacements: Replacements) -> Split:
        if replacements.split_kw:
            setpoints = cut_to_bands(replacements.split_kw(bid, clearing.request_kw), bid.slot.homes)
            return Split(setpoints=setpoints, store_kw=clearing.store_kw)
        return self._splitter.split(bid, clearing)

    def _home_limits(self, slot: Slot, setpoints: Setpoints) -> HomeLimits | None:
        if slot.meter_limits is None:
            return None
        limits = home_limits(slot.meter_limits, setpoints, self._households, roof_kw=slot.pv_kw.max(axis=1))
        if not self._policy.curtail:
            return limits
        # What is curtailed for a request must stay so, whatever room the network has.
        export_max_kw = np.where(setpoints.curtailed_kw > 0, -setpoints.p_kw, limits.export_max_kw)
        return replace(limits, export_max_kw=export_max_kw)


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
