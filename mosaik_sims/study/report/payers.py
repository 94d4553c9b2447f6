"""The section on who pays, home by home."""

import pandas as pd
import plotly.graph_objects as go

from mosaik_sims.study.report.figures import draw, panels, plain
from mosaik_sims.study.report.parts import Section, Table
from mosaik_sims.study.report.profile import DISTANCE_TITLE
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.findings import reference_control
from mosaik_sims.study.results.ideal_share import finished_controls

_TITLES = {
    "bill_eur": "Bill, EUR",
    "curtailed_kwh": "Curtailed, kWh",
    "discomfort_kh": "Discomfort, K·h",
    "ev_missed_kwh": "Missed charge, kWh",
}
_LEAST_SHOWN = 0.005  # in any of these units; less would read as 0.00
_CROWDED_HOMES = 200
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross", "x", "triangle-down", "star")


def section(view: View) -> Section | None:
    figure = payers_figure(view)
    if figure is None:
        return None
    baseline = _baseline(view)
    if baseline is None:
        return Section(title="Who pays", texts=["A dot is one home's total over the run."], figures=[figure])
    text = (
        f"A dot is one home's total over the run, less its total under {baseline}: above zero, it is worse off. "
        "A price in which no home differs is left out."
    )
    return Section(title="Who pays", texts=[text], figures=[figure], tables=[_worst_off(view, baseline)])


def payers_figure(view: View) -> go.Figure | None:
    totals = _totals(view)
    columns = _columns_to_show(totals)
    if not columns:
        return None
    homes = view.result.population.query("kind == 'home'").set_index("name")
    distances_m = homes.bus.map(view.places.paths.distance_m)
    size = 7 if len(homes) < _CROWDED_HOMES else 3
    figure = panels([_TITLES[column] for column in columns], height=200)
    for panel, column in enumerate(columns):
        for number, (control, by_home) in enumerate(totals.items()):
            colour = view.colours[control]
            draw(
                figure,
                panel,
                distances_m[by_home.index],
                by_home[column].astype("float32"),
                control,
                colour,
                mode="markers",
                marker={"color": colour, "size": size, "opacity": 0.75, "symbol": _SYMBOLS[number % len(_SYMBOLS)]},
                text=[plain(home) for home in by_home.index],
                hovertemplate="%{text}: %{y:.2f}",
            )
    figure.update_yaxes(rangemode="tozero", zerolinecolor="#8a929c", zerolinewidth=1)
    figure.update_xaxes(title=DISTANCE_TITLE, row=len(columns))
    return figure.update_layout(showlegend=True)


def _compared(view: View) -> list[str]:
    return [control for control in finished_controls(view.result) if view.has(control, "home_totals")]


def _baseline(view: View) -> str | None:
    """None where there is nothing to set against it."""
    baseline = reference_control(view.result)
    controls = _compared(view)
    return baseline if baseline in controls and len(controls) > 1 else None


def _totals(view: View) -> dict[str, pd.DataFrame]:
    """By control, a row for each home. They are differences to the baseline, if there is one."""
    totals = {name: view.table(name, "home_totals").set_index("home")[list(_TITLES)] for name in _compared(view)}
    baseline = _baseline(view)
    if baseline is None:
        return totals
    return {name: own - totals[baseline] for name, own in totals.items() if name != baseline}


def _columns_to_show(totals: dict[str, pd.DataFrame]) -> list[str]:
    return [column for column in _TITLES if any(own[column].abs().max() >= _LEAST_SHOWN for own in totals.values())]


def _worst_off(view: View, baseline: str) -> Table:
    totals = _totals(view)
    rows = [
        [_TITLES[column], *(_losers(own[column]) for own in totals.values())] for column in _columns_to_show(totals)
    ]
    return Table(header=[f"Homes worse off than under {baseline}, and the worst", *totals], rows=rows)


def _losers(excess: pd.Series) -> str:
    count = (excess >= _LEAST_SHOWN).sum()
    if not count:
        return "none"
    return f"{count:,} of {len(excess):,}; {excess.idxmax()} {excess.max():+,.2f}"
