"""Writing a result folder."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from grids.sources import save_network
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.models.homes import datasheets
from mosaik_sims.study.results.safe_files import new_folder, write_json
from mosaik_sims.study.results.status import Status
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.siting.study import Study
from mosaik_sims.study.scenario.keys import FORMAT
from mosaik_sims.study.scenario.files import as_toml
from mosaik_sims.study.scores.scoring import Scores, score

_PACKAGES = ("mosaik-sims", "mosaik", "pandapower", "cvxpy", "numpy", "pandas", "pvlib", "demandlib")


def create(study: Study, out: Path | None) -> tuple[Path, Path]:
    """The folder with all that is known before the run, and the file of the network in it."""
    folder, layout = new_folder(study.name, out).resolve(), study.layout
    (folder / "scenario.toml").write_text(as_toml(study.scenario.model_dump(exclude_none=True)), encoding="utf-8")
    population(layout).to_parquet(folder / "population.parquet")
    if study.profiles is not None and len(study.profiles.columns):
        study.profiles.to_parquet(folder / "profiles.parquet")
        layout.other_table = TableSpec(file=str(folder / "profiles.parquet"))
        layout.demand_table = layout.demand_table or layout.other_table
    return folder, save_network(study.net, folder)


def population(layout: Layout) -> pd.DataFrame:
    """A row for each home, device and plant."""
    owner = {home: layout.aggregators[row].name for home, row in layout.aggregator_of().items()}
    rows: list[tuple[Any, ...]] = []
    for row, home in enumerate(layout.homes):
        place = (home.site.bus, home.site.phase, home.name, owner.get(row))
        rows.append((home.name, "home", *place, home.size_kw, home.site.households))
        rows += [
            (f"{home.name}-{kind}", kind, *place, max(s["p_max_kw"], -s["p_min_kw"]), None)
            for kind, s in datasheets(home.spec).items()
        ]
    for plant in layout.plants:
        home_name, aggregator = (
            (None, None) if plant.home is None else (layout.homes[plant.home].name, owner.get(plant.home))
        )
        rated_kw = getattr(plant.spec, "rated_kw", plant.spec.rated_kva)
        rows.append((plant.name, plant.model.lower(), plant.bus, plant.phase, home_name, aggregator, rated_kw, None))
    return pd.DataFrame(rows, columns=["name", "kind", "bus", "phase", "home", "aggregator", "size_kw", "households"])


def scores_of(folder: Path, study: Study, name: str, status: Status) -> Scores:
    scenario = study.scenario
    band = (scenario.grid.vm_min_pu, scenario.grid.vm_max_pu)
    return score(folder / name, scenario.time.step_s, band, len(study.layout.homes), status.wall_s)


def write_summary(folder: Path, study: Study, statuses: dict[str, Status]) -> None:
    summary = {
        "format": FORMAT,
        "complete": all(status.outcome == "done" for status in statuses.values()),
        "name": study.name,
        "versions": {"python": platform.python_version()} | {package: version(package) for package in _PACKAGES},
        "notes": study.layout.notes,
        "contracts_kw": {
            plan.name: plan.coalition_kw for plan in study.layout.aggregators if plan.coalition_kw is not None
        },
        "controls": {name: scores_of(folder, study, name, status) for name, status in statuses.items()},
        "runs": {
            name: {
                "complete": status.outcome == "done",
                "error": status.error or None,
                "memory_mb": status.memory_mb,
                "simulators_s": status.simulators_s,
            }
            for name, status in statuses.items()
        },
    }
    write_json(folder / "summary.json", summary)
