"""The report of `mosaik-sims coalitions`."""

from typing import Any

import pandas as pd

from mosaik_sims.coalitions import Formation
from mosaik_sims.study.report.parts import GREY, Page, Section, Table, colours_of, draw, panels

_NAMED_MEMBERS = 25


def _shown(value: Any, form: str) -> str:
    return "–" if pd.isna(value) else format(value, form)


def coalition_rows(formation: Formation) -> tuple[list[str], list[list[Any]]]:
    rows = [
        [
            number,
            len(c.members),
            f"{c.contract_kw:,.1f}",
            "yes" if c.valid else "no",
            _shown(c.unseen_contract_kw, ",.1f"),
            _shown(c.unseen_shortfall, ".1%"),
            _shown(c.unseen_gain_eur, ",.0f"),
            ", ".join(c.members[:_NAMED_MEMBERS]) + ", …" * (len(c.members) > _NAMED_MEMBERS),
        ]
        for number, c in enumerate(formation.coalitions, 1)
    ]
    return [
        "Coalition",
        "Size",
        "Contract, kW",
        "Valid",
        "Unseen contract, kW",
        "Unseen shortfall",
        "Unseen gain, EUR",
        "Members",
    ], rows


def render_coalitions(formation: Formation) -> str:
    terms, colours, by_size = formation.terms, colours_of(list(formation.by_method)), formation.random_by_size
    figure = panels(
        [
            "Contract against volatility",
            "Utility against size",
            "The searches' progress",
            "Resilience against failures",
        ],
        columns=2,
        height=320,
        shared_x=False,
    )
    draw(figure, 0, by_size.volatility_kw, by_size.contract_kw, "mean of random coalitions", GREY, "dot")
    draw(figure, 1, by_size.index, by_size.utility, "mean of random coalitions", GREY, "dot")
    for method, coalitions in formation.by_method.items():
        sizes, colour = [len(c.members) for c in coalitions], colours[method]
        dots: dict[str, Any] = {
            "mode": "markers",
            "marker": {"color": colour, "size": 9},
            "text": [f"{size} agents" for size in sizes],
        }
        draw(
            figure,
            0,
            [c.volatility_kw for c in coalitions],
            [c.contract_kw for c in coalitions],
            method,
            colour,
            **dots,
        )
        draw(figure, 1, sizes, [c.utility for c in coalitions], method, colour, **dots)
        steps = formation.progress[formation.progress.method == method]
        draw(
            figure,
            2,
            steps.index,
            steps.utility,
            method,
            colour,
            text=[f"{agents} agents" for agents in steps.agents],
        )
        draw(figure, 3, formation.resilience.index, formation.resilience[method], method, colour)
    axes = [
        ("standard deviation, kW", "contract, kW"),
        ("agents", "utility"),
        ("changes", "total utility"),
        ("share of agents that fail", "chance that all reach P_MIN"),
    ]
    for panel, (x, y) in enumerate(axes):
        place = {"row": panel // 2 + 1, "col": panel % 2 + 1}
        figure.update_xaxes(title_text=x, type="log" if panel < 2 else "linear", **place).update_yaxes(
            title_text=y, exponentformat="e", **place
        )
    forms = (".4g", ".4g", ".0f", ".0f", ",.1f", ".1%")
    methods = [[name, *map(_shown, row, forms)] for name, row in formation.methods.iterrows()]
    own = formation.methods.loc[terms["method"]]
    headline = f"{own.valid:.0f} valid coalitions of {own.agents:.0f} agents can promise {own.contract_kw:,.1f} kW."
    detail = (
        ""
        if pd.isna(own.unseen_shortfall)
        else (
            f"In the unseen period they fell short {own.unseen_shortfall:.1%} of the time, "
            f"against φ = {terms['phi']:.1%}."
        )
    )
    return Page(
        "Coalitions",
        f"{terms['agents']} agents; method {terms['method']}; φ = {terms['phi']:g}; "
        f"P_MIN = {terms['p_min_kw']:g} kW; α = {terms['alpha']:.3f}; "
        f"hours {terms['hours']}; fitted on the first {terms['train']:.0%}.",
        [
            Section("", formation.notes, tables=[Table(*coalition_rows(formation), range(1, 7))]),
            Section(
                "The methods",
                [
                    "decorrelated, random and correlated are the paper's Algorithms 1, 2 and 3; "
                    "search is ours, and starts from the first."
                ],
                [figure],
                [
                    Table(
                        [
                            "Method",
                            "Utility",
                            "Unseen utility",
                            "Valid",
                            "Agents",
                            "Contracts, kW",
                            "Unseen shortfall",
                        ],
                        methods,
                    )
                ],
            ),
        ],
        [(headline, detail)],
    ).render()
