"""The market between steps 2 and 3: what an aggregator is asked for."""

from dataclasses import dataclass, field, replace

from controllers.arrays import FloatArray
from controllers.correlation.follower import Follower
from controllers.correlation.spec import AggregatorSpec
from controllers.hierarchy.bands import Powers
from controllers.hierarchy.bid import Bid, NetworkPolicy
from controllers.hierarchy.gathering import Slot
from controllers.hierarchy.requests import Market, Outlook, RequestPolicy, requested_kw
from controllers.hierarchy.shaped_request import Shaped, level, shape
from controllers.situation import Event
from controllers.solver import SolveFailed


@dataclass(frozen=True, kw_only=True)
class Asked:
    """What the rule for requests gives."""

    series_kw: FloatArray | None  # at the point of coupling, over the band's slots
    plan: Shaped | None = None  # where that was planned over the homes' stores
    events: list[Event] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Clearing:
    """What comes back from the market."""

    request_kw: float | None  # at the point of coupling
    reference: Powers  # which the setpoints should stay near
    losses_kw: float  # at that reference
    shaped: bool = False  # then the request is inside the band but for rounding, so its gap is no news
    store_kw: list[list[float]] | None = None  # by node: the powers of its stores, as shaping has planned them
    events: list[Event] = field(default_factory=list)

    @classmethod
    def of(cls, bid: Bid, request_kw: float | None) -> "Clearing":
        """A bare request, under which setpoints stay near the bid's nominal."""
        return cls(request_kw=request_kw, reference=bid.band.nominal_now, losses_kw=bid.losses_kw)


class Clearer:
    """Applies one aggregator's rule for requests. A plan that fails falls back, with an event."""

    def __init__(self, name: str, policy: NetworkPolicy, request: RequestPolicy, spec: AggregatorSpec) -> None:
        self._name = name
        self._policy = policy
        self._request = request
        self._spec = spec
        self._follower = Follower(spec)

    def meter(self, demand_kw: float) -> None:
        """Take the homes' gross demand in the last slot, which shaping keeps a record of."""
        self._follower.meter(demand_kw)

    def ask(self, slot: Slot, outlook: Outlook, market: Market, losses_kw: float) -> Asked:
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

    def clear(self, bid: Bid, asked: Asked, market: Market) -> Clearing:
        """The request for the first slot: from shaping, or as the rule has asked."""
        if self._request.rule == "shaping":
            return self._clear_by_shaping(bid, market)
        if asked.series_kw is None:
            return Clearing.of(bid, request_kw=None)
        if asked.plan and not self._policy.deliver_nominal:
            return _cleared_as_planned(asked.plan, bid)
        return Clearing.of(bid, float(asked.series_kw[0]))

    def _clear_by_shaping(self, bid: Bid, market: Market) -> Clearing:
        unshaped = replace(Clearing.of(bid, request_kw=None), shaped=True)
        price_per_kwh = market.price_per_kwh(bid.slot.plan_slots)
        try:
            shaped = shape(self._follower, bid.slot, bid.band, price_per_kwh, self._policy.look_ahead)
        except SolveFailed as error:
            text = f"Shaping failed, so the homes' own plans apply: {error}."
            return replace(unshaped, events=[Event("fallback", self._name, text)])
        return unshaped if shaped is None else _cleared_as_planned(shaped, bid)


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
