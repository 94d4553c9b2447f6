"""What pages are made of. The template escapes all text; names in figures go through `plain`."""

import html
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs
from plotly.subplots import make_subplots

# Okabe and Ito's colours, which stay apart for the colour-blind. The grey is for a baseline.
GREY, RED = "#8a929c", "#c0392b"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#000000")


@dataclass
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    numbers: Container[int] = range(1, 99)  # the columns to align right
    folded: str = ""  # if given, the label under which the table is hidden


@dataclass
class Section:
    title: str
    texts: list[str] = field(default_factory=list)
    figures: list[go.Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


@dataclass
class Page:
    title: str
    subtitle: str
    sections: list[Section]
    findings: list[tuple[str, str]] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)
    passes: list[str] = field(default_factory=list)
    footer: str = ""

    def render(self) -> str:
        template = jinja2.Template((files(__package__) / "template.html").read_text(encoding="utf-8"), autoescape=True)
        return template.render(
            page=self,
            plotly_js=get_plotlyjs(),
            figure_json=lambda figure: figure.to_json().replace("<", "\\u003c"),
        )


def plain(text: Any) -> str:
    """Plotly reads tags and links in its labels."""
    return html.escape(str(text), quote=False)


def colours_of(names: Sequence[str]) -> dict[str, str]:
    others = [name for name in names if name != "local"]
    return {"local": GREY} | {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(others)}


def tinted(colour: str, opacity: float) -> str:
    return f"rgba({', '.join(str(int(colour[at : at + 2], 16)) for at in (1, 3, 5))}, {opacity})"


def panels(titles: Sequence[str], columns: int = 1, height: int = 230, shared_x: bool = True) -> go.Figure:
    rows = -(-len(titles) // columns)
    figure = make_subplots(
        rows,
        columns,
        shared_xaxes="all" if shared_x else False,
        subplot_titles=[plain(title) for title in titles],
        vertical_spacing=(50 if shared_x else 85) / height / rows,
        horizontal_spacing=0.18 / max(columns, 2),
    )
    legend = {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"}
    margin = {"l": 55, "r": 15, "t": 35, "b": 85}
    figure.update_layout(
        template="plotly_white",
        height=rows * height + 110,
        margin=margin,
        legend=legend,
        font={"family": "system-ui, sans-serif"},
    )
    return figure.update_annotations(font_size=14)


def draw(
    figure: go.Figure,
    panel: int,
    x: Any,
    y: Any,
    name: str,
    colour: str,
    dash: str = "solid",
    shape: str = "linear",
    **style: Any,
) -> None:
    """A line in the panel of that number, with one entry in the legend for each name."""
    style = {
        "mode": "lines",
        "line": {"color": colour, "width": 1.5, "dash": dash, "shape": shape},
        "marker": {"color": colour},
    } | style
    style.setdefault("showlegend", not any(trace.name == plain(name) and trace.showlegend for trace in figure.data))
    axis = str(panel + 1) if panel else ""
    figure.add_scatter(x=x, y=y, name=plain(name), legendgroup=plain(name), xaxis=f"x{axis}", yaxis=f"y{axis}", **style)


def shade(
    figure: go.Figure,
    panel: int,
    x: Any,
    low: Any,
    high: Any,
    name: str,
    colour: str,
    opacity: float = 0.2,
    **style: Any,
) -> None:
    edge: dict[str, Any] = {"line": {"width": 0, "shape": style.pop("shape", "linear")}} | style
    unlisted: dict[str, Any] = edge | {"showlegend": False}
    draw(figure, panel, x, low, name, colour, **unlisted)
    draw(figure, panel, x, high, name, colour, fill="tonexty", fillcolor=tinted(colour, opacity), **edge)
