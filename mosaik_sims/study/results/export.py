"""A result's tables as CSV or Excel files, in which text stays text."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.results.safe_files import new_folder
from mosaik_sims.study.results.settlement import settle
from mosaik_sims.study.results.stored import StoredResult

_SHEET_ROWS = 1_048_575
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
Tables = dict[str, Iterable[pd.DataFrame]]


def _texts(frame: pd.DataFrame) -> list[Any]:
    return [
        name
        for name in frame
        if not pd.api.types.is_numeric_dtype(frame[name]) and not pd.api.types.is_datetime64_any_dtype(frame[name])
    ]


def write_csv(path: Path, chunks: Iterable[pd.DataFrame]) -> None:
    """A spreadsheet would run text that starts like a formula, so such text gets an apostrophe first."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        for number, frame in enumerate(chunks):
            frame = (
                frame.replace(dict.fromkeys(_texts(frame), _FORMULA), r"'\1", regex=True) if _texts(frame) else frame
            )
            frame.columns = frame.columns.str.replace(_FORMULA, r"'\1", regex=True)
            frame.to_csv(file, index=False, header=number == 0, date_format="%Y-%m-%dT%H:%M:%SZ")


def _write_workbook(path: Path, tables: Tables) -> None:
    """A table that is too long for a sheet goes on in the next."""
    workbook = Workbook(write_only=True)
    for name, chunks in tables.items():
        for number, (header, row) in enumerate(_rows(chunks)):
            if number % _SHEET_ROWS == 0:
                sheet = workbook.create_sheet(name if number == 0 else f"{name} {number // _SHEET_ROWS + 1}")
                sheet.append(header)
            sheet.append([_text_cell(sheet, value) if isinstance(value, str) else value for value in row])
    if workbook.worksheets:
        workbook.save(path)


def _rows(chunks: Iterable[pd.DataFrame]) -> Iterator[tuple[list[str], Any]]:
    for frame in chunks:
        if "time" in frame:  # Excel knows no zones
            frame = frame.assign(time=frame.time.dt.tz_localize(None)).rename(columns={"time": "time (UTC)"})
        header = list(frame.columns)
        for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
            yield header, row


def _text_cell(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", text))
    cell.data_type = "s"
    return cell


def export(result: StoredResult, kind: str, out: Path | None, only: list[str] | None) -> Path:
    known = {name for control in result.controls for name in result[control].tables} | {"settlement"}
    for name in set(only or ()) - known:
        raise InputError(f"{result.folder} has no table {name!r}. {suggest(name, known)}")
    folder = new_folder("", out or result.folder / kind)
    books: dict[str, Tables] = {"summary": {"scores": [result.scores.reset_index()], "population": [result.population]}}
    for control in result.controls:
        tables: Tables = {name: result[control].chunks(name) for name in result[control].tables}
        tables["settlement"] = [settle(result, control)]
        books[f"{control}-tables" if control == "summary" else control] = {
            name: chunks for name, chunks in tables.items() if not only or name in only
        }
    for book, tables in books.items():
        if kind == "xlsx":
            _write_workbook(folder / f"{book}.xlsx", tables)
            continue
        for name, chunks in tables.items():
            path = folder / f"{name}.csv" if book == "summary" else folder / book / f"{name}.csv"
            path.parent.mkdir(exist_ok=True)
            write_csv(path, chunks)
    return folder
