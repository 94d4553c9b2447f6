"""The scenario's `[grid.regulated_transformer]`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mosaik_sims.models.settings import Positive, Settings

_LEAST_BAND_IN_STEPS = 0.6  # a step changes the voltage by a little more than its share at the lowest taps


class RegulatedTransformer(Settings):
    transformers: list[int] | None = None
    """Their indices in the network's `trafo`; by default all that feed 1 kV or less."""
    target_pu: Annotated[float, Field(ge=0.8, le=1.2)] = 1.0
    """For the low-voltage busbar, as the mean of its phases."""
    deadband_pu: Positive = 0.015
    """The tap moves, within the step, while the busbar is further than this from the target."""
    steps: Annotated[int, Field(ge=1, le=32)] = 4
    """Either way from neutral. This tap changer takes the place of any that the transformer has."""
    step_pct: Annotated[float, Field(gt=0, le=10)] = 2.5
    """Of each step."""

    @model_validator(mode="after")
    def _comes_to_rest(self) -> Self:
        least_pu = round(_LEAST_BAND_IN_STEPS * self.step_pct / 100, 9)
        if self.deadband_pu < least_pu:
            raise ValueError(
                f"one step would cross the whole band, and the tap never rest. Set deadband_pu = {least_pu}."
            )
        return self
