"""A table whose rows are things, such as houses, and not times.

Its cells stay as they were written: 007 is not 7, a name may be NA, and a spreadsheet's error is not an empty cell.
"""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.held import held_content
from mosaik_sims.inputs.text import check_file, read_text

MAX_BYTES = 200_000_000
# The first bytes tell the format, whatever the file is called.
_PARQUET = b"PAR1"
_WORKBOOK = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DEEPEST_HEADER = 200
_NO_VALUE = "#NO VALUE!"  # stands for a formula that no spreadsheet has calculated

Cell = Any  # trimmed text, which is "" where the cell is empty; or a workbook's number, truth value or date
HeaderRank = Callable[[list[str]], int]  # how much a row looks like the header; 0 is not at all


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class Records:
    header: Row  # of texts
    rows: list[Row]  # those below it that are not empty; they may be shorter or longer than it
    form: str  # how the file was read, for the account
    delimiter: str | None  # of a text file
    guessed_code_page: bool

    @property
    def point_is_decimal(self) -> bool:
        return self.delimiter == ","

    def misfit(self, row: Row) -> str | None:
        """Why the row's cells may be under the wrong headers, with the cure."""
        width = len(self.header.cells)
        surplus = row.cells[width:]
        # A decimal comma shifts the cells after it, of which the last may be empty.
        is_shifted = bool(surplus) and self.delimiter == "," and not self._all_end_alike
        if is_shifted or any(cell != "" for cell in surplus):
            return "the row has more cells than the header. Quote cells that hold the separator, as decimal commas do."
        if self.delimiter == " " and len(row.cells) < width:
            return "the row has fewer cells than the header, and spaces do not show which. Write - in an empty cell."
        return None

    @cached_property
    def _all_end_alike(self) -> bool:
        return len(self.rows) > 1 and len({len(row.cells) for row in self.rows}) == 1


class _Reading(NamedTuple):
    """One way to split a file into rows: a sheet, or a delimiter."""

    form: str
    rows: list[Row]
    delimiter: str | None = None
    guessed_code_page: bool = False


class _Header(NamedTuple):
    rank: int
    position: int


def read_records(path: Path, rank: HeaderRank, sheet: str | None = None, encoding: str | None = None) -> Records:
    """The header is the row that ranks highest. Where none ranks, it is the first of the widest."""
    check_file(path, MAX_BYTES)
    if content := held_content(path):
        reading = _from_parquet(path, pa.BufferReader(content))
        return _below_header(path, reading._replace(form="a table from Python"), rank)
    try:
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Close it, or check its permissions.") from None
    if signature == _OLD_WORKBOOK:
        raise InputError(f"{path}: this is Excel's old format. Save it as .xlsx or CSV.")
    if signature == _PARQUET:
        reading = _from_parquet(path, source=path)
    elif signature == _WORKBOOK:
        reading = _from_workbook(path, sheet, rank)
    else:
        text = read_text(path, encoding)
        reading = _from_text(path, text, rank)._replace(guessed_code_page=not encoding and _is_guessed(path, text))
    return _below_header(path, reading, rank)


def _is_guessed(path: Path, text: str) -> bool:
    """Whether it has letters beyond ASCII, and they came from one byte each."""
    letters = "".join(letter for letter in text if not letter.isascii())
    raw = path.read_bytes()
    is_utf_16 = b"\0" in raw
    return bool(letters) and not is_utf_16 and sum(byte > 127 for byte in raw) == len(letters)


def _below_header(path: Path, reading: _Reading, rank: HeaderRank) -> Records:
    rows = reading.rows
    if not rows:
        raise InputError(f"{path}: it is empty. Write a header, and rows below it.")
    position = _find_header(rows, rank).position
    header = Row(rows[position].line, [" ".join(str(cell).split()) for cell in rows[position].cells])
    return Records(header, rows[position + 1 :], reading.form, reading.delimiter, reading.guessed_code_page)


def _find_header(rows: list[Row], rank: HeaderRank) -> _Header:
    texts = [[str(cell) for cell in row.cells] for row in rows[:_DEEPEST_HEADER]]
    ranks = [rank(row) for row in texts]
    if any(ranks):
        return _Header(rank=max(ranks), position=ranks.index(max(ranks)))
    widths = [sum(map(bool, row)) for row in texts] or [0]
    return _Header(rank=0, position=widths.index(max(widths)))


def _filled(rows: Iterable[tuple[int, Iterable[Any]]]) -> list[Row]:
    tidy = (Row(line, [_tidied(cell) for cell in cells]) for line, cells in rows)
    return [row for row in tidy if any(cell != "" for cell in row.cells)]


