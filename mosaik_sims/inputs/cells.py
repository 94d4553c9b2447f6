"""A CSV, Excel or Parquet file as named columns of cells, and those cells as numbers."""

import csv
import io
import re
import zipfile
from collections import Counter
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.text import MAX_FILE_BYTES, check_file, read_text
from mosaik_sims.models.clock import FloatArray

MAX_CELLS = 500_000_000
_SAMPLE_ROWS = 200
_MISSING = {"", "-", "--", "na", "n/a", "nan", "null", "none", "#n/a", "#nv"}
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?")
DATE_LIKE = re.compile(
    r"\d{1,4}[-/.]\s?\d{1,2}[-/.]\s?\d{2,4}|\d{1,2}:\d\d|\d{8}[:T]\d{4}|\d.*[A-Za-z]{3}.*\d{4}|"
    r"\d{1,2}-[A-Za-z]{3}-\d\d|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}"
)


@dataclass
class Cells:
    """`frame` is indexed by line number, for messages."""

    path: Path
    frame: pd.DataFrame
    point_is_decimal: bool  # as in a file that commas separate

    def fault(self, line: Any, text: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {text}")

    def find(self, name: str) -> str:
        """The column of this name, in any letter case."""
        matches = [column for column in self.frame if column.casefold() == name.strip().casefold()]
        if name not in self.frame and len(matches) != 1:
            raise InputError(f"{self.path}: there is no column {name!r}. {suggest(name, self.frame.columns)}")
        return name if name in self.frame else matches[0]

    def numbers(self, columns: list[str], decimal: str | None) -> FloatArray:
        """A row for each column, NaN where a cell is empty."""
        texts = {
            name: self.frame[name].map(_number_text)
            for name in columns
            if not pd.api.types.is_numeric_dtype(self.frame[name])
        }
        written = [text[self.frame[name].map(type) == str] for name, text in texts.items()]  # noqa: E721
        mark = decimal or (self._decimal_mark(pd.concat(written)) if written else ".")
        values = np.empty((len(columns), len(self.frame)))
        for row, name in enumerate(columns):
            values[row] = self._parsed(name, texts[name], mark) if name in texts else self.frame[name].astype(float)
            if np.isinf(values[row]).any():
                raise self.fault(self.frame.index[np.isinf(values[row]).argmax()], f"{name} is infinite. Correct it.")
        return values

    def _parsed(self, name: str, text: pd.Series, mark: str) -> FloatArray:
        grouping = "," if mark == "." else "."
        grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{mark}\d*)?")
        clean = text.mask(grouped, text.str.replace(grouping, "", regex=False))
        clean = clean.str.replace(grouping, "?", regex=False).str.replace(mark, ".", regex=False)
        native = self.frame[name].map(lambda cell: isinstance(cell, int | float))
        values = pd.to_numeric(clean.mask(native, text), errors="coerce")
        unread = values.isna() & ~text.str.lower().isin(_MISSING)
        if unread.any():
            cell = self.frame[name][unread].iloc[0]
            cure = "Correct the cell, or choose the columns to read."
            raise self.fault(unread.idxmax(), f"{name} = {cell!r} is no number with the decimal mark {mark!r}. {cure}")
        return values.to_numpy(float)

    def _decimal_mark(self, text: pd.Series) -> str:
        marked = text[text.str.fullmatch(r"[-+]?[\d.,]*[.,][\d.,]*([eE][-+]?\d+)?")]
        plain = marked[~marked.str.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")]
        if len(plain):
            last = plain.str.extract(r"([.,])[^.,]*$")[0]
            repeated = plain.str.fullmatch(r"[^,]*\.[^,]*\.[^,]*|[^.]*,[^.]*,[^.]*")
            return str(last.mask(repeated, last.map({".": ",", ",": "."})).mode().iloc[0])
        if marked.empty or (self.point_is_decimal and not marked.str.contains(",").any()):
            return "."
        raise self.fault(
            marked.index[0],
            f'{marked.iloc[0]} may have a decimal or a thousands mark. Set decimal = "." or ",".',
        )


def _number_text(cell: Any) -> str:
    return "" if pd.isna(cell) else re.sub(r"[\s'’]", "", str(cell)).replace("−", "-")


def read_cells(path: Path, options: TableOptions) -> Cells:
    check_file(path)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        cells = _from_parquet(path)
    elif magic == b"PK\x03\x04":
        cells = _from_workbook(path, options.sheet)
    elif magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: this is Excel's old format. Save it as .xlsx or CSV.")
    else:
        cells = _from_text(path, read_text(path, options.encoding), options.decimal)
    frame = cells.frame.dropna(how="all")
    frame = frame.loc[:, [bool(name) or frame.iloc[:, i].notna().any() for i, name in enumerate(frame.columns)]]
    frame.columns = [name or f"column {i + 1}" for i, name in enumerate(frame.columns)]
    if frame.columns.has_duplicates:
        raise InputError(f"{path}: two columns are named {frame.columns[frame.columns.duplicated()][0]!r}. Rename one.")
    if len(frame) < 2:
        raise InputError(f"{path}: a table needs a header and at least two rows of data.")
    cells.frame = frame
    return cells


def _check_size(path: Path, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{path}: {cells:,} cells are over the limit of {MAX_CELLS:,}. Cut it down.")


def _from_parquet(path: Path) -> Cells:
    try:
        file = pq.ParquetFile(path)
        _check_size(path, file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: this Parquet file is damaged ({error}). Write it again.") from None
    frame = frame.reset_index(drop=frame.index.name is None and pd.api.types.is_integer_dtype(frame.index))
    frame.columns = [str(name) for name in frame.columns]
    return Cells(path, frame.set_axis(frame.index + 1), point_is_decimal=True)


def _from_workbook(path: Path, sheet: str | None) -> Cells:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_FILE_BYTES:
            raise InputError(f"{path}: it unpacks to over {MAX_FILE_BYTES / 1e6:,.0f} MB. Cut it down.")
        sheets = pd.read_excel(io.BytesIO(path.read_bytes()), sheet_name=None, header=None, dtype=object)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: this is no Excel workbook ({error}). Save it as .xlsx or CSV.") from None
    filled = {name: frame for name, frame in sheets.items() if frame.notna().any(axis=None)}
    if sheet not in filled and (sheet or len(filled) != 1):
        raise InputError(f"{path}: the sheets with data are {list(filled)}. Set `sheet` to one of them.")
    frame = filled[sheet or next(iter(filled))]
    sample = frame.head(_SAMPLE_ROWS).map(lambda cell: "" if pd.isna(cell) else str(cell)).to_numpy().tolist()
    names, first = _header(path, sample)
    body = frame.iloc[first:].set_axis(names, axis=1)
    body = body.map(lambda cell: cell.isoformat() if isinstance(cell, date | time) else cell).infer_objects()
    return Cells(path, body.set_axis(body.index + 1), point_is_decimal=False)


def _from_text(path: Path, text: str, decimal: str | None) -> Cells:
    lines = text[:5_000_000].split("\n")[:_SAMPLE_ROWS]
    delimiter = _delimiter(lines)
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [(row, reader.line_num) for row in reader]
        names, first = _header(path, [row for row, _ in rows])
        skipped = rows[first - 1][1]
        _check_size(path, text.count("\n") * len(names))
        frame = pd.read_csv(
            io.StringIO(text.split("\n", skipped)[-1]),
            sep=delimiter,
            header=None,
            names=range(len(names) + 1),  # the spare one shows rows that are too long
            index_col=None,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            dtype=None if delimiter == "," and decimal != "," else str,
            float_precision="round_trip",
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"{path}: below the header, {str(error).strip()}. Check the separators and quotes.") from None
    cure = "Quote decimal commas, or separate the columns with semicolons."
    if not isinstance(frame.index, pd.RangeIndex):
        raise InputError(f"{path}, line {skipped + 1}: the row has more cells than the header. {cure}")
    frame.index += skipped + 1
    spare = frame.pop(len(names))
    if spare.notna().any():
        raise InputError(f"{path}, line {spare.first_valid_index()}: the row has more cells than the header. {cure}")
    if frame[0].dtype == object:
        frame = frame[~frame[0].astype(str).str.startswith("#") | (frame[0] == "#N/A")]
    return Cells(path, frame.set_axis(names, axis=1), point_is_decimal=delimiter == ",")


def _delimiter(lines: list[str]) -> str:
    """The first candidate that splits most lines alike. The comma is late, since it may be a decimal mark."""
    filled = [line for line in lines if line.strip()][-50:]
    for delimiter in "\t;|, ":
        split = csv.reader((line.strip(" ") for line in filled), delimiter=delimiter, skipinitialspace=True)
        if sum(len(row) > 1 for row in split) > len(filled) / 2:
            return delimiter
    return ","


def _header(path: Path, rows: list[list[str]]) -> tuple[list[str], int]:
    """Column names, joined with a row of units if there is one, and the index of the first row of data."""

    def words(row: list[str]) -> int:
        cells = [cell.strip() for cell in row]
        return sum(not (c.lower() in _MISSING or _NUMBER.fullmatch(c) or DATE_LIKE.match(c)) for c in cells)

    filled = [i for i, row in enumerate(rows) if "".join(row).strip() and not row[0].startswith(("#", "sep="))]
    counts = [words(rows[i]) for i in filled]
    usual = Counter(reversed(counts[len(counts) // 2 :])).most_common(1)[0][0] if counts else 0
    # The header is the last wordy row before the data settles.
    place = next((n for n in range(1, len(filled)) if counts[n - 1] > usual >= max(counts[n : n + 2])), None)
    if place is None or (usual >= max(counts[:place][:2]) and place > 5):
        raise InputError(f"{path}: found no header above rows of data. Add a first row like: time,power [kW]")
    names, above = rows[filled[place - 1]], rows[filled[place - 2]] if place > 1 else []
    if len(above) >= len(names) and all(map(str.strip, above[1 : len(names)])) and _is_unit_row(names):
        names = [
            f"{name} [{unit.strip(' []()')}]" if unit.strip() else name
            for name, unit in zip(above, names, strict=False)
        ]
    return [" ".join(name.split()) for name in names], filled[place]


def _is_unit_row(row: list[str]) -> bool:
    unit = r"[\[(]?([kM]?Wh?(/m.?2?²?)?|°?[CFK]|m/s|km/h|.{1,3}/[kM]Wh)[\])]?"
    return len(row) > 1 and all(re.fullmatch(unit, cell.strip(), re.I) for cell in row[1:] if cell.strip())
