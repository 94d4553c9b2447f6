"""The sections of the papers' methods, each shown where a control has used it."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mosaik_sims.study.report.parts import COLOURS, GREY, RED, Section, Table, draw, panels, plain, shade
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.findings import contracts_met
from mosaik_sims.study.results.settlement import settle

_MAX_PANELS, _MAX_NODES, _MAX_SWITCHED = 15, 120, 40
_EDGES = ("lower", "nominal", "upper")


def _number(value: float, form: str) -> str:
    return "–" if pd.isna(value) else format(value, form)


def correlation(view: View) -> Section | None:
    controls = [name for name in view.having("aggregators") if len(view.table(name, "aggregators"))]
    if not controls:
        return None
    names = view.table(controls[0], "aggregators").aggregator.unique()[:_MAX_PANELS]
    figure = panels(names, columns=min(len(names), 3), height=170 if len(names) > 1 else 230)
    tables: list[Table] = []
    required: list[Any] = []
    for control in controls:
        slots = view.table(control, "aggregators")
        same_as = next(
            (other for other in required if view.table(other, "aggregators").rho_min.equals(slots.rho_min)),
            None,
        )
        required += [control] * (same_as is None)
        for panel, name in enumerate(names):
            own = view.thinned(slots[slots.aggregator == name])
            draw(figure, panel, own.index, own.rho, control, view.colours[control])
            if same_as is None:
                first = len(required) == 1
                draw(
                    figure,
                    panel,
                    own.index,
                    own.rho_min,
                    "ρ_min" if first else f"ρ_min under {control}",
                    RED if first else view.colours[control],
                    "dash",
                )
        rows = [
            [
                p.party,
                p.role,
                _number(p.rho, ".2f"),
                _number(p.compliance, ".0%"),
                f"{p.contribution_kw2:,.1f}",
                f"{p.rate:g}",
                f"{p.reward_eur:,.2f}",
            ]
            for p in settle(view.result, control).itertuples()
        ]
        tables.append(
            Table(
                ["Party", "Role", "ρ", "Compliance", "Contribution, kW²", "Rate", "Reward, EUR"],
                rows,
                range(2, 7),
                f"Settlement under {control}",
            )
        )
    figure.update_yaxes(range=[-1, 1.03]).update_xaxes(nticks=4 if len(names) > 1 else None)
    text = (
        "Between each aggregator's metered demand and its operator's supply, "
        f"over the last {view.scenario['operator']['window_h']:g} hours. A gap is an undefined ρ."
    )
    return Section("Correlation against ρ_min", [text], [figure], tables)


def _totals(view: View, control: str, table: str) -> pd.DataFrame:
    return view.thinned(view.table(control, table).groupby("time").sum(numeric_only=True, min_count=1).reset_index())


def hierarchy(view: View) -> Section | None:
    controls = [name for name in view.having("requests") if name in view.having("aggregators")]
    if not controls:
        return None
    control = "hierarchy" if "hierarchy" in controls else controls[0]
    requests, slots = _totals(view, control, "requests"), _totals(view, control, "aggregators")
    with_bands = control in view.having("bands")
    figure = panels(
        [
            "Request against delivery at the point of coupling, kW",
            *["Lowest and highest voltage of the model on each trajectory, pu"] * with_bands,
        ]
    )
    shade(figure, 0, requests.index, requests.lower_kw, requests.upper_kw, "band", GREY, shape="hv")
    for series, label, colour, dash in (
        (requests.nominal_kw, "nominal", COLOURS[2], "solid"),
        (slots.delivered_kw, "delivered", COLOURS[0], "solid"),
        (requests.request_kw, "request", "#000000", "dot"),
    ):
        draw(figure, 0, series.index, series, label, colour, dash, "hv")
    section = Section(f"Bands and requests under {control}", figures=[view.mark_faults(figure)])
    if with_bands:
        for edge, colour in zip(_EDGES, (COLOURS[5], COLOURS[2], COLOURS[1]), strict=True):
            extremes = view.folded(control, "bands", f"{edge}_vm_pu")
            for column in extremes:
                draw(figure, 1, extremes.index, extremes[column], edge, colour)
        for key in ("vm_min_pu", "vm_max_pu"):
            figure.add_hline(view.scenario["grid"][key], row=2, line={"color": RED, "dash": "dash", "width": 1})
        section.figures.append(_node_bands(view, control))
    return section


def _node_bands(view: View, control: str) -> go.Figure:
    """Of the first days, starting with the home whose band the network narrows most."""
    bands = view.first_days(control, "bands")
    narrowed_kw = (
        (bands.home_upper_kw - bands.home_lower_kw - bands.upper_kw + bands.lower_kw).groupby(bands.home).sum()
    )
    homes = narrowed_kw.round(1).sort_values(ascending=False, kind="stable").index[:_MAX_NODES]
    wide = bands.pivot(index="time", columns="home").round(2)
    columns = ("home_lower_kw", "home_upper_kw", "lower_kw", "upper_kw", "setpoint_kw")
    series = {home: [wide[column, home].tolist() for column in columns] for home in homes}
    figure, x, first = (
        panels(["The home's band and the aggregator's, kW"]),
        view.local(wide.index),
        series[homes[0]],
    )
    shade(figure, 0, x, first[0], first[1], "home's band", GREY, shape="hv")
    shade(figure, 0, x, first[2], first[3], "aggregator's band", COLOURS[0], 0.3, shape="hv")
    draw(figure, 0, x, first[4], "setpoint", COLOURS[1], shape="hv")
    sites = view.result.population.set_index("name")
    buttons = [
        {
            "label": plain(f"{home}: bus {sites.bus[home]} {sites.phase[home]}"),
            "method": "restyle",
            "args": [{"y": series[home]}],
        }
        for home in homes
    ]
    return figure.update_layout(
        updatemenus=[{"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}],
        margin={"t": 50},
    )


def contracts(view: View) -> Section | None:
    met = {control: contracts_met(view.result, control) for control in view.controls}
    if not any(met.values()):
        return None
    terms = view.scenario["aggregators"]["coalition"]
    rows = [
        [name, f"{kw:.1f}", *(_number(shares.get(name, np.nan), ".0%") for shares in met.values())]
        for name, kw in view.result.summary["contracts_kw"].items()
    ]
    text = (
        f"The share of slots in the hours {terms['hours']} in which each exported its contract. "
        f"The history promised {1 - terms['phi']:.0%}."
    )
    return Section("Coalitions' contracts", [text], tables=[Table(["Coalition", "Contract, kW", *met], rows)])


def compensation(view: View) -> Section | None:
    controls = [name for name in view.having("compensation") if name in view.having("aggregators")]
    if not controls:
        return None
    control = "compensation" if "compensation" in controls else controls[0]
    figure = panels(
        [
            "Schedule against delivery, kW",
            "Delivered less promised, kW",
            "The deviation, and what covered it, kW",
        ],
        height=200,
    )
    slots = _totals(view, control, "aggregators")
    for series, label, colour, dash in (
        (slots.delivered_kw, "delivered", view.colours[control], "solid"),
        (slots.promised_kw, "promised", "#000000", "dot"),
    ):
        draw(figure, 0, series.index, series, label, colour, dash, "hv")
    for name in [*(name for name in view.controls if name != control), control]:
        error_kw = view.thinned(view.table(name, "indicators")).schedule_error_kw
        if error_kw.notna().any():
            draw(figure, 1, error_kw.index, error_kw, name, view.colours[name])
    covered = _totals(view, control, "compensation")
    covered = covered.resample(f"{3 * view.period_min}min").mean()
    parts = [column for column in covered if column != "deviation_kw" and covered[column].any()]
    for column, colour in zip(parts, [*COLOURS[2:], *COLOURS], strict=False):
        figure.add_bar(
            x=covered.index,
            y=-covered[column],
            name=plain(column.removesuffix("_kw").replace("_", " ")),
            marker={"color": colour, "line_width": 0},
            row=3,
            col=1,
        )
    draw(figure, 2, covered.index, covered.deviation_kw, "deviation", RED)
    figures = [view.mark_faults(figure.update_layout(barmode="relative", bargap=0))]
    return Section(f"Compensation under {control}", figures=figures + _switching(view, control))


def _switching(view: View, control: str) -> list[go.Figure]:
    if control not in view.having("devices"):
        return []
    devices = view.first_days(control, "devices")
    devices = devices[devices.kind.isin(["heat_pump", "chp"])]
    if devices.empty:
        return []
    power_kw = devices.pivot(index="device", columns="time", values="p_kw").abs().iloc[:_MAX_SWITCHED]
    duty = power_kw.div(view.result.population.set_index("name").size_kw[power_kw.index], axis=0)
    figure = panels(["Switching of heat pumps and micro-CHPs, % of rated power"], height=max(14 * len(duty), 140))
    figure.add_heatmap(
        x=view.local(duty.columns),
        y=[plain(name) for name in duty.index],
        z=(100 * duty).fillna(0).round().astype("int8"),
        colorscale="Blues",
        zmin=0,
        zmax=100,
        colorbar_thickness=12,
    )
    return [figure.update_layout(margin={"b": 40}).update_yaxes(dtick=1, tickfont_size=10)]
