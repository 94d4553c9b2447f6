"""A CSV, Excel or Parquet file as `Cells`."""

import io
import zipfile
from dataclasses import replace
from datetime import date, time
from functools import lru_cache
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells, check_size
from mosaik_sims.inputs.delimited import parse_delimited, read_delimited
from mosaik_sims.inputs.header import SAMPLE_ROWS, find_header
from mosaik_sims.inputs.held import held_content
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.text import MAX_FILE_BYTES, check_file

# The first bytes tell the format, whatever the file is called.
_PARQUET = b"PAR1"
_WORKBOOK = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"

_LEAST_BYTES_KEPT = 200_000  # a smaller file is soon parsed again


def read_cells(path: Path, options: TableOptions) -> Cells:
    return read_packed_cells(path, options).unpacked()


def cells_from_text(path: Path, text: str, options: TableOptions) -> Cells:
    """For a table that is only a part of its file."""
    return _tidied(parse_delimited(path, text, options.encoding, options.decimal)).unpacked()


def read_packed_cells(path: Path, options: TableOptions) -> Cells:
    """With categorical columns of text. A large file is parsed once, and its frame is shared: do not change it."""
    check_file(path)
    if content := held_content(path):
        cells = _from_parquet(path, pa.BufferReader(content))
        return _tidied(replace(cells, form="A table from Python. Its first row is line 1."))
    status = path.stat()
    if status.st_size < _LEAST_BYTES_KEPT:
        return _parsed(path, options.encoding, options.sheet, options.decimal)
    version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _parsed_once(version, path, options.encoding, options.sheet, options.decimal)


@lru_cache(maxsize=8)
def _parsed_once(_version: tuple[int, ...], path: Path, *settings: str | None) -> Cells:
    return _parsed(path, *settings)


def _parsed(path: Path, encoding: str | None, sheet: str | None, decimal: str | None) -> Cells:
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == _PARQUET:
        cells = _from_parquet(path, source=path)
    elif signature == _WORKBOOK:
        cells = _from_workbook(path, sheet)
    elif signature == _OLD_WORKBOOK:
        raise InputError(f"{path}: this is Excel's old format. Save it as .xlsx or CSV.")
    else:
        cells = read_delimited(path, encoding, decimal)
    return _tidied(cells)


def _tidied(cells: Cells) -> Cells:
    """Without empty rows and columns, and with a name of its own for each column."""
    frame = cells.frame
    is_filled = frame.notna()
    in_use = is_filled.any().to_numpy() | (frame.columns != "")
    has_content = is_filled.any(axis=1).to_numpy()
    if not (in_use.all() and has_content.all()):
        frame = frame.loc[has_content, in_use]
    frame.columns = [name or f"column {number}" for number, name in enumerate(frame.columns, start=1)]
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        raise InputError(f"{cells.path}: two columns are named {repeated[0]!r}. Rename one.")
    if frame.empty:
        raise InputError(f"{cells.path}: there are no rows of data below the header. Add them.")
    return replace(cells, frame=frame)


def _from_parquet(path: Path, source: Path | pa.BufferReader) -> Cells:
    try:
        file = pq.ParquetFile(source)
        check_size(path, file.metadata.num_rows * file.metadata.num_columns)
        texts = [field.name for field in file.schema_arrow if field.type in (pa.string(), pa.large_string())]
        frame = pq.ParquetFile(source, read_dictionary=texts).read().to_pandas()
    except InputError:  # a ValueError too, but worded already
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: this Parquet file is damaged ({error}). Write it again.") from None
    index_only_counts = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=index_only_counts)
    frame.columns = [str(name) for name in frame.columns]
    frame.index += 1
    return Cells(path=path, frame=frame, point_is_decimal=True, form="Parquet.")


def _from_workbook(path: Path, wanted_sheet: str | None) -> Cells:
    sheets = _read_sheets(path)
    sheet_name = _chosen_sheet(path, sheets, wanted_sheet)
    sheet = sheets[sheet_name]
    rows = [["" if pd.isna(cell) else str(cell) for cell in row] for row in sheet.head(SAMPLE_ROWS).to_numpy()]
    header = find_header(path, rows)
    preamble = tuple(",".join(row).strip(", ") for row in rows[: header.first_row] if any(row))
    frame = sheet.iloc[header.first_data_row :].set_axis(header.names, axis=1)
    frame = frame.map(lambda cell: cell.isoformat() if isinstance(cell, date | time) else cell).infer_objects()
    frame.index += 1
    form = f"The sheet {sheet_name!r} of a workbook, with the header in row {header.first_row + 1}."
    return Cells(path=path, frame=frame, point_is_decimal=False, preamble=preamble, form=form)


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


def _chosen_sheet(path: Path, sheets: dict[str, pd.DataFrame], wanted: str | None) -> str:
    """The one that is wanted, or else the only one with data."""
    filled = [name for name, sheet in sheets.items() if sheet.notna().any(axis=None)]
    if wanted and wanted in filled:
        return wanted
    if not wanted and len(filled) == 1:
        return filled[0]
    raise InputError(f"{path}: the sheets with data are {filled}. Set `sheet` to one of them.")
