"""The report of `mosaik-sims coalitions`."""

from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go

from mosaik_sims.coalitions import Formation
from mosaik_sims.study.report.figures import GREY, colours_of, draw, panels
from mosaik_sims.study.report.parts import Page, Section, Table, number

_MOST_NAMED_MEMBERS = 25
_PANEL_COLUMNS = 2


class _Panel(NamedTuple):
    title: str
    x_title: str
    y_title: str
    x_scale: str


_PANELS = (
    _Panel("Contract against volatility", x_title="standard deviation, kW", y_title="contract, kW", x_scale="log"),
    _Panel("Utility against size", x_title="agents", y_title="utility", x_scale="log"),
    _Panel("The searches' progress", x_title="changes", y_title="total utility", x_scale="linear"),
    _Panel(
        "Resilience against failures",
        x_title="share of agents that fail",
        y_title="chance that all reach P_MIN",
        x_scale="linear",
    ),
)


def render_coalitions(formation: Formation) -> str:
    page = Page(
        title="Coalitions",
        subtitle=_subtitle(formation),
        findings=[_finding(formation)],
        sections=[_coalitions(formation), _methods(formation)],
    )
    return page.render()


def coalition_rows(formation: Formation) -> tuple[list[str], list[list[object]]]:
    """A header, and a row for each coalition of the chosen method. The members come last."""
    header = [
        "Coalition",
        "Size",
        "Contract, kW",
        "Valid",
        "Unseen contract, kW",
        "Unseen shortfall",
        "Unseen gain, EUR",
        "Members",
    ]
    rows: list[list[object]] = [
        [
            position,
            len(coalition.members),
            f"{coalition.contract_kw:,.1f}",
            "yes" if coalition.valid else "no",
            number(coalition.unseen_contract_kw, ",.1f"),
            number(coalition.unseen_shortfall, ".1%"),
            number(coalition.unseen_gain_eur, ",.0f"),
            _first_members(coalition.members),
        ]
        for position, coalition in enumerate(formation.coalitions, 1)
    ]
    return header, rows


def _first_members(members: list[str]) -> str:
    named = ", ".join(members[:_MOST_NAMED_MEMBERS])
    return f"{named}, …" if len(members) > _MOST_NAMED_MEMBERS else named


def _subtitle(formation: Formation) -> str:
    terms = formation.terms
    return (
        f"{terms['agents']} agents; method {terms['method']}; φ = {terms['phi']:g}; "
        f"P_MIN = {terms['p_min_kw']:g} kW; α = {terms['alpha']:.3f}; "
        f"hours {terms['hours']}; fitted on the first {terms['train']:.0%}."
    )


def _finding(formation: Formation) -> tuple[str, str]:
    """A headline and its detail, which needs an unseen period."""
    chosen = formation.methods.loc[formation.terms["method"]]
    headline = (
        f"{chosen.valid:.0f} valid coalitions of {chosen.agents:.0f} agents can promise {chosen.contract_kw:,.1f} kW."
    )
    if pd.isna(chosen.unseen_shortfall):
        return headline, ""
    detail = (
        f"In the unseen period they fell short {chosen.unseen_shortfall:.1%} of the time, "
        f"against φ = {formation.terms['phi']:.1%}."
    )
    return headline, detail


def _coalitions(formation: Formation) -> Section:
    header, rows = coalition_rows(formation)
    table = Table(header=header, rows=rows, numbers=range(1, header.index("Members")))
    return Section(texts=formation.notes, tables=[table])


def _methods(formation: Formation) -> Section:
    text = (
        "decorrelated, random and correlated are the paper's Algorithms 1, 2 and 3; "
        "search is ours, and starts from the first."
    )
    rows = [
        [
            method.Index,
            number(method.utility, ".4g"),
            number(method.unseen_utility, ".4g"),
            number(method.valid, ".0f"),
            number(method.agents, ".0f"),
            number(method.contract_kw, ",.1f"),
            number(method.unseen_shortfall, ".1%"),
        ]
        for method in formation.methods.itertuples()
    ]
    header = ["Method", "Utility", "Unseen utility", "Valid", "Agents", "Contracts, kW", "Unseen shortfall"]
    return Section(
        title="The methods",
        texts=[text],
        figures=[_methods_figure(formation)],
        tables=[Table(header=header, rows=rows)],
    )


def _methods_figure(formation: Formation) -> go.Figure:
    figure = panels([panel.title for panel in _PANELS], columns=_PANEL_COLUMNS, height=320, shared_x=False)
    by_size = formation.random_by_size
    draw(figure, 0, by_size.volatility_kw, by_size.contract_kw, "mean of random coalitions", GREY, dash="dot")
    draw(figure, 1, by_size.index, by_size.utility, "mean of random coalitions", GREY, dash="dot")
    for method, colour in colours_of(list(formation.by_method)).items():
        _draw_method(figure, formation, method, colour)
    for index, panel in enumerate(_PANELS):
        row, column = divmod(index, _PANEL_COLUMNS)
        figure.update_xaxes(title_text=panel.x_title, type=panel.x_scale, row=row + 1, col=column + 1)
        figure.update_yaxes(title_text=panel.y_title, exponentformat="e", row=row + 1, col=column + 1)
    return figure


def _draw_method(figure: go.Figure, formation: Formation, method: str, colour: str) -> None:
    """One method in each of the four panels."""
    coalitions = formation.by_method[method]
    sizes = [len(coalition.members) for coalition in coalitions]
    volatilities_kw = [coalition.volatility_kw for coalition in coalitions]
    contracts_kw = [coalition.contract_kw for coalition in coalitions]
    utilities = [coalition.utility for coalition in coalitions]
    dot = {"color": colour, "size": 9}
    size_labels = [f"{size} agents" for size in sizes]
    draw(figure, 0, volatilities_kw, contracts_kw, method, colour, mode="markers", marker=dot, text=size_labels)
    draw(figure, 1, sizes, utilities, method, colour, mode="markers", marker=dot, text=size_labels)

    steps = formation.progress[formation.progress.method == method]
    draw(figure, 2, steps.index, steps.utility, method, colour, text=[f"{agents} agents" for agents in steps.agents])
    draw(figure, 3, formation.resilience.index, formation.resilience[method], method, colour)
