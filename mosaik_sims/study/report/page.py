"""The report of one run."""

import pandas as pd

from mosaik_sims.study.report import feeder, methods, physics
from mosaik_sims.study.report.parts import Page, Section, Table
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.findings import findings, share_of_ideal_gain
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.results.verdict import bounds_of, find_breaches, unjudged
from mosaik_sims.study.scores import HEADLINE_SCORES, SCORES, formatted, labelled

_LISTED_EVENTS = 300
_SECTIONS = (
    physics.power,
    feeder.drawing,
    physics.voltages,
    physics.losses,
    methods.correlation,
    methods.hierarchy,
    methods.contracts,
    methods.compensation,
    physics.comfort,
)


def render_result(result: StoredResult) -> str:
    view, summary, scenario = View(result), result.summary, result.scenario
    sections = [_comparison(result)]
    if view.controls:
        sections += [section for build in _SECTIONS if (section := build(view))] + [_events(view)]
    time, homes, breaches = (
        scenario["time"],
        (result.population.kind == "home").sum(),
        find_breaches(result, scenario["limits"]),
    )
    alarms = [f"Limit broken by {breach}" for breach in breaches]
    alarms += [
        f"Incomplete: the figures of {name} cover only what was simulated, and do not compare. "
        f"{run['error'] or 'It did not finish.'}"
        for name, run in summary["runs"].items()
        if not run["complete"]
    ]
    declared, (failures, remarks) = bounds_of(scenario["limits"]), unjudged(result, scenario["limits"])
    alarms += failures
    verdict = " ".join(["No declared limit is broken.", *remarks])
    sources = (scenario[section]["source"].replace("\\", "/").rpartition("/")[2] for section in ("grid", "weather"))
    return Page(
        title=f"{summary['name']}: {', '.join(result.controls)}",
        subtitle=f"{homes} homes on {next(sources)}, "
        f"{'three-phase' if scenario['grid']['phases'] == 3 else 'balanced'} AC power flow; "
        f"{time['days']:g} d from {time['start']} in {time['timezone']}; weather {next(sources)}; "
        f"seed {scenario['seed']}.",
        sections=sections,
        findings=findings(result),
        alarms=alarms,
        passes=[verdict] if declared and not alarms else [],
        footer=", ".join(f"{package} {version}" for package, version in summary["versions"].items())
        + ". Run scenario.toml in this folder to repeat it.",
    ).render()


def _comparison(result: StoredResult) -> Section:
    scores = result.summary["controls"]
    present = [name for name in SCORES if any(own.get(name) is not None for own in scores.values())]

    def row(name: str) -> list[str]:
        return [labelled(name), *(formatted(name, own.get(name)) for own in scores.values())]

    rows, shares = [row(name) for name in HEADLINE_SCORES if name in present], share_of_ideal_gain(result)
    if shares:
        rows.insert(
            1,
            [
                "Share of the ideal gain",
                *(f"{shares[name]:.0%}" if name in shares else "–" for name in scores),
            ],
        )
    every = Table(
        ["", *scores, "Key", "Meaning"],
        [[*row(name), name, SCORES[name].meaning] for name in present],
        range(1, len(scores) + 1),
        "All scores, and what they mean",
    )
    return Section("", tables=[Table(["", *scores], rows), every])


def _events(view: View) -> Section:
    notes = view.result.summary["notes"]
    events = pd.concat([view.table(name, "events").assign(control=name) for name in view.controls]).sort_values(
        "time", kind="stable"
    )
    if events.empty:
        return Section("Events", [*notes, "Nothing failed, and nothing was out of the ordinary."])
    counts = (
        events.groupby(["kind", "control"]).size().unstack(fill_value=0).reindex(columns=view.controls, fill_value=0)
    )
    first = events.head(_LISTED_EVENTS)
    listed = list(
        zip(
            view.local(first.time).strftime("%Y-%m-%d %H:%M"),
            first.control,
            first.kind,
            first.subject,
            first.text,
            strict=True,
        )
    )
    return Section(
        "Events",
        [*notes, *events.text[events.kind == "grid"].unique()],
        tables=[
            Table(["Kind", *view.controls], counts.reset_index().to_numpy().tolist()),
            Table(
                ["Time", "Control", "Kind", "Subject", "What"],
                listed,
                (),
                f"The first {len(first)} of {len(events)}; all are in events.parquet",
            ),
        ],
    )
