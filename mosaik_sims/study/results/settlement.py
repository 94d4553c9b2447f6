"""Who earned what in a stored run."""

import numpy as np
import pandas as pd

from controllers.correlation.estimator import compliance, correlation
from controllers.correlation.settlement import contributions_kw2, rewards
from mosaik_sims.study.results.stored import StoredResult

COLUMNS = ["party", "role", "rho", "compliance", "contribution_kw2", "rate", "reward_eur"]


def settle(result: StoredResult, control: str) -> pd.DataFrame:
    """On slot means. A provider is a plant outside homes, or the roofs of one aggregator; it answers to all demand."""
    tables, scenario = result[control], result.scenario
    if not {"aggregators", "providers"} <= set(tables.tables) or tables.aggregators.empty:
        return pd.DataFrame(columns=COLUMNS)
    slots, contracts = tables.aggregators, scenario["aggregators"]["contracts"]
    rows = []
    for name, own in slots.groupby("aggregator", sort=False):
        contribution = contributions_kw2(own.demand_kw.to_numpy(), own.supply_kw.to_numpy())
        met = compliance(own.rho.to_numpy(), own.rho_min.to_numpy())
        rows.append(
            (
                name,
                "aggregator",
                own.rho.mean(),
                met,
                float(contribution),
                contracts.get(name, {}).get("rate", 1.0),
            )
        )
    demand_kw = slots.groupby("time").demand_kw.sum().to_numpy()
    for name, own in tables.providers.groupby("provider", sort=False):
        supply_kw = own.supply_kw.to_numpy()
        rho = float(correlation(demand_kw, supply_kw, len(demand_kw)))
        rows.append((name, "provider", rho, None, float(contributions_kw2(supply_kw, demand_kw)), 1.0))

    table = pd.DataFrame(rows, columns=COLUMNS[:-1]).astype({"compliance": float}).assign(reward_eur=np.nan)
    pot_eur = scenario["settlement"]["pot_eur_per_day"] * len(demand_kw) * scenario["time"]["slot_min"] / 1440
    provider_share = scenario["settlement"]["provider_share"] * (table.role == "provider").any()
    for role, share in (("aggregator", 1 - provider_share), ("provider", provider_share)):
        own = table[table.role == role]
        table.loc[own.index, "reward_eur"] = rewards(
            own.contribution_kw2.to_numpy(), own.rate.to_numpy(), share * pot_eur
        )
    return table
