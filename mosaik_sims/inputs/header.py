"""The header among a table's first rows, which may also hold titles, comments and a row of units."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import DATE_LIKE, MISSING

_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?")
_UNIT = re.compile(r"[\[(]?([kM]?Wh?(/m.?2?²?)?|°?[CFK]|m/s|km/h|.{1,3}/[kM]Wh)[\])]?", re.IGNORECASE)
_COMMENT_STARTS = ("#", "sep=")  # the second is Excel's hint at the delimiter
# In a file that starts like data, a wordy row further down than this is a faulty row and not the header.
_DEEPEST_HEADER_UNDER_DATA = 5


@dataclass(frozen=True)
class Header:
    names: list[str]  # joined with their units, where those have a row of their own
    first_row: int  # the header's own, as an index of the rows that were searched
    first_data_row: int


def find_header(path: Path, rows: list[list[str]]) -> Header:
    filled = [index for index, row in enumerate(rows) if _has_content(row)]
    rows_above_data = _count_rows_above_data([_word_count(rows[index]) for index in filled])
    if rows_above_data is None:
        raise InputError(f"{path}: found no header above rows of data. Add a first row like: time,power [kW]")
    names = _column_names([rows[index] for index in filled[:rows_above_data]])
    row_count = 1 if names is rows[filled[rows_above_data - 1]] else 2
    return Header(
        names=[" ".join(name.split()) for name in names],
        first_row=filled[rows_above_data - row_count],
        first_data_row=filled[rows_above_data],
    )


def _has_content(row: list[str]) -> bool:
    return bool("".join(row).strip()) and not row[0].startswith(_COMMENT_STARTS)


def _word_count(row: list[str]) -> int:
    return sum(_is_word(cell.strip()) for cell in row)


def _is_word(cell: str) -> bool:
    return not (cell.lower() in MISSING or _NUMBER.fullmatch(cell) or DATE_LIKE.match(cell))


def _count_rows_above_data(word_counts: list[int]) -> int | None:
    """The header is the last wordy row before the data settles: two rows follow it with no more words than usual."""
    if not word_counts:
        return None
    lower_half = word_counts[len(word_counts) // 2 :]
    [(usual, _)] = Counter(reversed(lower_half)).most_common(1)  # reversed, so that a tie goes to the last row
    for count in range(1, len(word_counts)):
        follows_wordy_row = word_counts[count - 1] > usual
        data_settles = max(word_counts[count : count + 2]) <= usual
        if follows_wordy_row and data_settles:
            starts_like_data = max(word_counts[:2]) <= usual
            return None if starts_like_data and count > _DEEPEST_HEADER_UNDER_DATA else count
    return None


def _column_names(rows_above_data: list[list[str]]) -> list[str]:
    """The last row, unless that holds only units and the one above has a name for each."""
    last = rows_above_data[-1]
    if len(rows_above_data) == 1 or not _is_unit_row(last):
        return last
    names = rows_above_data[-2][: len(last)]
    if len(names) < len(last) or not all(name.strip() for name in names[1:]):
        return last
    return [_with_unit(name, unit) for name, unit in zip(names, last, strict=True)]


def _is_unit_row(row: list[str]) -> bool:
    """The first cell, under the time, may hold anything."""
    return len(row) > 1 and all(_UNIT.fullmatch(cell.strip()) for cell in row[1:] if cell.strip())


def _with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit.strip(' []()')}]" if unit.strip() else name
