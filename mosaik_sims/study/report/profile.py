"""The section on voltage by distance from the source."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mosaik_sims.study.report.figures import draw, panels
from mosaik_sims.study.report.parts import Section
from mosaik_sims.study.report.view import View

DISTANCE_TITLE = "Distance from the source by cable, m"
_COLUMNS_OF_EXTREMES = {"lowest": ("vm_min_pu", "min"), "highest": ("vm_max_pu", "max")}
_MOST_DOTS = 200  # beyond so many buses, only the cables are drawn


def section(view: View) -> Section | None:
    figure = profile_figure(view)
    if figure is None:
        return None
    if view.having("voltage_profile"):
        text = f"Every bus at each control's own worst moments: {'; '.join(_moments(view))}."
    else:
        text = "Each bus's lowest and highest voltage of the run, which need not be of one moment."
    texts = [text, "Dashed lines are the band."]
    if view.scenario["grid"]["phases"] == 3:
        texts[-1] += " A bus is shown with its worst phase."
    return Section(title="Voltage along the feeder", texts=texts, figures=[figure])


def profile_figure(view: View) -> go.Figure | None:
    controls = view.having("voltage_profile") or view.having("bus_extremes")
    if not controls:
        return None
    figure = panels([f"At the {moment} voltage, pu" for moment in _COLUMNS_OF_EXTREMES], height=270)
    for panel, moment in enumerate(_COLUMNS_OF_EXTREMES):
        for control in controls:
            _draw_cables(figure, panel, view, control, _voltages_pu(view, control, moment))
        view.mark_voltage_band(figure, panel)
    figure.update_xaxes(title=DISTANCE_TITLE, row=len(_COLUMNS_OF_EXTREMES))
    return figure


def _voltages_pu(view: View, control: str, moment: str) -> pd.Series:
    """By bus."""
    if view.has(control, "voltage_profile"):
        profile = view.table(control, "voltage_profile")
        return profile[profile.moment == moment].set_index("bus").vm_pu
    column, worst_phase = _COLUMNS_OF_EXTREMES[moment]
    return view.table(control, "bus_extremes").groupby("bus")[column].agg(worst_phase)


def _draw_cables(figure: go.Figure, panel: int, view: View, control: str, vm_pu: pd.Series) -> None:
    """One trace, with a stroke from each bus to its parent."""
    paths = view.places.paths
    buses = np.column_stack([paths.parent, paths.index, paths.index]).ravel()
    voltages_pu = vm_pu.reindex(buses).to_numpy("float32", copy=True)
    voltages_pu[2::3] = np.nan  # breaks Plotly's line
    draw(
        figure,
        panel,
        paths.distance_m[buses].to_numpy("float32"),
        voltages_pu,
        control,
        view.colours[control],
        mode="lines+markers" if len(paths) <= _MOST_DOTS else "lines",
        marker={"size": 4, "color": view.colours[control]},
        customdata=buses,
        hovertemplate="bus %{customdata}: %{y:.3f} pu",
    )


def _moments(view: View) -> list[str]:
    moments = []
    for control in view.having("voltage_profile"):
        times = view.table(control, "voltage_profile").groupby("moment").time.first()
        lowest, highest = view.local(times[["lowest", "highest"]]).strftime("%Y-%m-%d %H:%M")
        moments.append(f"{control} {lowest} and {highest}")
    return moments
