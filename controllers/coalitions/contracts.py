"""What a group can promise, what that earns, and the α that favours a size: the paper's formulas, corrected."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri


def contract_kw(surplus_kw: ArrayLike, phi: float) -> float:
    """The highest power that the series fell short of in at most the share `phi` of its samples."""
    values = np.asarray(surplus_kw, float)
    rank = contract_rank(phi, len(values))
    return float(np.partition(values, rank)[rank])


def contract_rank(phi: float, samples: int) -> int:
    """The contract's place among the sorted samples, so that Pr[P < contract] ≤ φ.

    That is the first condition of eq. 9, except that the paper also counts a surplus equal to the contract.
    """
    return min(int(phi * samples + 1e-9), samples - 1)


def gaussian_contract_kw(mean_kw: float, std_kw: float, phi: float) -> float:
    """The contract of a Gaussian surplus (Gensollen et al., eq. 8), which sets the shortfall of eq. 7 to `phi`.

    `ndtri(φ)` is the paper's √2 · erf⁻¹(2φ − 1).
    """
    return float(mean_kw + std_kw * ndtri(phi))


def coalition_std_kw(size: float, std_kw: float, rho: float) -> float:
    """Eq. 6, extended from two agents to `size` identical ones, of which each pair has the correlation `rho`.

    Each pair adds 2ρσ² to the variance. The paper leaves out the 2.
    """
    return std_kw * np.sqrt(max(size * (1 + rho * (size - 1)), 0))


def alpha_for_size(size: float, mean_kw: float, std_kw: float, rho: float, phi: float) -> float | None:
    """The α at which the utility of Gaussian agents peaks at this size (eq. 13): one more than the paper's eq. 14.

    Utility goes with C(N) / N^α, where C is the contract of N agents. Eq. 13 sets its slope to 0, which gives
    α = N · C′(N) / C(N). With C = Nμ + z σ_N from eq. 8, and σ_N² = N σ² (1 + ρ (N − 1)) from eq. 6, that is

        α = 1 − z σ² N (1 − ρ) / (2 σ_N C).

    Here z is `ndtri(φ)`, the standard normal quantile, which the paper writes as √2 · erf⁻¹(2φ − 1). Putting that
    in turns α − 1 into eq. 14, whose 0.7 and 1.4 are 1/√2 and √2.

    None where the contract at that size is not positive, since then no α does it.
    """
    spread_kw = coalition_std_kw(size, std_kw, rho)
    promised_kw = gaussian_contract_kw(size * mean_kw, spread_kw, phi)
    if promised_kw <= 0:
        return None
    if spread_kw == 0:
        return 1.0
    z = ndtri(phi)
    return float(1 - z * std_kw**2 * size * (1 - rho) / (2 * spread_kw * promised_kw))


def gain_eur(contract: float, price_eur_kwh: ArrayLike, step_h: float) -> float:
    """What a contract in kW earns (Gensollen et al., eq. 10), with a price for each step that it covers."""
    return float(contract * np.sum(price_eur_kwh) * step_h)
