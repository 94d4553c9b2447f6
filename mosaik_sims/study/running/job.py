"""What passes between the runner and a worker."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout


@dataclass
class Job:
    control: str
    scenario: Scenario
    layout: Layout
    grid_file: Path
    folder: Path
    baseline: dict[str, Any] = field(default_factory=dict)  # the scores of `local`, for `ideal`
