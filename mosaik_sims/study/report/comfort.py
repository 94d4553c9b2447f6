"""The section on comfort, and on how often devices had to protect themselves."""

from collections import Counter

import plotly.graph_objects as go

from mosaik_sims.models.devices.override import Override
from mosaik_sims.study.report.figures import draw, panels, shade
from mosaik_sims.study.report.parts import Section, Table
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.stored import count_homes

_OVERRIDE_LABELS = {
    Override.LOW.word: "Store too low",
    Override.HIGH.word: "Store full",
    Override.RUN_TIME.word: "Run or rest time",
    Override.RATING.word: "Beyond rating, or away",
    Override.BOUND.word: "Held to a bound",
    Override.METER.word: "Moved for its meter",
}


def section(view: View) -> Section | None:
    if not count_homes(view.result):
        return None
    drawn = comfort_figure(view)
    overrides = _overrides(view)
    if drawn is None and not overrides.rows:
        return None
    return Section(title="Comfort", figures=[drawn] if drawn else [], tables=[overrides] if overrides.rows else [])


def comfort_figure(view: View) -> go.Figure | None:
    heated = [name for name in view.having("homes") if _has_heated_rooms(view, name)]
    has_discomfort = any(view.table(name, "indicators").discomfort_k.any() for name in view.controls)
    titles = ["Discomfort, K summed over homes"] if has_discomfort else []
    if heated:
        titles.append("Coldest to warmest heated room, °C")
    if not titles:
        return None
    last = len(titles) - 1
    figure = panels(titles, height=190)
    for name in view.controls:
        colour = view.colours[name]
        if has_discomfort:
            steps = view.thinned(view.table(name, "indicators"))
            draw(figure, 0, steps.index, steps.discomfort_k, name, colour)
        if name in heated:
            rooms = view.extremes(name, "homes", "room_c")
            shade(figure, last, rooms.index, rooms["min"], rooms["max"], name, colour, opacity=0.25)
    if has_discomfort:
        figure.update_yaxes(rangemode="nonnegative", row=1)
    view.mark_faults(figure)
    return figure


def _has_heated_rooms(view: View, control: str) -> bool:
    first_chunk = next(view.result[control].chunks("homes", ["room_c"]))
    return first_chunk.room_c.notna().any()


def _overrides(view: View) -> Table:
    controls = view.having("devices")
    counts = [_count_overrides(view, control) for control in controls]
    rows = []
    for reason, label in _OVERRIDE_LABELS.items():
        if not any(steps[reason] for steps in counts):
            continue
        shares = [f"{steps[reason] / max(steps.total(), 1):.1%}" for steps in counts]
        rows.append([label, *shares])
    return Table(
        header=["Share of device steps in which a setpoint or local rule was overridden", *controls], rows=rows
    )


def _count_overrides(view: View, control: str) -> Counter[str]:
    """Device steps by the reason of their override, with those that had none under ""."""
    steps: Counter[str] = Counter()
    for chunk in view.result[control].chunks("devices", ["override"]):
        steps.update(chunk.override.value_counts().to_dict())
    return steps
