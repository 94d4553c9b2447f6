"""Form coalitions from files or from simulated agents, and store them with their report."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from mosaik_sims import _defaults
from mosaik_sims.coalitions import Formation, form_coalitions, read_history, simulate_history
from mosaik_sims.models.settings import Positive, Settings
from mosaik_sims.study.report.coalition_page import render_coalitions
from mosaik_sims.study.results.safe_files import check_free, new_folder, write_json
from mosaik_sims.study.scenario.keys import FORMAT

_ZONE_NOTES = {
    "synthetic": "Simulated agents in synthetic weather zones, whose correlation falls with distance.",
    "dwd": "Simulated agents in the DWD zones. Those are not simultaneous, "
    "so agents look less correlated than real ones are.",
}


class _SimulatedAgents(Settings):
    agents: int = _defaults.AGENTS
    years: Positive | None = None
    zones: Literal["synthetic", "dwd"] = _defaults.ZONES


def form_and_store(
    files: list[Path], options: dict[str, Any], terms: dict[str, Any], out: Path | None
) -> tuple[Formation, Path]:
    """`options` are those of the files, or without files of the simulated agents. `terms` go to `form_coalitions`."""
    check_free(out)
    history = read_history(*files, **options) if files else _simulate(_SimulatedAgents.parse(options), terms["seed"])
    formation = form_coalitions(history, **terms)
    folder = new_folder("coalitions", out)
    stored = {
        "format": FORMAT,
        "coalitions": [asdict(coalition) for coalition in formation.coalitions],
        "terms": formation.terms,
        "notes": formation.notes,
        "methods": json.loads(formation.methods.to_json(orient="index")),  # which turns NaN into null
    }
    write_json(folder / "coalitions.json", stored)
    (folder / "report.html").write_text(render_coalitions(formation), encoding="utf-8")
    return formation, folder


def _simulate(wanted: _SimulatedAgents, seed: int) -> pd.DataFrame:
    usual_years = _defaults.HISTORY_YEARS if wanted.zones == "synthetic" else 1  # the DWD zones hold no more
    # A negative seed must get as far as `form_coalitions`, which refuses it by name.
    history = simulate_history(wanted.agents, wanted.years or usual_years, zones=wanted.zones, seed=abs(seed))
    history.attrs["notes"] = [_ZONE_NOTES[wanted.zones]]
    return history
