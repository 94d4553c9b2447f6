"""The report of a sweep: means over seeds and dates, with their confidence intervals.

A sweep's table has a row for each run and control. Its columns are the varied keys, `control`, the scores and `error`;
and with limits, `passed`, `breaches` and `not_judged`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mosaik_sims.study.controls import baseline_among
from mosaik_sims.study.report.figures import colours_of, draw, panels, plain
from mosaik_sims.study.report.intervals import half_width, mean_with_interval
from mosaik_sims.study.report.parts import Page, Section, Table
from mosaik_sims.study.scores import SCORES, SWEEP_PLOT_SCORES, SWEEP_TABLE_SCORES, labelled

_REPEATS = ("seed", "time.start")  # keys that repeat a case, and are averaged over
_DASHES = ("solid", "dash", "dot", "dashdot")
_MOST_ALARMS = 10
_MOST_BREACHES = 20


def render(about: Mapping[str, Any], table: pd.DataFrame) -> str:
    # A score that was declared after the sweep was stored is missing.
    table = table.assign(**{score: np.nan for score in SCORES if score not in table})
    controls = table.control.unique().tolist()
    colours = colours_of(controls, baseline_among(controls))
    varied = _varied(table)
    plotted_keys = [key for key in varied if key != "seed"] or varied

    sections = [_means(table), *_breaches(table)]
    sections += [_curves(table, key, colours) for key in plotted_keys]
    if table.rho_mean.notna().any():
        sections.append(_against_rho(table, colours))
    page = Page(
        title=f"{about['name']}: sweep over {', '.join(varied)}",
        subtitle=f"{len(table)} rows, all in sweep.csv.",
        verdict=verdict_of(table),
        alarms=_failures(table),
        sections=sections,
    )
    return page.render()


def summarised(table: pd.DataFrame, scores: Sequence[str]) -> tuple[list[str], list[list[object]]]:
    """A header, and a row for each case and control: its keys, its runs that finished, and the means of `scores`."""
    keys = [*_case_keys(table), "control"]
    rows = []
    for case, runs in table.groupby(keys, sort=False):
        finished = runs.error.isna().sum()
        means = [mean_with_interval(score, runs[score]) for score in scores]
        rows.append([*case, finished, *_within_limits(runs), *means])
    return [*keys, "Runs", *(["Within limits"] if "passed" in table else []), *map(labelled, scores)], rows


def verdict_of(table: pd.DataFrame) -> str:
    """Empty for a sweep without limits."""
    if "passed" not in table:
        return ""
    judged = table.passed.dropna()
    broken = f"A limit is broken in {(~judged).sum()} of the {len(judged)} rows that were judged."
    verdict = f"The limits hold in all {len(judged)} rows that were judged." if judged.all() else broken
    lacking = dict.fromkeys(score for text in table.not_judged.dropna() for score in text.split(", ") if score)
    return f"{verdict} Some rows have no value of {', '.join(lacking)} to judge." if lacking else verdict


def _within_limits(runs: pd.DataFrame) -> list[str]:
    if "passed" not in runs:
        return []
    return [f"{runs.passed.sum()} of {runs.passed.count()}" if runs.passed.count() else "–"]


def _breaches(table: pd.DataFrame) -> list[Section]:
    if "passed" not in table or table.passed.all():
        return []
    header = [*_varied(table), "control", "breaches"]
    broken = table.loc[~table.passed.fillna(True), header]
    listed = Table(header=header, rows=broken.head(_MOST_BREACHES).to_numpy().tolist(), numbers=())
    rest = [f"These are the first {_MOST_BREACHES} rows; sweep.csv has all."] if len(broken) > _MOST_BREACHES else []
    return [Section(title="Broken limits", texts=rest, tables=[listed])]


def _varied(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("control")])


def _case_keys(table: pd.DataFrame) -> list[str]:
    return [key for key in _varied(table) if key not in _REPEATS]


def _failures(table: pd.DataFrame) -> list[str]:
    commonest = table.error.dropna().value_counts().head(_MOST_ALARMS)
    return [
        f"{count} of {len(table)} rows failed, and are left out of the means: {error}"
        for error, count in commonest.items()
    ]


def _means(table: pd.DataFrame) -> Section:
    return Section(
        texts=["Means over seeds and dates, ± their 95% confidence interval, which needs at least two runs."],
        tables=[_table_of_means(table, SWEEP_TABLE_SCORES), _table_of_means(table, list(SCORES), folded="All scores")],
    )


def _table_of_means(table: pd.DataFrame, scores: list[str], folded: str = "") -> Table:
    present = [score for score in scores if table[score].notna().any()]
    header, rows = summarised(table, present)
    return Table(header=header, rows=rows, numbers=range(header.index("Runs"), len(header)), folded=folded)


def _curves(table: pd.DataFrame, key: str, colours: dict[str, str]) -> Section:
    """A colour for each control, and a dash for each combination of the other keys."""
    figure = panels([labelled(score) for score in SWEEP_PLOT_SCORES], columns=3, height=210, shared_x=False)
    numeric = pd.api.types.is_numeric_dtype(table[key]) and not pd.api.types.is_bool_dtype(table[key])
    other_keys = [other for other in _case_keys(table) if other != key]
    for (control, *other_values), runs in table.groupby(["control", *other_keys], sort=False):
        settings = [f"{other} = {value}" for other, value in zip(other_keys, other_values, strict=True)]
        name = ", ".join([control, *settings])
        dash = _dash(table, other_keys, other_values)
        for panel, score in enumerate(SWEEP_PLOT_SCORES):
            points = runs.groupby(key, sort=numeric)[score].agg(mean="mean", half_width=half_width)
            x = points.index if numeric else [plain(value) for value in points.index]
            bars = {"array": points.half_width, "thickness": 1}
            draw(
                figure, panel, x, points["mean"], name, colours[control], dash=dash, mode="lines+markers", error_y=bars
            )
    return Section(title=f"Scores against {key}", figures=[figure])


def _dash(table: pd.DataFrame, keys: list[str], values: list[object]) -> str:
    if not keys:
        return _DASHES[0]
    combinations = table[keys].drop_duplicates().to_numpy().tolist()
    return _DASHES[combinations.index(values) % len(_DASHES)]


def _against_rho(table: pd.DataFrame, colours: dict[str, str]) -> Section:
    """The claim of the correlation method: that losses and peaks fall as ρ rises."""
    figure = panels([labelled("losses_kwh"), labelled("import_peak_kw")], columns=2, height=300, shared_x=False)
    varied = _varied(table)
    for control, runs in table.groupby("control", sort=False):
        labels = [_describe(run, varied) for _, run in runs.iterrows()]
        draw(figure, 0, runs.rho_mean, runs.losses_kwh, control, colours[control], mode="markers", text=labels)
        draw(figure, 1, runs.rho_mean, runs.import_peak_kw, control, colours[control], mode="markers", text=labels)
    figure.update_xaxes(title_text="mean ρ")
    return Section(
        title="Losses and peak import against achieved ρ", texts=["Each point is one run."], figures=[figure]
    )


def _describe(run: pd.Series, keys: list[str]) -> str:
    return plain(", ".join(f"{key} = {run[key]}" for key in keys))
