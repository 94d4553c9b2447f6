"""How far one control's run has come, and how it ended."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal, Self

from mosaik_sims.study.results.safe_files import patiently, write_json


@dataclass
class Status:
    outcome: Literal["waiting", "running", "done", "failed", "refused", "interrupted"] = "running"
    error: str = ""
    done_s: float = 0.0  # simulated so far, lead-in included
    wall_s: float | None = None
    memory_mb: float | None = None
    simulators_s: dict[str, float] = field(default_factory=dict)  # the time spent in each simulator

    def write(self, path: Path) -> None:
        write_json(path, asdict(self))

    @classmethod
    def read(cls, path: Path) -> Self:
        """A run that has not written its file yet has only just begun."""
        if not path.exists():
            return cls()
        return cls(**json.loads(patiently(path.read_bytes)))
