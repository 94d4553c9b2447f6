"""A text file of separated values as `Cells`.

Text is held in categorical columns, so that millions of rows of few meters and times take little memory.
"""

import csv
import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TextIO

import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import GAP_MARKS, MAX_CELLS, Cells, distinct
from mosaik_sims.inputs.columns import is_named_as_label
from mosaik_sims.inputs.header import SAMPLE_ROWS, Rows, find_header, is_comment
from mosaik_sims.inputs.numbers import implied_mark
from mosaik_sims.inputs.text import find_encoding, open_text

_SAMPLE_CHARACTERS = 5_000_000
_DELIMITER_ROWS = 50  # the last of the sample, which are below any titles
# In the order in which they are tried. The comma is late, since it may be a decimal mark.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_LEAST_BYTES_CONVERTED = 1_000_000  # in a smaller file, all cells stay text
_GAP_SPELLINGS = {spelt for mark in GAP_MARKS for spelt in (mark, mark.upper(), mark.title())}
_TOO_LONG = "the row has more cells than the header. Quote decimal commas, or separate the columns with semicolons."


@dataclass(frozen=True)
class _Outline:
    """What the first lines tell."""

    delimiter: str
    names: list[str]
    preamble: tuple[str, ...]
    header_line: int
    lines_above_data: int
    first_rows: Rows  # of data


def read_delimited(path: Path, encoding: str | None, decimal: str | None) -> Cells:
    encoding = find_encoding(path, encoding)
    converts = path.stat().st_size >= _LEAST_BYTES_CONVERTED
    with open_text(path, encoding) as file:
        cells = parse_delimited(path, file, decimal, converts)
    return replace(cells, form=f"{cells.form} Its encoding is {encoding}.")


def parse_delimited(path: Path, file: TextIO, decimal: str | None, converts: bool = False) -> Cells:
    """With `converts`, columns that evidently hold fractions become numbers as they are read."""
    try:
        outline = _outline(path, _first_lines(file))
        frame, mark = _read_body(file, outline, decimal, converts)
    except (csv.Error, pd.errors.ParserError) as error:
        raise _worded(path, error) from None
    _check_rows(path, frame, first_line=outline.lines_above_data + 1)
    del frame[len(outline.names)]
    frame.index += outline.lines_above_data + 1
    frame.columns = outline.names
    separators = _DELIMITERS[outline.delimiter]
    return Cells(
        path=path,
        frame=_without_comments(frame),
        point_is_decimal=outline.delimiter == ",",
        preamble=outline.preamble,
        decimal=mark,
        form=f"Text separated by {separators}, with the header on line {outline.header_line}.",
    )


def _worded(path: Path, error: Exception) -> InputError:
    too_long = re.search(r"Expected \d+ fields in line (\d+)", str(error))
    if too_long:
        return InputError(f"{path}, line {too_long[1]} below the header: {_TOO_LONG}")
    return InputError(f"{path}: below the header, {str(error).strip()}. Check the separators and quotes.")


def _first_lines(file: TextIO) -> list[str]:
    text = file.read(_SAMPLE_CHARACTERS)
    return text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]


def _outline(path: Path, lines: list[str]) -> _Outline:
    delimiter = _find_delimiter(lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = []
    lines_above_row = [0]  # a quoted cell may span several lines
    for row in reader:
        rows.append(row)
        lines_above_row.append(reader.line_num)
    header = find_header(path, rows)
    lines_above_header = lines_above_row[header.first_row]
    return _Outline(
        delimiter=delimiter,
        names=header.names,
        preamble=tuple(line.strip() for line in lines[:lines_above_header] if line.strip(delimiter + " ")),
        header_line=lines_above_header + 1,
        lines_above_data=lines_above_row[header.first_data_row],
        first_rows=rows[header.first_data_row :],
    )


def _find_delimiter(lines: list[str]) -> str:
    """The first candidate that splits most lines."""
    filled = [line.strip(" ") for line in lines if line.strip() and not is_comment(line)][-_DELIMITER_ROWS:]
    filled = filled or [line for line in lines if line.strip()]
    for delimiter in _DELIMITERS:
        rows = csv.reader(filled, delimiter=delimiter, skipinitialspace=True)
        if sum(len(row) > 1 for row in rows) > len(filled) / 2:
            return delimiter
    return ","


def _read_body(file: TextIO, outline: _Outline, decimal: str | None, converts: bool) -> tuple[pd.DataFrame, str | None]:
    """The rows, and the decimal mark of those columns that were converted to numbers on the way."""
    marks = dict(_evident_marks(outline)) if converts else {}
    mark = decimal or next(iter(marks.values()), None)
    if mark and set(marks.values()) == {mark}:
        with suppress(ValueError):  # a later cell is no plain number: as text, it can be read or named
            return _split_rows(file, outline, list(marks), mark), mark
    return _split_rows(file, outline, [], "."), None


def _evident_marks(outline: _Outline) -> Iterator[tuple[int, str]]:
    """The position and the decimal mark of each column whose first rows hold fractions, which no id does."""
    columns = itertools.zip_longest(*outline.first_rows, fillvalue="")
    for position, (name, column) in enumerate(zip(outline.names, columns, strict=False)):
        texts = {cell.strip() for cell in column} - _GAP_SPELLINGS
        are_plain = all(re.fullmatch(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?", text) for text in texts)
        marks = set(map(implied_mark, texts)) - {None} if are_plain else set()
        if len(marks) == 1 and not is_named_as_label(name):
            yield position, str(marks.pop())


def _split_rows(file: TextIO, outline: _Outline, number_columns: list[int], mark: str) -> pd.DataFrame:
    """Numbered columns, and a spare one that shows rows that are too long."""
    file.seek(0)
    for _ in range(outline.lines_above_data):
        file.readline()
    columns = range(len(outline.names) + 1)
    return pd.read_csv(
        file,
        sep=outline.delimiter,
        header=None,
        names=columns,
        index_col=None,
        nrows=MAX_CELLS // len(outline.names) + 1,
        skip_blank_lines=False,  # so that the index counts lines
        skipinitialspace=True,
        dtype=dict.fromkeys(columns, "category") | dict.fromkeys(number_columns, "float64"),
        na_values=dict.fromkeys(number_columns, _GAP_SPELLINGS),
        decimal=mark,
        float_precision="round_trip" if mark == "." else None,  # which would take a point for the comma
    )


def _check_rows(path: Path, frame: pd.DataFrame, first_line: int) -> None:
    """A cell too many lands in the spare column. With yet more in the first row, pandas makes an index of them."""
    if len(frame) * (len(frame.columns) - 1) > MAX_CELLS:
        raise InputError(f"{path}: it is over the limit of {MAX_CELLS:,} cells. Cut it down.")
    if not isinstance(frame.index, pd.RangeIndex):
        raise InputError(f"{path}, line {first_line}: {_TOO_LONG}")
    first_cells = frame.iloc[:, 0][frame.iloc[:, -1].notna()]
    for row, first_cell in first_cells.items():
        if not is_comment(str(first_cell)):
            raise InputError(f"{path}, line {first_line + row}: {_TOO_LONG}")


def _without_comments(frame: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(frame.dtypes.iloc[0], pd.CategoricalDtype):
        return frame
    first_cells = distinct(frame.iloc[:, 0])
    are_comments = [is_comment(text) for text in first_cells.texts]
    return frame[~first_cells.spread(are_comments)] if any(are_comments) else frame
