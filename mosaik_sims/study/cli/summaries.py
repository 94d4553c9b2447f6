"""What each command prints when it is done."""

import ast
from collections import Counter
from typing import TYPE_CHECKING

from mosaik_sims.study.cli.starters import starters
from mosaik_sims.study.cli.terminal import say, show_table
from mosaik_sims.study.controls.names import CONTROLS
from mosaik_sims.study.scores.declared import SCORES, formatted

if TYPE_CHECKING:
    import pandas as pd

    from mosaik_sims.study.result import Result
    from mosaik_sims.study.siting.study import Study

HEADLINE_SCORES = [
    "import_rms_kw",
    "import_peak_kw",
    "export_peak_kw",
    "losses_kwh",
    "vm_min_pu",
    "vm_max_pu",
    "voltage_violation_min",
    "loading_max_pct",
    "unbalance_max_pct",
    "demand_kwh",
    "curtailed_kwh",
    "stored_change_kwh",
    "discomfort_kh",
    "rho_mean",
    "rho_compliance",
    "schedule_error_rms_kw",
    "fallbacks",
    "wall_s",
]
_LISTED_HOMES = 200


def labelled(score: str) -> str:
    return SCORES[score].label + (f", {SCORES[score].unit}" if SCORES[score].unit else "")


def show_built_ins() -> None:
    for suffix, title in ((".toml", "Scenario"), (".py", "Example, for `init FILE --from`")):
        texts = {name: path.read_text(encoding="utf-8") for name, path in starters().items() if path.suffix == suffix}
        firsts = {
            name: (text if suffix == ".toml" else ast.get_docstring(ast.parse(text)) or " ").splitlines()[0]
            for name, text in texts.items()
        }
        show_table([title, ""], [(name, line.lstrip("# ")) for name, line in firsts.items()])
    show_table(["Control", ""], [*CONTROLS.items(), ("FILE.py:Class", "Your own")])


def show_result(result: "Result") -> bool:
    """Whether a limit was broken."""
    from mosaik_sims.study.results.findings import findings
    from mosaik_sims.study.results.verdict import unjudged

    scores = result.summary["controls"]
    shown = [name for name in HEADLINE_SCORES if any(own[name] is not None for own in scores.values())]
    show_table(
        ["", *scores],
        [[labelled(name), *(formatted(name, own[name]) for own in scores.values())] for name in shown],
        1,
    )
    for gain, _ in findings(result):
        say(gain)
    for note in result.summary["notes"]:
        say(f"Note: {note}", "yellow")
    breaches = result.breaches
    for breach in breaches:
        say(f"Limit broken by {breach}", "red")
    failures, remarks = unjudged(result, result.scenario.get("limits", {}))
    for text in failures + remarks:
        say(text, "red" if text in failures else "yellow")
    say(f"Report: {result.folder / 'report.html'}", "bold")
    return bool(breaches or failures)


def show_study(study: "Study") -> None:
    from mosaik_sims.study.results.folder import population

    layout, time, table = study.layout, study.scenario.time, population(study.layout)
    owned = table[table.kind != "home"].groupby("home").kind.agg(", ".join)
    homes = table[table.kind == "home"].fillna({"aggregator": "none"})
    if len(homes) <= _LISTED_HOMES:
        show_table(
            ["Home", "Bus", "Phase", "Aggregator", "Has"],
            [(h.name, h.bus, h.phase, h.aggregator, owned.get(h.name, "")) for h in homes.itertuples()],
        )
    say(
        f"{len(study.net.bus)} buses; "
        + ", ".join(f"{kind} × {count}" for kind, count in Counter(table.kind).items())
        + "."
    )
    say(
        "Plants outside homes: "
        + (", ".join(f"{p.name} at bus {p.bus}" for p in layout.plants if p.home is None) or "none")
        + "."
    )
    say(
        f"Aggregators: {', '.join(plan.name for plan in layout.aggregators) or 'none'}. Operators: "
        f"{', '.join(layout.operators)}."
    )
    say(
        f"From {time.clock.label(time.lead_in_s)} to {time.clock.label(time.end_s)}, "
        f"after a lead-in of {time.lead_in_days:g} d."
    )
    for note in layout.notes:
        say(f"Note: {note}", "yellow")
    say("The scenario is sound.", "green")


def show_replay(table: "pd.DataFrame") -> None:
    rows = [
        (name, row.steps, f"{row.difference_pu:.1e}", row.bus, row.time, "yes" if row.ok else "NO")
        for name, row in table.iterrows()
    ]
    show_table(["Control", "Steps", "Largest difference, pu", "Bus", "Time", "Agrees"], rows)


def show_sweep(table: "pd.DataFrame") -> None:
    from mosaik_sims.study.report.sweep_page import summarised

    header, rows = summarised(table, ("import_rms_kw", "import_peak_kw", "losses_kwh", "rho_mean"))
    show_table(header, rows, len(header) - 4)
    for error in table.error.dropna().unique()[:5]:
        say(f"Failed: {error}", "red")
    say(f"Table: {table.attrs['folder']}/sweep.csv")
    say(f"Report: {table.attrs['folder']}/report.html", "bold")
