"""The files at the top of a result folder: what is known before the run, and the summary after it."""

import platform
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

from grids.sources import save_network
from mosaik_sims.inputs.held import Held
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.study.results.population import population
from mosaik_sims.study.results.safe_files import new_folder, write_json
from mosaik_sims.study.results.status import Status
from mosaik_sims.study.results.summary import RunSummary, Summary
from mosaik_sims.study.scenario.files import as_toml
from mosaik_sims.study.scenario.keys import FORMAT
from mosaik_sims.study.scenario.objects import STORED_UNDER, with_replaced
from mosaik_sims.study.scores.scored_run import ScoredRun
from mosaik_sims.study.scores.scoring import Scores, all_scores
from mosaik_sims.study.siting.study import Study

_PACKAGES = (
    "mosaik-sims",
    "mosaik",
    "pandapower",
    "cvxpy",
    "numpy",
    "pandas",
    "pvlib",
    "demandlib",
    "scipy",
    "piqp",
    "clarabel",
)


def create(study: Study, out: Path | None) -> tuple[Path, Path]:
    """The folder with all that is known before the run, and the file of the network in it.

    Python objects, and a network's own time series, become files in the folder. The study's scenario and layout are
    pointed to those, so take both from the study after this call.
    """
    folder = new_folder(study.name, out).resolve()
    relative_paths = {name: f"{STORED_UNDER}/{held.file_name}" for name, held in study.held.items()}
    values = with_replaced(study.scenario.model_dump(exclude_none=True), relative_paths)
    (folder / "scenario.toml").write_text(as_toml(values), encoding="utf-8")
    if study.held:
        store_objects(folder, study.held.values())
        _point_to(study, {name: str(folder / path) for name, path in relative_paths.items()})
    population(study.layout).to_parquet(folder / "population.parquet")
    if study.profiles is not None and len(study.profiles.columns):
        profiles_file = folder / "profiles.parquet"
        study.profiles.to_parquet(profiles_file)
        profiles = TableSpec(file=str(profiles_file))
        study.layout.other_table = profiles
        study.layout.demand_table = study.layout.demand_table or profiles
        for row in study.layout.profiled_plants:
            study.layout.plants[row] = replace(study.layout.plants[row], table=profiles)
    return folder, save_network(study.net, folder)


def store_objects(folder: Path, objects: Iterable[Held]) -> None:
    for held in objects:
        (folder / STORED_UNDER).mkdir(exist_ok=True)
        (folder / STORED_UNDER / held.file_name).write_bytes(held.content)


def _point_to(study: Study, paths: dict[str, str]) -> None:
    """The study keeps its objects under their paths, so that it can fill another folder once this one is gone."""
    layout = study.layout
    plants = [replace(plant, table=with_replaced(plant.table, paths)) for plant in layout.plants]
    study.layout = replace(layout, plants=plants, demand_table=with_replaced(layout.demand_table, paths))
    study.scenario = with_replaced(study.scenario, paths)
    study.held = {paths[name]: held for name, held in study.held.items()}


def scores_of(folder: Path, study: Study, name: str, status: Status) -> Scores:
    """Of the control with this name, from what it has stored so far."""
    run = ScoredRun(
        folder=folder / name,
        step_s=study.scenario.time.step_s,
        vm_min_pu=study.scenario.grid.vm_min_pu,
        vm_max_pu=study.scenario.grid.vm_max_pu,
        home_count=len(study.layout.homes),
        wall_s=status.wall_s,
    )
    return all_scores(run)


@cache
def versions_in_use() -> dict[str, str]:
    return {"python": platform.python_version()} | {package: version(package) for package in _PACKAGES}


def write_summary(folder: Path, study: Study, statuses: dict[str, Status]) -> None:
    runs = {name: _run_summary(status) for name, status in statuses.items()}
    aggregators = study.layout.aggregators
    summary = Summary(
        format=FORMAT,
        complete=all(run["complete"] for run in runs.values()),
        name=study.name,
        versions=versions_in_use(),
        notes=study.layout.notes,
        account=[entry._asdict() for entry in study.layout.account],
        contracts_kw={plan.name: plan.coalition_kw for plan in aggregators if plan.coalition_kw is not None},
        controls={name: scores_of(folder, study, name, status) for name, status in statuses.items()},
        runs=runs,
    )
    write_json(folder / "summary.json", summary)


def _run_summary(status: Status) -> RunSummary:
    return RunSummary(
        complete=status.outcome == "done",
        error=status.error or None,
        memory_mb=status.memory_mb,
        simulators_s=status.simulators_s,
    )
