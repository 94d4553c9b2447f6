"""Rules for the request at the point of coupling, in the place of the market that the paper leaves out.

All are in net power, losses included, for each slot of the band.
"""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from controllers.arrays import BoolArray, FloatArray

Rule = Literal["none", "flatten", "follow", "cap", "contract", "linked", "shaping"]
_CONTRACT_MARGIN = 1.1  # aiming at the contract itself would miss it half of the time


@dataclass(frozen=True, kw_only=True)
class RequestPolicy:
    rule: Rule
    cap_kw: float  # this aggregator's part of the cap
    contract_kw: float  # the export that it has contracted
    fit_needs: bool = False  # whether `flatten` is planned over the homes' stores


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """What an aggregator expects of its homes if it asks nothing."""

    preferred_kw: FloatArray  # the homes' nominal, over the band's slots
    plan_mean_kw: float  # of the same, over their whole plan
    own_supply_kw: FloatArray  # over the whole plan
    shared_supply_kw: FloatArray | None  # α·w, likewise; None without a broadcast


class Market(Protocol):
    """What an aggregator can learn from outside, for so many slots from now."""

    def linked_request_kw(self, slots: int) -> FloatArray | None:
        """Its part of what another simulator asks for, if anything."""

    def in_contract_hours(self, slots: int) -> BoolArray:
        """Whether its contract covers each slot."""

    def price_per_kwh(self, slots: int) -> FloatArray:
        """The forecast of the price, or zeros without one."""


def requested_kw(policy: RequestPolicy, outlook: Outlook, market: Market) -> FloatArray | None:
    """The request that aggregator A plans for. Shaping has none yet, since it chooses within A's band.

    With `fit_needs`, `flatten` here only stands in for the plan of `shaped_request.level`.
    """
    slots = len(outlook.preferred_kw)
    match policy.rule:
        case "flatten":
            return flatten(outlook)
        case "follow":
            return follow(outlook)
        case "cap":
            return cap(outlook, policy.cap_kw)
        case "contract":
            return contract(outlook, policy.contract_kw, market.in_contract_hours(slots))
        case "linked":
            return market.linked_request_kw(slots)
        case "none" | "shaping":
            return None


def flatten(outlook: Outlook) -> FloatArray:
    """Net power stays at its mean over the plan."""
    return np.full(len(outlook.preferred_kw), outlook.plan_mean_kw)


def follow(outlook: Outlook) -> FloatArray | None:
    """Demand takes the shape of the aggregator's share of supply, at the level that its homes need."""
    if outlook.shared_supply_kw is None:
        return None
    net_kw = outlook.shared_supply_kw - outlook.own_supply_kw
    levelled_kw = net_kw - net_kw.mean() + outlook.plan_mean_kw
    return levelled_kw[: len(outlook.preferred_kw)]


def cap(outlook: Outlook, cap_kw: float) -> FloatArray:
    """The homes do as they prefer, with neither import nor export above the cap."""
    return np.clip(outlook.preferred_kw, -cap_kw, cap_kw)


def contract(outlook: Outlook, export_kw: float, covered: BoolArray) -> FloatArray:
    """At least the contracted export in the slots that it covers."""
    exporting_kw = np.minimum(outlook.preferred_kw, -_CONTRACT_MARGIN * export_kw)
    return np.where(covered, exporting_kw, outlook.preferred_kw)
