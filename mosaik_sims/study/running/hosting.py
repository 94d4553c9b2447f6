"""How many more cars, heat pumps or roofs does a control let the grid take?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mosaik_sims import _defaults
from mosaik_sims.study.controls import name_of
from mosaik_sims.study.results.verdict import bounds_of
from mosaik_sims.study.running.folder_reports import write_report
from mosaik_sims.study.running.hosting_ladder import Ladder, plan_ladder
from mosaik_sims.study.running.hosting_search import Search
from mosaik_sims.study.running.progress_bars import ShowProgress, progress_bars
from mosaik_sims.study.running.run_folder import Machines, RunFolder
from mosaik_sims.study.running.shipping import Packer
from mosaik_sims.study.running.single_runs import COMMON_SETTINGS, SingleRun, checked_seeds, parsed, with_only
from mosaik_sims.study.scenario.files import Draft, ScenarioSource, draft
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scores import SCORES
from mosaik_sims.study.scores.control import FALLBACKS

_COLUMNS = {
    "control": object,
    "seed": "int64",
    "capacity": float,
    "binding": object,
    "first_failure": float,
    "breaches": object,
    "passes_again_at": float,
    "runs": "int64",
    **dict.fromkeys(SCORES, float),
    "error": object,
}


def hosting(
    scenario: ScenarioSource = _defaults.SCENARIO,
    *,
    grow: str | Sequence[str],
    controls: Sequence[Any] | None = None,
    seeds: Sequence[int] = _defaults.HOSTING_SEEDS,
    between: Sequence[float] | None = None,
    step: float | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    serial: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """For each control and seed, the largest value of the keys in `grow` at which the scenario's `[limits]` hold.

    Several keys grow together. A share such as `homes.ev.share` goes home by home; any other key needs the low and
    high end that it lies `between`, and a `step`. Without `[limits]`, the voltage band and the ratings must hold on
    ten-minute means, with at most 0.1 K·h of discomfort a home and day, and 1% of charge missed.

    Returns a row for each `control` and `seed`: its `capacity` and the scores there, and the score that is `binding`
    at the next value. `capacity` is NaN if even the lowest value fails, and `binding` None if even the highest passes.
    `attrs["folder"]` holds the table and its report. Runs already finished in `out` are not repeated.
    """
    machines = Machines(scheduler, workers, serial)
    seeds = checked_seeds(seeds)
    base = draft(scenario, COMMON_SETTINGS | dict(settings or {}) | {"seed": seeds[0]}, controls)
    ladder = plan_ladder(base, grow.split(",") if isinstance(grow, str) else grow, between, step)
    first = parsed(ladder.at(base, ladder.values[0]))
    climbs = [
        _Climb(name_of(entry), seed, with_only(base.with_overrides({"seed": seed}), entry), Search(len(ladder.values)))
        for entry in first.control.compare
        for seed in seeds
    ]
    folder = RunFolder.open("hosting", base.name, Path(out) if out else None, _about(first, ladder), [base])
    with progress_bars(progress) as show:
        _climb(climbs, ladder, folder, machines, show)
    table = pd.DataFrame([climb.row(ladder) for climb in climbs]).reindex(columns=list(_COLUMNS)).astype(_COLUMNS)
    pd.DataFrame([row for climb in climbs for row in climb.probes(ladder)]).to_parquet(folder.path / "probes.parquet")
    folder.store_table(table)
    write_report(folder)
    return table


def _about(scenario: Scenario, ladder: Ladder) -> dict[str, Any]:
    """What the report needs beside the table."""
    time = scenario.time
    return {
        "period": f"{time.days:g} d from {time.start}, in steps of {time.step_s} s",
        "keys": ladder.keys,
        "range": [ladder.values[0], ladder.values[-1]],
        "home_count": ladder.home_count,
        "settings": ladder.settings,
        "limits": {score: str(bounds) for score, bounds in bounds_of(scenario.limits.as_params()).items()},
        "notes": ladder.notes,
    }


@dataclass(frozen=True)
class _Climb:
    """The search of one control and seed."""

    control: str
    seed: int
    draft: Draft
    search: Search
    runs: dict[int, SingleRun] = field(default_factory=dict)  # by rung

    @property
    def error(self) -> str | None:
        """A run that has crashed says nothing of the grid, and ends the search."""
        return next((run.error for run in self.runs.values() if run.error), None)

    def next_rungs(self) -> list[int]:
        return [] if self.error else self.search.next_rungs()

    def add(self, rung: int, run: SingleRun) -> None:
        self.runs[rung] = run
        self.search.passes[rung] = not run.failures

    def row(self, ladder: Ladder) -> dict[str, Any]:
        row: dict[str, Any] = {"control": self.control, "seed": self.seed, "runs": len(self.runs)}
        row |= {"binding": None, "breaches": None, "error": self.error}
        search = self.search
        if self.error:
            return row
        if search.capacity is not None:
            row |= {"capacity": ladder.values[search.capacity], **self.runs[search.capacity].scores}
        if search.first_failure is not None:
            failed = self.runs[search.first_failure]
            row |= {"first_failure": ladder.values[search.first_failure], "binding": _binding(failed)}
            row["breaches"] = " ".join(failure["text"] for failure in failed.failures)
        if search.passing_above:
            row["passes_again_at"] = ladder.values[search.passing_above[-1]]
        return row

    def probes(self, ladder: Ladder) -> list[dict[str, Any]]:
        rows = []
        for rung, run in sorted(self.runs.items()):
            place = {"control": self.control, "seed": self.seed, "value": float(ladder.values[rung])}
            rows.append(place | {"passed": not run.failures and not run.error} | run.scores | {"error": run.error})
        return rows


def _binding(run: SingleRun) -> str:
    """The first of the scores that break their limits, in the order of their declarations."""
    scores = [failure["score"] for failure in run.failures if failure["score"]]
    if FALLBACKS.name in scores:
        return FALLBACKS.name
    return min(scores, key=list(SCORES).index, default="a limit without a value")


def _climb(climbs: list[_Climb], ladder: Ladder, folder: RunFolder, machines: Machines, show: ShowProgress) -> None:
    """In rounds, each with the next runs of all searches."""
    packer = Packer()
    number = 0
    while wanted := [(climb, rung) for climb in climbs for rung in climb.next_rungs()]:
        number += 1
        parcels = [packer.pack(ladder.at(climb.draft, ladder.values[rung])) for climb, rung in wanted]
        outcomes = folder.outcomes(parcels, machines, partial(show, f"Round {number}: {len(parcels)} runs"))
        for (climb, rung), outcome in zip(wanted, outcomes, strict=True):
            climb.add(rung, SingleRun.of(outcome, climb.control))
