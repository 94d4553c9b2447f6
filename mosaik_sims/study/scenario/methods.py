"""The scenario's `[hierarchy]`, `[compensation]` and `[full]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mosaik_sims._base.compensation_settings import CompensatorSettings
from mosaik_sims._base.hierarchy_settings import HemsSettings, NetworkSettings
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.models.settings import NonNegative, Settings

_Layer = Literal["operator", "hems", "network", "shaping", "compensation"]
# The method that a user's class must have, to take a layer's place.
LAYER_METHODS: dict[_Layer, str] = {
    "operator": "rho_min",
    "hems": "step",
    "network": "split",
    "shaping": "request_kw",
    "compensation": "step",
}


class RequestSection(Settings):
    rule: Literal["none", "flatten", "follow", "cap", "table", "contract", "simulator"] = "flatten"
    """The homes' own plan; flat net power; demand that follows the supply; their plan cut to `cap_kw`; `table`; a
    coalition's contract; or `simulators.request`."""
    fit_needs: bool = True
    """`flatten` asks for the flattest power that the homes' needs for energy allow. If not, or with `curtail`, for the
    mean of their plan."""
    cap_kw: NonNegative | None = None
    """On import and export. Aggregators split it, like a table's request, by size."""
    table: TableSpec | None = None
    """Net import wanted from all aggregators."""
    curtail: bool = False
    """Whether PV may be curtailed to meet the request."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for rule, key in (("cap", "cap_kw"), ("table", "table")):
            if (self.rule == rule) != (getattr(self, key) is not None):
                raise ValueError(f'rule = "{rule}" and `{key}` go together. Set both or neither.')
        return self


class HierarchySection(Settings):
    hems: HemsSettings = HemsSettings()
    aggregator: NetworkSettings = NetworkSettings()
    request: RequestSection = RequestSection()


class CompensationSection(CompensatorSettings):
    upper_grid: TableSpec | None = None
    """Extra import that the upper grid asks for, taken up at each hour."""


class FullSection(Settings):
    band_slots: Annotated[int, Field(ge=1, le=96)] = 1
    """In place of the hierarchy's, since shaping looks further ahead by itself."""
    order: list[str] = Field(default_factory=lambda: ["battery", "ev", "heat_pump", "chp"])
    """In place of the compensator's."""
    relief: bool = True
    """Each minute, the network layer relieves a violation before any promise is kept. None of the papers does."""
    layers: dict[_Layer, str] = Field(default_factory=dict)
    """For each layer to replace, a FILE.py:Class."""
