"""A result's tables as CSV or Excel files, in which text stays text."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.worksheet.worksheet import Worksheet

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.results.safe_files import new_folder
from mosaik_sims.study.results.settlement import settle
from mosaik_sims.study.results.stored import StoredResult

_SHEET_ROWS = 1_048_575  # the most that Excel holds below a header
_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"
_WITH_APOSTROPHE = r"'\1"
_SUMMARY = "summary"  # the name of the workbook with the scores, the population and the account
Tables = dict[str, Iterable[pd.DataFrame]]  # by name, each in chunks


def export(result: StoredResult, kind: str, out: Path | None, only: list[str] | None) -> Path:
    """Write the tables named in `only`, or all, as "csv" or "xlsx". Returns their folder."""
    _check_names(result, only or [])
    folder = new_folder("", out or result.folder / kind)
    summary: Tables = {
        "scores": [result.scores.reset_index()],
        "population": [result.population],
        "account": [result.account],
    }
    by_control = {_file_name(control): _tables_of(result, control, only) for control in result.controls}
    if kind == "xlsx":
        _write_workbook(folder / f"{_SUMMARY}.xlsx", summary)
        for name, tables in by_control.items():
            _write_workbook(folder / f"{name}.xlsx", tables)
    else:
        _write_csv_files(folder, summary)
        for name, tables in by_control.items():
            _write_csv_files(folder / name, tables)
    return folder


def _check_names(result: StoredResult, names: list[str]) -> None:
    known = {"settlement"}
    for control in result.controls:
        known.update(result[control].tables)
    for name in names:
        if name not in known:
            raise InputError(f"{result.folder} has no table {name!r}. {suggest(name, known)}")


def _file_name(control: str) -> str:
    """A user's class may have the name of the summary's own file."""
    return f"{control}-tables" if control == _SUMMARY else control


def _tables_of(result: StoredResult, control: str, only: list[str] | None) -> Tables:
    stored = result[control]
    tables: Tables = {name: stored.chunks(name) for name in stored.tables}
    tables["settlement"] = [settle(result, control)]
    return {name: chunks for name, chunks in tables.items() if not only or name in only}


def _write_csv_files(folder: Path, tables: Tables) -> None:
    for name, chunks in tables.items():
        folder.mkdir(exist_ok=True)
        write_csv(folder / f"{name}.csv", chunks)


def write_csv(path: Path, chunks: Iterable[pd.DataFrame]) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        for number, chunk in enumerate(chunks):
            _without_formulas(chunk).to_csv(file, index=False, header=number == 0, date_format="%Y-%m-%dT%H:%M:%SZ")


def _without_formulas(frame: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet would run text that starts like a formula, so such text gets an apostrophe first."""
    patterns = {name: _FORMULA_START for name in frame if _holds_text(frame[name])}
    if patterns:
        frame = frame.replace(patterns, _WITH_APOSTROPHE, regex=True)
    header = frame.columns.str.replace(_FORMULA_START, _WITH_APOSTROPHE, regex=True)
    return frame.set_axis(header, axis="columns")


def _holds_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_datetime64_any_dtype(column)


def _write_workbook(path: Path, tables: Tables) -> None:
    workbook = Workbook(write_only=True)
    for name, chunks in tables.items():
        _add_sheets(workbook, name, chunks)
    if workbook.worksheets:
        workbook.save(path)


def _add_sheets(workbook: Workbook, name: str, chunks: Iterable[pd.DataFrame]) -> None:
    """A table that is too long for a sheet goes on in the next. One without rows gets no sheet."""
    for number, (header, row) in enumerate(_rows_with_header(chunks)):
        full_sheets, row_in_sheet = divmod(number, _SHEET_ROWS)
        if row_in_sheet == 0:
            sheet = workbook.create_sheet(f"{name} {full_sheets + 1}" if full_sheets else name)
            sheet.append([_text_cell(sheet, column) for column in header])  # a controller names its own
        sheet.append([_text_cell(sheet, value) if isinstance(value, str) else value for value in row])


def _rows_with_header(chunks: Iterable[pd.DataFrame]) -> Iterator[tuple[list[str], Iterable[object]]]:
    for frame in chunks:
        if "time" in frame:  # Excel knows no zones
            frame = frame.assign(time=frame.time.dt.tz_localize(None)).rename(columns={"time": "time (UTC)"})
        header = list(frame.columns)
        cells = frame.astype(object).where(frame.notna(), None)
        for row in cells.itertuples(index=False):
            yield header, row


def _text_cell(sheet: Worksheet, text: str) -> Cell:
    """Marked as text, since openpyxl would store what starts with "=" as a formula."""
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", text))
    cell.data_type = "s"
    return cell
