"""A table's rows by their position, as the readers of time see them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Rows:
    """Series of times are indexed by position, since several rows may come from one line of a file."""

    cells: Cells
    time_columns: list[str]

    @property
    def file_name(self) -> str:
        return self.cells.path.name

    def column(self, name: str) -> pd.Series:
        """A column of time, which every row must fill."""
        column = self.cells.frame[name].reset_index(drop=True)
        self.check_filled(column)
        return column

    def check_filled(self, column: pd.Series) -> None:
        if column.isna().any():
            raise self.fault(column.isna().idxmax(), "the row has no time. Add it, or remove the row.")

    def line(self, row: int) -> int:
        return self.cells.frame.index[row]

    def fault(self, row: int, text: str) -> InputError:
        return self.cells.fault(self.line(row), text)

    def are_blank(self, rows: np.ndarray) -> bool:
        """Whether these rows lack the numbers that others have. What is the same in every row is only a label."""
        lacks_numbers = False
        for name, column in self.cells.frame.items():
            if name in self.time_columns:
                continue
            if not any(map(_is_number, column.iloc[rows])):
                lacks_numbers = lacks_numbers or any(map(_is_number, column))
            elif column.nunique(dropna=False) > 1:
                return False
        return lacks_numbers

    def are_placeholders(self, rows: np.ndarray) -> bool:
        """Whether these rows are blank, and not as part of a longer gap."""
        beside = np.setdiff1d(np.union1d(rows - 1, rows + 1), rows)
        beside = beside[(beside >= 0) & (beside < len(self.cells.frame))]
        return self.are_blank(rows) and not any(self.are_blank(np.array([row])) for row in beside)


def _is_number(cell: object) -> bool:
    return bool(_NUMBER.fullmatch(str(cell).strip()))
