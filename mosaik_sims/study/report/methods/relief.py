"""What it took, minute by minute, to hold the network's limits."""

import pandas as pd

from mosaik_sims.study.report.figures import COLOURS, RED, draw, panels
from mosaik_sims.study.report.parts import Section
from mosaik_sims.study.report.view import View

_MEANS = {"moved_kvar": "reactive power, kvar", "moved_kw": "devices moved, kW", "curtailed_kw": "roofs curtailed, kW"}


def section(view: View, controls: list[str]) -> Section | None:
    control = view.featured("full", controls, tables=["relief"])
    if control is None or view.table(control, "relief").empty:
        return None
    minutes = _every_minute(view, control)
    means = view.thinned(minutes, dict.fromkeys(_MEANS, "mean") | {"unmet_kw": "max"})
    figure = panels(["What relieved the network", "What its worst limit still lacked, kW"], height=180)
    for (column, name), colour in zip(_MEANS.items(), COLOURS, strict=False):
        draw(figure, 0, means.index, means[column], name, colour)
    draw(figure, 1, means.index, means.unmet_kw, "lacking", RED)
    figure.update_yaxes(rangemode="nonnegative")
    view.mark_faults(figure)
    acted = (minutes[list(_MEANS)] > 0).any(axis=1).sum()
    text = (
        f"Relief acted in {acted:,} of {len(minutes):,} minutes, before any promise was kept. "
        "What the homes' meters held back within a minute comes on top."
    )
    return Section(title=f"Relief under {control}", texts=[text], figures=[figure], figure_names=["relief"])


def _every_minute(view: View, control: str) -> pd.DataFrame:
    """Over all aggregators. The table has no row for a minute in which none needed relief."""
    times = view.table(control, "system").time
    minutes = pd.date_range(times.iloc[0], times.iloc[-1], freq="min", name="time")
    how = dict.fromkeys(_MEANS, "sum") | {"unmet_kw": "max"}
    return view.table(control, "relief").groupby("time").agg(how).reindex(minutes, fill_value=0.0).reset_index()
