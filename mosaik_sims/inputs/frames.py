"""A DataFrame or Series as a Parquet file: one row of names above plain columns, with its index first."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pandas.api import types

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import as_text, check_size
from mosaik_sims.inputs.header import is_unit, with_unit
from mosaik_sims.inputs.numbers import implied_mark

_UNNAMED_SERIES = "value"
# Of Python objects, as pandas tells them. Arrow would guess at other mixtures, and take a time without a zone for UTC.
_UNMIXED = ("string", "integer", "floating", "mixed-integer-float", "boolean")


class _Column(NamedTuple):
    header: str
    cells: pd.Series


def as_parquet(name: str, table: pd.DataFrame | pd.Series) -> bytes:
    """`name` stands for the table in messages. The same table always gives the same bytes."""
    if isinstance(table, pd.Series):
        table = table.to_frame(_UNNAMED_SERIES if table.name is None else table.name)
    if table.empty:
        raise InputError(f"{name}: it is empty. Give it rows and columns.")
    check_size(Path(name), table.size)
    headers = _headers(name, table.columns)
    own = [_Column(header, table.iloc[:, place]) for place, header in enumerate(headers)]
    from_index = [column for column in _index_columns(table) if not _is_among(column, own)]
    columns = [*from_index, *own]
    _check_distinct(name, columns)

    arrow = pa.table([_as_arrow(column.cells) for column in columns], names=[column.header for column in columns])
    file = pa.BufferOutputStream()
    pq.write_table(arrow, file)
    return file.getvalue().to_pybytes()


def _headers(name: str, labels: pd.Index) -> list[str]:
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        raise InputError(f"{name}: its times run across the columns. Transpose it, so that they run down.")
    levels = [[_text(label) for label in labels.get_level_values(level)] for level in range(labels.nlevels)]
    if len(levels) == 1:
        return levels[0]
    of_units = [level for level in levels if all(is_unit(label) for label in level if label)]
    of_names = [level for level in levels if level not in of_units]
    if len(levels) != 2 or len(of_names) != 1:
        raise InputError(
            f"{name}: its columns have {len(levels)} levels, as in {labels[0]!r}, and these are not a name and a unit. "
            f"Choose one part, as with frame[{labels[0][0]!r}], or give each column one name."
        )
    return [with_unit(Path(name), *pair) for pair in zip(of_names[0], of_units[0], strict=True)]


def _text(label: object) -> str:
    return " ".join((as_text(label) if types.is_scalar(label) else str(label)).split())


def _index_columns(table: pd.DataFrame) -> Iterator[_Column]:
    index = table.index
    if _only_counts(index, has_times=any(map(_holds_times, table.dtypes))):
        return
    for level in range(index.nlevels):
        cells = index.get_level_values(level)
        if isinstance(cells, pd.IntervalIndex) and _holds_times(cells.left.dtype):
            yield _Column("start", pd.Series(cells.left))
            yield _Column("end", pd.Series(cells.right))
        elif isinstance(cells, pd.TimedeltaIndex) and index.nlevels == 1:
            yield _Column("minutes", pd.Series(cells / pd.Timedelta(minutes=1)))
        else:
            yield _Column(_text(cells.name) or _header_of_unnamed(table, level), pd.Series(cells, dtype=cells.dtype))


def _header_of_unnamed(table: pd.DataFrame, level: int) -> str:
    """One of several levels tells whose each row is. A lone index stays without a name, as in a CSV file."""
    if _holds_times(table.index.get_level_values(level).dtype):
        return "index" if "time" in table.columns else "time"
    return f"id {level + 1}" if table.index.nlevels > 1 else ""


def _only_counts(index: pd.Index, has_times: bool) -> bool:
    """Where rows have been dropped from a table without times, the index alone shows the gaps."""
    if index.name is not None or not types.is_integer_dtype(index.dtype):
        return False
    has_gaps = index.is_unique and index.is_monotonic_increasing and index[-1] - index[0] >= len(index)
    return has_times or not has_gaps


def _holds_times(dtype: Any) -> bool:
    return types.is_datetime64_any_dtype(dtype) or isinstance(dtype, pd.PeriodDtype)


def _is_among(column: _Column, others: list[_Column]) -> bool:
    """As after `set_index(drop=False)`."""
    return any(
        other.header == column.header and pd.Index(other.cells).equals(pd.Index(column.cells)) for other in others
    )


def _check_distinct(name: str, columns: list[_Column]) -> None:
    [(header, count)] = Counter(column.header for column in columns).most_common(1)
    if count > 1:
        raise InputError(f"{name}: two columns are named {header!r}. Rename one.")


def _as_arrow(cells: pd.Series) -> pa.Array:
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    is_plain = cells.dtype.kind in "biufmM" and not isinstance(cells.dtype, pd.SparseDtype)
    if not is_plain:
        cells = cells.astype(object)
    if is_plain or types.infer_dtype(cells.dropna()) in _UNMIXED:
        try:
            return pa.array(cells, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # such as an id of thirty digits, or a zone that has no name
            pass
    return pa.array([_written(cell) for cell in cells], pa.string())


def _written(cell: object) -> str | None:
    text = _text(cell)
    is_fraction = isinstance(cell, float | np.floating) and "." in text
    if is_fraction and implied_mark(text) is None:
        return f"{text}0"  # 1.234 could be read as above a thousand
    return text or None
