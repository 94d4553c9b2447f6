"""Does a controller keep stressed grids within their limits, at a fair price?"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mosaik_sims import _defaults
from mosaik_sims.study.controls import ideal, local, name_of
from mosaik_sims.study.results.pass_rules import NOT_JUDGED, Standard
from mosaik_sims.study.running.folder_reports import write_report
from mosaik_sims.study.running.progress_bars import ShowProgress, progress_bars
from mosaik_sims.study.running.run_folder import Machines, RunFolder
from mosaik_sims.study.running.shipping import Packer
from mosaik_sims.study.running.single_runs import SingleRun, with_only
from mosaik_sims.study.running.validation_cases import Case, Trial, plan_trials
from mosaik_sims.study.scenario.files import ScenarioSource
from mosaik_sims.study.scores import SCORES

_LOCAL = local.CONTROL.name
_IDEAL = ideal.CONTROL.name
_OF_HOMES = {"discomfort_kh_per_home_day", "ev_missed_kwh"}
_Request = tuple[Case, str]  # with an entry of `control.compare`


def validate(
    control: Any,
    *,
    scenarios: Sequence[ScenarioSource] = _defaults.VALIDATION_SCENARIOS,
    seeds: Sequence[int] | None = None,
    settings: Mapping[str, Any] | None = None,
    quick: bool = False,
    out: str | Path | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    serial: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Judge one control on stressed scenarios, beside `local` and the best baseline of each.

    It runs with seeds 1 to 3, and once more with lost messages and with poor forecasts; or if `quick`, only with each
    scenario's own seed. The bounds are the keys of `[validation]`, which `settings` can change like any other.

    Returns a row for each `scenario`, `control` and `seed`, with its scores, `passed` and the `reasons` why not.
    `attrs["passed"]` says whether all rows of the control have, and `attrs["folder"]` holds the table and its report.
    Runs that have finished in `out`, or in another validation beside it, are not repeated.
    """
    machines = Machines(scheduler, workers, serial)
    trials = plan_trials(control, scenarios, seeds, settings or {}, quick)
    name = name_of(trials[0].entry)
    about = {
        "quick": quick,
        "bounds": {trial.cases[0].scenario: trial.bounds.model_dump() for trial in trials},
        "notes": [note for trial in trials for note in trial.notes],
    }
    drafts = [trial.cases[0].draft for trial in trials]
    folder = RunFolder.open("validation", name, Path(out) if out else None, about, drafts)
    with progress_bars(progress) as show:
        runs = _Runs(folder, machines, show)
        panels = _run_all(trials, runs)
    table = _tabulate([row for panel in panels for row in panel.rows()])
    folder.store_table(table)
    write_report(folder)
    table.attrs["passed"] = bool(table.passed[table.control == name].all())
    return table


class _Runs:
    """Those that have been made, by case and entry."""

    def __init__(self, folder: RunFolder, machines: Machines, show: ShowProgress) -> None:
        self._folder = folder
        self._machines = machines
        self._show = show
        self._packer = Packer()
        self.made: dict[_Request, SingleRun] = {}

    def make(self, title: str, requests: Iterable[_Request]) -> None:
        wanted = [request for request in dict.fromkeys(requests) if request not in self.made]
        parcels = [self._packer.pack(with_only(case.draft, entry)) for case, entry in wanted]
        self._folder.borrow(parcels)
        were_finished = [self._folder.has_finished(parcel) for parcel in parcels]
        outcomes = self._folder.outcomes(parcels, self._machines, partial(self._show, f"{title}: {len(parcels)} runs"))
        for (case, entry), outcome, reused in zip(wanted, outcomes, were_finished, strict=True):
            self.made[case, entry] = replace(SingleRun.of(outcome, name_of(entry)), reused=reused)


def _run_all(trials: list[Trial], runs: _Runs) -> list["_Panel"]:
    """In three rounds, since each shows what the next needs."""
    runs.make("1 of 3, the control and its rivals", (request for trial in trials for request in _first_requests(trial)))
    panels = [_Panel(trial, None, runs.made).with_best_baseline() for trial in trials]
    runs.make("2 of 3, the best baselines", (request for panel in panels for request in panel.requests()))
    runs.make("3 of 3, ideal for curtailment", [request for panel in panels for request in panel.ideal_requests()])
    return panels


def _first_requests(trial: Trial) -> Iterator[_Request]:
    for case in trial.cases:
        yield case, trial.entry
        yield trial.without_faults(case), _LOCAL
        yield trial.without_faults(case), trial.bounds.reference
    for baseline in trial.baselines:
        yield trial.cases[0], baseline


