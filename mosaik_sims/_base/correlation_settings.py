"""Settings of the operator and of shaping, shared by the simulators and the scenario file."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from controllers.correlation.spec import AggregatorSpec, ShapingWeights
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Settings


def _rho_min(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if value in ("feedback", "schedule") or (is_number and 0 <= value <= 1):
        return value
    raise ValueError(f'{value!r} is outside 0..1. Write a number in that range, "feedback" or "schedule".')


def _is_hour_and_rho_min(entry: list[float]) -> bool:
    if len(entry) != 2:
        return False
    hour, rho_min = entry
    return hour < 24 and rho_min <= 1


class FeedbackSettings(Settings):
    losses_kw: Positive | None = None
    """Target for mean losses over the window."""
    peak_import_kw: Positive | None = None
    """Target for the highest slot mean of import."""
    voltage_deviation_pu: Positive = 0.03
    """Target for the worst deviation from nominal voltage."""
    loading_pct: Positive = 90.0
    """Target for the highest loading of any line or transformer."""
    start: Fraction = 0.5
    """ρ_min at first."""
    floor: Fraction = 0.0
    """ρ_min stays above this."""
    ceiling: Fraction = 0.9
    """ρ_min stays below this."""
    gain_per_h: Positive = 0.1
    """Change of ρ_min an hour for each unit of relative excess."""
    rate_per_h: Positive = 0.02
    """Largest change of ρ_min an hour."""
    period_min: Positive = 60.0
    """Between changes."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.floor > self.ceiling:
            raise ValueError("floor is above ceiling. Swap them.")
        return self


class OperatorSettings(Settings):
    rho_min: Annotated[Any, PlainValidator(_rho_min)] = 0.5
    """A number from 0 to 1, "feedback" or "schedule"."""
    schedule: list[list[NonNegative]] = Field(default_factory=list)
    """Pairs of local hour and the ρ_min that holds from then on, each day."""
    feedback: FeedbackSettings = FeedbackSettings()
    rho_min_reactive: Fraction | None = None
    """A second ρ_min, on Q. With it the operator sets the reactive power of the plants outside homes."""
    window_h: Annotated[float, Field(gt=0, le=168)] = 24.0
    """Over which ρ is measured."""
    step_threshold: NonNegative = 3.0
    """An unforecast change of supply this many times the window's largest resets the window; 0 never does."""

    @model_validator(mode="after")
    def _scheduled(self) -> Self:
        if (self.rho_min == "schedule") != bool(self.schedule):
            raise ValueError('rho_min = "schedule" and a schedule like [[0, 0.3], [8, 0.7]] go together.')
        if not all(_is_hour_and_rho_min(entry) for entry in self.schedule):
            raise ValueError("schedule must list [hour below 24, rho_min within 0..1] pairs.")
        return self


class ShapingSettings(Settings):
    mismatch: NonNegative = 1.0
    """Weight of the squared gap between demand and the aggregator's share of supply."""
    losses: NonNegative = 0.1
    """Weight of the losses in its own feeder: the squared gap to its own PV."""
    deviation: Positive = 0.02
    """Weight of the squared gap to what the customers asked for."""
    price: NonNegative = 0.0
    """Weight of the energy bill, with the price taken over its mean."""
    margin: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    """Added to a ρ_min of 0.5 against forecast error; it shrinks to nothing as ρ_min nears 1."""
    cycle_loss: NonNegative = 0.05
    """What a battery's wear and losses weigh, as a share of each kWh into or out of it."""
    battery_power: NonNegative = 0.03
    """Weight of the batteries' squared power, which spreads their work over the hours."""
    bounds_mismatch: bool = True
    """ρ_min also bounds the spread of the mismatch, so that ρ cannot be bought with peaks. If not, it binds ρ alone, as
    in the paper."""

    def weights(self) -> ShapingWeights:
        return ShapingWeights(**self.model_dump())


class AggregatorSpecSettings(Settings):
    """What one aggregator is created with."""

    share: Fraction = 1.0
    """α: its share of the operator's supply. The shares under one operator add up to 1."""
    size_kw: Positive | None = None
    """Long-term mean demand, which scales the problem; by default 1 kW for each member."""
    contracted_rho_min: Fraction = 0.0
    """Holds where the broadcast asks for less."""
    shaping: ShapingSettings = ShapingSettings()

    def spec(self, members: int) -> AggregatorSpec:
        return AggregatorSpec(
            share=self.share,
            size_kw=self.size_kw or max(members, 1),
            contracted_rho_min=self.contracted_rho_min,
            weights=self.shaping.weights(),
        )
