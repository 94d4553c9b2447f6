"""The scenario's `[[faults]]`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from mosaik_sims.models.settings import Fraction, Positive, Settings

Channel = Literal["measurements", "setpoints", "broadcasts", "bands"]
"""The kinds of message between the plant and the controllers, and among these."""
_EVERY_CHANNEL: tuple[Channel, ...] = get_args(Channel)
_TO_AND_FROM_HOMES: tuple[Channel, ...] = ("measurements", "setpoints", "bands")
_COMMON_KEYS = {"kind", "at_h", "for_h"}


@dataclass(frozen=True)
class _Kind:
    needs: tuple[str, ...] = ()  # keys
    takes: tuple[str, ...] = ()  # further keys
    channels: tuple[Channel, ...] = ()  # that it strikes; one without any strikes the plant


_KINDS = {
    "lost_messages": _Kind(needs=("share",), takes=("links",), channels=_EVERY_CHANNEL),
    "delayed_messages": _Kind(needs=("delay_min",), takes=("links",), channels=_EVERY_CHANNEL),
    "meter_noise": _Kind(takes=("power_kw", "voltage_pu"), channels=("measurements",)),
    "forecast_bias": _Kind(needs=("bias",), takes=("name",)),
    "tripped_plant": _Kind(needs=("name",)),
    "silent_home": _Kind(needs=("name",), channels=_TO_AND_FROM_HOMES),
    "silent_aggregator": _Kind(needs=("name",), channels=_TO_AND_FROM_HOMES),
    "silent_operator": _Kind(takes=("name",), channels=("broadcasts",)),
    "switched_line": _Kind(takes=("line", "switch", "closed")),
}
if TYPE_CHECKING:
    _KindName = str
else:
    _KindName = Literal[tuple(_KINDS)]


def _quoted(keys: Iterable[str]) -> str:
    return ", ".join(f"`{key}`" for key in sorted(keys))


class Fault(Settings):
    kind: _KindName
    """What goes wrong."""
    at_h: float = 0.0
    """Hours after the start of the scored period."""
    for_h: Positive | None = None
    """How long it lasts; by default to the end."""
    name: str | None = None
    """Of the plant, home, aggregator or operator, as `mosaik-sims check` lists them. A community battery can be silent
    like a home, and trip like a plant."""
    share: Fraction | None = None
    """Of messages that are lost."""
    delay_min: Positive | None = None
    """Of each message."""
    links: list[Channel] | None = None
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
        kind = _KINDS[self.kind]
        given = set(self._details)
        missing = set(kind.needs) - given
        if missing:
            raise ValueError(f"{self.kind} needs {_quoted(missing)}.")
        surplus = given - {*kind.needs, *kind.takes}
        if surplus:
            raise ValueError(f"{self.kind} takes no {_quoted(surplus)}. Remove it.")
        if self.kind == "meter_noise" and not given:
            raise ValueError("meter_noise needs `power_kw`, `voltage_pu` or both.")
        if self.kind == "switched_line" and (self.line is None) == (self.switch is None):
            raise ValueError("switched_line needs either `line` or `switch`.")
        return self

    @property
    def _details(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude=_COMMON_KEYS)

    def strikes(self, channel: Channel) -> bool:
        return channel in _KINDS[self.kind].channels and (self.links is None or channel in self.links)

    def span_s(self, lead_in_s: float) -> tuple[float, float]:
        """When it begins and ends, from the start of the lead-in."""
        start_s = lead_in_s + 3600 * self.at_h
        return start_s, start_s + 3600 * (self.for_h or math.inf)

    @property
    def description(self) -> str:
        title = self.kind.replace("_", " ").capitalize()
        listed = ", ".join(f"{key} = {value}" for key, value in self._details.items())
        return f"{title} ({listed})" if listed else title
