"""Rewards after the fact, from meters alone."""

import numpy as np

from controllers.arrays import FloatArray


def contributions_kw2(own_kw: FloatArray, counterpart_kw: FloatArray) -> FloatArray:
    """2 ρ σ_ℓ σ_w for each row: by how much its correlation with the other side lowers mean-square import."""
    own_kw, counterpart_kw = (series - series.mean(axis=-1, keepdims=True) for series in (own_kw, counterpart_kw))
    return 2 * (own_kw * counterpart_kw).mean(axis=-1)


def rewards(contributions: FloatArray, rates: FloatArray, pot: float) -> FloatArray:
    """Shares of the pot, by contribution times rate. Nobody pays; if nobody helped, the shares are equal."""
    claims = np.maximum(contributions, 0) * rates
    if not claims.sum() > 0:
        claims = np.ones(len(claims))
    return pot * claims / max(claims.sum(), 1e-300)
