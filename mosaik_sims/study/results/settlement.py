"""Who earned what in a stored run."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from controllers.arrays import FloatArray
from controllers.correlation.estimator import compliance, correlation
from controllers.correlation.settlement import contributions_kw2, rewards
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.scenario.parties import Contract

_DAY_MIN = 24 * 60
_PLAIN_RATE = Contract().rate  # of a party without a contract


class _Party(NamedTuple):
    party: str
    role: str
    rho: float
    compliance: float | None
    contribution_kw2: float
    rate: float


def settle(result: StoredResult, control: str) -> pd.DataFrame:
    """A row for each party, on slot means.

    A provider is a plant outside homes, or the roofs of one aggregator. It answers to the demand of all aggregators.
    """
    stored = result[control]
    if not {"aggregators", "providers"} <= set(stored.tables) or stored.aggregators.empty:
        return pd.DataFrame(columns=[*_Party._fields, "reward_eur"])
    slots = stored.aggregators
    demand_kw = slots.groupby("time").demand_kw.sum().to_numpy()
    parties = _aggregators(result, slots) + _providers(stored.providers, demand_kw)
    table = pd.DataFrame(parties).astype({"compliance": float})
    return table.assign(reward_eur=_rewards_eur(result, table, slot_count=len(demand_kw)))


def _aggregators(result: StoredResult, slots: pd.DataFrame) -> list[_Party]:
    contracts = result.scenario["aggregators"]["contracts"]
    return [
        _Party(
            party=name,
            role="aggregator",
            rho=own.rho.mean(),
            compliance=compliance(own.rho.to_numpy(), own.rho_min.to_numpy()),
            contribution_kw2=float(contributions_kw2(own.demand_kw.to_numpy(), own.supply_kw.to_numpy())),
            rate=contracts.get(name, {}).get("rate", _PLAIN_RATE),
        )
        for name, own in slots.groupby("aggregator", sort=False)
    ]


def _providers(slots: pd.DataFrame, demand_kw: FloatArray) -> list[_Party]:
    return [
        _Party(
            party=name,
            role="provider",
            rho=float(correlation(demand_kw, own.supply_kw.to_numpy(), len(demand_kw))),
            compliance=None,
            contribution_kw2=float(contributions_kw2(own.supply_kw.to_numpy(), demand_kw)),
            rate=_PLAIN_RATE,
        )
        for name, own in slots.groupby("provider", sort=False)
    ]


def _rewards_eur(result: StoredResult, parties: pd.DataFrame, slot_count: int) -> FloatArray:
    """Aggregators and providers each divide their own part of the pot. Without providers, aggregators get it all."""
    terms = result.scenario["settlement"]
    pot_eur = terms["pot_eur_per_day"] * slot_count * result.scenario["time"]["slot_min"] / _DAY_MIN
    provider_share = terms["provider_share"] if (parties.role == "provider").any() else 0.0
    rewards_eur = np.full(len(parties), np.nan)
    for role, share in (("aggregator", 1 - provider_share), ("provider", provider_share)):
        own = parties[parties.role == role]
        rewards_eur[own.index] = rewards(own.contribution_kw2.to_numpy(), own.rate.to_numpy(), share * pot_eur)
    return rewards_eur
