"""The scenario's `[operator]`, `[aggregators]` and `[settlement]`."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from mosaik_sims import _defaults
from mosaik_sims._base.correlation_settings import OperatorSettings, ShapingSettings
from mosaik_sims.models.clock import hours_covered
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Settings


def _valid_hours(spans: str) -> str:
    hours_covered(spans, np.arange(24))
    return spans


class OperatorSection(OperatorSettings):
    per: Literal["grid", "branch"] = "grid"
    """One operator for all supply, or one for each aggregator with the supply on its own feeders."""
    estimator: Literal["pearson", "moving_means"] = "pearson"
    """By which ρ is scored; moving_means is the paper's (9)."""


class Contract(Settings):
    rho_min: Fraction = 0.0
    """Holds where the broadcast asks for less."""
    rate: Positive = 1.0
    """Multiplies its claim on the pot."""


class CoalitionSection(Settings):
    count: Annotated[int, Field(ge=1)] = 3
    """Of coalitions to form."""
    phi: Annotated[float, Field(gt=0, lt=1)] = _defaults.PHI
    """The accepted chance of delivering less than the contract."""
    p_min_kw: NonNegative = 1.0
    """The smallest valid contract."""
    alpha: NonNegative | None = None
    """How strongly size counts against a coalition; by default what favours equal shares of all homes."""
    hours: Annotated[str, AfterValidator(_valid_hours)] = "11-15"
    """The local hours that a contract covers."""
    history_days: Annotated[int, Field(ge=2, le=3660)] = 30
    """Of simulated history before the lead-in."""


class AggregatorsSection(Settings):
    by: Literal["feeder", "substation", "all", "list", "coalition"] = "feeder"
    """How homes are grouped. A home in no aggregator runs under `local`."""
    members: dict[str, list[int]] = Field(default_factory=dict)
    """For "list": each aggregator's name, and the buses of its homes and of any community batteries."""
    contracts: dict[str, Contract] = Field(default_factory=dict)
    """By aggregator's name."""
    shaping: ShapingSettings = ShapingSettings()
    coalition: CoalitionSection = CoalitionSection()

    @model_validator(mode="after")
    def _listed(self) -> Self:
        if (self.by == "list") != bool(self.members):
            raise ValueError('by = "list" and members = { north = [3, 5] } go together.')
        return self


class SettlementSection(Settings):
    pot_eur_per_day: NonNegative = 100.0
    """Shared out after the run."""
    provider_share: Fraction = 0.5
    """Of the pot; aggregators get the rest."""
