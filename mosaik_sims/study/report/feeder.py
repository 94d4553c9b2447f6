"""The section that draws the network, once for each control."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from grids.topology import bus_positions
from mosaik_sims.study.report.figures import GREEN, ORANGE, RED, draw, panels, plain
from mosaik_sims.study.report.parts import Section
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.places import Places, is_transformer
from mosaik_sims.study.results.violations import RATING_PCT

_CROWDED_BUSES = 500  # from here on, the drawing is taller and its dots are smaller
_GAP = (None, None)  # between two points, it breaks Plotly's line


class _LoadingClass(NamedTuple):
    from_pct: int
    below_pct: float
    colour: str
    width: float

    @property
    def label(self) -> str:
        return f"loading {self.from_pct}–{self.below_pct}%" if self.below_pct < math.inf else "overloaded"


_LOADING_CLASSES = (
    _LoadingClass(from_pct=0, below_pct=25, colour="#c5cbd3", width=1.5),
    _LoadingClass(from_pct=25, below_pct=50, colour="#7b8591", width=2.5),
    _LoadingClass(from_pct=50, below_pct=75, colour="#3b4550", width=3.5),
    _LoadingClass(from_pct=75, below_pct=100, colour=ORANGE, width=4.5),
    _LoadingClass(from_pct=100, below_pct=math.inf, colour=RED, width=5.5),
)


def section(view: View) -> Section | None:
    figure = feeder_figure(view)
    if figure is None:
        return None
    text = (
        "Each bus has the voltage furthest from nominal that it saw, and each branch its highest loading. "
        "A square is a transformer."
    )
    if len(_community_batteries(view)):
        text += " A diamond is a community battery."
    return Section(title="The feeder at its worst", texts=[text], figures=[figure])


def feeder_figure(view: View) -> go.Figure | None:
    controls = view.having("bus_extremes")
    if not controls:
        return None
    columns = 3 if len(controls) in (3, 5, 6) else min(len(controls), 2)
    height = 340 if len(view.net.bus) < _CROWDED_BUSES else 520
    figure = panels(controls, columns=columns, height=height, shared_x=False)
    drawing = _Drawing(figure, view.places)
    for panel, name in enumerate(controls):
        drawing.add_branches(panel, view.table(name, "branch_extremes"))
        drawing.add_buses(panel, view.table(name, "bus_extremes"))
        drawing.add_transformers(panel, view.table(name, "branch_extremes"))
        drawing.add_batteries(panel, _community_batteries(view))
    figure.update_layout(coloraxis=_voltage_scale(view), margin={"l": 10, "b": 50})
    figure.update_xaxes(visible=False)
    figure.update_yaxes(visible=False)
    return figure


def _community_batteries(view: View) -> pd.DataFrame:
    population = view.result.population
    return population[(population.kind == "battery") & population.home.isna()]


def _voltage_scale(view: View) -> dict[str, object]:
    return {
        "colorscale": "RdBu_r",
        "cmin": view.scenario["grid"]["vm_min_pu"],
        "cmid": 1,
        "cmax": view.scenario["grid"]["vm_max_pu"],
        "colorbar": {"title": "pu", "thickness": 12},
    }


class _Drawing:
    """A figure whose panels all show one network."""

    def __init__(self, figure: go.Figure, places: Places) -> None:
        self._figure = figure
        self._places = places
        self._bus_names = places.net.bus["name"]
        self._positions = bus_positions(places.net)
        self._ends = places.branch_ends

    def add_branches(self, panel: int, extremes: pd.DataFrame) -> None:
        """One trace for each class of loading, since a trace for each branch would be slow to open."""
        loading_pct = extremes.loading_max_pct.fillna(0)
        for loading in _LOADING_CLASSES:
            branches = extremes.branch[loading_pct.between(loading.from_pct, loading.below_pct, inclusive="left")]
            if branches.empty:
                continue
            points = []
            for branch in branches:
                start, end = self._ends[branch]
                points += [self._positions[start], self._positions[end], _GAP]
            x, y = zip(*points, strict=True)
            draw(
                self._figure,
                panel,
                x,
                y,
                loading.label,
                loading.colour,
                line={"color": loading.colour, "width": loading.width},
                hoverinfo="skip",
                legendrank=loading.from_pct,
            )

    def add_transformers(self, panel: int, extremes: pd.DataFrame) -> None:
        """As symbols, since both ends of a transformer are often at one point. An overloaded one is labelled."""
        transformers = extremes.loc[[is_transformer(branch) for branch in extremes.branch]].dropna()
        all_x = [x for x, _ in self._positions.values()]
        middle_x = (min(all_x) + max(all_x)) / 2  # labels point inwards, so that the edge does not cut them
        for branch, loading_pct in zip(transformers.branch, transformers.loading_max_pct, strict=True):
            x, y = np.mean([self._positions[bus] for bus in self._ends[branch]], axis=0)
            loading = next(each for each in _LOADING_CLASSES if loading_pct < each.below_pct)
            is_overloaded = loading_pct > RATING_PCT
            draw(
                self._figure,
                panel,
                [x],
                [y],
                loading.label,
                loading.colour,
                mode="markers+text" if is_overloaded else "markers",
                marker={"symbol": "square", "size": 18 if is_overloaded else 12, "color": loading.colour},
                text=[f"<b>transformer {loading_pct:.0f}%</b>"],
                textposition="bottom right" if x <= middle_x else "bottom left",
                textfont={"color": RED},
                cliponaxis=False,
                hovertext=[f"{plain(self._places.described(branch))}<br>up to {loading_pct:.0f}%"],
                hoverinfo="text",
                showlegend=False,
            )

    def add_batteries(self, panel: int, batteries: pd.DataFrame) -> None:
        """As outlines, so that a bus or a transformer at the same point still shows."""
        if batteries.empty:
            return
        labels = [f"{plain(one.name)}<br>{one.size_kw:g} kW at bus {one.bus}" for one in batteries.itertuples()]
        x, y = zip(*(self._positions[bus] for bus in batteries.bus), strict=True)
        draw(
            self._figure,
            panel,
            x,
            y,
            "community battery",
            GREEN,
            mode="markers",
            marker={"symbol": "diamond-open", "size": 20, "color": GREEN, "line": {"width": 2.5}},
            cliponaxis=False,
            text=labels,
            hoverinfo="text",
        )

    def add_buses(self, panel: int, extremes: pd.DataFrame) -> None:
        buses = extremes.groupby("bus").agg({"vm_min_pu": "min", "vm_max_pu": "max"}).dropna()
        labels = [
            f"bus {bus} {plain(self._bus_names[bus] or '')}<br>{lowest_pu:.3f} to {highest_pu:.3f} pu"
            for bus, lowest_pu, highest_pu in buses.itertuples()
        ]
        x, y = zip(*(self._positions[bus] for bus in buses.index), strict=True)
        draw(
            self._figure,
            panel,
            x,
            y,
            "buses",
            colour="",
            mode="markers",
            line={},
            marker=_bus_markers(buses),
            text=labels,
            hoverinfo="text",
            showlegend=False,
        )


def _bus_markers(buses: pd.DataFrame) -> dict[str, object]:
    """Coloured by the voltage that is furthest from nominal."""
    lowest_is_further = 1 - buses.vm_min_pu > buses.vm_max_pu - 1
    crowded = len(buses) >= _CROWDED_BUSES
    return {
        "color": buses.vm_min_pu.where(lowest_is_further, buses.vm_max_pu),
        "coloraxis": "coloraxis",
        "size": 4 if crowded else 9,
        "line": {"width": 0.0 if crowded else 0.5, "color": "#555"},
    }
