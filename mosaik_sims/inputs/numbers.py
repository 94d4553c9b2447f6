"""Cells as numbers, whichever decimal and thousands marks they are written with."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from mosaik_sims.inputs.cells import MISSING, Cells, Distinct, distinct
from mosaik_sims.models.clock import FloatArray

_OTHER_MARK = {".": ",", ",": "."}
_HAS_A_MARK = re.compile(r"[-+]?[\d.,]*[.,][\d.,]*(?<=\d)([eE][-+]?\d+)?")
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 may be about one, or above a thousand
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(\{thousands}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)(e[-+]?\d+)?|[-+]?inf(inity)?",
        re.IGNORECASE,
    )
    for mark, thousands in _OTHER_MARK.items()
}
_SPACING = re.compile(r"[\s'’]")
_PLAIN_SIGNS = str.maketrans("−–－．０１２３４５６７８９", "---.0123456789")
_NEGATIVE_IN_ACCOUNTS = re.compile(r"\(([\d.,]+)\)|([\d.,]*\d)-")  # (1.5) or 1.5-


def read_numbers(cells: Cells, columns: list[str], decimal: str | None, empty: Collection[str] = MISSING) -> FloatArray:
    """A row for each column, NaN where a cell is one of `empty`. Without `decimal`, the columns decide the mark."""
    frame = cells.frame
    written = {name: distinct(frame[name]) for name in columns if not pd.api.types.is_numeric_dtype(frame[name])}
    mark = decimal or cells.decimal or _decimal_mark(cells, written.values())
    values = np.empty((len(columns), len(frame)))
    for row, name in enumerate(columns):
        if name in written:
            values[row] = _parsed(cells, name, written[name], mark, empty)
        else:
            values[row] = frame[name].to_numpy(float, na_value=np.nan)
        infinite = np.isinf(values[row])
        if infinite.any():
            raise cells.fault(frame.index[infinite.argmax()], f"{name} is infinite. Correct it.")
    return values


def implied_mark(text: str) -> str | None:
    """The decimal mark that a written number must have, if it tells."""
    if not _HAS_A_MARK.fullmatch(text) or _EITHER_MARK.fullmatch(text):
        return None
    marks = re.findall("[.,]", text)
    marks_thousands = len(marks) > 1 and len(set(marks)) == 1  # as in 1.234.567
    return _OTHER_MARK[marks[-1]] if marks_thousands else marks[-1]


def _number_text(cell: object) -> str:
    """Without the spaces or apostrophes that may mark thousands, and with a plain minus sign."""
    text = "" if cell is None else _SPACING.sub("", str(cell)).translate(_PLAIN_SIGNS)
    negative = _NEGATIVE_IN_ACCOUNTS.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


def _decimal_mark(cells: Cells, columns: Iterable[Distinct]) -> str:
    """The mark that most cells imply. A workbook's own numbers say nothing of how its texts are written."""
    votes: Counter[str] = Counter()
    doubts = []
    for column in columns:
        counts = np.bincount(column.codes)
        for code, cell in enumerate(column.cells):
            text = _number_text(cell) if isinstance(cell, str) else ""
            mark = implied_mark(text)
            if mark:
                votes[mark] += counts[code]
            elif _EITHER_MARK.fullmatch(text) and not (cells.point_is_decimal and "." in text):
                doubts.append((text, column, code))
    if votes:
        return votes.most_common(1)[0][0]
    if not doubts:
        return "."
    text, column, code = doubts[0]
    line = cells.frame.index[(column.codes == code).argmax()]
    raise cells.fault(line, f'{text} may have a decimal or a thousands mark. Set decimal = "." or ",".')


def _parsed(cells: Cells, name: str, column: Distinct, mark: str, empty: Collection[str]) -> FloatArray:
    numbers = []
    for code, cell in enumerate(column.cells):
        text = _number_text(cell)
        if isinstance(cell, int | float):
            numbers.append(float(cell))
        elif _NUMBERS[mark].fullmatch(text):
            numbers.append(float(text.replace(_OTHER_MARK[mark], "").replace(mark, ".")))
        elif text.lower() in empty:
            numbers.append(np.nan)
        else:
            line = cells.frame.index[(column.codes == code).argmax()]
            raise cells.fault(line, f"{name} = {cell!r} is no number{_why_not(text, mark)}")
    return column.spread(numbers)


def _why_not(text: str, mark: str) -> str:
    if _NUMBERS[_OTHER_MARK[mark]].fullmatch(text):
        return f" with the decimal mark {mark!r}. Write all numbers with one mark, or correct `decimal`."
    if re.search(r"\d", text):
        return ". Write only the number in the cell, and its unit in the header."
    return ". Correct the cell, or choose the columns to read."
