"""The folder of a sweep, a validation or a hosting study, which keeps each run's outcome and so never repeats it.

It holds KIND.json, the outcomes under `runs`, any Python objects under `inputs`, and once all have run, the table
KIND.parquet and the report.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.study.results.export import write_csv
from mosaik_sims.study.results.folder import store_objects, versions_in_use
from mosaik_sims.study.results.safe_files import new_folder, write_json
from mosaik_sims.study.running import cluster
from mosaik_sims.study.running.shipping import Outcome, Parcel
from mosaik_sims.study.scenario.files import Draft
from mosaik_sims.study.scenario.keys import FORMAT


@dataclass(frozen=True)
class Machines:
    """Where runs go: to a Dask scheduler, to workers on this machine, or one after another."""

    scheduler: str | None
    workers: int | None
    serial: bool

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers = {self.workers} must be at least 1.")

    def run(self, parcels: dict[str, Parcel]) -> cluster.Outcomes:
        return cluster.serially(parcels) if self.serial else cluster.on_dask(parcels, self.scheduler, self.workers)


@dataclass(frozen=True)
class RunFolder:
    path: Path
    kind: str  # sweep, validation or hosting

    @classmethod
    def open(cls, kind: str, name: str, out: Path | None, about: Mapping[str, Any], drafts: Iterable[Draft]) -> Self:
        """A new one, or that at `out` to resume. `about` is what its report needs beside the table."""
        resumed = out is not None and cls(out, kind).exists
        folder = cls(out if out and resumed else new_folder(f"{name}-{kind}", out), kind)
        for outdated in (folder._table_file, folder._table_file.with_suffix(".csv"), folder.report_file):
            outdated.unlink(missing_ok=True)  # they would pass for those of these runs
        write_json(folder._about_file, {"format": FORMAT, "name": name, "versions": versions_in_use(), **about})
        (folder.path / "runs").mkdir(exist_ok=True)
        store_objects(folder.path, {held for draft in drafts for held in draft.held.values()})
        return folder

    @property
    def exists(self) -> bool:
        return self._about_file.is_file()

    @property
    def about(self) -> dict[str, Any]:
        return json.loads(self._about_file.read_text(encoding="utf-8"))

    @property
    def report_file(self) -> Path:
        return self.path / "report.html"

    @property
    def _about_file(self) -> Path:
        return self.path / f"{self.kind}.json"

    @property
    def _table_file(self) -> Path:
        return self.path / f"{self.kind}.parquet"

    def outcomes(self, parcels: Sequence[Parcel], machines: Machines, show: Callable[[float], None]) -> list[Outcome]:
        """One for each parcel. Each is stored as it comes, and `show` gets the share that is done."""
        by_key = {parcel.key: parcel for parcel in parcels}
        outcomes = {key: stored for key in by_key if (stored := self._finished(key))}
        waiting = {key: parcel for key, parcel in by_key.items() if key not in outcomes}
        if by_key:
            show(len(outcomes) / len(by_key))
        for key, outcome in machines.run(waiting) if waiting else ():
            write_json(self._outcome_file(key), outcome)
            outcomes[key] = outcome
            show(len(outcomes) / len(by_key))
        return [outcomes[parcel.key] for parcel in parcels]

    def has_finished(self, parcel: Parcel) -> bool:
        return self._finished(parcel.key) is not None

    def borrow(self, parcels: Iterable[Parcel]) -> None:
        """Copy the outcomes that folders of its kind beside it have of these."""
        lenders = self._neighbours()
        for key in {parcel.key for parcel in parcels if parcel.runs_only_our_code}:
            lent = next(filter(None, (lender._finished(key) for lender in lenders)), None)
            if lent and not self._finished(key):
                write_json(self._outcome_file(key), lent)

    def store_table(self, table: pd.DataFrame) -> None:
        table.to_parquet(self._table_file)
        write_csv(self._table_file.with_suffix(".csv"), [table])
        table.attrs["folder"] = str(self.path)

    def table(self) -> pd.DataFrame:
        if not self._table_file.exists():
            cure = "Run its command again, and it goes on where it stopped."
            raise InputError(f"the {self.kind} in {self.path} has not finished. {cure}")
        return pd.read_parquet(self._table_file)

    def _neighbours(self) -> list["RunFolder"]:
        return [RunFolder(file.parent, self.kind) for file in self.path.resolve().parent.glob(f"*/{self.kind}.json")]

    def _outcome_file(self, key: str) -> Path:
        return self.path / "runs" / f"{key}.json"

    def _finished(self, key: str) -> Outcome | None:
        """None for a run that is not there, cannot be read, or has failed."""
        try:
            outcome = json.loads(self._outcome_file(key).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None
        return None if outcome["error"] else outcome
