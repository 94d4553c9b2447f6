"""Agents' surplus under the operator's terms: any coalition's contract, validity and utility."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.coalitions.contracts import alpha_for_size, contract_rank

Structure = list[list[int]]  # the members of each coalition; an agent is in at most one

_CANDIDATES_AT_ONCE = 128  # bounds the memory that their sums take


class Step(NamedTuple):
    """A structure after one change."""

    utility: float  # in all
    agents: int  # in coalitions


class Formed(NamedTuple):
    structure: Structure
    progress: list[Step]  # empty for a method that does not improve step by step


def highest_surplus_kw(surplus_kw: FloatArray) -> float:
    """P_MAX of eq. 11: the most that all agents together, or any one of them, ever had to give."""
    return max(float(surplus_kw.sum(axis=0).max()), float(surplus_kw.max()), 1e-9)


class Market:
    """`surplus_kw` has a row for each agent and a column for each sample. The terms are the paper's symbols."""

    def __init__(self, surplus_kw: FloatArray, phi: float, p_min_kw: float, alpha: float, p_max_kw: float) -> None:
        self.surplus_kw = np.ascontiguousarray(surplus_kw)
        self.agents, self.samples = surplus_kw.shape
        self.phi = phi
        self.p_min_kw = p_min_kw
        self.alpha = alpha
        self.p_max_kw = p_max_kw
        self.rank = contract_rank(phi, self.samples)

    def with_alpha(self, alpha: float) -> "Market":
        """A copy that shares the statistics computed so far, which are costly and do not depend on α."""
        market = copy(self)
        market.alpha = alpha
        return market

    def with_surplus(self, surplus_kw: FloatArray) -> "Market":
        """The same terms in another period."""
        return Market(surplus_kw, phi=self.phi, p_min_kw=self.p_min_kw, alpha=self.alpha, p_max_kw=self.p_max_kw)

    @cached_property
    def mean_kw(self) -> FloatArray:
        return self.surplus_kw.mean(axis=1)

    @cached_property
    def covariance_kw2(self) -> FloatArray:
        centred_kw = self.surplus_kw - self.mean_kw[:, None]
        return centred_kw @ centred_kw.T / self.samples

    @cached_property
    def std_kw(self) -> FloatArray:
        return np.sqrt(np.diag(self.covariance_kw2))

    @cached_property
    def correlation(self) -> FloatArray:
        """A constant series counts as uncorrelated with every other."""
        varies = self.std_kw > 1e-12 * np.abs(self.mean_kw)
        std_kw = np.where(varies, self.std_kw, np.inf)
        correlation = np.clip(self.covariance_kw2 / std_kw / std_kw[:, None], -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation

    @cached_property
    def _extremes_kw(self) -> tuple[FloatArray, FloatArray]:
        """The least and the most of any agent, in each sample."""
        return self.surplus_kw.min(axis=0), self.surplus_kw.max(axis=0)

    def fitting_alpha(self, size: int) -> float | None:
        """Eq. 14 with the agents' mean figures: the α that favours coalitions of this size, if there is one."""
        pairs = max(self.agents * (self.agents - 1), 1)
        mean_rho = (self.correlation.sum() - self.agents) / pairs
        return alpha_for_size(size, self.mean_kw.mean(), self.std_kw.mean(), mean_rho, self.phi)

    def total_kw(self, members: Sequence[int]) -> FloatArray:
        """A coalition's surplus in each sample."""
        total_kw = np.zeros(self.samples)
        for member in members:
            total_kw += self.surplus_kw[member]
        return total_kw

    def contracts_kw(self, totals_kw: FloatArray) -> FloatArray:
        """The contract of one surplus, or of each row of several."""
        return np.partition(totals_kw, self.rank, axis=-1)[..., self.rank]

    def contracts_with_kw(self, total_kw: FloatArray, agents: IntArray, sign: int) -> FloatArray:
        """The contract with each of these agents added (`sign` 1) or taken away (−1).

        It is exact, and fast because it leaves out the samples that are below or above the contract for every agent.
        """
        least_kw, most_kw = self._extremes_kw
        lowest_kw = total_kw + least_kw if sign > 0 else total_kw - most_kw
        highest_kw = total_kw + most_kw if sign > 0 else total_kw - least_kw
        surely_below = highest_kw < self.contracts_kw(lowest_kw)
        surely_above = lowest_kw > self.contracts_kw(highest_kw)
        undecided = np.flatnonzero(~surely_below & ~surely_above)
        rank = self.rank - int(surely_below.sum())

        contracts_kw = np.empty(len(agents))
        for first in range(0, len(agents), _CANDIDATES_AT_ONCE):
            some = slice(first, first + _CANDIDATES_AT_ONCE)
            sums_kw = sign * self.surplus_kw[np.ix_(agents[some], undecided)] + total_kw[undecided]
            sums_kw.partition(rank, axis=1)
            contracts_kw[some] = sums_kw[:, rank]
        return contracts_kw

    def valid(self, contracts_kw: ArrayLike) -> BoolArray:
        """Eq. 9: the contract is at least P_MIN. A promise of nothing is no contract, even where P_MIN is 0."""
        promised_kw = np.asarray(contracts_kw)
        return (promised_kw >= self.p_min_kw) & (promised_kw > 0)

    def utility(self, contracts_kw: ArrayLike, sizes: ArrayLike) -> FloatArray:
        """Eq. 11: contract / (P_MAX · size^α), or 0 for a coalition that is not valid."""
        utility = np.asarray(contracts_kw) / self.p_max_kw / np.maximum(sizes, 1) ** self.alpha
        return np.where(self.valid(contracts_kw), utility, 0.0)

    def total_utility(self, structure: Structure) -> float:
        utilities = [self.utility(self.contracts_kw(self.total_kw(members)), len(members)) for members in structure]
        return float(sum(utilities))
