"""The checks that the specs of buildings and devices share."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field

from mosaik_sims.models.settings import Settings

PositiveFraction = Annotated[float, Field(gt=0, le=1)]
TankTemperature = Annotated[float, Field(ge=20, le=95)]


def check_rising(spec: Settings, *names: str) -> None:
    values = [getattr(spec, name) for name in names]
    if any(low >= high for low, high in pairwise(values)):
        listed = ", ".join(f"{name} = {value:g}" for name, value in zip(names, values, strict=True))
        raise ValueError(f"these must rise in order: {listed}.")
