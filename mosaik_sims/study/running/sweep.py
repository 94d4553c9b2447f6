"""Many runs of one scenario, as one table.

Its folder holds `sweep.json`, each run's outcome under `runs`, any Python objects under `inputs`, and once all have
run, the table and the report.
"""

import json
import math
from collections.abc import Callable, Mapping, Sequence, Sized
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
from mosaik_sims.study.results.export import write_csv
from mosaik_sims.study.results.folder import store_objects
from mosaik_sims.study.results.safe_files import new_folder, write_json
from mosaik_sims.study.running import cluster
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.progress_bars import ShowProgress, progress_bars
from mosaik_sims.study.running.shipping import Outcome, Packer, Parcel
from mosaik_sims.study.scenario.files import Draft, ScenarioSource, draft
from mosaik_sims.study.scenario.keys import FORMAT, Scenario
from mosaik_sims.study.scenario.objects import Taken, take_objects, with_replaced
from mosaik_sims.study.scores import SCORES

MAX_RUNS = 100_000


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
    key: str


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
    Runs already finished in `out` are not repeated. The table's `attrs["folder"]` holds it and its report.
    A network or DataFrame in `vary` is shown by the name of its file in that folder's `inputs`.
    """
    base = draft(scenario, {"record.tables": [], **(settings or {})}, controls)
    runs = _plan_runs(base, _cases(vary))
    folder = _open_folder(base.name, Path(out) if out else None, runs)
    run_parcels = cluster.serially if serial else partial(cluster.on_dask, scheduler=scheduler, workers=workers)
    with progress_bars(progress) as show:
        outcomes = _run_what_is_left(runs, folder, run_parcels, show)

    table = _tabulate(runs, outcomes, list(vary))
    table.to_parquet(folder / "sweep.parquet")
    write_csv(folder / "sweep.csv", [table])
    write_sweep_report(folder)
    table.attrs["folder"] = str(folder)
    return table


def holds_a_sweep(folder: Path) -> bool:
    return (folder / "sweep.json").is_file()


def write_sweep_report(folder: Path) -> Path:
    from mosaik_sims.study.report.sweep_page import render_sweep  # Plotly takes long to import

    if not (folder / "sweep.parquet").exists():
        raise InputError(
            f"the sweep in {folder} has not finished. Run its command again, and it goes on where it stopped."
        )
    name = json.loads((folder / "sweep.json").read_text(encoding="utf-8"))["name"]
    page = render_sweep(name, pd.read_parquet(folder / "sweep.parquet"))
    (folder / "report.html").write_text(page, encoding="utf-8")
    return folder / "report.html"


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
        parcel = packer.pack(own_draft)
        runs.append(_Run(case=shown, draft=own_draft, parcel=parcel, key=parcel.key))
    return runs


def _check(drafts: list[Draft]) -> None:
    """The keys of every run, and the files and grid of the first."""
    faults = []
    for one in drafts:
        try:
            Scenario.parse(one.values)
        except InputError as error:
            faults += [f"{one.origin}: {fault}" for fault in error.faults]
    if faults:
        raise InputError(*dict.fromkeys(faults))
    prepare(drafts[0])


def _open_folder(name: str, out: Path | None, runs: list[_Run]) -> Path:
    """A new one, or that of a sweep to resume."""
    folder = out if out and holds_a_sweep(out) else new_folder(f"{name}-sweep", out)
    varied = {key: [run.case[key] for run in runs] for key in runs[0].case}
    write_json(folder / "sweep.json", {"format": FORMAT, "name": name, "vary": varied})
    (folder / "runs").mkdir(exist_ok=True)
    store_objects(folder, {held for run in runs for held in run.draft.held.values()})
    return folder


def _run_what_is_left(
    runs: list[_Run], folder: Path, run_parcels: Callable[[dict[str, Parcel]], cluster.Outcomes], show: ShowProgress
) -> dict[str, Outcome]:
    """The outcome of every run by its key. Each is stored as it comes."""
    parcels = {run.key: run.parcel for run in runs}
    outcomes = {}
    for key in parcels:
        stored = _stored_outcome(folder, key)
        if stored and not stored["error"]:
            outcomes[key] = stored
    label = f"{len(runs)} runs"
    show(label, len(outcomes) / len(parcels))
    waiting = {key: parcel for key, parcel in parcels.items() if key not in outcomes}
    if not waiting:
        return outcomes
    for key, outcome in run_parcels(waiting):
        write_json(folder / "runs" / f"{key}.json", outcome)
        outcomes[key] = outcome
        show(label, len(outcomes) / len(parcels))
    return outcomes


def _stored_outcome(folder: Path, key: str) -> Outcome | None:
    path = folder / "runs" / f"{key}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None


def _tabulate(runs: list[_Run], outcomes: dict[str, Outcome], varied: list[str]) -> pd.DataFrame:
    rows = []
    for run in runs:
        outcome = outcomes[run.key]
        cells = {key: json.dumps(value) if isinstance(value, list | dict) else value for key, value in run.case.items()}
        for control in map(name_of, Scenario.parse(run.draft.values).control.compare):
            # A control that has run gives its own error, in place of the run's.
            rows.append(cells | {"control": control, "error": outcome["error"]} | outcome["controls"].get(control, {}))
    table = pd.DataFrame(rows).reindex(columns=[*varied, "control", *SCORES, "error"])
    mixed = [key for key in varied if table[key].dtype == object]  # Parquet needs one type in a column
    return table.astype(dict.fromkeys(SCORES, float) | dict.fromkeys(mixed, str))
