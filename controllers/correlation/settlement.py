"""Rewards after the fact, from meters alone. §4.3 proposes them; the rule is ours."""

import numpy as np

from controllers.arrays import FloatArray


def contributions_kw2(own_kw: FloatArray, counterpart_kw: FloatArray) -> FloatArray:
    """The term 2 ρ σ_ℓ σ_w of eq. (5), for each row of samples.

    It says by how much that row's correlation with the other side lowers mean-square import.
    """
    own_centred_kw = own_kw - own_kw.mean(axis=-1, keepdims=True)
    counterpart_centred_kw = counterpart_kw - counterpart_kw.mean(axis=-1, keepdims=True)
    return 2 * (own_centred_kw * counterpart_centred_kw).mean(axis=-1)


def rewards(contributions: FloatArray, rates: FloatArray, pot: float) -> FloatArray:
    """Shares of the pot, by contribution times rate. Nobody pays; if nobody helped, the shares are equal."""
    claims = np.maximum(contributions, 0) * rates
    somebody_helped = claims.sum() > 0
    if not somebody_helped:
        claims = np.ones(len(claims))
    return pot * claims / max(claims.sum(), 1e-300)
