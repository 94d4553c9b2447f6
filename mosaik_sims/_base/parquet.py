"""Parquet tables that are written in parts, so that whatever stops a run leaves its results readable."""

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
    return pa.array(np.round(np.asarray(seconds, float) * 1e6).astype(np.int64), pa.timestamp("us", "UTC"))


def append_part(path: Path, columns: Mapping[str, Any]) -> None:
    parts = path.with_suffix(_UNFINISHED)
    parts.mkdir(parents=True, exist_ok=True)
    name = f"{sum(1 for _ in parts.glob('*.parquet')):08}"
    pq.write_table(pa.table(dict(columns)), parts / f"{name}.tmp", compression="none")
    (parts / f"{name}.tmp").rename(parts / f"{name}.parquet")


def _parts(path: Path) -> list[Path]:
    return sorted(path.with_suffix(_UNFINISHED).glob("*.parquet"))


def join_parts(path: Path) -> None:
    parts = _parts(path)
    if parts:
        with pq.ParquetWriter(path.with_suffix(".tmp"), pq.read_schema(parts[0]), compression="zstd") as writer:
            for part in parts:
                table = pq.read_table(part)
                writer.write_table(table, row_group_size=max(len(table), 1))  # so that a group holds whole steps
        path.with_suffix(".tmp").replace(path)
    shutil.rmtree(path.with_suffix(_UNFINISHED), ignore_errors=True)


def join_all(folder: Path) -> None:
    for parts in folder.glob(f"*{_UNFINISHED}"):
        join_parts(parts.with_suffix(".parquet"))


def table_names(folder: Path) -> list[str]:
    return sorted({path.stem for pattern in ("*.parquet", f"*{_UNFINISHED}") for path in folder.glob(pattern)})


def read_chunks(path: Path, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
    """A table a row group at a time, whether or not its parts have been joined."""
    for part in [path] if path.exists() else _parts(path):
        file = pq.ParquetFile(part)
        for group in range(file.num_row_groups):
            yield file.read_row_group(group, columns).to_pandas()


def read_table(path: Path, columns: list[str] | None = None) -> pd.DataFrame:
    files = [path] if path.exists() else _parts(path)
    return (
        pa.concat_tables([pq.read_table(file, columns=columns) for file in files]).to_pandas()
        if files
        else pd.DataFrame()
    )
