"""How good coalitions are: in the period that they were fitted on, in an unseen one, and when agents fail."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import BoolArray, FloatArray
from controllers.coalitions.contracts import contract_kw, gain_eur
from controllers.coalitions.market import Market, Structure


@dataclass(frozen=True)
class Coalition:
    """Fitted figures, then those of the unseen period, which are None without one."""

    members: list[str]
    contract_kw: float
    valid: bool
    utility: float
    volatility_kw: float
    unseen_contract_kw: float | None
    unseen_shortfall: float | None
    """The share of samples below the contract, to set beside φ."""
    unseen_gain_eur: float | None


@dataclass(frozen=True)
class Totals:
    """Of a structure. Those after `valid` count only its valid coalitions."""

    utility: float
    unseen_utility: float | None
    valid: int
    agents: int
    contract_kw: float
    unseen_shortfall: float | None  # their mean


@dataclass(frozen=True)
class Scores:
    coalitions: list[Coalition]  # the highest utility first
    totals: Totals


@dataclass(frozen=True)
class Scorer:
    names: Sequence[str]  # of the agents
    fitted: Market
    unseen: Market | None
    price_eur_kwh: float
    step_h: float  # between samples

    def score(self, structure: Structure) -> Scores:
        coalitions = [self._describe(members) for members in structure]
        coalitions.sort(key=lambda coalition: -coalition.utility)
        valid = [coalition for coalition in coalitions if coalition.valid]
        shortfalls = [coalition.unseen_shortfall for coalition in valid if coalition.unseen_shortfall is not None]
        totals = Totals(
            utility=sum(coalition.utility for coalition in coalitions),
            unseen_utility=self.unseen.total_utility(structure) if self.unseen else None,
            valid=len(valid),
            agents=sum(len(coalition.members) for coalition in valid),
            contract_kw=sum(coalition.contract_kw for coalition in valid),
            unseen_shortfall=float(np.mean(shortfalls)) if shortfalls else None,
        )
        return Scores(coalitions=coalitions, totals=totals)

    def _describe(self, members: list[int]) -> Coalition:
        total_kw = self.fitted.total_kw(members)
        promised_kw = contract_kw(total_kw, self.fitted.phi)
        coalition = Coalition(
            members=[self.names[member] for member in sorted(members)],
            contract_kw=promised_kw,
            valid=bool(self.fitted.valid(promised_kw)),
            utility=float(self.fitted.utility(promised_kw, len(members))),
            volatility_kw=float(total_kw.std()),
            unseen_contract_kw=None,
            unseen_shortfall=None,
            unseen_gain_eur=None,
        )
        if self.unseen is None:
            return coalition
        later_kw = self.unseen.total_kw(members)
        sold_kw = promised_kw if coalition.valid else 0.0
        return replace(
            coalition,
            unseen_contract_kw=contract_kw(later_kw, self.unseen.phi),
            unseen_shortfall=float((later_kw < promised_kw).mean()),
            unseen_gain_eur=gain_eur(sold_kw, np.full(len(later_kw), self.price_eur_kwh), self.step_h),
        )


def resilience(
    market: Market, structure: Structure, failed_shares: ArrayLike, rng: np.random.Generator, draws: int = 20
) -> FloatArray:
    """Eq. 18: the product of all coalitions' resilience, for each share ψ of all agents that has failed.

    It is the mean over `draws` orders in which agents fail.
    """
    shares = np.atleast_1d(np.asarray(failed_shares, float))
    place_in_order = rng.random((draws, market.agents)).argsort(axis=1)
    failed_counts = np.round(shares * market.agents)
    # A row for each share and draw.
    alive = (place_in_order >= failed_counts[:, None, None]).reshape(-1, market.agents)
    product = np.ones(len(alive))
    for members in structure:
        product *= _coalition_resilience(market, members, alive)
    return product.reshape(len(shares), draws).mean(axis=1)


def _coalition_resilience(market: Market, members: list[int], alive: BoolArray) -> FloatArray:
    """Eq. 17, for each row of `alive`: the share of samples in which the members that are left reach P_MIN."""
    total_kw = alive[:, members].astype(float) @ market.surplus_kw[members]
    return (total_kw >= market.p_min_kw).mean(axis=1)
