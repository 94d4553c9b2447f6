"""A stored result, as the Python API gives it."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mosaik_sims._base.parquet import read_chunks, read_table, table_names
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.results.settlement import settle
from mosaik_sims.study.results.verdict import Breach, find_breaches
from mosaik_sims.study.scenario.files import read_toml
from mosaik_sims.study.scenario.keys import FORMAT
from mosaik_sims.study.scores.declared import SCORES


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


class Result:
    """`result.scores` compares the controls, and `result["local"].system` is one of their tables."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        path = self.folder / "summary.json"
        try:
            self.summary: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
            stored_format = self.summary["format"]
        except OSError:
            raise InputError(f"{self.folder} is no result folder, since it has no summary.json.") from None
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error}). Run its scenario.toml again.") from None
        if stored_format != FORMAT:
            raise InputError(
                f"{path} has format {stored_format!r}, which this version does not read. Upgrade mosaik-sims."
            )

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
        return (
            pd.DataFrame.from_dict(self.summary["controls"], orient="index", dtype=float)
            .reindex(columns=list(SCORES))
            .rename_axis("control")
        )

    @property
    def population(self) -> pd.DataFrame:
        """A row for each home, device and plant."""
        return pd.read_parquet(self.folder / "population.parquet")

    @property
    def breaches(self) -> list[Breach]:
        """Of the scenario's limits."""
        return find_breaches(self, self.scenario.get("limits", {}))

    @property
    def grid_file(self) -> Path:
        return self.folder / ("grid.dss" if (self.folder / "grid.dss").exists() else "grid.json")

    def __getitem__(self, control: str) -> ControlResult:
        if control not in self.controls:
            raise KeyError(f"{control!r} is no control of this result. {suggest(control, self.controls)}")
        return ControlResult(self.folder / control, self.summary["controls"][control])

    def settlement(self, control: str) -> pd.DataFrame:
        """Each aggregator's and provider's ρ, compliance, contribution and reward."""
        return settle(self, control)

    def write_report(self, path: str | Path | None = None) -> Path:
        from mosaik_sims.study.report.page import render_result  # Plotly takes long to import

        path = Path(path or self.folder / "report.html")
        path.write_text(render_result(self), encoding="utf-8")
        return path

    def __repr__(self) -> str:
        return f"<Result {self.folder}{'' if self.complete else ', incomplete'}: {', '.join(self.controls)}>"

    def _repr_html_(self) -> str:
        return self.scores.T.to_html(float_format="{:.4g}".format, na_rep="–")
