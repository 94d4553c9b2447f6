"""A CSV, Excel or Parquet file as `Cells`."""

import csv
import io
import zipfile
from dataclasses import replace
from datetime import date, time
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import MAX_CELLS, Cells
from mosaik_sims.inputs.header import find_header
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.text import MAX_FILE_BYTES, check_file, read_text

# The first bytes tell the format, whatever the file is called.
_PARQUET = b"PAR1"
_WORKBOOK = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"

# The header and the delimiter are looked for in this much of the file.
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 5_000_000
_DELIMITER_ROWS = 50  # the last of the sample, which are below any titles
_DELIMITERS = "\t;|, "  # the comma is late, since it may be a decimal mark


def read_cells(path: Path, options: TableOptions) -> Cells:
    check_file(path)
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == _PARQUET:
        cells = _from_parquet(path)
    elif signature == _WORKBOOK:
        cells = _from_workbook(path, options.sheet)
    elif signature == _OLD_WORKBOOK:
        raise InputError(f"{path}: this is Excel's old format. Save it as .xlsx or CSV.")
    else:
        cells = _from_text(path, read_text(path, options.encoding), options.decimal)
    return _tidied(cells)


def _tidied(cells: Cells) -> Cells:
    """Without empty rows and columns, and with a name of its own for each column."""
    frame = cells.frame.dropna(how="all")
    in_use = [bool(name) or column.notna().any() for name, column in frame.items()]
    frame = frame.loc[:, in_use]
    frame.columns = [name or f"column {number}" for number, name in enumerate(frame.columns, start=1)]
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        raise InputError(f"{cells.path}: two columns are named {repeated[0]!r}. Rename one.")
    if len(frame) < 2:
        raise InputError(f"{cells.path}: a table needs a header and at least two rows of data.")
    return replace(cells, frame=frame)


def _check_size(path: Path, cell_count: int) -> None:
    if cell_count > MAX_CELLS:
        raise InputError(f"{path}: {cell_count:,} cells are over the limit of {MAX_CELLS:,}. Cut it down.")


def _from_parquet(path: Path) -> Cells:
    try:
        file = pq.ParquetFile(path)
        _check_size(path, file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
    except InputError:  # a ValueError too, but worded already
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: this Parquet file is damaged ({error}). Write it again.") from None
    index_only_counts = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=index_only_counts)
    frame.columns = [str(name) for name in frame.columns]
    frame.index += 1
    return Cells(path=path, frame=frame, point_is_decimal=True)


def _from_workbook(path: Path, sheet_name: str | None) -> Cells:
    sheet = _chosen_sheet(path, _read_sheets(path), sheet_name)
    sample = sheet.head(_SAMPLE_ROWS).map(lambda cell: "" if pd.isna(cell) else str(cell))
    rows = sample.to_numpy().tolist()
    header = find_header(path, rows)
    preamble = _filled([",".join(row).rstrip(",") for row in rows[: header.first_row]])
    frame = sheet.iloc[header.first_data_row :].set_axis(header.names, axis=1)
    frame = frame.map(lambda cell: cell.isoformat() if isinstance(cell, date | time) else cell).infer_objects()
    frame.index += 1
    return Cells(path=path, frame=frame, point_is_decimal=False, preamble=preamble)


def _filled(lines: list[str]) -> tuple[str, ...]:
    return tuple(line.strip() for line in lines if line.strip())


def _read_sheets(path: Path) -> dict[str, pd.DataFrame]:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        if unpacked_bytes > MAX_FILE_BYTES:
            raise InputError(f"{path}: it unpacks to over {MAX_FILE_BYTES / 1e6:,.0f} MB. Cut it down.")
        return pd.read_excel(io.BytesIO(path.read_bytes()), sheet_name=None, header=None, dtype=object)
    except InputError:  # a ValueError too, but worded already
        raise
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: this is no Excel workbook ({error}). Save it as .xlsx or CSV.") from None


def _chosen_sheet(path: Path, sheets: dict[str, pd.DataFrame], wanted: str | None) -> pd.DataFrame:
    """The one that is wanted, or else the only one with data."""
    filled = [name for name, sheet in sheets.items() if sheet.notna().any(axis=None)]
    if wanted and wanted in filled:
        return sheets[wanted]
    if not wanted and len(filled) == 1:
        return sheets[filled[0]]
    raise InputError(f"{path}: the sheets with data are {filled}. Set `sheet` to one of them.")


def _from_text(path: Path, text: str, decimal: str | None) -> Cells:
    sample = text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_ROWS]
    delimiter = _find_delimiter(sample)
    try:
        names, preamble, lines_above = _text_header(path, sample, delimiter)
        _check_size(path, text.count("\n") * len(names))
        body = text.split("\n", lines_above)[-1]
        frame = _split_rows(body, delimiter, len(names), surely_points=delimiter == "," and decimal != ",")
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"{path}: below the header, {str(error).strip()}. Check the separators and quotes.") from None
    _check_row_lengths(path, frame, first_line=lines_above + 1)
    frame = frame.iloc[:, :-1]
    frame.index += lines_above + 1
    frame = _without_comments(frame).set_axis(names, axis=1)
    return Cells(path=path, frame=frame, point_is_decimal=delimiter == ",", preamble=preamble)


def _find_delimiter(lines: list[str]) -> str:
    """The first candidate that splits most lines."""
    filled = [line.strip(" ") for line in lines if line.strip()][-_DELIMITER_ROWS:]
    for delimiter in _DELIMITERS:
        rows = csv.reader(filled, delimiter=delimiter, skipinitialspace=True)
        if sum(len(row) > 1 for row in rows) > len(filled) / 2:
            return delimiter
    return ","


def _text_header(path: Path, lines: list[str], delimiter: str) -> tuple[list[str], tuple[str, ...], int]:
    """The names of the columns, the preamble, and the number of lines above the data. A cell may span lines."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    lines_above_row = [0]
    for row in reader:
        rows.append(row)
        lines_above_row.append(reader.line_num)
    header = find_header(path, rows)
    preamble = _filled(lines[: lines_above_row[header.first_row]])
    return header.names, preamble, lines_above_row[header.first_data_row]


def _split_rows(body: str, delimiter: str, column_count: int, surely_points: bool) -> pd.DataFrame:
    """Numbered columns, and a spare one that shows rows that are too long.

    pandas may convert the numbers only where a point is surely their decimal mark. Otherwise they stay text.
    """
    return pd.read_csv(
        io.StringIO(body),
        sep=delimiter,
        header=None,
        names=range(column_count + 1),
        index_col=None,
        skip_blank_lines=False,  # so that the index counts lines
        skipinitialspace=True,
        low_memory=False,
        dtype=None if surely_points else str,
        float_precision="round_trip",
    )


def _check_row_lengths(path: Path, frame: pd.DataFrame, first_line: int) -> None:
    """A cell too many lands in the spare column. With yet more in the first row, pandas makes an index of them."""
    first_too_long = frame.iloc[:, -1].first_valid_index() if isinstance(frame.index, pd.RangeIndex) else 0
    if first_too_long is not None:
        raise InputError(
            f"{path}, line {first_line + first_too_long}: the row has more cells than the header. "
            "Quote decimal commas, or separate the columns with semicolons."
        )


def _without_comments(frame: pd.DataFrame) -> pd.DataFrame:
    first_cell = frame[0]
    if first_cell.dtype != object:
        return frame
    is_comment = first_cell.astype(str).str.startswith("#") & (first_cell != "#N/A")
    return frame[~is_comment]
