"""Many runs of one scenario, as one table."""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.study.cli.terminal import progress_bars
from mosaik_sims.study.controls.names import name_of
from mosaik_sims.study.results.export import write_csv
from mosaik_sims.study.results.safe_files import new_folder, write_json
from mosaik_sims.study.running import cluster
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.shipping import Packer
from mosaik_sims.study.scenario.files import Draft, draft, overridden
from mosaik_sims.study.scenario.keys import FORMAT, Scenario
from mosaik_sims.study.scores.declared import SCORES

MAX_RUNS = 100_000


def sweep(
    scenario: str | Path | Mapping[str, Any] = "village",
    *,
    vary: Mapping[str, Sequence[Any]],
    out: str | Path | None = None,
    controls: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    serial: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Run every combination of the values in `vary`, whose keys are the scenario's, such as `seed` or `time.start`.

    Returns a row for each combination and control: its values, its scores, and the `error` of a run that failed.
    Runs already finished in `out` are not repeated. The table's `attrs["folder"]` holds it and its report.
    """
    base = draft(scenario, {"record.tables": [], **(settings or {})}, controls)
    cases = _cases(base, vary)
    drafts = [Draft(base.name, base.origin, overridden(base.values, case)) for case in cases]
    _check(drafts)
    packer = Packer()
    parcels = [packer.pack(one) for one in drafts]
    folder = (
        Path(out)
        if out and Path(out, "sweep.json").is_file()
        else new_folder(f"{base.name}-sweep", Path(out) if out else None)
    )
    write_json(
        folder / "sweep.json",
        {"format": FORMAT, "name": base.name, "vary": {key: [case[key] for case in cases] for key in vary}},
    )
    (folder / "runs").mkdir(exist_ok=True)

    keys = [parcel.key for parcel in parcels]
    stored = {
        key: json.loads(path.read_text(encoding="utf-8"))
        for key in keys
        if (path := folder / "runs" / f"{key}.json").exists()
    }
    outcomes = {key: outcome for key, outcome in stored.items() if not outcome["error"]}
    waiting = {key: parcel for key, parcel in zip(keys, parcels, strict=True) if key not in outcomes}
    with progress_bars(progress) as show:
        if show:
            show(f"{len(keys)} runs", len(outcomes) / len(set(keys)))
        for key, outcome in (
            cluster.serially(waiting) if serial or not waiting else cluster.on_dask(waiting, scheduler, workers)
        ):
            write_json(folder / "runs" / f"{key}.json", outcome)
            outcomes[key] = outcome
            if show:
                show(f"{len(keys)} runs", len(outcomes) / len(set(keys)))

    rows = [
        {
            **{name: _cell(value) for name, value in case.items()},
            "control": control,
            "error": outcomes[key]["error"],
            **outcomes[key]["controls"].get(control, {}),
        }
        for case, one, key in zip(cases, drafts, keys, strict=True)
        for control in map(name_of, Scenario.parse(one.values).control.compare)
    ]
    table = (
        pd.DataFrame(rows).reindex(columns=[*vary, "control", *SCORES, "error"]).astype(dict.fromkeys(SCORES, float))
    )
    table = table.astype({name: str for name in vary if table[name].dtype == object})
    table.to_parquet(folder / "sweep.parquet")
    write_csv(folder / "sweep.csv", [table])
    write_sweep_report(folder)
    table.attrs["folder"] = str(folder)
    return table


def write_sweep_report(folder: Path) -> Path:
    from mosaik_sims.study.report.sweep_page import render_sweep

    if not (folder / "sweep.parquet").exists():
        raise InputError(
            f"the sweep in {folder} has not finished. Run its command again, and it goes on where it stopped."
        )
    name = json.loads((folder / "sweep.json").read_text(encoding="utf-8"))["name"]
    (folder / "report.html").write_text(render_sweep(name, pd.read_parquet(folder / "sweep.parquet")), encoding="utf-8")
    return folder / "report.html"


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value


def _cases(base: Draft, vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    if not vary or any(isinstance(values, str) or not len(values) for values in vary.values()):
        raise InputError(
            "a sweep needs a list of values for at least one key, as in --vary operator.rho_min=0,0.5,0.9."
        )
    runs = math.prod(map(len, vary.values()))
    if runs > MAX_RUNS:
        raise InputError(f"{runs:,} runs are over the limit of {MAX_RUNS:,}. Split the sweep.")
    # Through JSON, dates become text and numpy's numbers plain ones.
    plain = json.loads(
        json.dumps(
            [list(values) for values in vary.values()],
            default=lambda v: v.item() if hasattr(v, "item") else str(v),
        )
    )
    return [dict(zip(vary, values, strict=True)) for values in product(*plain)]


def _check(drafts: list[Draft]) -> None:
    """The keys of every run, and the files and grid of the first."""
    faults: dict[str, None] = {}
    for one in drafts:
        try:
            Scenario.parse(one.values)
        except InputError as error:
            faults |= dict.fromkeys(f"{one.origin}: {fault}" for fault in error.faults)
    if faults:
        raise InputError(*faults)
    prepare(drafts[0])