@dataclass(frozen=True)
class _Panel:
    """The controls that stand side by side on one scenario."""

    trial: Trial
    best_baseline: str | None
    made: Mapping[_Request, SingleRun]

    def with_best_baseline(self) -> "_Panel":
        """On the first seed, of those that keep comfort and charge if any do: the one with the fewest bad minutes,
        then the least curtailment, then the lowest bill."""
        first = self.trial.cases[0]
        standard = self._standard(first)
        ranks = {}
        for name in self.trial.baselines:
            scores = self.made[first, name].scores
            if standard and scores:
                hurts_homes = bool(_OF_HOMES.intersection(standard.exceeded(scores)))
                ranks[name] = (hurts_homes, scores["bad_min"], scores["curtailed_kwh"], scores["bill_eur"])
        return replace(self, best_baseline=min(ranks, key=lambda name: ranks[name], default=None))

    def requests(self) -> list[_Request]:
        entries = [self.trial.entry, *([self.best_baseline] if self.best_baseline else [])]
        return [(case, entry) for case in self.trial.cases for entry in entries]

    def ideal_requests(self) -> Iterator[_Request]:
        """Not for a baseline that fails in any case."""
        for case, entry in self.requests():
            standard = self._standard(case)
            scores = self.made[case, entry].scores
            if standard is None or not standard.needs_ideal(scores):
                continue
            if entry == self.trial.entry or standard.exceeded(scores) == ["curtailed_kwh"]:
                yield self.trial.without_faults(case), _IDEAL

    def rows(self) -> Iterator[dict[str, Any]]:
        for case in self.trial.cases:
            for entry, role in self._roles(case).items():
                is_untouched_by_faults = entry == _LOCAL
                run = self.made[self.trial.without_faults(case) if is_untouched_by_faults else case, entry]
                names = {"scenario": case.label, "control": name_of(entry), "seed": case.seed}
                place = {"base_scenario": case.scenario, "fault": case.fault, "role": role}
                yield names | place | self._judged(case, run) | run.scores | {"reused": run.reused, "error": run.error}

    def _roles(self, case: Case) -> dict[str, str]:
        """Of each entry that ran in this case. One that has several roles goes by the first."""
        trial = self.trial
        roles = [(trial.entry, "validated"), (self.best_baseline, "best baseline"), (_LOCAL, "local")]
        roles += [(trial.bounds.reference, "reference"), (_IDEAL, "yardstick")]
        roles += [(name, "baseline") for name in trial.baselines]
        by_entry: dict[str, str] = {}
        for entry, role in roles:
            if entry and (entry == _LOCAL or (case, entry) in self.made):
                by_entry.setdefault(entry, role)
        return by_entry

    def _standard(self, case: Case) -> Standard | None:
        """None where `local` or the reference has failed."""
        clean = self.trial.without_faults(case)
        local_run = self.made[clean, _LOCAL]
        reference_run = self.made[clean, self.trial.bounds.reference]
        if local_run.error or reference_run.error:
            return None
        ideal_run = self.made.get((clean, _IDEAL))
        return Standard(
            bounds=self.trial.bounds,
            under_faults=bool(case.fault),
            local=local_run.scores,
            reference=reference_run.scores,
            ideal=ideal_run.scores if ideal_run else {},
        )

    def _judged(self, case: Case, run: SingleRun) -> dict[str, Any]:
        standard = self._standard(case)
        if run.error:
            return {"passed": False, "reasons": f"Failed: {run.error}"}
        if standard is None:
            return {"passed": False, "reasons": f"{NOT_JUDGED}: a run that sets its bounds has failed."}
        reasons = standard.reasons_to_fail(run.scores)
        allowed = {f"allowed_{score}": value for score, value in standard.allowed.items()}
        return {"passed": not reasons, "reasons": " ".join(reasons), **allowed}


def _tabulate(rows: list[dict[str, Any]]) -> pd.DataFrame:
    allowed = [
        "allowed_bad_min",
        "allowed_discomfort_kh_per_home_day",
        "allowed_ev_missed_kwh",
        "allowed_curtailed_kwh",
    ]
    first = ["scenario", "control", "seed", "passed", "reasons", "base_scenario", "fault", "role"]
    table = pd.DataFrame(rows).reindex(columns=[*first, *allowed, *SCORES, "reused", "error"])
    return table.astype(dict.fromkeys([*allowed, *SCORES], float))
