"""Figures of one or more panels, and lines in them. Panels count from 0, row by row."""

import html
import math
from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go
from numpy.typing import ArrayLike
from plotly.subplots import make_subplots

# Okabe and Ito's colours, which stay apart for the colour-blind, and one more.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
PINK = "#cc79a7"
ORANGE = "#e69f00"
SKY_BLUE = "#56b4e9"
VIOLET = "#6b4c9a"
BLACK = "#000000"
COLOURS = (BLUE, VERMILION, GREEN, PINK, ORANGE, SKY_BLUE, VIOLET, BLACK)
GREY = "#8a929c"  # for a baseline
RED = "#c0392b"  # for a limit

_FRAME_PX = 110  # of height beside the panels, for the title above and the legend below


def plain(text: object) -> str:
    """Every name in a figure goes through this, since Plotly reads tags and links in its labels."""
    return html.escape(str(text), quote=False)


def colours_of(names: Sequence[str], baseline: str | None = None) -> dict[str, str]:
    others = [name for name in names if name != baseline]
    colours = {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(others)}
    if baseline is not None:
        colours[baseline] = GREY
    return colours


def panels(titles: Sequence[str], columns: int = 1, height: int = 230, shared_x: bool = True) -> go.Figure:
    """An empty figure with a panel for each title. `height` is of one row, in pixels."""
    rows = math.ceil(len(titles) / columns)
    gap_px = 50 if shared_x else 85  # panels with their own x axes need room for the ticks
    figure = make_subplots(
        rows,
        columns,
        shared_xaxes="all" if shared_x else False,
        subplot_titles=[plain(title) for title in titles],
        vertical_spacing=gap_px / height / rows,
        horizontal_spacing=0.18 / max(columns, 2),
    )
    figure.update_layout(
        template="plotly_white",
        height=rows * height + _FRAME_PX,
        margin={"l": 55, "r": 15, "t": 35, "b": 85},
        legend={"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
        font={"family": "system-ui, sans-serif"},
    )
    return figure.update_annotations(font_size=14)


def draw(
    figure: go.Figure,
    panel: int,
    x: ArrayLike,
    y: ArrayLike,
    name: str,
    colour: str,
    *,
    dash: str = "solid",
    shape: str = "linear",
    **style: Any,
) -> None:
    """A line, with one entry in the legend for each name. `style` overrides any attribute of Plotly's scatter."""
    label = plain(name)
    in_legend = any(trace.name == label and trace.showlegend for trace in figure.data)
    usual = {
        "mode": "lines",
        "line": {"color": colour, "width": 1.5, "dash": dash, "shape": shape},
        "marker": {"color": colour},
        "showlegend": not in_legend,
    }
    axis = str(panel + 1) if panel else ""  # Plotly's axes are x, x2, x3, …
    figure.add_scatter(x=x, y=y, name=label, legendgroup=label, xaxis=f"x{axis}", yaxis=f"y{axis}", **(usual | style))


def shade(
    figure: go.Figure,
    panel: int,
    x: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    name: str,
    colour: str,
    *,
    opacity: float = 0.2,
    shape: str = "linear",
    in_legend: bool = True,
) -> None:
    """The area between two lines."""
    no_line = {"width": 0, "shape": shape}
    fill: dict[str, Any] = {"fill": "tonexty", "fillcolor": _tinted(colour, opacity)}
    if not in_legend:
        fill["showlegend"] = False
    draw(figure, panel, x, low, name, colour, line=no_line, showlegend=False)
    draw(figure, panel, x, high, name, colour, line=no_line, **fill)


def draw_limit(figure: go.Figure, panel: int, limit: float) -> None:
    """A level line, in a figure of one column. Plotly draws it only in a panel that already holds something."""
    figure.add_hline(limit, row=panel + 1, line={"color": RED, "dash": "dash", "width": 1})


def _tinted(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red}, {green}, {blue}, {opacity})"
