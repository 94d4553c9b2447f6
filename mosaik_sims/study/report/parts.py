"""What pages are made of. The template escapes all their text."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from mosaik_sims.study.results.statement import Statement


@dataclass(kw_only=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    numbers: Container[int] | None = None  # the columns to align right; by default all but the first
    folded: str = ""  # if given, the label under which the table is hidden

    def holds_numbers(self, column: int) -> bool:
        return column > 0 if self.numbers is None else column in self.numbers


@dataclass(kw_only=True)
class Section:
    title: str = ""
    statements: list[Statement] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    figures: list[go.Figure] = field(default_factory=list)
    figure_names: Sequence[str] = ()  # of a method's figures, in their order, for `Result.plot`
    tables: list[Table] = field(default_factory=list)


@dataclass(kw_only=True)
class Page:
    title: str
    subtitle: str
    alarms: list[str] = field(default_factory=list)
    passes: list[str] = field(default_factory=list)
    findings: Sequence[tuple[str, str]] = ()  # each a headline and its detail
    verdict: str = ""  # the first thing to read
    sections: list[Section]
    footer: str = ""

    def render(self) -> str:
        """One HTML file that needs no network."""
        source = (files(__package__) / "template.html").read_text(encoding="utf-8")
        template = jinja2.Template(source, autoescape=True)
        return template.render(page=self, plotly_js=get_plotlyjs(), figure_json=_figure_json)


def _figure_json(figure: go.Figure) -> str:
    """Without any "<", so that no name can end the script that holds it."""
    return figure.to_json().replace("<", "\\u003c")


def number(value: float | None, form: str) -> str:
    """A table's cell, in a format such as ".1%"."""
    return "–" if pd.isna(value) else format(value, form)
