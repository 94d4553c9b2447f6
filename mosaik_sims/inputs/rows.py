"""Which rows are data: those that `where` chooses, without totals, footers and repeated headers."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.cells import DATE_LIKE, TOTAL, Cells, as_text, distinct
from mosaik_sims.inputs.remarks import Remarks, listed

_MOST_FOOTER_ROWS = 20
_LEADING_COLUMNS = 10


def chosen_rows(cells: Cells, where: Mapping[str, str | int | list[str | int]], remarks: Remarks) -> Cells:
    for key, choice in where.items():
        name = cells.find(key)
        column = distinct(cells.frame[name])
        texts = column.texts
        wanted = [as_text(label) for label in (choice if isinstance(choice, list) else [choice])]
        for label in wanted or [""]:
            if label not in texts:
                raise InputError(f"{cells.path}: no row has {label!r} as its {name}. {suggest(label, set(texts))}")
        others = sorted(set(texts) - set(wanted))
        left_out = f", and not those of {listed(others)}" if others else ""
        remarks.tell(name, f"`where` chooses the rows of {listed(wanted)}{left_out}.")
        cells = cells.rows(column.spread([text in wanted for text in texts]))
    return cells


def without_stray_rows(cells: Cells, time_columns: list[str], remarks: Remarks) -> Cells:
    """A row that has a time is data, whatever else it says."""
    if not time_columns:
        time_columns = [cells.frame.columns[0]]
    suspects = np.flatnonzero(_lack_a_time(cells.frame[time_columns]))
    footer_start = _footer_start(suspects, len(cells.frame))
    strays: dict[str, list[int]] = {}  # positions, by what they hold
    for position, row in zip(suspects.tolist(), cells.frame.iloc[suspects].itertuples(index=False), strict=True):
        kind = _kind_of_stray(list(map(as_text, row)), list(cells.frame.columns), is_at_end=position >= footer_start)
        if kind:
            strays.setdefault(kind, []).append(position)
    if not strays:
        return cells
    is_data = np.ones(len(cells.frame), dtype=bool)
    for kind, positions in strays.items():
        lines = f"line{'s' if len(positions) > 1 else ''} {listed(cells.frame.index[positions].tolist())}"
        remarks.tell(lines, f"Not used: {kind}.")
        remarks.note(f"{kind} on {lines} is left out.")
        is_data[positions] = False
    return cells.rows(is_data)


def without_evident_strays(cells: Cells) -> Cells:
    """A few rows without those that may mislead the search for the columns of time, unless all may."""
    texts = cells.frame.iloc[:, :_LEADING_COLUMNS].map(as_text).to_numpy().tolist()
    is_data = np.array([any(map(DATE_LIKE.match, row)) or not any(map(_is_total, row)) for row in texts])
    is_data &= [bool(re.search(r"\d", "".join(row))) for row in texts]
    return cells.rows(is_data) if is_data.any() else cells


def _lack_a_time(times: pd.DataFrame) -> np.ndarray:
    """The rows with a total's label in a column of time, or with no time at the start of the first."""
    lacks = np.zeros(len(times), dtype=bool)
    for position, name in enumerate(times):
        column = distinct(times[name])
        lacks |= column.spread([_is_total(text) or (position == 0 and not _is_timely(text)) for text in column.texts])
    return lacks


def _is_total(text: str) -> bool:
    return bool(TOTAL.search(text))


def _is_timely(text: str) -> bool:
    """Up to two words may stand before the first digit, as in "Monday, April 14"."""
    return bool(re.match(r"\W*([^\W\d]+[.,]? ?){0,2}\d", text[:30]))


def _footer_start(suspects: np.ndarray, row_count: int) -> int:
    start = row_count
    for position in suspects[::-1][:_MOST_FOOTER_ROWS]:
        if position == start - 1:
            start = position
    return start


def _kind_of_stray(texts: list[str], names: list[str], is_at_end: bool) -> str | None:
    filled = [text for text in texts if text]
    if any(map(_is_total, filled)) and not _repeats_header(filled, names):
        return "a total"
    if _repeats_header(filled, names):
        return "a repeated header"
    is_only_words = all(re.search(r"[^\W\d]{3}|^[-=*_`]+$", text) for text in filled)
    return "a footer" if is_at_end and is_only_words else None


def _repeats_header(filled: list[str], names: list[str]) -> bool:
    return len(filled) > 1 and set(filled) <= set(names)
