"""The network, drawn once for each control."""

import numpy as np

from grids.topology import bus_positions
from mosaik_sims.study.report.parts import RED, Section, draw, panels, plain
from mosaik_sims.study.report.view import View

_LOADINGS = (
    (0, 25, "#c5cbd3", 1.5),
    (25, 50, "#7b8591", 2.5),
    (50, 75, "#3b4550", 3.5),
    (75, 100, "#e69f00", 4.5),
    (100, np.inf, RED, 5.5),
)
_ENDS = {
    "Line": ("line", "from_bus", "to_bus"),
    "Transformer": ("trafo", "hv_bus", "lv_bus"),
    "Transformer3w": ("trafo3w", "hv_bus", "lv_bus"),
}


def drawing(view: View) -> Section | None:
    controls = view.having("bus_extremes")
    if not controls:
        return None
    net, places, grid = view.net, bus_positions(view.net), view.scenario["grid"]
    ends = {
        f"{model}-{index}": pair
        for model, (table, *columns) in _ENDS.items()
        for index, *pair in net[table][columns].itertuples()
    }
    figure = panels(
        controls,
        columns=3 if len(controls) in (3, 5, 6) else min(len(controls), 2),
        height=340 if len(net.bus) < 500 else 520,
        shared_x=False,
    )
    for panel, name in enumerate(controls):
        branches = view.table(name, "branch_extremes").fillna(0)
        for low, high, colour, width in _LOADINGS:
            chosen = branches.branch[(branches.loading_max_pct >= low) & (branches.loading_max_pct < high)]
            points = [point for branch in chosen for point in (*(places[bus] for bus in ends[branch]), (None, None))]
            if points:
                x, y = zip(*points, strict=True)
                label = f"loading {low}–{high}%" if high < np.inf else "overloaded"
                draw(
                    figure,
                    panel,
                    x,
                    y,
                    label,
                    colour,
                    line={"color": colour, "width": width},
                    hoverinfo="skip",
                    legendrank=low,
                )
        buses = view.table(name, "bus_extremes").groupby("bus").agg({"vm_min_pu": "min", "vm_max_pu": "max"}).dropna()
        worst_pu = buses.vm_min_pu.where(1 - buses.vm_min_pu > buses.vm_max_pu - 1, buses.vm_max_pu)
        labels = [
            f"bus {bus} {plain(net.bus['name'][bus] or '')}<br>{low:.3f} to {high:.3f} pu"
            for bus, low, high in buses.itertuples()
        ]
        marker = {
            "color": worst_pu,
            "coloraxis": "coloraxis",
            "size": 9 if len(buses) < 500 else 4,
            "line": {"width": 0.5 * (len(buses) < 500), "color": "#555"},
        }
        x, y = zip(*map(places.get, buses.index), strict=True)
        draw(
            figure,
            panel,
            x,
            y,
            "buses",
            "",
            mode="markers",
            line={},
            marker=marker,
            text=labels,
            hoverinfo="text",
            showlegend=False,
        )
    scale = {
        "colorscale": "RdBu_r",
        "cmin": grid["vm_min_pu"],
        "cmid": 1,
        "cmax": grid["vm_max_pu"],
        "colorbar": {"title": "pu", "thickness": 12},
    }
    figure.update_layout(coloraxis=scale, margin={"l": 10, "b": 50}).update_xaxes(visible=False).update_yaxes(
        visible=False
    )
    return Section(
        "The feeder at its worst",
        ["Each bus has the voltage furthest from nominal that it saw, and each branch its highest loading."],
        [figure],
    )
