"""The scenario's `[validation]`."""

from typing import Literal

from pydantic import Field

from mosaik_sims.models.settings import Fraction, NonNegative, Settings


class ValidationSection(Settings):
    reference: str = "local"
    """The control whose bad minutes are to be removed."""
    baselines: list[str] = Field(
        default_factory=lambda: ["envelopes", "dimming", "grid_code", "price", "slow_charging"]
    )
    """The best of these stands beside the controller. `--quick` runs only the first."""
    bad_min_share: Fraction = 0.05
    """Of the reference's bad minutes, that may be left."""
    bad_min_share_under_faults: Fraction = 0.25
    """The same with lost messages or poor forecasts."""
    discomfort_kh_per_home_day: NonNegative = 0.1
    """Above that of `local`."""
    missed_charge_share: Fraction = 0.01
    """Missed charge above that of `local`, as a share of all that cars charge or miss under `local`."""
    curtailment_factor: NonNegative = 1.25
    """Times the curtailment of `ideal`."""
    curtailment_factor_under_faults: NonNegative = 2.0
    """The same with lost messages or poor forecasts."""
    curtailment_share: Fraction = 0.01
    """Of the available supply, that may be curtailed on top."""
    lost_share: Fraction = 0.3
    """Of all messages, in the run with lost messages."""
    poor_forecast: Literal["persistence", "measured"] = "persistence"
    """The `forecast.method` of the run with poor forecasts."""
