"""Settings of the compensator, shared by the simulators and the scenario file."""

from typing import Annotated, Final, Literal

from pydantic import Field

from mosaik_sims.models.settings import NonNegative, Positive, Settings

TOLERANCE_KW: Final = 0.2  # the paper gives none, and its case needs one between 160 and 310 W


class CompensatorSettings(Settings):
    tolerance_kw: NonNegative = TOLERANCE_KW
    """A smaller residual is left alone."""
    criteria: dict[Literal["losses", "distance", "state", "schedule", "random"], Positive] = Field(
        default={"losses": 1.0}
    )
    """Weights by which units are ranked: marginal losses, distance, buffer state, scheduled state, or chance."""
    order: list[str] = Field(default_factory=lambda: ["heat_pump", "chp", "battery", "ev", "water_heater"])
    """The kinds of device to use, first to last."""
    switching: Literal["csma", "assigned"] = "csma"
    """How starts are kept apart."""
    disturbance_min: Annotated[int, Field(ge=1, le=5)] = 1
    """For how long a start disturbs the line."""
    switches_per_hour: Annotated[int, Field(ge=1)] = 4
    """Of one on/off device."""
    neighbours: bool = True
    """Whether other clusters help with what one cannot cover."""
    meter_targets: bool = True
    """Batteries share a correction, and each holds a target at its own meter within the step. If not, they are taken
    one by one, and answer a minute late like any other device."""
    catch_up: bool = True
    """The energy that a slot has missed so far is made up within it. If not, only power is covered, as in the paper."""
    weigh_starts: bool = True
    """A device that it has started runs for as long as that helps, and it has only `extra_starts_per_day`. If not, only
    `switches_per_hour` holds it back, as in the paper."""
    extra_starts_per_day: Annotated[float, Field(ge=1)] = 3.0
    """That it may add to the plan of one on/off device, on average. It can have a day's worth in hand."""
    weigh_cycles: bool = True
    """It adds only `extra_cycles_per_day` to a battery's plan. Relief uses that up too, and is not bound by it."""
    extra_cycles_per_day: Positive = 0.5
    """Full cycles that it may add to the plan of one battery, on average. It can have a day's worth in hand."""
