"""Import and losses from second moments: the paper's eq. (1) to eq. (8), corrected.

Powers are in kW over all phases, voltages in kV between phases and resistances in ohm a phase. Every form
takes the voltage as nominal throughout, so it holds while drops are small.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from controllers.arrays import FloatArray


@dataclass(frozen=True)
class Moments:
    """Means and covariances of the net consumption at several nodes. Supply is negative consumption."""

    mean_kw: FloatArray
    covariance_kw2: FloatArray

    @classmethod
    def of(cls, series_kw: ArrayLike) -> Self:
        """From one row of samples for each node."""
        rows = np.atleast_2d(np.asarray(series_kw, float))
        return cls(mean_kw=rows.mean(axis=1), covariance_kw2=np.atleast_2d(np.cov(rows, bias=True)))

    @classmethod
    def pair(cls, demand_kw: float, demand_std_kw: float, supply_kw: float, supply_std_kw: float, rho: float) -> Self:
        """One demand ℓ and one supply w, as in Fig. 1."""
        if not -1 <= rho <= 1 or min(demand_std_kw, supply_std_kw) < 0:
            raise ValueError("rho must be within -1..1, and the spreads at least 0.")
        shared_kw2 = -rho * demand_std_kw * supply_std_kw
        return cls(
            mean_kw=np.array([demand_kw, -supply_kw]),
            covariance_kw2=np.array([[demand_std_kw**2, shared_kw2], [shared_kw2, supply_std_kw**2]]),
        )

    def independent(self, supplies: Sequence[int]) -> Self:
        """As eq. (5) and eq. (7) have it: loads are correlated with the `supplies` but not with each other."""
        kept = np.eye(len(self.mean_kw), dtype=bool)
        kept[list(supplies), :] = True
        kept[:, list(supplies)] = True
        return type(self)(mean_kw=self.mean_kw, covariance_kw2=np.where(kept, self.covariance_kw2, 0.0))


def import_variance_kw2(moments: Moments) -> float:
    """The variance of import, eq. (4), without the squared mean that the paper adds, and without that of losses."""
    return float(moments.covariance_kw2.sum())


def mean_square_import_kw2(moments: Moments) -> float:
    """Mean-square import, eq. (3) and eq. (5): E(ℓ − w)² = (Eℓ − Ew)² + σ_ℓ² + σ_w² − 2 ρ σ_ℓ σ_w."""
    return float(moments.mean_kw.sum() ** 2 + import_variance_kw2(moments))


def expected_import_kw(moments: Moments, losses_kw: float = 0.0) -> float:
    """The mean of the power balance, eq. (1) and eq. (8): g = ℓ − w + losses."""
    return float(moments.mean_kw.sum() + losses_kw)


def peak_probability(moments: Moments, threshold_kw: float, losses_kw: float = 0.0) -> float:
    """The chance that a Gaussian import is above the threshold (the end of §3)."""
    excess_kw = expected_import_kw(moments, losses_kw) - threshold_kw
    spread_kw = np.sqrt(max(import_variance_kw2(moments), 0))
    if spread_kw == 0:
        return 1.0 if excess_kw > 0 else 0.0
    return float(ndtr(excess_kw / spread_kw))


def tree_losses_kw(moments: Moments, parents: Sequence[int], resistance_ohm: ArrayLike, voltage_kv: ArrayLike) -> float:
    """Expected losses of a tree: the mean of eq. (6), section by section.

    Section n feeds node n from `parents[n]`, which is -1 for the source.
    """
    beyond = _nodes_beyond(parents)
    mean_flow_kw = beyond @ moments.mean_kw
    flow_variance_kw2 = ((beyond @ moments.covariance_kw2) * beyond).sum(axis=1)
    mean_square_flow_kw2 = mean_flow_kw**2 + flow_variance_kw2
    losses_w = mean_square_flow_kw2 * np.asarray(resistance_ohm) / np.asarray(voltage_kv) ** 2
    return float(losses_w.sum() / 1000)


def _nodes_beyond(parents: Sequence[int]) -> FloatArray:
    """By section and node: 1 where the node's power flows through the section."""
    beyond = np.zeros((len(parents), len(parents)))
    for node in range(len(parents)):
        section = node
        while section >= 0:
            if beyond[section, node]:
                raise ValueError(f"parents has a loop through node {section}; a tree has none.")
            beyond[section, node] = 1
            section = parents[section]
    return beyond


def branch_losses_kw(moments: Moments, resistance_ohm: ArrayLike, voltage_kv: float) -> float:
    """Expected losses of a branch, eq. (7): a chain of nodes, listed from the source outwards."""
    parents = range(-1, len(moments.mean_kw) - 1)
    return tree_losses_kw(moments, parents, resistance_ohm, voltage_kv)


def line_losses_kw(moments: Moments, r0_ohm: float, r1_ohm: float, voltage_kv: float) -> float:
    """Expected losses of the single line, eq. (2): R₀ from the grid to the demand, then R₁ on to the supply."""
    return branch_losses_kw(moments, [r0_ohm, r1_ohm], voltage_kv)
