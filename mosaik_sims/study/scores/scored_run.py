"""What a score's formula sees of one control's run."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

import pandas as pd

from mosaik_sims._base.parquet import read_table

# A scenario may leave these out or thin them, so no score may depend on them.
LargeTable = Literal["bus", "branches", "homes", "devices", "plants", "bands", "compensation"]
LARGE_TABLES: tuple[LargeTable, ...] = get_args(LargeTable)


@dataclass
class ScoredRun:
    """One control's stored tables, which leave out the lead-in, and the few settings that scores depend on."""

    folder: Path
    step_s: int
    vm_min_pu: float  # the scenario's voltage band
    vm_max_pu: float
    home_count: int
    wall_s: float | None = None  # known to whoever ran it
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    def table(self, name: str) -> pd.DataFrame:
        """Any but a large table, by its name. One that was not written has neither rows nor columns."""
        if name in LARGE_TABLES:
            raise ValueError(
                f"a score cannot read {name!r}, since record.tables can leave it out. "
                "Add the figure that it needs to `Indicators` in results/indicators.py."
            )
        if name not in self._tables:
            self._tables[name] = read_table(self.folder / f"{name}.parquet")
        return self._tables[name]

    @property
    def system(self) -> pd.DataFrame:
        """A row for each step, with its power balance."""
        return self.table("system")

    @property
    def indicators(self) -> pd.DataFrame:
        """A row for each step, with its worst values and their places."""
        return self.table("indicators")

    @property
    def aggregators(self) -> pd.DataFrame:
        """A row for each slot and aggregator."""
        return self.table("aggregators")

    @property
    def events(self) -> pd.DataFrame:
        return self.table("events")

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @property
    def days(self) -> float:
        """Of the steps that were stored."""
        return len(self.system) * self.step_h / 24

    def over_hours(self, by_step: pd.Series) -> float:
        """The integral over the run of a figure of each step, such as kWh from kW."""
        return self.step_h * by_step.sum()

    def minutes_with(self, holds: pd.Series) -> float:
        """The length of the steps at which a condition holds."""
        return 60 * self.step_h * holds.sum()
