"""A table's cells as the file has them, under the names of their columns."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mosaik_sims.errors import InputError, suggest

MAX_CELLS = 500_000_000
# What stands for an empty cell, in lower case.
MISSING = {"", "-", "--", "na", "n/a", "nan", "null", "none", "#n/a", "#nv"}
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
