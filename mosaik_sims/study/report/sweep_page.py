"""The report of a sweep: means over seeds and dates, with their confidence intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mosaik_sims.study.report.parts import Page, Section, Table, colours_of, draw, panels, plain
from mosaik_sims.study.scores import SCORES, formatted, labelled

_REPEATS = ("seed", "time.start")
_PLOTTED = (
    "import_rms_kw",
    "import_peak_kw",
    "losses_kwh",
    "vm_min_pu",
    "rho_mean",
    "rho_compliance",
    "discomfort_kh",
    "demand_kwh",
    "cost_eur",
)


def _varied(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("control")])


def _half_width(values: pd.Series) -> float:
    """Of the mean's 95% confidence interval, by Student's t."""
    count = values.count()
    return stats.t.ppf(0.975, count - 1) * values.std() / np.sqrt(count) if count > 1 else np.nan


def summarised(table: pd.DataFrame, scores: Sequence[str]) -> tuple[list[str], list[list[Any]]]:
    keys = [*(key for key in _varied(table) if key not in _REPEATS), "control"]

    def cell(values: pd.Series) -> str:
        mean, half = (None if np.isnan(figure) else figure for figure in (values.mean(), _half_width(values)))
        return formatted(values.name, mean) + ("" if half is None else f" ± {formatted(values.name, half)}")

    rows = [
        [*case, runs.error.isna().sum(), *(cell(runs[score]) for score in scores)]
        for case, runs in table.groupby(keys, sort=False)
    ]
    return [*keys, "Runs", *map(labelled, scores)], rows


def _curves(table: pd.DataFrame, key: str, colours: dict[str, str]) -> Section:
    figure = panels([labelled(score) for score in _PLOTTED], columns=3, height=210, shared_x=False)
    numeric = pd.api.types.is_numeric_dtype(table[key]) and not pd.api.types.is_bool_dtype(table[key])
    others = [other for other in _varied(table) if other not in (key, *_REPEATS)]
    for (control, *case), runs in table.groupby(["control", *others], sort=False):
        name = ", ".join([control, *(f"{other} = {value}" for other, value in zip(others, case, strict=True))])
        dashes = ("solid", "dash", "dot", "dashdot")
        dash = (
            dashes[table[others].drop_duplicates().to_numpy().tolist().index(case) % len(dashes)] if others else "solid"
        )
        for panel, score in enumerate(_PLOTTED):
            points = runs.groupby(key, sort=numeric)[score].agg(["mean", _half_width])
            x = points.index if numeric else [plain(value) for value in points.index]
            draw(
                figure,
                panel,
                x,
                points["mean"],
                name,
                colours[control],
                dash,
                mode="lines+markers",
                error_y={"array": points["_half_width"], "thickness": 1},
            )
    return Section(f"Scores against {key}", figures=[figure])


def _against_rho(table: pd.DataFrame, colours: dict[str, str]) -> Section:
    scores = ("losses_kwh", "import_peak_kw")
    figure = panels([labelled(score) for score in scores], columns=2, height=300, shared_x=False)
    for control, runs in table.groupby("control", sort=False):
        labels = [plain(", ".join(f"{key} = {row[key]}" for key in _varied(table))) for _, row in runs.iterrows()]
        for panel, score in enumerate(scores):
            draw(
                figure,
                panel,
                runs.rho_mean,
                runs[score],
                control,
                colours[control],
                mode="markers",
                text=labels,
            )
    return Section(
        "Losses and peak import against achieved ρ",
        ["Each point is one run."],
        [figure.update_xaxes(title_text="mean ρ")],
    )


def render_sweep(name: str, table: pd.DataFrame) -> str:
    colours, varied = colours_of(table.control.unique().tolist()), _varied(table)
    present = [score for score in SCORES if table[score].notna().any()]
    header, rows = summarised(table, [score for score in _PLOTTED[:7] if score in present])
    every_header, every_rows = summarised(table, present)
    numbers = range(header.index("Runs"), 99)
    text = "Means over seeds and dates, ± their 95% confidence interval, which needs at least two runs."
    sections = [
        Section(
            "",
            [text],
            tables=[Table(header, rows, numbers), Table(every_header, every_rows, numbers, "All scores")],
        )
    ]
    sections += [_curves(table, key, colours) for key in [key for key in varied if key != "seed"] or varied]
    sections += [_against_rho(table, colours)] if table.rho_mean.notna().any() else []
    failed = table[table.error.notna()]
    alarms = [
        f"{count} of {len(table)} rows failed, and are left out of the means: {error}"
        for error, count in failed.error.value_counts().head(10).items()
    ]
    return Page(
        f"{name}: sweep over {', '.join(varied)}",
        f"{len(table)} rows, all in sweep.csv.",
        sections,
        alarms=alarms,
    ).render()
