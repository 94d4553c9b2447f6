"""How the schedule was held, and by which devices."""

import plotly.graph_objects as go

from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.study.report.figures import BLACK, COLOURS, RED, draw, panels, plain
from mosaik_sims.study.report.parts import Section
from mosaik_sims.study.report.view import View

_SWITCHED_KINDS = [kind.name for kind in KINDS.values() if kind.heats_building]
_MOST_SWITCHED = 40  # devices in the map
_PERIODS_A_BAR = 3  # bars need more room than a line's points
_BAR_COLOURS = (*COLOURS[2:], *COLOURS)  # the first colours are mostly taken by the controls' lines


def section(view: View, controls: list[str]) -> Section | None:
    control = view.featured("compensation", controls, tables=["compensation", "aggregators"])
    if control is None:
        return None
    figures = [_schedule_and_cover(view, control)]
    switching = _switching(view, control)
    if switching is not None:
        figures.append(switching)
    return Section(title=f"Compensation under {control}", figures=figures, figure_names=["compensation", "switching"])


def _schedule_and_cover(view: View, control: str) -> go.Figure:
    titles = ["Schedule against delivery, kW", "Delivered less promised, kW", "The deviation, and what covered it, kW"]
    figure = panels(titles, height=200)
    _draw_schedule(figure, 0, view, control)
    _draw_schedule_errors(figure, 1, view, control)
    _draw_cover(figure, 2, view, control)
    view.mark_faults(figure)
    return figure


def _draw_schedule(figure: go.Figure, panel: int, view: View, control: str) -> None:
    slots = view.totals(control, "aggregators")
    draw(figure, panel, slots.index, slots.delivered_kw, "delivered", view.colours[control], shape="hv")
    draw(figure, panel, slots.index, slots.promised_kw, "promised", BLACK, dash="dot", shape="hv")


def _draw_schedule_errors(figure: go.Figure, panel: int, view: View, control: str) -> None:
    """Of every control that made a promise, with this one on top."""
    others = [name for name in view.controls if name != control]
    for name in [*others, control]:
        error_kw = view.thinned(view.table(name, "indicators")).schedule_error_kw
        if error_kw.notna().any():
            draw(figure, panel, error_kw.index, error_kw, name, view.colours[name])


def _draw_cover(figure: go.Figure, panel: int, view: View, control: str) -> None:
    """The parts of the cover cancel the deviation, so with their sign turned they stack up to it."""
    means = view.totals(control, "compensation").resample(f"{_PERIODS_A_BAR * view.period_min}min").mean()
    parts = [column for column in means if column != "deviation_kw" and means[column].any()]
    for column, colour in zip(parts, _BAR_COLOURS, strict=False):
        figure.add_bar(
            x=means.index,
            y=-means[column],
            name=plain(column.removesuffix("_kw").replace("_", " ")),
            marker={"color": colour, "line_width": 0},
            row=panel + 1,
            col=1,
        )
    draw(figure, panel, means.index, means.deviation_kw, "deviation", RED)
    figure.update_layout(barmode="relative", bargap=0)


def _switching(view: View, control: str) -> go.Figure | None:
    """A map of the first days, with a row for each heat pump and micro-CHP."""
    if not view.has(control, "devices"):
        return None
    devices = view.first_days(control, "devices")
    switched = devices[devices.kind.isin(_SWITCHED_KINDS)]
    if switched.empty:
        return None
    power_kw = switched.pivot(index="device", columns="time", values="p_kw").abs().iloc[:_MOST_SWITCHED]
    rated_kw = view.result.population.set_index("name").size_kw[power_kw.index]
    duty_pct = 100 * power_kw.div(rated_kw, axis=0)

    figure = panels(["Switching of heat pumps and micro-CHPs, % of rated power"], height=max(14 * len(duty_pct), 140))
    figure.add_heatmap(
        x=view.local(duty_pct.columns),
        y=[plain(name) for name in duty_pct.index],
        z=duty_pct.fillna(0).round().astype("int8"),  # a byte each keeps the page small
        colorscale="Blues",
        zmin=0,
        zmax=100,
        colorbar_thickness=12,
    )
    figure.update_layout(margin={"b": 40})
    return figure.update_yaxes(dtick=1, tickfont_size=10)
