"""What heat sources do in one step, by our model or by another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from mosaik_sims.models.clock import BoolArray, FloatArray


@dataclass(frozen=True, kw_only=True)
class SourceStep:
    """The fields are those of `HeatingStep`. Powers and heat include the backup heater's."""

    p_kw: FloatArray
    q_kvar: FloatArray
    heat_kw: FloatArray
    backup_kw: FloatArray
    override: FloatArray
    blocked_s: FloatArray

    @classmethod
    def from_messages(cls, messages: Sequence[Mapping[str, float] | None], live: BoolArray) -> Self | None:
        """NaN for a source without a message, and None if none has one. Without supply, a source does nothing."""
        if not any(messages):
            return None
        columns = {}
        for field in fields(cls):
            values = np.array([message[field.name] if message else np.nan for message in messages], float)
            is_power = field.name.endswith(("_kw", "_kvar"))
            columns[field.name] = values * live if is_power else values
        return cls(**columns)

    def as_messages(self) -> list[dict[str, float]]:
        columns = vars(self)
        return [{name: float(values[row]) for name, values in columns.items()} for row in range(len(self.p_kw))]

    def unless(self, given: "SourceStep | None") -> "SourceStep":
        """With what another model gives in place of its own values."""
        if given is None:
            return self
        theirs = vars(given)
        own = np.isnan(given.p_kw)
        return SourceStep(**{name: np.where(own, values, theirs[name]) for name, values in vars(self).items()})
