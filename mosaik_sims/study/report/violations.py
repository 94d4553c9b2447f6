"""The section that maps the grid's violations by time and place."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from controllers.arrays import FloatArray
from mosaik_sims.study.report.figures import BLUE, RED, VIOLET, panels
from mosaik_sims.study.report.parts import Section
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.grid_verdict import grid_limits, worst_places
from mosaik_sims.study.results.places import is_transformer
from mosaik_sims.study.results.violations import Kind

_COLOURS = {Kind.OVERLOAD: RED, Kind.UNDERVOLTAGE: BLUE, Kind.OVERVOLTAGE: VIOLET}
_MOST_ROWS = 8  # for each of transformers, lines and buses; beyond that, places share a row
_ROW_PX = 15
_GAP_PX = 55  # between panels


def section(view: View) -> Section | None:
    figure = violations_figure(view)
    if figure is None:
        return None
    texts = [
        f"A mark is a period of {view.period_min} minutes in which a place was beyond its limit. Transformers come "
        "first, then lines, then buses, each from the source outwards. A control without violations has no panel."
    ]
    if view.having("violations") != view.controls:
        texts.append("This result stores only the worst place of each step, so other places may be missing.")
    return Section(title="Violations by time and place", texts=texts, figures=[figure])


def violations_figure(view: View) -> go.Figure | None:
    found = {control: _episodes(view, control) for control in view.controls}
    by_control = {control: episodes for control, episodes in found.items() if not episodes.empty}
    if not by_control:
        return None
    row_of_place = _rows(view, set(pd.concat(by_control.values()).place))
    rows = list(dict.fromkeys(row_of_place.values()))
    figure = panels(list(by_control), height=_ROW_PX * max(len(rows), 3) + _GAP_PX)
    for panel, episodes in enumerate(by_control.values()):
        for kind, of_kind in episodes.assign(row=episodes.place.map(row_of_place)).groupby("kind"):
            _draw_bars(figure, panel, view, Kind(kind), of_kind)
    figure.update_yaxes(
        tickvals=rows,
        type="category",
        categoryarray=rows,
        range=[len(rows) - 0.5, -0.5],
        tickfont={"size": 11},
        automargin=True,
    )
    figure.update_xaxes(type="date", range=_whole_run(view), showticklabels=True, showgrid=True)
    figure.update_layout(barmode="overlay", showlegend=True)
    view.mark_faults(figure)
    return figure


def _episodes(view: View, control: str) -> pd.DataFrame:
    """Like the table `violations`. For a result without it, each step's worst place stands in."""
    if view.has(control, "violations"):
        return view.table(control, "violations")
    steps = view.table(control, "indicators")
    step_min = view.scenario["time"]["step_s"] / 60
    pieces = []
    for limit in grid_limits(view.result):
        worst = pd.DataFrame({"time": steps.time, "place": worst_places(steps, limit), "worst": steps[limit.score]})
        pieces.append(worst.assign(kind=limit.kind.value, duration_min=step_min)[limit.broken_by(worst.worst)])
    return pd.concat(pieces, ignore_index=True)


def _rows(view: View, places: set[str]) -> dict[str, str]:
    """The label of each place's row, from the top down."""
    outwards = sorted(places, key=lambda place: (view.places.distance_m(place), len(place), place))
    transformers = [place for place in outwards if is_transformer(place)]
    lines = [place for place in outwards if place.startswith("Line")]
    buses = [place for place in outwards if place.startswith("Bus")]
    row_of_place: dict[str, str] = {}
    for alike in filter(None, (transformers, lines, buses)):
        for positions in np.array_split(np.arange(len(alike)), min(len(alike), _MOST_ROWS)):
            sharing = [alike[position] for position in positions]
            row_of_place |= dict.fromkeys(sharing, _row_label(view, sharing))
    return row_of_place


def _row_label(view: View, sharing: list[str]) -> str:
    furthest = sharing[-1]
    label = view.places.label(furthest)
    if len(sharing) > 1:
        label += f" and {len(sharing) - 1} more"
    distance_m = view.places.distance_m(furthest)
    return f"{label}, {distance_m:,.0f} m" if 0 < distance_m < np.inf else label


def _draw_bars(figure: go.Figure, panel: int, view: View, kind: Kind, episodes: pd.DataFrame) -> None:
    bars = _merged(view, kind, episodes)
    starts = view.local(bars.start)
    worst = "%{customdata:.0f}%" if kind is Kind.OVERLOAD else "%{customdata:.3f} pu"
    figure.add_bar(
        orientation="h",
        base=starts.strftime("%Y-%m-%d %H:%M"),
        x=_milliseconds(bars.end - bars.start),
        y=bars.row,
        name=kind.value,
        legendgroup=kind.value,
        showlegend=all(trace.name != kind.value for trace in figure.data),
        marker={"color": _COLOURS[kind], "line": {"color": _COLOURS[kind], "width": 0.5}},
        customdata=bars.worst,
        hovertemplate=f"%{{y}}, from %{{base}}: at worst {worst}",
        row=panel + 1,
        col=1,
    )


def _merged(view: View, kind: Kind, episodes: pd.DataFrame) -> pd.DataFrame:
    """Episodes widened to whole periods, and joined where they touch within a row."""
    period = f"{view.period_min}min"
    ends = episodes.time + pd.to_timedelta((60 * episodes.duration_min).round(), unit="s")
    bars = episodes.assign(start=episodes.time.dt.floor(period), end=ends.dt.ceil(period))
    bars = bars.sort_values(["row", "start"])
    reached = bars.groupby("row").end.cummax().groupby(bars.row).shift()
    begins_a_bar = reached.isna() | (bars.start > reached)
    worst = "max" if kind.sign > 0 else "min"
    return bars.groupby(begins_a_bar.cumsum()).agg({"row": "first", "start": "min", "end": "max", "worst": worst})


def _milliseconds(durations: pd.Series) -> FloatArray:
    """Plotly's unit of length on an axis of dates."""
    return 1000 * durations.dt.total_seconds().to_numpy()


def _whole_run(view: View) -> list[pd.Timestamp]:
    times = pd.concat([view.table(control, "system").time.iloc[[0, -1]] for control in view.controls])
    end = times.max() + pd.Timedelta(seconds=view.scenario["time"]["step_s"])
    return list(view.local([times.min(), end]))
