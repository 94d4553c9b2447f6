"""The section on what happened during the runs."""

import pandas as pd

from mosaik_sims.study.report.parts import Section, Table
from mosaik_sims.study.report.view import View

_TITLE = "Events"
_MOST_LISTED = 300


def section(view: View) -> Section | None:
    notes = view.result.summary["notes"]
    by_control = [view.table(name, "events").assign(control=name) for name in view.controls]
    events = pd.concat(by_control).sort_values("time", kind="stable")
    if events.empty:
        return Section(title="Notes", texts=notes) if notes else None
    notes_on_grid = events.text[events.kind == "grid"].unique()
    return Section(title=_TITLE, texts=[*notes, *notes_on_grid], tables=[_counts(view, events), _first(view, events)])


def _counts(view: View, events: pd.DataFrame) -> Table:
    counts = events.groupby(["kind", "control"]).size().unstack(fill_value=0)
    counts = counts.reindex(columns=view.controls, fill_value=0)
    return Table(header=["Kind", *view.controls], rows=counts.reset_index().to_numpy().tolist())


def _first(view: View, events: pd.DataFrame) -> Table:
    first = events.head(_MOST_LISTED)
    times = view.local(first.time).strftime("%Y-%m-%d %H:%M")
    return Table(
        header=["Time", "Control", "Kind", "Subject", "What"],
        rows=list(zip(times, first.control, first.kind, first.subject, first.text, strict=True)),
        numbers=(),
        folded=f"The first {len(first)} of {len(events)}; all are in events.parquet",
    )
