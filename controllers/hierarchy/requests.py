"""Rules for the request at the point of coupling, in the market's place. All are in net power, losses included."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray

_CONTRACT_MARGIN = 1.1  # aiming at the contract itself would miss it half of the time


@dataclass
class Outlook:
    preferred_kw: FloatArray  # the homes' nominal, over the band's slots
    plan_mean_kw: float  # of the same, over their whole plan
    own_supply_kw: FloatArray  # over the whole plan
    shared_supply_kw: FloatArray | None  # α·w, likewise; None without a broadcast


def flatten(outlook: Outlook) -> FloatArray:
    return np.full(len(outlook.preferred_kw), outlook.plan_mean_kw)


def follow(outlook: Outlook) -> FloatArray | None:
    """Demand takes the shape of the aggregator's share of supply, at the level that its homes need."""
    if outlook.shared_supply_kw is None:
        return None
    net_kw = outlook.shared_supply_kw - outlook.own_supply_kw
    return (net_kw - net_kw.mean() + outlook.plan_mean_kw)[: len(outlook.preferred_kw)]


def cap(outlook: Outlook, cap_kw: float) -> FloatArray:
    return np.clip(outlook.preferred_kw, -cap_kw, cap_kw)


def contract(outlook: Outlook, export_kw: float, covered: BoolArray) -> FloatArray:
    """At least the contracted export in the slots that it covers."""
    return np.where(covered, np.minimum(outlook.preferred_kw, -_CONTRACT_MARGIN * export_kw), outlook.preferred_kw)
