"""Whether a row's one time marks the start of its interval or the end.

The default of the setting `stamps` is written out in stored scenarios, and so cannot be told from a user's choice.
It therefore yields to a file that says otherwise, while the two other choices do not.
"""

import re
from dataclasses import dataclass, replace

import pandas as pd

from mosaik_sims.inputs.dates import WrittenTimes
from mosaik_sims.inputs.time_rows import Rows
from mosaik_sims.inputs.time_words import Side
from mosaik_sims.inputs.zones import runs_forward, usual_step_s
from mosaik_sims.models.clock import DAY_S

# In the lines above a header. "Report for the period ending 30 April" says nothing of the rows.
_SAYS_END = re.compile(
    r"(?i)\bend of (the |each |its |an? )?([\w-]+ )?(interval|hour|period)\b(?!\W*\d)"
    r"|\b(hour|interval|period)[- ]ending\b(?!\W*(\d|on\b|[a-z]+ \d))"
    r"|\b(intervallende|ende des (\w*intervalls|zeitraums)|ende der \w*(stunde|periode))\b(?!\W*\d)"
)
_SAYS_OTHERWISE = re.compile(r"(?i)start|beginn|anfang|\bnot\b|\bnicht\b")


@dataclass(frozen=True)
class Marking:
    marks_ends: bool
    reason: str | None  # completes "since ..."; None where nothing tells
    notes: tuple[str, ...] = ()


def choose_marking(rows: Rows, setting: str, named: Side | None, times: WrittenTimes | None) -> Marking:
    """`named` is the side that the header of the times names."""
    own = _files_marking(rows, named, times)
    if setting == "start":
        if not own.marks_ends:
            return own
        note = (
            f"{rows.file_name}: each time was read as the end of its interval, since {own.reason}. "
            'If it is the start, set stamps = "always_start".'
        )
        return replace(own, notes=(note,))
    chosen = Marking(marks_ends=setting == "end", reason="`stamps` says so")
    if own.reason and own.marks_ends != chosen.marks_ends:
        note = f'{rows.file_name}: stamps = "{setting}" holds, though {own.reason}.'
        return replace(chosen, notes=(note,))
    return chosen


def _files_marking(rows: Rows, named: Side | None, times: WrittenTimes | None) -> Marking:
    if named:
        return Marking(marks_ends=named == "end", reason=f"the header names the {named}")
    if any(_SAYS_END.search(line) and not _SAYS_OTHERWISE.search(line) for line in rows.cells.preamble):
        return Marking(marks_ends=True, reason="a line above the header names the end")
    if times is not None and _days_close_at_24(times):
        return Marking(marks_ends=True, reason="its days run to 24:00")
    return Marking(marks_ends=False, reason=None)


def _days_close_at_24(times: WrittenTimes) -> bool:
    """One day from 00:00 to 24:00 has a row too many for either reading."""
    closes = times.seconds == DAY_S
    return bool(closes.sum() > (times.seconds == 0).sum())


def notes_on_looks(rows: Rows, wall_clock: pd.Series, local_first: pd.Timestamp | None = None) -> tuple[str, ...]:
    """Times look like ends if they begin one step after midnight, or stop at one.

    `local_first` is the earliest on the scenario's clock, since a file of local days may be written in UTC.
    """
    first_s = _since_midnight_s(wall_clock.min())
    local_first_s = first_s if local_first is None else _since_midnight_s(local_first)
    begins_late = usual_step_s(wall_clock) in (first_s, local_first_s)
    stops_at_midnight = _since_midnight_s(wall_clock.max()) == 0
    if first_s == 0 or not (begins_late or stops_at_midnight):
        return ()
    looks = "begin one step after midnight" if begins_late else "stop at midnight"
    return (
        f"{rows.file_name}: its times {looks}, as if they ended their intervals, but were read as starts. "
        'If they are ends, set stamps = "end"; if not, stamps = "always_start" drops this note.',
    )


def _since_midnight_s(moment: pd.Timestamp) -> float:
    return (moment - moment.normalize()).total_seconds()


def with_midnights_in_order(times: WrittenTimes) -> WrittenTimes:
    """Some exports close a day with 00:00 under its own date, and others open it with 24:00. The order tells."""
    earlier, later = (1, -1) if runs_forward(times.wall_clock) else (-1, 1)
    closes = (
        (times.seconds == 0) & (times.day.shift(earlier) == times.day) & (times.seconds.shift(earlier) >= DAY_S / 2)
    )
    opens = (times.seconds == DAY_S) & (times.day.shift(later) == times.day) & (times.seconds.shift(later) < DAY_S / 2)
    if not (closes.any() or opens.any()):
        return times
    mended = replace(times, seconds=times.seconds.mask(closes, DAY_S).mask(opens, 0))
    steps_s = earlier * mended.wall_clock.diff().dt.total_seconds()
    is_in_order = steps_s.min() >= -3600  # the clock may go back
    return mended if is_in_order else times
