"""The correlation that each aggregator achieved, and what it earned."""

import plotly.graph_objects as go

from mosaik_sims.study.report.figures import RED, draw, panels
from mosaik_sims.study.report.parts import Section, Table, number
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.settlement import settle

_MOST_PANELS = 15


def section(view: View, controls: list[str]) -> Section | None:
    controls = [name for name in controls if view.has(name, "aggregators") and len(view.table(name, "aggregators"))]
    if not controls:
        return None
    text = (
        "Between each aggregator's metered demand and its operator's supply, "
        f"over the last {view.scenario['operator']['window_h']:g} hours. A gap is an undefined ρ."
    )
    return Section(
        title="Correlation against ρ_min",
        texts=[text],
        figures=[_rho_by_aggregator(view, controls)],
        figure_names=["correlation"],
        tables=[_settlement(view, control) for control in controls],
    )


def _rho_by_aggregator(view: View, controls: list[str]) -> go.Figure:
    aggregators = view.table(controls[0], "aggregators").aggregator.unique()[:_MOST_PANELS]
    several = len(aggregators) > 1
    figure = panels(aggregators, columns=min(len(aggregators), 3), height=170 if several else 230)
    with_own_rho_min = _with_own_rho_min(view, controls)
    for control in controls:
        slots = view.table(control, "aggregators")
        colour = view.colours[control]
        for panel, aggregator in enumerate(aggregators):
            own = view.thinned(slots[slots.aggregator == aggregator])
            draw(figure, panel, own.index, own.rho, control, colour)
            if control == controls[0]:
                draw(figure, panel, own.index, own.rho_min, "ρ_min", RED, dash="dash")
            elif control in with_own_rho_min:
                draw(figure, panel, own.index, own.rho_min, f"ρ_min under {control}", colour, dash="dash")
    figure.update_yaxes(range=[-1, 1.03])  # so that a line at 1 is not cut in half
    figure.update_xaxes(nticks=4 if several else None)
    return figure


def _with_own_rho_min(view: View, controls: list[str]) -> list[str]:
    """The controls whose ρ_min differs from that of all before them, as it can where the operator uses feedback."""
    distinct: list[str] = []
    for control in controls:
        rho_min = view.table(control, "aggregators").rho_min
        if not any(view.table(other, "aggregators").rho_min.equals(rho_min) for other in distinct):
            distinct.append(control)
    return distinct


def _settlement(view: View, control: str) -> Table:
    header = ["Party", "Role", "ρ", "Compliance", "Contribution, kW²", "Rate", "Reward, EUR"]
    rows = [
        [
            party.party,
            party.role,
            number(party.rho, ".2f"),
            number(party.compliance, ".0%"),
            f"{party.contribution_kw2:,.1f}",
            f"{party.rate:g}",
            f"{party.reward_eur:,.2f}",
        ]
        for party in settle(view.result, control).itertuples()
    ]
    numbers = range(header.index("ρ"), len(header))
    return Table(header=header, rows=rows, numbers=numbers, folded=f"Settlement under {control}")
