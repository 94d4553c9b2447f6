"""What the runner hands to a worker."""

from dataclasses import dataclass, field
from pathlib import Path

from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout


@dataclass(frozen=True)
class Job:
    control: str
    """An entry of `control.compare`."""
    scenario: Scenario
    layout: Layout
    grid_file: Path
    folder: Path | None
    """For this control's tables; None stores none."""
    earlier_scores: dict[str, float | None] = field(default_factory=dict)
    """Of the control that it `runs_after`."""
