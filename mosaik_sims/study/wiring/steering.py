"""What a wired control hands back."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the controls import this file, and must not load mosaik
    from mosaik_sims.study.wiring.class_stage import ClassStage
    from mosaik_sims.study.wiring.links import Entity
    from mosaik_sims.study.wiring.stage import Stage


@dataclass(frozen=True)
class Steering:
    masters: list[Stage] = field(default_factory=list)
    """The stages whose setpoints go to the devices, or to a further stage below. No two share a home."""
    promises: list[Entity] = field(default_factory=list)
    """For each aggregator, the entity whose `P_promised[MW]` it is scored against; empty without promises."""
    meter_limiters: list[Stage] = field(default_factory=list)
    """Our own stages that limit meters. A control with a user's class has none."""
    limiter: ClassStage | None = None
    """The lowest stage of a user's class. Its bounds and meter limits reach the homes past any stage below it."""
