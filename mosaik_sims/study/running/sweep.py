"""Many runs of one scenario, as one table."""

import json
import math
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from operator import or_
from pathlib import Path
from typing import Any

import pandas as pd

from mosaik_sims import _defaults
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.held import is_network
from mosaik_sims.study.controls import name_of
from mosaik_sims.study.running.folder_reports import write_report
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.progress_bars import progress_bars
from mosaik_sims.study.running.run_folder import Machines, RunFolder
from mosaik_sims.study.running.shipping import Outcome, Packer, Parcel
from mosaik_sims.study.running.single_runs import parsed
from mosaik_sims.study.scenario.files import Draft, ScenarioSource, draft
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scenario.objects import Taken, take_objects, with_replaced
from mosaik_sims.study.scores import SCORES

MAX_RUNS = 100_000
_VERDICT_TYPES = {"passed": "boolean", "breaches": "string", "not_judged": "string"}


@dataclass(frozen=True)
class _Choice:
    """One value of a varied key."""

    key: str
    shown: Any  # in the table, where an object goes by the name of its file
    override: Taken


@dataclass(frozen=True)
class _Run:
    case: dict[str, Any]  # the shown value of each varied key
    draft: Draft
    parcel: Parcel


def sweep(
    scenario: ScenarioSource = _defaults.SCENARIO,
    *,
    vary: Mapping[str, Sequence[Any]],
    out: str | Path | None = None,
    controls: Sequence[Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    serial: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Run every combination of the values in `vary`, whose keys are the scenario's, such as `seed` or `time.start`.

    Returns a row for each combination and control: its values, its scores, and the `error` of a run that failed.
    With `[limits]` it also has `passed`, the `breaches` in words, and the scores that are `not_judged` for lack of a
    value.
    Runs already finished in `out` are not repeated. The table's `attrs["folder"]` holds it and its report.
    A network or DataFrame in `vary` is shown by the name of its file in that folder's `inputs`.
    """
    base = draft(scenario, {"record.tables": [], **(settings or {})}, controls)
    runs = _plan_runs(base, _cases(vary))
    machines = Machines(scheduler, workers, serial)
    varied = {key: [run.case[key] for run in runs] for key in runs[0].case}
    folder = RunFolder.open(
        "sweep", base.name, Path(out) if out else None, {"vary": varied}, [run.draft for run in runs]
    )
    with progress_bars(progress) as show:
        outcomes = folder.outcomes([run.parcel for run in runs], machines, partial(show, f"{len(runs)} runs"))
    table = _tabulate(runs, outcomes, list(vary))
    folder.store_table(table)
    write_report(folder)
    return table


def _cases(vary: Mapping[str, Sequence[Any]]) -> list[tuple[_Choice, ...]]:
    if not vary or not all(map(_lists_values, vary.values())):
        raise InputError(
            "a sweep needs a list of values for at least one key, as in --vary operator.rho_min=0,0.5,0.9."
        )
    count = math.prod(map(len, vary.values()))
    if count > MAX_RUNS:
        raise InputError(f"{count:,} runs are over the limit of {MAX_RUNS:,}. Split the sweep.")
    choices = [[_choice(key, value, number) for number, value in enumerate(vary[key], start=1)] for key in vary]
    return list(product(*choices))


def _lists_values(values: Any) -> bool:
    is_one_value = isinstance(values, str | pd.DataFrame) or is_network(values) or not isinstance(values, Sized)
    return not is_one_value and len(values) > 0


def _choice(key: str, value: Any, number: int) -> _Choice:
    """`number` tells the files of its objects from those of the key's other values."""
    taken = take_objects({key: value})
    held = {name: replace(one, file_name=_numbered(one.file_name, number)) for name, one in taken.held.items()}
    values = _through_json(taken.values)
    [shown] = with_replaced(values, {name: one.file_name for name, one in held.items()}).values()
    return _Choice(key, shown, Taken(values, held))


def _numbered(file_name: str, number: int) -> str:
    stem, _, suffix = file_name.rpartition(".")
    return f"{stem}.{number}.{suffix}"


def _through_json(values: dict[str, Any]) -> dict[str, Any]:
    """numpy's numbers become plain ones, and dates become text."""
    return json.loads(json.dumps(values, default=lambda value: value.item() if hasattr(value, "item") else str(value)))


def _plan_runs(base: Draft, cases: list[tuple[_Choice, ...]]) -> list[_Run]:
    drafts = [base.with_taken(reduce(or_, [choice.override for choice in case])) for case in cases]
    _check(drafts)
    packer = Packer()
    runs = []
    for case, own_draft in zip(cases, drafts, strict=True):
        shown = {choice.key: choice.shown for choice in case}
        runs.append(_Run(case=shown, draft=own_draft, parcel=packer.pack(own_draft)))
    return runs


def _check(drafts: list[Draft]) -> None:
    """The keys of every run, and the files and grid of the first."""
    faults: list[str] = []
    for one in drafts:
        try:
            parsed(one)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*dict.fromkeys(faults))
    prepare(drafts[0])


def _tabulate(runs: list[_Run], outcomes: list[Outcome], varied: list[str]) -> pd.DataFrame:
    rows = []
    for run, outcome in zip(runs, outcomes, strict=True):
        cells = {key: json.dumps(value) if isinstance(value, list | dict) else value for key, value in run.case.items()}
        for control in map(name_of, Scenario.parse(run.draft.values).control.compare):
            # A control that has run gives its own error, in place of the run's.
            row = cells | {"control": control, "error": outcome["error"]} | outcome["controls"].get(control, {})
            rows.append(row | _verdict(outcome, control))
    verdicts = _VERDICT_TYPES if any("passed" in row for row in rows) else {}
    table = pd.DataFrame(rows).reindex(columns=[*varied, "control", *SCORES, "error", *verdicts])
    mixed = [key for key in varied if table[key].dtype == object]  # Parquet needs one type in a column
    return table.astype(dict.fromkeys(SCORES, float) | verdicts | dict.fromkeys(mixed, str))


def _verdict(outcome: Outcome, control: str) -> dict[str, Any]:
    """Nothing for a control that has failed, or that no limit binds."""
    failures = outcome.get("failures", {}).get(control)
    if failures is None:
        return {}
    breaches = " ".join(failure["text"] for failure in failures)
    return {"passed": not failures, "breaches": breaches, "not_judged": ", ".join(outcome["not_judged"][control])}
