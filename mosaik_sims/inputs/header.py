"""The header among a table's first rows, which may also hold titles, comments and a row of units."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import DATE_LIKE, GAP_MARKS, NUMBER_LIKE, TOTAL
from mosaik_sims.inputs.units import POWER, PRICE
from mosaik_sims.inputs.weather_units import is_weather_unit

SAMPLE_ROWS = 200  # the header is looked for among these

_UNIT = re.compile(
    r"[kM]?Wh?(/m.?2?²?)?|°?[CFK]|m/s|km/h|.{1,3}/[kM]Wh|k?(V|VA|var)h?|[%€$£-]|EUR|USD|GBP", re.IGNORECASE
)
_HASH_THAT_IS_DATA = re.compile(r"#\d+|#+")  # an id, or a cell that was too narrow for its number
_DECIMAL_NUMBER = re.compile(r"[-+]?\d+[.,]\d+")
# Below more rows of data than this, a row that is none is faulty, and not the header.
_MOST_ROWS_OF_DATA_ABOVE = 4
_MOST_TIMES_IN_A_ROW = 12

Rows = list[list[str]]


@dataclass(frozen=True)
class Header:
    names: list[str]  # joined with their units, where those have a row of their own
    first_row: int  # the header's own, as an index of the rows that were searched
    first_data_row: int


def find_header(path: Path, rows: Rows) -> Header:
    filled = [index for index, row in enumerate(rows) if _has_content(row)]
    content = [[" ".join(cell.split()) for cell in rows[index]] for index in filled]
    if len(content) < 2:
        held = "only one row" if content else "nothing"
        raise InputError(f"{path}: it holds {held}, and so no header above rows of data. Export it again.")
    last = _last_row_above_data(content)
    if last is None and sum(bool(DATE_LIKE.match(cell)) for cell in content[0]) > _MOST_TIMES_IN_A_ROW:
        raise InputError(f"{path}: its times run across the columns. Transpose it, so that they run down.")
    if last is None:
        raise InputError(f"{path}: found no header above rows of data. Add a first row like: time,power [kW]")
    if last > 0 and _are_names_and_units(content[last - 1], content[last]):
        names = [with_unit(path, name, unit) for name, unit in zip_longest(*content[last - 1 : last + 1], fillvalue="")]
        return Header(names=names, first_row=filled[last - 1], first_data_row=filled[last] + 1)
    return Header(names=content[last], first_row=filled[last], first_data_row=filled[last] + 1)


def is_comment(first_cell: str) -> bool:
    text = first_cell.strip()
    return text.startswith("#") and text.lower() not in GAP_MARKS and not _HASH_THAT_IS_DATA.fullmatch(text)


def _has_content(row: list[str]) -> bool:
    if not any(cell.strip(" \t#-=") for cell in row):  # empty, or a rule
        return False
    return not (is_comment(row[0]) or row[0].startswith("sep="))  # the second is Excel's hint at the delimiter


def _is_word(cell: str) -> bool:
    return not (cell.lower() in GAP_MARKS or NUMBER_LIKE.fullmatch(cell) or DATE_LIKE.match(cell))


def _width(row: list[str]) -> int:
    return sum(map(bool, row))


def _last_row_above_data(rows: Rows) -> int | None:
    """Of the rows that data follows, the most like a header. A line like "From,01.04.2025" may pass for data."""
    word_counts = [sum(map(_is_word, row)) for row in rows]
    is_data = _are_dated(rows) or _are_plain(word_counts)
    candidates = [
        index
        for index in range(len(rows) - 1)
        if is_data[index + 1] and not is_data[index] and sum(is_data[:index]) <= _most_data_above(is_data)
    ]
    candidates = [_above_faulty_rows(rows, index) for index in candidates]
    headers = [index for index in candidates if not _has_values(rows[index])]
    least_width = max(_width(rows[len(rows) // 2]) - 1, 2)  # an index may have no name

    def likelihood(index: int) -> tuple[bool, bool, bool, int]:
        has_no_numbers = not any(map(NUMBER_LIKE.fullmatch, rows[index]))
        data_settles = all(is_data[index + 1 : index + 3])
        return _width(rows[index]) >= least_width, has_no_numbers, data_settles, word_counts[index]

    return max(headers, key=likelihood, default=None)


def _most_data_above(is_data: list[bool]) -> int:
    """Under a title, any number of lines may look like data."""
    return _MOST_ROWS_OF_DATA_ABOVE if all(is_data[:2]) else len(is_data)


def _are_dated(rows: Rows) -> list[bool] | None:
    """Whether each row has a date where most of the lower rows have one. None if there is no such column."""
    lower_half = rows[len(rows) // 2 :]
    dates = Counter(column for row in lower_half for column, cell in enumerate(row[:20]) if DATE_LIKE.match(cell))
    columns = [column for column, count in dates.items() if count >= len(lower_half) / 2]
    if not columns:
        return None
    return [len(row) > columns[0] and bool(DATE_LIKE.match(row[columns[0]])) for row in rows]


def _are_plain(word_counts: list[int]) -> list[bool]:
    """Whether each row has no more words than is usual among the lower rows."""
    lower_half = word_counts[len(word_counts) // 2 :]
    usual = max(reversed(lower_half), key=lower_half.count, default=0)  # reversed, so that a tie goes to the last row
    return [count <= usual for count in word_counts]


def _above_faulty_rows(rows: Rows, index: int) -> int:
    """A total, or a row with a word in place of its time or a value, may stand between the header and the data."""
    while index > 0 and _has_values(rows[index]):
        index -= 1
    return index


def _has_values(row: list[str]) -> bool:
    """Columns may be named by whole numbers, but not by fractions, and the time is not."""
    numbers = [cell for cell in row if NUMBER_LIKE.fullmatch(cell)]
    if not numbers:
        return False
    starts_like_data = row[0] in numbers or bool(TOTAL.fullmatch(row[0].strip(":")))
    has_fractions = any(_DECIMAL_NUMBER.fullmatch(cell) for cell in numbers)
    return starts_like_data or (has_fractions and not re.search("time|date|zeit|datum", row[0], re.IGNORECASE))


def _are_names_and_units(names: list[str], units: list[str]) -> bool:
    """The first cell, under the time, may hold anything."""
    named_units = [(name, unit) for name, unit in zip_longest(names[1:], units[1:], fillvalue="") if unit]
    return bool(named_units) and all(name and is_unit(unit) for name, unit in named_units)


def is_unit(cell: str) -> bool:
    unit = cell.strip(" []()")
    return bool(_UNIT.fullmatch(unit)) or POWER.knows(unit) or PRICE.knows(unit) or is_weather_unit(unit)


def with_unit(path: Path, name: str, unit: str) -> str:
    """A name may have its unit already."""
    unit = unit.strip(" []()")
    if unit in ("", "-") or unit in re.split(r"[\[\]()]", name)[1:]:
        return name
    for quantity in (POWER, PRICE):
        own = quantity.split(name).unit
        if own and quantity.knows(own) and name.endswith(("]", ")")) and not quantity.agree(own, unit, interval_h=0.5):
            raise InputError(f"{path}: the row of units has {unit} below {name}. Correct one of the two.")
    return f"{name} [{unit}]"
