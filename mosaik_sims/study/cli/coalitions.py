"""The work of `mosaik-sims coalitions`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from mosaik_sims.coalitions import form_coalitions, read_history, simulate_history
from mosaik_sims.models.settings import Positive, Settings
from mosaik_sims.study.cli.terminal import say, show_table
from mosaik_sims.study.report.coalition_page import coalition_rows, render_coalitions
from mosaik_sims.study.results.safe_files import check_free, new_folder, write_json
from mosaik_sims.study.scenario.keys import FORMAT

_ZONE_NOTES = {
    "synthetic": "Simulated agents in synthetic weather zones, whose correlation falls with distance.",
    "dwd": "Simulated agents in the DWD zones. Those are not simultaneous, "
    "so agents look less correlated than real ones are.",
}


class _Population(Settings):
    agents: int = 200
    years: Positive | None = None
    zones: Literal["synthetic", "dwd"] = "synthetic"


def form_and_store(files: list[Path], options: dict[str, Any], terms: dict[str, Any], out: Path | None) -> None:
    check_free(out)
    if files:
        history = read_history(*files, **options)
    else:
        wanted = _Population.parse(options)
        history = simulate_history(
            wanted.agents,
            wanted.years or (7 if wanted.zones == "synthetic" else 1),
            zones=wanted.zones,
            seed=abs(terms["seed"]),
        )
        history.attrs["notes"] = [_ZONE_NOTES[wanted.zones]]
    formation, folder = form_coalitions(history, **terms), new_folder("coalitions", out)
    stored = {
        "format": FORMAT,
        "coalitions": [asdict(coalition) for coalition in formation.coalitions],
        "terms": formation.terms,
    }
    write_json(
        folder / "coalitions.json",
        stored | {"notes": formation.notes, "methods": json.loads(formation.methods.to_json(orient="index"))},
    )
    (folder / "report.html").write_text(render_coalitions(formation), encoding="utf-8")
    header, rows = coalition_rows(formation)
    show_table(header[:-1], [row[:-1] for row in rows], 1)
    for note in formation.notes:
        say(f"Note: {note}", "yellow")
    say(f"Members: {folder / 'coalitions.json'}")
    say(f"Report: {folder / 'report.html'}", "bold")
