"""Opening a result folder, and reading what it holds."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mosaik_sims._account import Entry
from mosaik_sims._base.parquet import read_chunks, read_table, table_names
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.results.summary import Summary
from mosaik_sims.study.scenario.files import read_toml
from mosaik_sims.study.scenario.keys import FORMAT
from mosaik_sims.study.scores import SCORES


class ControlResult:
    """One control's tables, each an attribute: `system`, `bus`, `homes` and the others in `tables`."""

    def __init__(self, folder: Path, scores: dict[str, float | None]) -> None:
        self._folder = folder
        self.scores = scores

    @property
    def tables(self) -> list[str]:
        return table_names(self._folder)

    def table(self, name: str, columns: list[str] | None = None) -> pd.DataFrame:
        if name not in self.tables:
            raise KeyError(f"{self._folder} has no table {name!r}. {suggest(name, self.tables)}")
        return read_table(self._folder / f"{name}.parquet", columns)

    def chunks(self, name: str, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
        """A table in pieces of whole steps, for one too large to hold."""
        return read_chunks(self._folder / f"{name}.parquet", columns)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name not in self.tables:
            raise AttributeError(f"there is no table {name!r}.")
        return self.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]


class StoredResult:
    """A result folder as it was written. The public `Result` adds what is worked out from it."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.summary = _read_summary(self.folder)

    @property
    def complete(self) -> bool:
        return bool(self.summary["complete"])

    @property
    def controls(self) -> list[str]:
        return list(self.summary["controls"])

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """With every default filled in."""
        return read_toml(self.folder / "scenario.toml")

    @property
    def scores(self) -> pd.DataFrame:
        """A row for each control; NaN where a score does not apply."""
        stored = pd.DataFrame.from_dict(self.summary["controls"], orient="index", dtype=float)
        return stored.reindex(columns=list(SCORES)).rename_axis("control")

    @property
    def population(self) -> pd.DataFrame:
        """A row for each home, device and plant."""
        return pd.read_parquet(self.folder / "population.parquet")

    @property
    def account(self) -> pd.DataFrame:
        """How each file was read, and what became of each column, element and key: `source`, `item` and `use`."""
        return pd.DataFrame(self.summary.get("account", []), columns=list(Entry._fields))

    @property
    def grid_file(self) -> Path:
        circuit = self.folder / "grid.dss"
        return circuit if circuit.exists() else self.folder / "grid.json"

    def __getitem__(self, control: str) -> ControlResult:
        if control not in self.controls:
            raise KeyError(f"{control!r} is no control of this result. {suggest(control, self.controls)}")
        # A score that was declared after the result was stored is missing, like one that does not apply.
        scores = dict.fromkeys(SCORES) | self.summary["controls"][control]
        return ControlResult(self.folder / control, scores)


def count_homes(result: StoredResult) -> int:
    return int((result.population.kind == "home").sum())


def _read_summary(folder: Path) -> Summary:
    path = folder / "summary.json"
    try:
        summary: Summary = json.loads(path.read_text(encoding="utf-8-sig"))
        stored_format = summary["format"]
    except OSError:
        raise InputError(f"{folder} is no result folder, since it has no summary.json.") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Run its scenario.toml again.") from None
    if stored_format != FORMAT:
        raise InputError(f"{path} has format {stored_format!r}, which this version does not read. Upgrade mosaik-sims.")
    return summary
