"""Import and losses from second moments: the paper's (1) to (8), corrected.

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
        return cls(rows.mean(axis=1), np.atleast_2d(np.cov(rows, bias=True)))

    @classmethod
    def pair(cls, demand_kw: float, demand_std_kw: float, supply_kw: float, supply_std_kw: float, rho: float) -> Self:
        """One demand ℓ and one supply w, as in Fig. 1."""
        if not -1 <= rho <= 1 or min(demand_std_kw, supply_std_kw) < 0:
            raise ValueError("rho must be within -1..1, and the spreads at least 0.")
        shared = -rho * demand_std_kw * supply_std_kw
        return cls(
            np.array([demand_kw, -supply_kw]),
            np.array([[demand_std_kw**2, shared], [shared, supply_std_kw**2]]),
        )

    def independent(self, supplies: Sequence[int]) -> Self:
        """As the paper's (5) and (7) have it: loads are correlated with the `supplies` but not with each other."""
        kept = np.eye(len(self.mean_kw), dtype=bool)
        kept[list(supplies), :] = kept[:, list(supplies)] = True
        return type(self)(self.mean_kw, self.covariance_kw2 * kept)


def import_variance_kw2(moments: Moments) -> float:
    """(4), without the squared mean that the paper adds, and with the variance of losses left out."""
    return float(moments.covariance_kw2.sum())


def mean_square_import_kw2(moments: Moments) -> float:
    """(3) and (5): E(ℓ − w)² = (Eℓ − Ew)² + σ_ℓ² + σ_w² − 2 ρ σ_ℓ σ_w."""
    return float(moments.mean_kw.sum() ** 2 + import_variance_kw2(moments))


def expected_import_kw(moments: Moments, losses_kw: float = 0.0) -> float:
    """(1) and (8): g = ℓ − w + losses."""
    return float(moments.mean_kw.sum() + losses_kw)


def peak_probability(moments: Moments, threshold_kw: float, losses_kw: float = 0.0) -> float:
    """The chance that a Gaussian import is above the threshold."""
    excess_kw, spread_kw = (
        expected_import_kw(moments, losses_kw) - threshold_kw,
        np.sqrt(max(import_variance_kw2(moments), 0)),
    )
    return float(ndtr(excess_kw / spread_kw) if spread_kw else excess_kw > 0)


def tree_losses_kw(moments: Moments, parents: Sequence[int], resistance_ohm: ArrayLike, voltage_kv: ArrayLike) -> float:
    """The expectation of (6), section by section. Section n feeds node n from `parents[n]`, or -1 for the source."""
    count = len(parents)
    beyond = np.zeros((count, count))
    for node in range(count):
        section = node
        while section >= 0:
            if beyond[section, node]:
                raise ValueError(f"parents has a loop through node {section}; a tree has none.")
            beyond[section, node], section = 1, parents[section]
    squares_kw2 = (beyond @ moments.mean_kw) ** 2 + ((beyond @ moments.covariance_kw2) * beyond).sum(axis=1)
    return float((squares_kw2 * np.asarray(resistance_ohm) / np.asarray(voltage_kv) ** 2).sum() / 1000)


def branch_losses_kw(moments: Moments, resistance_ohm: ArrayLike, voltage_kv: float) -> float:
    """(7): a chain of nodes, listed from the source outwards."""
    return tree_losses_kw(moments, range(-1, len(moments.mean_kw) - 1), resistance_ohm, voltage_kv)


def line_losses_kw(moments: Moments, r0_ohm: float, r1_ohm: float, voltage_kv: float) -> float:
    """(2): R₀ from the grid to the demand, then R₁ on to the supply."""
    return branch_losses_kw(moments, [r0_ohm, r1_ohm], voltage_kv)
