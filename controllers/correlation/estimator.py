"""The correlation of demand with supply over a moving window (§5.1)."""

from typing import Literal

import numpy as np

from controllers.arrays import BoolArray, FloatArray

Method = Literal["pearson", "moving_means"]
COMPLIANCE_TOLERANCE = 0.02  # a window complies if its ρ̂ is no further than this below ρ_min
# A series is flat if its spread is within this share of its mean, plus this much.
_FLAT_SHARE = 1e-3
_FLAT_KW = 1e-6


def is_flat(spread: FloatArray | float, mean: FloatArray | float) -> BoolArray:
    """Whether a series varies too little for ρ to be defined."""
    return np.asarray(spread <= _FLAT_SHARE * np.abs(mean) + _FLAT_KW)


def fewest_samples(window: int) -> int:
    """After a reset, ρ is undefined until a quarter of the window has refilled."""
    return max(window // 4, 3)


def correlation(demand: FloatArray, supply: FloatArray, window: int, method: Method = "pearson") -> FloatArray:
    """ρ̂ over the last `window` samples along the last axis; NaN where either is flat or samples are too few.

    It is the covariance of eq. (9) over the root of the variances of demand, eq. (10), and of supply, eq. (11).
    `pearson` centres all samples on the window's mean. `moving_means` centres each on the mean of the window that ends
    with it, as eq. (9) does. It does so in the variances too, whereas eq. (10) and eq. (11) use the current mean.
    Each call sums its window afresh, so no rounding builds up over a long run.
    """
    demand, supply = np.broadcast_arrays(demand, supply)
    if demand.shape[-1] < fewest_samples(window):
        return np.full(demand.shape[:-1], np.nan)
    # The oldest sample of the window has a moving mean that reaches back a window further.
    both = np.stack([demand, supply])[..., -2 * window + 1 :]
    recent = both[..., -window:]
    mean = recent.mean(axis=-1)
    centred = recent - mean[..., None]
    flat = is_flat(centred.std(axis=-1), mean).any(axis=0)
    if method == "moving_means":
        centred = (both - _moving_means(both, window))[..., -window:]

    # These are sums and not means, since the number of samples cancels.
    covariance = centred.prod(axis=0).sum(axis=-1)
    demand_variance, supply_variance = (centred**2).sum(axis=-1)
    spreads = np.sqrt(demand_variance * supply_variance)
    undefined = flat | (spreads == 0)
    rho = np.clip(covariance / np.where(undefined, 1.0, spreads), -1, 1)
    return np.where(undefined, np.nan, rho)


def _moving_means(series: FloatArray, window: int) -> FloatArray:
    """ℓ̂ and ŵ of eq. (9): for each sample, the mean of up to `window` samples that end with it."""
    sums = np.cumsum(series, axis=-1)
    sums[..., window:] -= sums[..., :-window].copy()
    counts = np.minimum(np.arange(1, series.shape[-1] + 1), window)
    return sums / counts


def compliance(rho: FloatArray, rho_min: FloatArray) -> float | None:
    """The share of defined windows that reach ρ_min, less the tolerance; None if none is defined."""
    defined = ~np.isnan(rho) & ~np.isnan(rho_min)
    if not defined.any():
        return None
    return float(np.mean(rho[defined] >= rho_min[defined] - COMPLIANCE_TOLERANCE))
