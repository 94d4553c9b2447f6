"""The scenario's `[limits]`."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import create_model, model_validator

from mosaik_sims.models.settings import Settings
from mosaik_sims.study.scores.declared import SCORES


class Bound(Settings):
    min: float | None = None
    """The score may not be lower."""
    max: float | None = None
    """The score may not be higher."""

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both, as in { min = 0.9 }.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max. Swap them.")
        return self


class _LimitOptions(Settings):
    preset: Literal["en50160"] | None = None
    """A ready set of limits, which those given here override."""
    controls: list[str] | None = None
    """The controls that the limits bind; by default all."""


# Each score is a key too. A type checker cannot follow that, and gets the options alone.
if TYPE_CHECKING:
    LimitsSection = _LimitOptions
else:
    LimitsSection = create_model("LimitsSection", __base__=_LimitOptions, **dict.fromkeys(SCORES, (Bound | None, None)))
