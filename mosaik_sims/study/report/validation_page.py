"""The report of a validation: pass or fail with the reasons, and then the prices."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mosaik_sims.study.controls import baseline_among
from mosaik_sims.study.report.figures import RED, colours_of, draw, panels, plain
from mosaik_sims.study.report.intervals import mean_with_interval
from mosaik_sims.study.report.parts import Page, Section, Table
from mosaik_sims.study.results.validation_words import (
    by_scenario,
    how_to_look_closer,
    on_reuse,
    overall,
    run_label,
    validated,
)
from mosaik_sims.study.scores import formatted, labelled

_JUDGED = ("bad_min", "curtailed_kwh", "discomfort_kh_per_home_day", "ev_missed_kwh")
_PRICES = ("bill_eur", *_JUDGED[1:], "starts_per_device_day", "battery_cycles_per_day", "stored_change_kwh")
_SHOWN_ROLES = ("validated", "best baseline", "local", "reference")
_MARKERS = {"validated": "circle", "best baseline": "diamond-open", "local": "square-open", "reference": "x-open"}


def render(about: Mapping[str, Any], table: pd.DataFrame) -> str:
    table = table.assign(**{score: float("nan") for score in _PRICES if score not in table})
    shown = table[table.role.isin(_SHOWN_ROLES)]
    sections = [Section(statements=list(by_scenario(table))), _bad_minutes(shown), _prices(shown), _rules(about, table)]
    notes = [*how_to_look_closer(about, table), *on_reuse(table), *about["notes"]]
    if notes:
        sections.append(Section(title="Notes", texts=notes))
    page = Page(
        title=f"Validation of {about['name']}",
        subtitle="A bad minute has a bus out of band or a branch overloaded. Every run is in validation.csv.",
        verdict=overall(about, table),
        sections=sections,
    )
    return page.render()


def _bad_minutes(shown: pd.DataFrame) -> Section:
    scenarios = shown.groupby("base_scenario", sort=False)
    controls = shown.control.unique().tolist()
    colours = colours_of(controls, baseline_among(controls))
    figure = panels([name for name, _ in scenarios], columns=min(len(scenarios), 3), height=240, shared_x=False)
    for panel, (_, rows) in enumerate(scenarios):
        own = validated(rows)
        bound = {"color": RED, "symbol": "line-ew-open", "size": 26}
        draw(figure, panel, _ticks(own), own.allowed_bad_min, "most that passes", RED, mode="markers", marker=bound)
        for control, runs in rows.groupby("control", sort=False):
            marker = {"color": colours[control], "symbol": _MARKERS[runs.role.iloc[0]], "size": 10}
            draw(figure, panel, _ticks(runs), runs.bad_min, control, colours[control], mode="markers", marker=marker)
    figure.update_traces(cliponaxis=False)  # a marker at 0 would be cut in half
    figure.update_yaxes(rangemode="tozero")
    return Section(title="Bad minutes in each run", figures=[figure])


def _ticks(runs: pd.DataFrame) -> list[str]:
    return [plain(run.fault).replace("_", "<br>") or f"seed {run.seed}" for run in runs.itertuples()]


def _prices(shown: pd.DataFrame) -> Section:
    rows = []
    for scenario, runs in shown[shown.fault == ""].groupby("base_scenario", sort=False):
        by_control = {control: own.set_index("seed") for control, own in runs.groupby("control", sort=False)}
        local = by_control.pop(baseline_among(by_control))
        rows.append([scenario, "local itself", *(mean_with_interval(score, local[score]) for score in _PRICES)])
        for control, own in by_control.items():
            changes = [mean_with_interval(score, own[score] - local[score], signed=True) for score in _PRICES]
            rows.append(["", control, *changes])
    text = (
        "Changes from local on the same seed, without faults: the mean, ± its 95% confidence interval where there are "
        "several seeds. A control that ends with less stored has put off some import, and its cost, beyond the run."
    )
    header = ["Scenario", "Control", *map(labelled, _PRICES)]
    return Section(
        title="Prices, as changes from local",
        texts=[text],
        tables=[Table(header=header, rows=rows, numbers=range(2, len(header)))],
    )


def _rules(about: Mapping[str, Any], table: pd.DataFrame) -> Section:
    scenarios_by_rule: dict[str, list[str]] = {}
    for scenario, bounds in about["bounds"].items():
        scenarios_by_rule.setdefault(_rule_in_words(bounds), []).append(scenario)
    texts = [f"On {', '.join(scenarios)}: {rule}" for rule, scenarios in scenarios_by_rule.items()]
    return Section(title="What passes", texts=texts, tables=[_all_runs(table)])


def _rule_in_words(bounds: Mapping[str, Any]) -> str:
    def pct(key: str) -> str:
        return f"{100 * bounds[key]:g}%"

    return (
        f"at most {pct('bad_min_share')} of the bad minutes of {bounds['reference']}, and "
        f"{pct('bad_min_share_under_faults')} under faults; discomfort within {bounds['discomfort_kh_per_home_day']:g} "
        f"K·h a home and day of local; missed charge within {pct('missed_charge_share')} of what cars use, above "
        f"local's; curtailment at most {bounds['curtailment_factor']:g} times ideal's, or "
        f"{bounds['curtailment_factor_under_faults']:g} times under faults, plus {pct('curtailment_share')} of supply. "
        f"The faults are {pct('lost_share')} of messages lost, and forecasts by the method {bounds['poor_forecast']}."
    )


def _all_runs(table: pd.DataFrame) -> Table:
    rows = []
    for run in table.itertuples():
        values = [getattr(run, score) for score in _JUDGED]
        cells = [
            formatted(score, None if pd.isna(value) else value) for score, value in zip(_JUDGED, values, strict=True)
        ]
        rows.append([run.base_scenario, run_label(run), run.control, "passes" if run.passed else "fails", *cells])
    header = ["Scenario", "Run", "Control", "Verdict", *map(labelled, _JUDGED)]
    return Table(header=header, rows=rows, numbers=range(4, len(header)), folded="Every run")
