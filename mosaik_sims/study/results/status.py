"""How far one control's run has come, and how it ended."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from mosaik_sims.study.results.safe_files import write_json
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.scenario.keys import Scenario


@dataclass
class Status:
    outcome: Literal["waiting", "running", "done", "failed", "refused", "interrupted"] = "running"
    error: str = ""
    done_s: float = 0.0
    wall_s: float | None = None
    memory_mb: float | None = None
    simulators_s: dict[str, float] = field(default_factory=dict)

    def write(self, path: Path) -> None:
        write_json(path, asdict(self))

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(**json.loads(path.read_text(encoding="utf-8"))) if path.exists() else cls()
