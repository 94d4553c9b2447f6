"""A recorder for plain mosaik scripts."""

from pathlib import Path
from typing import Any

import mosaik_api_v3
import numpy as np

from mosaik_sims._base.parquet import append_part, join_parts, utc
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import Clock

__all__ = ["RecorderSimulator"]

_ROWS_A_PART = 200_000


class RecorderSimulator(mosaik_api_v3.Simulator):
    """`Recorder(path=...)` streams any numbers linked to it to Parquet, as `time`, `source`, `attr` and `value`."""

    def __init__(self) -> None:
        model = {"public": True, "params": ["path"], "attrs": [], "any_inputs": True}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Recorder": model}})
        self._paths: dict[str, Path] = {}
        self._rows: dict[str, list[tuple[float, str, str, Any]]] = {}

    def init(
        self,
        sid: str,
        time_resolution: float = 1.0,
        step_size: int | None = None,
        start: str = "2025-04-15",
        timezone: str = "Europe/Berlin",
    ) -> dict[str, Any]:
        self._time_resolution = time_resolution
        self._step_size = step_size or max(round(60 / time_resolution), 1)
        self._clock = Clock.starting(start, timezone)
        return self.meta

    def create(self, num: int, model: str, path: str) -> list[dict[str, str]]:
        if (
            num != 1
            or Path(path).exists()
            or Path(path).with_suffix(".parts").exists()
            or Path(path) in self._paths.values()
        ):
            raise InputError(
                f"{path} is taken, and a recorder never replaces a result. Remove it, or choose another path."
            )
        eid = f"{model}-{len(self._paths)}"
        self._paths[eid], self._rows[eid] = Path(path), []
        return [{"eid": eid, "type": model}]

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        epoch_s = self._clock.start_s + time * self._time_resolution
        for eid, attrs in inputs.items():
            for attr, links in attrs.items():
                for source, value in links.items():
                    if isinstance(value, dict | list | str):
                        raise InputError(
                            f"{source} sent a {type(value).__name__} as {attr}. The recorder takes numbers."
                        )
                    self._rows[eid].append((epoch_s, source, attr, value))
            if len(self._rows[eid]) >= _ROWS_A_PART:
                self._flush(eid)
        return time + self._step_size

    def get_data(self, outputs: dict[str, Any]) -> dict[str, Any]:
        return {}

    def _flush(self, eid: str) -> None:
        if self._rows[eid]:
            times, sources, attrs, values = zip(*self._rows[eid], strict=True)
            append_part(
                self._paths[eid],
                {"time": utc(times), "source": sources, "attr": attrs, "value": np.array(values, float)},
            )
            self._rows[eid] = []

    def finalize(self) -> None:
        for eid, path in self._paths.items():
            self._flush(eid)
            join_parts(path)
