"""The bands that homes and aggregators offered, and the requests within them."""

from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go

from mosaik_sims.study.report.figures import BLACK, BLUE, GREEN, GREY, SKY_BLUE, VERMILION, draw, panels, plain, shade
from mosaik_sims.study.report.parts import Section
from mosaik_sims.study.report.view import View

_MOST_HOMES = 120  # in the menu
_TRAJECTORY_COLOURS = {"lower": SKY_BLUE, "nominal": GREEN, "upper": VERMILION}


class _HomeBands(NamedTuple):
    """Columns of the table `bands` for one home. The menu swaps them into the traces, which are in this order."""

    home_lower_kw: list[float]
    home_upper_kw: list[float]
    lower_kw: list[float]
    upper_kw: list[float]
    setpoint_kw: list[float]


def section(view: View, controls: list[str]) -> Section | None:
    control = view.featured("hierarchy", controls, tables=["requests", "aggregators"])
    if control is None:
        return None
    figures = [_requests_and_voltages(view, control)]
    if view.has(control, "bands"):
        figures.append(_bands_by_home(view, control))
    return Section(title=f"Bands and requests under {control}", figures=figures, figure_names=["hierarchy", "bands"])


def _requests_and_voltages(view: View, control: str) -> go.Figure:
    titles = ["Request against delivery at the point of coupling, kW"]
    if view.has(control, "bands"):
        titles.append("Lowest and highest voltage of the model on each trajectory, pu")
    figure = panels(titles)
    _draw_requests(figure, 0, view, control)
    view.mark_faults(figure)
    if view.has(control, "bands"):
        _draw_planned_voltages(figure, 1, view, control)
    return figure


def _draw_requests(figure: go.Figure, panel: int, view: View, control: str) -> None:
    requests = view.totals(control, "requests")
    slots = view.totals(control, "aggregators")
    shade(figure, panel, requests.index, requests.lower_kw, requests.upper_kw, "band", GREY, shape="hv")
    draw(figure, panel, requests.index, requests.nominal_kw, "nominal", GREEN, shape="hv")
    draw(figure, panel, slots.index, slots.delivered_kw, "delivered", BLUE, shape="hv")
    draw(figure, panel, requests.index, requests.request_kw, "request", BLACK, dash="dot", shape="hv")


def _draw_planned_voltages(figure: go.Figure, panel: int, view: View, control: str) -> None:
    for trajectory, colour in _TRAJECTORY_COLOURS.items():
        vm_pu = view.extremes(control, "bands", f"{trajectory}_vm_pu")
        draw(figure, panel, vm_pu.index, vm_pu["min"], trajectory, colour)
        draw(figure, panel, vm_pu.index, vm_pu["max"], trajectory, colour)
    view.mark_voltage_band(figure, panel)


def _bands_by_home(view: View, control: str) -> go.Figure:
    """Of the first days, with a menu that starts with the home whose band the network narrows most."""
    bands = view.first_days(control, "bands")
    homes = _most_narrowed_first(bands)[:_MOST_HOMES]
    wide = bands.pivot(index="time", columns="home").round(2)
    by_home = {home: _HomeBands._make(wide[column, home].tolist() for column in _HomeBands._fields) for home in homes}

    figure = panels(["The home's band and the aggregator's, kW"])
    times = view.local(wide.index)
    shown = by_home[homes[0]]
    shade(figure, 0, times, shown.home_lower_kw, shown.home_upper_kw, "home's band", GREY, shape="hv")
    shade(figure, 0, times, shown.lower_kw, shown.upper_kw, "aggregator's band", BLUE, opacity=0.3, shape="hv")
    draw(figure, 0, times, shown.setpoint_kw, "setpoint", VERMILION, shape="hv")
    return figure.update_layout(updatemenus=[_menu(view, by_home)], margin={"t": 50})


def _most_narrowed_first(bands: pd.DataFrame) -> list[str]:
    home_width_kw = bands.home_upper_kw - bands.home_lower_kw
    narrowed_kw = (home_width_kw - bands.upper_kw + bands.lower_kw).groupby(bands.home).sum()
    # Rounded, so that the solver's noise does not shuffle homes that are not narrowed at all.
    return list(narrowed_kw.round(1).sort_values(ascending=False, kind="stable").index)


def _menu(view: View, by_home: dict[str, _HomeBands]) -> dict[str, object]:
    sites = view.result.population.set_index("name")
    buttons = [
        {
            "label": plain(f"{home}: bus {sites.bus[home]} {sites.phase[home]}"),
            "method": "restyle",
            "args": [{"y": list(bands)}],
        }
        for home, bands in by_home.items()
    ]
    return {"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}
