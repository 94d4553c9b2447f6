"""What is fixed about an aggregator that shapes its demand. It loads no solver, so that settings can import it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ShapingWeights:
    """The weights of the sum in §5.2, and the margin on its requirement."""

    mismatch: float
    losses: float
    deviation: float
    price: float
    margin: float  # added to a ρ_min of 0.5, against forecast error
    cycle_loss: float = 0.05  # of each kWh into or out of a battery
    battery_power: float = 0.0  # of the batteries' squared power
    bounds_mismatch: bool = False  # whether the requirement is on the mismatch's spread too, and not on ρ alone


@dataclass(frozen=True, kw_only=True)
class AggregatorSpec:
    share: float  # α of §4.1: its share of the supply, from long-term mean demand
    size_kw: float  # long-term mean demand
    contracted_rho_min: float
    weights: ShapingWeights