def _tidied(cell: Any) -> Cell:
    if cell is None or cell != cell:  # the second is NaN
        return ""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")
    return cell


def _from_text(path: Path, text: str, rank: HeaderRank) -> _Reading:
    """With the delimiter that gives the best header. Spaces come last, since headers hold them too."""
    text = re.sub(r"(?m)^```\w*$", "", text)  # the fence around what was copied from Markdown
    start = "\n".join(text.split("\n", _DEEPEST_HEADER)[:_DEEPEST_HEADER])
    candidates = [delimiter for delimiter in _DELIMITERS if delimiter in start and delimiter != " "]
    try:
        ranks = {mark: _find_header(_split(start, mark), rank).rank for mark in [*candidates, ",", " "]}
        delimiter = max(ranks, key=lambda mark: (ranks[mark] > 0, mark != " ", ranks[mark]))
        rows = _split(text, delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Check the separators and quotes.") from None
    _check_quotes(path, text, delimiter)
    return _Reading(f"text separated by {_DELIMITERS[delimiter]}", rows, delimiter)


def _split(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return _filled((reader.line_num, cells) for cells in reader)


def _check_quotes(path: Path, text: str, delimiter: str) -> None:
    """A quote that is never closed would swallow all the rows below it."""
    reader = csv.reader(io.StringIO(f"{text}\nend"), delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    for cells in reader:
        if cells and cells[-1].endswith("\nend"):
            raise InputError(f"{path}, line {first_line}: a quote is never closed. Close or remove it.")
        first_line = reader.line_num + 1


def _from_parquet(path: Path, source: Path | pa.BufferReader) -> _Reading:
    try:
        table = pq.read_table(source)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: this Parquet file is damaged ({error}). Write it again.") from None
    table = table.drop_columns([name for name in table.column_names if name.startswith("__index_level_")])
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    return _Reading("Parquet", _filled(enumerate([table.column_names, *rows])))


def _from_workbook(path: Path, wanted: str | None, rank: HeaderRank) -> _Reading:
    """The sheet that is wanted, or else the only one with such a header, or else the only one with data."""
    sheets = _read_sheets(path)
    headed = [name for name, rows in sheets.items() if _find_header(rows, rank).rank]
    names = [name for name in sheets if name.casefold() == wanted.casefold()] if wanted else headed or list(sheets)
    if not sheets:
        return _Reading("a workbook", [])
    if len(names) != 1:
        raise InputError(f"{path}: the sheets with data are {list(sheets)}. Set `sheet` to one of them.")
    return _Reading(f"the sheet {names[0]!r} of a workbook", sheets[names[0]])


def _read_sheets(path: Path) -> dict[str, list[Row]]:
    """Those with data."""
    from openpyxl import load_workbook  # slow

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        if unpacked_bytes > MAX_BYTES:
            raise InputError(f"{path}: it unpacks to over {MAX_BYTES / 1e6:,.0f} MB. Cut it down.")
        values = load_workbook(io.BytesIO(path.read_bytes()), data_only=True)
        formulas = load_workbook(io.BytesIO(path.read_bytes()))
    except InputError:  # a ValueError too, but worded already
        raise
    except (OSError, ValueError, KeyError, SyntaxError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: this is no Excel workbook ({error}). Save it as .xlsx or CSV.") from None
    sheets = {sheet.title: _rows_of_sheet(sheet, formulas[sheet.title]) for sheet in values.worksheets}
    return {name: rows for name, rows in sheets.items() if rows}


def _rows_of_sheet(values: Any, formulas: Any) -> list[Row]:
    """Cells that are merged downwards all have the value that they show."""
    rows = [list(map(_shown, *pair)) for pair in zip(values.iter_rows(), formulas.iter_rows(), strict=True)]
    for merged in values.merged_cells.ranges:
        column = merged.min_col - 1
        for row in rows[merged.min_row : merged.max_row]:
            row[column] = rows[merged.min_row - 1][column]
    return _filled(enumerate(rows, start=1))


def _shown(cell: Any, formula: Any) -> Any:
    """A number that is shown in percent becomes text like 95%, which means the same under any header."""
    if cell.value is None and formula.data_type == "f" and cell.data_type != "str":  # "str" is a result of ""
        return _NO_VALUE
    if type(cell.value) in (int, float) and cell.number_format.endswith("%"):
        return f"{100 * cell.value:.12e}%"
    return cell.value
