"""The scenario's `[[faults]]`."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mosaik_sims.models.settings import Fraction, Positive, Settings

# What each kind must have, and what it may have.
_KEYS = {
    "lost_messages": ({"share"}, {"links"}),
    "delayed_messages": ({"delay_min"}, {"links"}),
    "meter_noise": (set(), {"power_kw", "voltage_pu"}),
    "forecast_bias": ({"bias"}, {"name"}),
    "tripped_plant": ({"name"}, set()),
    "silent_home": ({"name"}, set()),
    "silent_aggregator": ({"name"}, set()),
    "silent_operator": (set(), {"name"}),
    "switched_line": (set(), {"line", "switch", "closed"}),
}


class Fault(Settings):
    kind: Literal[
        "lost_messages",
        "delayed_messages",
        "meter_noise",
        "forecast_bias",
        "tripped_plant",
        "silent_home",
        "silent_aggregator",
        "silent_operator",
        "switched_line",
    ]
    """What goes wrong."""
    at_h: float = 0.0
    """Hours after the start of the scored period."""
    for_h: Positive | None = None
    """How long it lasts; by default to the end."""
    name: str | None = None
    """Of the plant, home, aggregator or operator, as `mosaik-sims check` lists them."""
    share: Fraction | None = None
    """Of messages that are lost."""
    delay_min: Positive | None = None
    """Of each message."""
    links: list[Literal["measurements", "setpoints", "broadcasts", "bands"]] | None = None
    """The messages that are lost or delayed; by default all."""
    power_kw: Positive | None = None
    """RMS noise on measured power, and on the slot means that meters give."""
    voltage_pu: Positive | None = None
    """RMS noise on measured voltage."""
    bias: Annotated[float, Field(ge=-1)] | None = None
    """Share by which forecasts of supply are too high."""
    line: int | None = None
    """Index of the line to switch."""
    switch: int | None = None
    """Index of the switch to move, in place of a line."""
    closed: bool | None = None
    """Closes it; by default it opens."""

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        needed, allowed = _KEYS[self.kind]
        given = set(self.model_dump(exclude_none=True)) - {"kind", "at_h", "for_h"}
        if needed - given:
            raise ValueError(f"{self.kind} needs `{'`, `'.join(sorted(needed - given))}`.")
        if given - needed - allowed:
            raise ValueError(f"{self.kind} takes no `{'`, `'.join(sorted(given - needed - allowed))}`. Remove it.")
        if self.kind == "meter_noise" and not given:
            raise ValueError("meter_noise needs `power_kw`, `voltage_pu` or both.")
        if self.kind == "switched_line" and (self.line is None) == (self.switch is None):
            raise ValueError("switched_line needs either `line` or `switch`.")
        return self

    def span_s(self, lead_in_s: float) -> tuple[float, float]:
        start_s = lead_in_s + 3600 * self.at_h
        return start_s, start_s + 3600 * (self.for_h or math.inf)

    @property
    def description(self) -> str:
        details = self.model_dump(exclude_none=True, exclude={"kind", "at_h", "for_h"})
        listed = ", ".join(f"{key} = {value}" for key, value in details.items())
        return self.kind.replace("_", " ").capitalize() + (f" ({listed})" if listed else "")
