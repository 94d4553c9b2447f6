"""Cells as numbers, whichever decimal and thousands marks they are written with."""

import re

import numpy as np
import pandas as pd

from mosaik_sims.inputs.cells import MISSING, Cells
from mosaik_sims.models.clock import FloatArray

_OTHER_MARK = {".": ",", ",": "."}
_HAS_A_MARK = r"[-+]?[\d.,]*[.,][\d.,]*([eE][-+]?\d+)?"
_EITHER_MARK = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1.234 may be about one, or above a thousand
_ONE_MARK_TWICE = r"[^,]*\.[^,]*\.[^,]*|[^.]*,[^.]*,[^.]*"  # as in 1.234.567, where it marks thousands
_LAST_MARK = r"([.,])[^.,]*$"


def read_numbers(cells: Cells, columns: list[str], decimal: str | None) -> FloatArray:
    """A row for each column, NaN where a cell is empty. Without `decimal`, these columns together decide the mark."""
    frame = cells.frame
    texts = {name: frame[name].map(_number_text) for name in columns if not pd.api.types.is_numeric_dtype(frame[name])}
    mark = decimal or _decimal_mark(cells, texts)
    values = np.empty((len(columns), len(frame)))
    for row, name in enumerate(columns):
        if name in texts:
            values[row] = _parsed(cells, name, texts[name], mark)
        else:
            values[row] = frame[name].astype(float)
        infinite = np.isinf(values[row])
        if infinite.any():
            raise cells.fault(frame.index[infinite.argmax()], f"{name} is infinite. Correct it.")
    return values


def _number_text(cell: object) -> str:
    """Without the spaces or apostrophes that may mark thousands, and with a plain minus sign."""
    if pd.isna(cell):
        return ""
    return re.sub(r"[\s'’]", "", str(cell)).replace("−", "-")


def _decimal_mark(cells: Cells, texts: dict[str, pd.Series]) -> str:
    """The mark that most cells imply. A workbook's own numbers say nothing of how its texts are written."""
    if not texts:
        return "."
    written = pd.concat([text[cells.frame[name].map(type) == str] for name, text in texts.items()])  # noqa: E721
    marked = written[written.str.fullmatch(_HAS_A_MARK)]
    telling = marked[~marked.str.fullmatch(_EITHER_MARK)]
    if not telling.empty:
        last_mark = telling.str.extract(_LAST_MARK)[0]
        implied = last_mark.mask(telling.str.fullmatch(_ONE_MARK_TWICE), last_mark.map(_OTHER_MARK))
        return str(implied.mode().iloc[0])
    if marked.empty or (cells.point_is_decimal and not marked.str.contains(",").any()):
        return "."
    raise cells.fault(
        marked.index[0], f'{marked.iloc[0]} may have a decimal or a thousands mark. Set decimal = "." or ",".'
    )


def _parsed(cells: Cells, name: str, text: pd.Series, mark: str) -> FloatArray:
    column = cells.frame[name]
    is_number_already = column.map(lambda cell: isinstance(cell, int | float))
    plain = _with_decimal_point(text, mark).mask(is_number_already, text)
    values = pd.to_numeric(plain, errors="coerce")
    unread = values.isna() & ~text.str.lower().isin(MISSING)
    if unread.any():
        raise cells.fault(
            unread.idxmax(),
            f"{name} = {column[unread].iloc[0]!r} is no number with the decimal mark {mark!r}. "
            "Correct the cell, or choose the columns to read.",
        )
    return values.to_numpy(float)


def _with_decimal_point(text: pd.Series, mark: str) -> pd.Series:
    """Numbers as Python writes them. A thousands mark out of place becomes "?", so that the cell is refused."""
    thousands = _OTHER_MARK[mark]
    well_grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{thousands}\d{{3}})+(\{mark}\d*)?")
    text = text.mask(well_grouped, text.str.replace(thousands, "", regex=False))
    text = text.str.replace(thousands, "?", regex=False)
    return text.str.replace(mark, ".", regex=False)
