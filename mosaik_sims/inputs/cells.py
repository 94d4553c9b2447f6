"""A table's cells as the file has them, under the names of their columns."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError, suggest

MAX_CELLS = 500_000_000
# What stands for an empty cell, in lower case.
MISSING = {"", "-", "--", "na", "n/a", "nan", "null", "none", "#n/a", "#nv"}
# What stands for a value that was not measured or could not be computed. In a time series it is a gap.
GAP_MARKS = MISSING | {
    *("?", "??", "???", "---", "–", "—", ".", "..", "...", "\\n", "<na>", "(null)", "nil", "missing", "nodata"),
    *("n.a.", "n/e", "n/d", "n.v.", "k.a."),
    *("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#wert!", "#bezug!", "#zahl!", "#valeur!", "#error!"),
}
NUMBER_LIKE = re.compile(r"[-+−–]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?-?|\([\d.,]+\)")
# The label of a row or a column that sums up others.
TOTAL = re.compile(
    r"\b((sub|grand ?)?total[es]?|totaal|sum|(tages|monats|zwischen|gesamt)?summe|gesamt(ergebnis)?|insgesamt|somme"
    r"|average|avg|mean|mittel(wert)?|durchschnitt|min(imum)?|max(imum)?|count|anzahl)\b",
    re.IGNORECASE,
)
# How a cell with a date or a time of day starts.
DATE_LIKE = re.compile(
    r"\d{1,4}[-/.]\s?\d{1,2}[-/.]\s?\d{2,4}"  # 2025-04-15, 15.04.2025
    r"|\d{1,2}:\d\d"  # 06:00
    r"|\d{8}[:T]\d{4}"  # 20250415:0600
    r"|\d.*[A-Za-z]{3}.*\d{4}"  # 15 April 2025
    r"|\d{1,2}-[A-Za-z]{3}-\d\d"  # 15-Apr-25
    r"|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}"  # April 15, 2025
)


@dataclass(frozen=True)
class Cells:
    """`frame` is indexed by line number, for messages. A cell is a text, a number or NaN."""

    path: Path
    frame: pd.DataFrame
    point_is_decimal: bool  # as in a file that commas separate
    preamble: tuple[str, ...] = ()  # the lines above the header that are not empty, comments included
    decimal: str | None = None  # the mark of the columns of a text file that are numbers already
    form: str = ""  # a sentence on how the file was read, for the account
    by_day: bool = False  # the file has a row a day, and so no room for an hour more or less

    def fault(self, line: Hashable, text: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {text}")

    def find(self, name: str) -> str:
        """The column of this name, in any letter case."""
        if name in self.frame:
            return name
        matches = [column for column in self.frame if column.casefold() == name.strip().casefold()]
        if len(matches) != 1:
            raise InputError(f"{self.path}: there is no column {name!r}. {suggest(name, self.frame.columns)}")
        return matches[0]

    def rows(self, chosen: np.ndarray | slice) -> "Cells":
        """Those at these positions, or where a mask is true."""
        return replace(self, frame=self.frame.iloc[chosen])

    def without(self, columns: list[str]) -> "Cells":
        kept = {name: column for name, column in self.frame.items() if name not in columns}
        return replace(self, frame=pd.DataFrame(kept, copy=False))

    def unpacked(self) -> "Cells":
        """With plain columns in place of categorical ones, in which a large file is held."""
        packed = [name for name, dtype in self.frame.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)]
        return replace(self, frame=self.frame.astype(dict.fromkeys(packed, object))) if packed else self


class Distinct(NamedTuple):
    """A column as its different cells, so that each is looked at once however many rows have it."""

    cells: list[Any]  # None stands for an empty one
    codes: np.ndarray  # for each row, the position of its cell in `cells`

    @property
    def texts(self) -> list[str]:
        return [as_text(cell) for cell in self.cells]

    def spread(self, per_cell: list[Any]) -> np.ndarray:
        """From a result for each different cell to one for each row."""
        return np.array(per_cell)[self.codes]


def distinct(column: pd.Series) -> Distinct:
    """The cells are in the order of their first rows."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    filled = np.array(cells.astype(object), dtype=object)
    filled[pd.isna(cells)] = None
    return Distinct(cells=filled.tolist(), codes=codes.astype(np.int32))


def as_text(cell: Any) -> str:
    """As a label: a workbook's 7.0 is "7"."""
    if isinstance(cell, str):
        return cell.strip()
    if pd.isna(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def check_size(path: Path, cell_count: int) -> None:
    if cell_count > MAX_CELLS:
        raise InputError(f"{path}: {cell_count:,} cells are over the limit of {MAX_CELLS:,}. Cut it down.")
