"""A recorder for plain mosaik scripts."""

from pathlib import Path
from typing import Any

import mosaik_api_v3
import numpy as np

from mosaik_sims import _defaults
from mosaik_sims._base.parquet import append_part, join_parts, parts_folder, utc
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import Clock

__all__ = ["RecorderSimulator"]

_ROWS_A_PART = 200_000


class _Recording:
    """One recorder's file, and the rows that are not yet in it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._rows: list[tuple[float, str, str, float | None]] = []

    def add(self, epoch_s: float, inputs: dict[str, dict[str, Any]]) -> None:
        """`inputs[attr][source]` is one value."""
        for attr, links in inputs.items():
            for source, value in links.items():
                if isinstance(value, dict | list | str):
                    raise InputError(f"{source} sent a {type(value).__name__} as {attr}. The recorder takes numbers.")
                self._rows.append((epoch_s, source, attr, value))
        if len(self._rows) >= _ROWS_A_PART:
            self._write_part()

    def close(self) -> None:
        if self._rows:
            self._write_part()
        join_parts(self.path)

    def _write_part(self) -> None:
        times_s, sources, attrs, values = zip(*self._rows, strict=True)
        columns = {"time": utc(times_s), "source": sources, "attr": attrs, "value": np.array(values, float)}
        append_part(self.path, columns)
        self._rows = []


class RecorderSimulator(mosaik_api_v3.Simulator):
    """`Recorder(path=...)` streams any numbers linked to it to Parquet, as `time`, `source`, `attr` and `value`."""

    def __init__(self) -> None:
        model = {"public": True, "params": ["path"], "attrs": [], "any_inputs": True}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Recorder": model}})
        self._recordings: dict[str, _Recording] = {}

    def init(
        self,
        sid: str,
        time_resolution: float = 1.0,
        step_size: int | None = None,
        start: str = _defaults.START,
        timezone: str = _defaults.TIMEZONE,
    ) -> dict[str, Any]:
        self._time_resolution = time_resolution
        self._step_size = step_size or max(round(_defaults.STEP_S / time_resolution), 1)
        self._clock = Clock.starting(start, timezone)
        return self.meta

    def create(self, num: int, model: str, path: str) -> list[dict[str, str]]:
        if num != 1 or self._is_taken(Path(path)):  # several recorders would share the one path
            raise InputError(
                f"{path} is taken, and a recorder never replaces a result. Remove it, or choose another path."
            )
        eid = f"{model}-{len(self._recordings)}"
        self._recordings[eid] = _Recording(Path(path))
        return [{"eid": eid, "type": model}]

    def _is_taken(self, path: Path) -> bool:
        if path.exists() or parts_folder(path).exists():
            return True
        return any(recording.path == path for recording in self._recordings.values())

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        epoch_s = self._clock.start_s + time * self._time_resolution
        for eid, attrs in inputs.items():
            self._recordings[eid].add(epoch_s, attrs)
        return time + self._step_size

    def get_data(self, outputs: dict[str, Any]) -> dict[str, Any]:
        return {}

    def finalize(self) -> None:
        for recording in self._recordings.values():
            recording.close()
