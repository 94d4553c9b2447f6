"""Parquet tables that are written in parts, so that whatever stops a run leaves its results readable.

While `name.parquet` is being written, its rows are numbered files in the folder `name.parts`. A file gets its final
name only once it is complete.
"""

import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

_UNFINISHED = ".parts"


def utc(seconds: Any) -> pa.Array:
    """A column of timestamps from seconds since 1970."""
    microseconds = np.round(np.asarray(seconds, float) * 1e6).astype(np.int64)
    return pa.array(microseconds, pa.timestamp("us", "UTC"))


def parts_folder(path: Path) -> Path:
    return path.with_suffix(_UNFINISHED)


def append_part(path: Path, columns: Mapping[str, Any]) -> None:
    folder = parts_folder(path)
    folder.mkdir(parents=True, exist_ok=True)
    number = sum(1 for _ in folder.glob("*.parquet"))
    incomplete = folder / f"{number:08}.tmp"
    pq.write_table(pa.table(dict(columns)), incomplete, compression="none")
    incomplete.rename(incomplete.with_suffix(".parquet"))


def join_parts(path: Path) -> None:
    """Write the parts into the table's one file, and remove them."""
    parts = _parts(path)
    if parts:
        incomplete = path.with_suffix(".tmp")
        no_rows = _stacked([pq.read_schema(part).empty_table() for part in parts])
        with pq.ParquetWriter(incomplete, no_rows.schema, compression="zstd") as writer:
            for part in parts:
                table = _stacked([no_rows, pq.read_table(part)])
                writer.write_table(table, row_group_size=max(len(table), 1))  # so that a group holds whole steps
        incomplete.replace(path)
    shutil.rmtree(parts_folder(path), ignore_errors=True)


def join_all(folder: Path) -> None:
    for unfinished in folder.glob(f"*{_UNFINISHED}"):
        join_parts(unfinished.with_suffix(".parquet"))


def table_names(folder: Path) -> list[str]:
    paths = [*folder.glob("*.parquet"), *folder.glob(f"*{_UNFINISHED}")]
    return sorted({path.stem for path in paths})


def read_chunks(path: Path, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
    """A table a row group at a time, whether or not its parts have been joined."""
    for file in _files(path):
        reader = pq.ParquetFile(file)
        for group in range(reader.num_row_groups):
            yield reader.read_row_group(group, columns).to_pandas()


def read_table(path: Path, columns: list[str] | None = None) -> pd.DataFrame:
    """A whole table, whether or not its parts have been joined. It is empty if nothing was written."""
    tables = [pq.read_table(file, columns=columns) for file in _files(path)]
    if not tables:
        return pd.DataFrame()
    return _stacked(tables).to_pandas()


def _stacked(tables: list[pa.Table]) -> pa.Table:
    """A column that a user's controller records may be missing from some parts."""
    return pa.concat_tables(tables, promote_options="default")


def _parts(path: Path) -> list[Path]:
    return sorted(parts_folder(path).glob("*.parquet"))


def _files(path: Path) -> list[Path]:
    return [path] if path.exists() else _parts(path)
