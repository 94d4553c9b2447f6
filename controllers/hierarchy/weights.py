"""The weights of the four problems, with the paper's symbols. It loads no solver, so that settings can import it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class HemsWeights:
    """Of eq. (6a)."""

    band_slots: int
    width_reward: float  # b_flex,p
    reactive_width_reward: float  # b_flex,q
    comfort: float  # b_hvac and b_wh
    cycle_cost: float  # b_c and b_d
    feed_in_share: float  # of the price
    tolerance_kw: float  # ε of HEMS B


@dataclass(frozen=True, kw_only=True)
class NetworkWeights:
    """Of eq. (10a)."""

    preference: float  # γ_i
    request: float  # γ_0
    width_reward: float  # γ_0,flex,p
    reactive_width_reward: float  # γ_0,flex,q
    kept_share_reward: float
    tolerance_kw: float  # ε of aggregator B
