"""The report of a hosting study: the capacity under each control over seeds, what binds it, and its price."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mosaik_sims.study.controls import baseline_among
from mosaik_sims.study.report.figures import colours_of, draw, panels, plain
from mosaik_sims.study.report.intervals import mean_with_interval
from mosaik_sims.study.report.parts import Page, Section, Table
from mosaik_sims.study.results.hosting_words import PRICES, HostingWords, limit_label
from mosaik_sims.study.scores import labelled

_SHOWN_PRICES = (*PRICES, "stored_change_kwh")


def render(about: Mapping[str, Any], table: pd.DataFrame) -> str:
    words = HostingWords(about, table)
    low, high = about["range"]
    sections = [Section(statements=[*words.by_control(), words.on_limits()])]
    if table.capacity.notna().any():
        sections += [_distribution(about, table), _prices(table)]
    sections += [_each_seed(words), _method(about)]
    page = Page(
        title=f"{about['name']}: hosting capacity",
        subtitle=f"Searched from {low:g} to {high:g} in {table.runs.sum()} runs. Capacities are medians over seeds.",
        verdict=words.overall(),
        sections=sections,
    )
    return page.render()


def _distribution(about: Mapping[str, Any], table: pd.DataFrame) -> Section:
    controls = table.control.unique().tolist()
    colours = colours_of(controls, baseline_among(controls))
    figure = panels(["Seeds on which the grid hosts at least this much, %"], height=280)
    low, high = about["range"]
    for control, rows in table[table.error.isna()].groupby("control", sort=False):
        edges = sorted({low, *rows.capacity.dropna()})
        hosting_pct = [100 * (rows.capacity >= edge).mean() for edge in edges]
        beyond = [] if edges[-1] == high else [high]
        x = [*edges, *beyond]
        y = [*hosting_pct, *(0 for _ in beyond)]
        line = {"color": colours[control], "width": 2.5, "shape": "vh"}
        draw(figure, 0, x, y, control, colours[control], line=line)
    figure.update_xaxes(title_text=plain(" and ".join(about["keys"])))
    if about["home_count"]:
        figure.update_xaxes(tickformat=".0%")
    figure.update_yaxes(range=[-4, 104])
    return Section(title="Distribution", figures=[figure])


def _prices(table: pd.DataFrame) -> Section:
    rows = [
        [control, *(mean_with_interval(score, runs[score]) for score in _SHOWN_PRICES)]
        for control, runs in table.groupby("control", sort=False)
    ]
    text = (
        "Each control at its own capacity, so they have different devices: means over seeds, ± their 95% confidence "
        "interval. A control that ends with less stored has put off some of its import beyond the run."
    )
    prices = Table(header=["Control", *map(labelled, _SHOWN_PRICES)], rows=rows)
    return Section(title="Prices", texts=[text], tables=[prices])


def _each_seed(words: HostingWords) -> Section:
    rows = []
    for row in words.table.itertuples():
        if pd.notna(row.error):
            rows.append([row.control, row.seed, "–", "–", f"A run failed: {row.error}"])
        else:
            breaches = row.breaches if pd.notna(row.breaches) else ""
            rows.append([row.control, row.seed, words.value(row.capacity), limit_label(row.binding), breaches])
    header = ["Control", "Seed", "Capacity", "What binds", "One step higher"]
    return Section(title="Each seed", tables=[Table(header=header, rows=rows, numbers=(1, 2))])


def _method(about: Mapping[str, Any]) -> Section:
    keys = {"seed": "SEED", **dict.fromkeys(about["keys"], "CAPACITY"), **about["settings"]}
    sets = " ".join(f"--set {key}={value}" for key, value in keys.items())
    texts = [
        "Bisection finds a value that passes, below one that fails. Two more runs above that look for another that "
        "passes. probes.parquet has every run.",
        f"To see one in full, give mosaik-sims run the same scenario and settings, the control, and: {sets}",
        *about["notes"],
    ]
    return Section(title="Method and notes", texts=texts)
