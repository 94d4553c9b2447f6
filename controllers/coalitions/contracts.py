"""What a group can promise, and what that is worth: the paper's (8) to (18), corrected."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from controllers.arrays import FloatArray, IntArray

Structure = list[list[int]]  # the members of each coalition; an agent is in at most one
_CANDIDATES_AT_ONCE = 128


def contract_kw(surplus_kw: ArrayLike, phi: float) -> float:
    """The highest power that the series fell short of in at most the share `phi` of its samples."""
    values = np.asarray(surplus_kw, float)
    rank = _rank(phi, len(values))
    return float(np.partition(values, rank)[rank])


def _rank(phi: float, samples: int) -> int:
    return min(int(phi * samples + 1e-9), samples - 1)


def gaussian_contract_kw(mean_kw: float, std_kw: float, phi: float) -> float:
    """(8)."""
    return float(mean_kw + std_kw * ndtri(phi))


def alpha_for_size(size: float, mean_kw: float, std_kw: float, rho: float, phi: float) -> float | None:
    """The α at which the utility of Gaussian agents peaks at this size: one more than the paper's (14).

    None where the contract at that size is not positive, since then no α does it.
    """
    spread_kw = std_kw * np.sqrt(max(size * (1 + rho * (size - 1)), 0))
    contract = gaussian_contract_kw(size * mean_kw, spread_kw, phi)
    if contract <= 0:
        return None
    return float(1 - ndtri(phi) * std_kw**2 * size * (1 - rho) / (2 * spread_kw * contract)) if spread_kw else 1.0


def gain_eur(contract: float, price_eur_kwh: ArrayLike, step_h: float) -> float:
    """(10), with a price for each step that the contract covers."""
    return float(contract * np.sum(price_eur_kwh) * step_h)


class Market:
    """Agents' surplus, a row for each, under the operator's terms."""

    def __init__(self, surplus_kw: FloatArray, phi: float, p_min_kw: float, alpha: float, p_max_kw: float) -> None:
        self.surplus_kw = np.ascontiguousarray(surplus_kw)
        self.phi, self.p_min_kw, self.alpha, self.p_max_kw = phi, p_min_kw, alpha, p_max_kw
        self.agents, self.rank = len(surplus_kw), _rank(phi, surplus_kw.shape[1])

    @cached_property
    def mean_kw(self) -> FloatArray:
        return self.surplus_kw.mean(axis=1)

    @cached_property
    def covariance_kw2(self) -> FloatArray:
        centred = self.surplus_kw - self.mean_kw[:, None]
        return centred @ centred.T / centred.shape[1]

    @cached_property
    def correlation(self) -> FloatArray:
        """A constant series counts as uncorrelated with every other."""
        std_kw = np.sqrt(np.diag(self.covariance_kw2))
        std_kw = np.where(std_kw > 1e-12 * np.abs(self.mean_kw), std_kw, np.inf)
        correlation = np.clip(self.covariance_kw2 / std_kw / std_kw[:, None], -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation

    @cached_property
    def _extremes_kw(self) -> FloatArray:
        return np.array([self.surplus_kw.min(axis=0), self.surplus_kw.max(axis=0)])

    def total_kw(self, members: Sequence[int]) -> FloatArray:
        total = np.zeros(self.surplus_kw.shape[1])
        for member in members:
            total += self.surplus_kw[member]
        return total

    def contracts(self, totals_kw: FloatArray) -> FloatArray:
        return np.partition(totals_kw, self.rank, axis=-1)[..., self.rank]

    def contracts_with(self, total_kw: FloatArray, agents: IntArray, sign: int = 1) -> FloatArray:
        """The contract with each of these agents added, or taken away. Exact, from the few samples that matter."""
        lowest, highest = total_kw + sign * self._extremes_kw[::sign]
        surely_below = highest < self.contracts(lowest)
        open_times = np.flatnonzero(~surely_below & (lowest <= self.contracts(highest)))
        rank, contracts = self.rank - int(surely_below.sum()), np.empty(len(agents))
        for first in range(0, len(agents), _CANDIDATES_AT_ONCE):
            some = slice(first, first + _CANDIDATES_AT_ONCE)
            sums = sign * self.surplus_kw[np.ix_(agents[some], open_times)] + total_kw[open_times]
            sums.partition(rank, axis=1)
            contracts[some] = sums[:, rank]
        return contracts

    def valid(self, contracts: ArrayLike) -> np.ndarray:
        """(9). A promise of nothing is no contract, even where P_MIN is 0."""
        return (np.asarray(contracts) >= self.p_min_kw) & (np.asarray(contracts) > 0)

    def utility(self, contracts: ArrayLike, sizes: ArrayLike) -> FloatArray:
        """(11)."""
        return np.where(
            self.valid(contracts),
            np.asarray(contracts) / self.p_max_kw / np.maximum(sizes, 1) ** self.alpha,
            0.0,
        )

    def total_utility(self, structure: Structure) -> float:
        return float(sum(self.utility(self.contracts(self.total_kw(members)), len(members)) for members in structure))

    def resilience(
        self, structure: Structure, failed_shares: ArrayLike, rng: np.random.Generator, draws: int = 20
    ) -> FloatArray:
        """(18), for each share ψ of all agents that has failed, averaged over who fails."""
        shares = np.atleast_1d(np.asarray(failed_shares, float))
        places = rng.random((draws, self.agents)).argsort(axis=1)
        alive = (places >= np.round(shares * self.agents)[:, None, None]).reshape(-1, self.agents)
        product = np.ones(len(alive))
        for members in structure:
            product *= (alive[:, members].astype(float) @ self.surplus_kw[members] >= self.p_min_kw).mean(axis=1)
        return product.reshape(len(shares), draws).mean(axis=1)
