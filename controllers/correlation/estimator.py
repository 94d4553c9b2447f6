"""The correlation of demand with supply over a moving window."""

from typing import Literal

import numpy as np

from controllers.arrays import FloatArray

Method = Literal["pearson", "moving_means"]
COMPLIANCE_TOLERANCE = 0.02
_FLAT_SHARE, _FLAT_KW = 1e-3, 1e-6


def is_flat(spread: FloatArray | float, mean: FloatArray | float) -> np.ndarray:
    return np.asarray(spread <= _FLAT_SHARE * np.abs(mean) + _FLAT_KW)


def fewest_samples(window: int) -> int:
    """After a reset, ρ is undefined until a quarter of the window has refilled."""
    return max(window // 4, 3)


def correlation(demand: FloatArray, supply: FloatArray, window: int, method: Method = "pearson") -> FloatArray:
    """ρ̂ over the last `window` samples along the last axis; NaN where either is flat or samples are too few.

    `moving_means` is the paper's (9): each sample is centred on the mean of the window that ends with it.
    Each call sums its window afresh, so no rounding builds up over a long run.
    """
    demand, supply = np.broadcast_arrays(demand, supply)
    if demand.shape[-1] < fewest_samples(window):
        return np.full(demand.shape[:-1], np.nan)
    both = np.stack([demand, supply])[..., -2 * window + 1 :]
    recent = both[..., -window:]
    mean = recent.mean(axis=-1)
    centred = recent - mean[..., None]
    flat = is_flat(centred.std(axis=-1), mean).any(axis=0)
    if method == "moving_means":
        sums = np.cumsum(both, axis=-1)
        sums[..., window:] -= sums[..., :-window].copy()
        centred = (both - sums / np.minimum(np.arange(1, both.shape[-1] + 1), window))[..., -window:]
    scale = np.sqrt((centred**2).sum(axis=-1).prod(axis=0))
    return np.where(
        flat | (scale == 0),
        np.nan,
        np.clip(centred.prod(axis=0).sum(axis=-1) / np.where(scale, scale, 1), -1, 1),
    )


def compliance(rho: FloatArray, rho_min: FloatArray) -> float | None:
    """The share of defined windows that reach ρ_min, less the tolerance."""
    defined = ~np.isnan(rho) & ~np.isnan(rho_min)
    return float(np.mean(rho[defined] >= rho_min[defined] - COMPLIANCE_TOLERANCE)) if defined.any() else None
