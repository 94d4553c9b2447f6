"""What both environments share: one scenario, stepped from a date that each episode draws."""

import contextlib
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_sims._base.observation import Observation
from mosaik_sims.envs.rewards import Period, PeriodMeter
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.study.result import Result
from mosaik_sims.study.results import folder as result_folder
from mosaik_sims.study.results.safe_files import numbered_folder
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.stepping import SteppedRun, draft_for_stepping, prepare_stepping
from mosaik_sims.study.scenario.files import ScenarioSource
from mosaik_sims.study.scenario.time import TimeSection

Dates = Sequence[str | date]  # the first and the last
_CONTROL = "policy"
_PLANT_KINDS = ("pv", "wind")


class Episodes:
    """The homes are drawn once, by the scenario's seed. Weather, residents and cars follow each episode's date."""

    def __init__(
        self,
        scenario: ScenarioSource,
        settings: Mapping[str, Any] | None,
        period_min: float,
        dates: Dates | None,
        out: str | Path | None,
    ) -> None:
        self.period_min = period_min
        self._out = None if out is None else Path(out)
        self._draft = draft_for_stepping(scenario, settings, period_min, _CONTROL)
        self._time = TimeSection.parse(self._draft.values.get("time", {}))
        self._start = datetime.fromisoformat(self._time.start)
        self._dates = _all_dates(dates) if dates is not None else [self._start.date()]
        # One check of the whole range, so that a file that ends too soon is refused before any training.
        whole_range = {
            "time.start": self._start_on(self._dates[0]),
            "time.days": self._time.days + len(self._dates) - 1,
        }
        self.study = prepare_stepping(self._draft.with_overrides(whole_range))

        resources = contextlib.ExitStack()
        self.close = weakref.finalize(self, resources.close)
        scratch = resources.enter_context(tempfile.TemporaryDirectory(prefix="mosaik-sims-"))
        self._open_run = resources.enter_context(contextlib.ExitStack())
        _, self._grid_file = result_folder.create(self.study, Path(scratch))
        self._meter = PeriodMeter(self.study)
        self._run: SteppedRun | None = None
        self._observation: Observation | None = None

    @property
    def observation(self) -> Observation:
        """The latest, which stays after the last step."""
        if self._observation is None:
            raise InputError("no episode has begun. Call reset first.")
        return self._observation

    @property
    def done(self) -> bool:
        return self._run is None or self._run.done

    @property
    def result(self) -> Result:
        if self._out is None or self._run is None:
            raise InputError("episodes are stored only where the environment has an `out`, once they have ended.")
        return self._run.result

    def begin(self, rng: np.random.Generator, options: Mapping[str, Any] | None) -> str:
        """Devices follow their local rules through the lead-in. Returns the start."""
        if not self.close.alive:
            raise InputError("this environment is closed. Make another.")
        start = self._start_on(self._chosen_date(rng, options or {}))
        self._open_run.close()
        run = self._run = self._stored_run(start, self._out) if self._out else self._unstored_run(start)
        self._open_run.callback(run.close)
        while not run.done and not run.observation.scored:
            run.step()
        if run.done:
            raise InputError("the episode ends before its first decision. Raise time.days.")
        self._meter.begin_episode()
        self._observation = run.observation
        return start

    def step(self, setpoints_kw: Mapping[str, float]) -> Period:
        if self._run is None or self._run.done:
            raise InputError("no episode is running. Call reset.")
        self._run.step(setpoints_kw)
        if not self._run.done:
            self._observation = self._run.observation
        return self._meter.take()

    def _chosen_date(self, rng: np.random.Generator, options: Mapping[str, Any]) -> date:
        if "date" not in options:
            return self._dates[rng.integers(len(self._dates))]
        day = _as_date(options["date"])
        if day not in self._dates:
            raise InputError(f"{day} is not within the dates {self._dates[0]} to {self._dates[-1]}. Widen `dates`.")
        return day

    def _start_on(self, day: date) -> str:
        """At the scenario's time of day."""
        return datetime.combine(day, self._start.timetz()).isoformat()

    def _unstored_run(self, start: str) -> SteppedRun:
        days = self._time.in_whole_slots().get("days", self._time.days)
        study = replace(self.study, scenario=self.study.scenario.with_keys("time", start=start, days=days))
        return SteppedRun(study, self.period_min, None, False, self._grid_file, self._meter.steps.append)

    def _stored_run(self, start: str, out: Path) -> SteppedRun:
        study = prepare(self._draft.with_overrides({"time.start": start}))
        folder = numbered_folder(out / "episode")
        return SteppedRun(study, self.period_min, folder, report=False, listener=self._meter.steps.append)


def steered_kinds(kinds: Sequence[str] | None) -> list[str]:
    known = [*KINDS, *_PLANT_KINDS]
    for kind in kinds or ():
        if kind not in known:
            raise InputError(f"kinds: {kind!r} is no kind of device or plant. {suggest(kind, known)}")
    return [kind for kind in known if kinds is None or kind in kinds]


def _all_dates(dates: Dates) -> list[date]:
    if isinstance(dates, str) or len(dates) != 2:
        raise InputError(f'dates = {dates!r} is no first and last day. Write it like ("2025-01-01", "2025-01-31").')
    first, last = map(_as_date, dates)
    if last < first:
        raise InputError(f"dates: {last} is before {first}. Give the first day first.")
    return [first + timedelta(days=days) for days in range((last - first).days + 1)]


def _as_date(day: str | date) -> date:
    if isinstance(day, date):
        return date(day.year, day.month, day.day)  # a datetime is a date too
    try:
        return date.fromisoformat(day)
    except (TypeError, ValueError):
        raise InputError(f"{day!r} is no date. Write it like 2025-01-31.") from None
