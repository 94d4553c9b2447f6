"""A text file of separated values as `Cells`.

Text is held in categorical columns, so that millions of rows of few meters and times take little memory.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import GAP_MARKS, MAX_CELLS, Cells, check_size, distinct
from mosaik_sims.inputs.columns import is_named_as_label
from mosaik_sims.inputs.header import SAMPLE_ROWS, Rows, find_header, is_comment
from mosaik_sims.inputs.numbers import implied_mark
from mosaik_sims.inputs.text import find_encoding, open_text

_SAMPLE_CHARACTERS = 5_000_000
_DELIMITER_ROWS = 50  # the last of the sample, which are below any titles
# In the order in which they are tried. The comma is late, since it may be a decimal mark.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_LEAST_LARGE_BYTES = 1_000_000  # in a smaller file, all cells stay text
_BLOCK_BYTES = 16_000_000
_GAP_SPELLINGS = {spelt for mark in GAP_MARKS for spelt in (mark, mark.upper(), mark.title())} | {"NaN"}
_TOO_LONG = "the row has more cells than the header. Quote decimal commas, or separate the columns with semicolons."


@dataclass(frozen=True)
class _Outline:
    """What the first lines tell."""

    path: Path
    encoding: str
    delimiter: str
    names: list[str]
    preamble: tuple[str, ...]
    header_line: int
    lines_above_data: int
    first_rows: Rows  # of data
    has_spaced_quotes: bool


def read_delimited(path: Path, encoding: str | None, decimal: str | None) -> Cells:
    encoding = find_encoding(path, encoding)
    is_large = path.stat().st_size >= _LEAST_LARGE_BYTES
    with open_text(path, encoding) as file:
        return _cells(path, file, encoding, decimal, is_large)


def parse_delimited(path: Path, text: str, encoding: str | None, decimal: str | None) -> Cells:
    """`text` is a part of the file."""
    return _cells(path, io.StringIO(text), find_encoding(path, encoding), decimal, is_large=False)


def _cells(path: Path, file: TextIO, encoding: str, decimal: str | None, is_large: bool) -> Cells:
    try:
        outline = _outline(path, encoding, _first_lines(file))
        frame, mark = _read_large(file, outline, decimal) if is_large else (_split_rows(file, outline, [], "."), None)
    except (csv.Error, pd.errors.ParserError) as error:
        raise _worded(path, error) from None
    frame.index += outline.lines_above_data + 1
    frame.columns = outline.names
    separators = _DELIMITERS[outline.delimiter]
    return Cells(
        path=path,
        frame=_without_comments(frame),
        point_is_decimal=outline.delimiter == ",",
        preamble=outline.preamble,
        decimal=mark,
        form=f"Text in {encoding}, separated by {separators}, with the header on line {outline.header_line}.",
    )


def _worded(path: Path, error: Exception) -> InputError:
    too_long = re.search(r"Expected \d+ fields in line (\d+)", str(error))
    if too_long:
        return InputError(f"{path}, line {too_long[1]} below the header: {_TOO_LONG}")
    return InputError(f"{path}: below the header, {str(error).strip()}. Check the separators and quotes.")


def _first_lines(file: TextIO) -> list[str]:
    text = file.read(_SAMPLE_CHARACTERS)
    return text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]


def _outline(path: Path, encoding: str, lines: list[str]) -> _Outline:
    delimiter = _find_delimiter(lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = []
    lines_above_row = [0]  # a quoted cell may span several lines
    for row in reader:
        rows.append(row)
        lines_above_row.append(reader.line_num)
    header = find_header(path, rows)
    if len(header.names) == 1 and delimiter == " ":  # the space is that between a date and its time
        raise InputError(f"{path}: it has only the column {header.names[0]}. Add the values, or check the separators.")
    lines_above_header = lines_above_row[header.first_row]
    return _Outline(
        path=path,
        encoding=encoding,
        delimiter=delimiter,
        names=header.names,
        preamble=tuple(line.strip() for line in lines[:lines_above_header] if line.strip(delimiter + " ")),
        header_line=lines_above_header + 1,
        lines_above_data=lines_above_row[header.first_data_row],
        first_rows=rows[header.first_data_row :],
        has_spaced_quotes=any(f'{delimiter} "' in line for line in lines),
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


def _read_large(file: TextIO, outline: _Outline, decimal: str | None) -> tuple[pd.DataFrame, str | None]:
    """The rows, and the decimal mark of those columns that were converted to numbers on the way.

    The quicker ways of reading a large file fail on anything irregular, which the slower then read or name.
    """
    marks = dict(_evident_marks(outline))
    mark = decimal or next(iter(marks.values()), ".")
    number_columns = list(marks) if set(marks.values()) == {mark} else []
    known_mark = mark if number_columns else None
    with suppress(pa.ArrowInvalid, UnicodeError):
        if _is_plainly_separated(outline):
            return _split_regular_rows(outline, number_columns, mark), known_mark
    with suppress(ValueError):
        if number_columns:
            return _split_rows(file, outline, number_columns, mark), known_mark
    return _split_rows(file, outline, [], "."), None


def _is_plainly_separated(outline: _Outline) -> bool:
    """Arrow keeps the spaces that align columns, and takes a quote behind them for text."""
    return outline.delimiter != " " and not outline.has_spaced_quotes


def _evident_marks(outline: _Outline) -> Iterator[tuple[int, str]]:
    """The position and the decimal mark of each column whose first rows hold fractions, which no id does."""
    columns = itertools.zip_longest(*outline.first_rows, fillvalue="")
    for position, (name, column) in enumerate(zip(outline.names, columns, strict=False)):
        texts = {cell.strip() for cell in column} - _GAP_SPELLINGS
        are_plain = all(re.fullmatch(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?", text) for text in texts)
        marks = set(map(implied_mark, texts)) - {None} if are_plain else set()
        if len(marks) == 1 and not is_named_as_label(name):
            yield position, str(marks.pop())


def _split_regular_rows(outline: _Outline, number_columns: list[int], mark: str) -> pd.DataFrame:
    """With Arrow, which needs every row to be as long as the header."""
    names = [str(position) for position in range(len(outline.names))]
    types = dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
    types |= {names[position]: pa.float64() for position in number_columns}
    encoding = "utf8" if outline.encoding.startswith("utf-8") else outline.encoding
    reading = arrow_csv.ReadOptions(
        column_names=names,
        skip_rows=outline.lines_above_data,
        encoding=encoding,
        block_size=_BLOCK_BYTES,
        use_threads=False,
    )
    parsing = arrow_csv.ParseOptions(delimiter=outline.delimiter, ignore_empty_lines=False, newlines_in_values=True)
    converting = arrow_csv.ConvertOptions(
        column_types=types, null_values=sorted(_GAP_SPELLINGS), strings_can_be_null=True, decimal_point=mark
    )
    with pa.OSFile(str(outline.path)) as file, arrow_csv.open_csv(file, reading, parsing, converting) as reader:
        table = reader.read_all()
    check_size(outline.path, table.num_rows * table.num_columns)
    return table.to_pandas(use_threads=False)


def _split_rows(file: TextIO, outline: _Outline, number_columns: list[int], mark: str) -> pd.DataFrame:
    """With pandas, into numbered columns and a spare one that shows rows that are too long."""
    file.seek(0)
    for _ in range(outline.lines_above_data):
        file.readline()
    columns = range(len(outline.names) + 1)
    frame = pd.read_csv(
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
    _check_rows(outline.path, frame, first_line=outline.lines_above_data + 1)
    del frame[columns[-1]]
    return frame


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
