"""Where and when the grid was outside its limits. Every run stores this, whatever `[record]` leaves out."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path

import numpy as np
import pyarrow as pa

from controllers.arrays import BoolArray, FloatArray
from mosaik_sims._base.parquet import append_part, utc
from mosaik_sims.study.results.buffers import OccasionalTable
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.wiring.readings import Catalogue, StepReadings

RATING_PCT = 100.0


class Kind(StrEnum):
    OVERLOAD = "overload"
    UNDERVOLTAGE = "undervoltage"
    OVERVOLTAGE = "overvoltage"

    @property
    def sign(self) -> int:
        """Times a value, it makes the worse one the larger."""
        return -1 if self is Kind.UNDERVOLTAGE else 1


def bus_place(bus: int) -> str:
    """A bus in a column that also holds the names of branches."""
    return f"Bus-{bus}"


class Episodes:
    """Adds a row to a table for each unbroken run of steps in which one place is beyond one limit."""

    def __init__(self, table: OccasionalTable, kind: Kind, places: Sequence[str], limit: float) -> None:
        self._table = table
        self._kind = kind
        self._places = places
        self._limit = kind.sign * limit
        self._open = np.zeros(len(places), bool)
        self._since_s = np.zeros(len(places))
        self._worst = np.full(len(places), -np.inf)

    def add(self, time_s: float, values: FloatArray) -> None:
        """`values` has one for each place. NaN is beyond no limit."""
        badness = self._kind.sign * values
        beyond = badness > self._limit
        if not beyond.any() and not self._open.any():
            return
        self._store(self._open & ~beyond, time_s)
        starting = beyond & ~self._open
        self._since_s[starting] = time_s
        self._worst = np.where(starting, badness, np.fmax(self._worst, badness))
        self._open = beyond

    def close(self, end_s: float) -> None:
        self._store(self._open, end_s)
        self._open = np.zeros_like(self._open)

    def _store(self, ending: BoolArray, end_s: float) -> None:
        for row in np.flatnonzero(ending).tolist():
            self._table.add(
                self._since_s[row],
                kind=self._kind.value,
                place=self._places[row],
                duration_min=(end_s - self._since_s[row]) / 60,
                worst=self._kind.sign * self._worst[row],
            )


class _WorstMoment:
    """The voltages of all buses at the step at which one of them was lowest, or highest."""

    def __init__(self, kind: Kind, bus_count: int) -> None:
        self._sign = kind.sign
        self._badness = -np.inf
        self.time_s = 0.0
        self.vm_pu: FloatArray = np.full(bus_count, np.nan)

    def add(self, time_s: float, vm_pu: FloatArray) -> None:
        badness = np.fmax.reduce(self._sign * vm_pu)
        if badness > self._badness:
            self._badness = badness
            self.time_s = time_s
            self.vm_pu = vm_pu


class ViolationTables:
    """The tables `violations` and `voltage_profile`. A bus counts with its worst phase."""

    def __init__(self, folder: Path, scenario: Scenario, catalogue: Catalogue) -> None:
        self._folder = folder
        self._buses = catalogue.buses
        self._start_s = scenario.time.clock.start_s
        self._step_s = scenario.time.step_s
        self._end_s: float | None = None
        self._table = OccasionalTable(
            folder / "violations.parquet",
            self._start_s,
            kind=pa.string(),
            place=pa.string(),
            duration_min=pa.float64(),
            worst=pa.float64(),
        )
        buses = [bus_place(bus) for bus in catalogue.buses]
        self._overloads = Episodes(self._table, Kind.OVERLOAD, catalogue.branches, RATING_PCT)
        self._undervoltages = Episodes(self._table, Kind.UNDERVOLTAGE, buses, scenario.grid.vm_min_pu)
        self._overvoltages = Episodes(self._table, Kind.OVERVOLTAGE, buses, scenario.grid.vm_max_pu)
        self._lowest = _WorstMoment(Kind.UNDERVOLTAGE, len(buses))
        self._highest = _WorstMoment(Kind.OVERVOLTAGE, len(buses))

    def add(self, step: StepReadings) -> None:
        lowest_pu = np.fmin.reduce(step.buses.vm_pu, axis=1)
        highest_pu = np.fmax.reduce(step.buses.vm_pu, axis=1)
        self._overloads.add(step.time_s, step.branches.loading_pct)
        self._undervoltages.add(step.time_s, lowest_pu)
        self._overvoltages.add(step.time_s, highest_pu)
        self._lowest.add(step.time_s, lowest_pu)
        self._highest.add(step.time_s, highest_pu)
        self._end_s = step.time_s + self._step_s

    def flush(self) -> None:
        self._table.flush()

    def write(self) -> None:
        """At the end of the run, which ends the episodes that are still going on."""
        if self._end_s is None:
            return
        for episodes in (self._overloads, self._undervoltages, self._overvoltages):
            episodes.close(self._end_s)
        self.flush()
        for name, moment in (("lowest", self._lowest), ("highest", self._highest)):
            columns = {
                "time": utc(np.full(len(self._buses), self._start_s + moment.time_s)),
                "moment": [name] * len(self._buses),
                "bus": pa.array(self._buses, pa.int64()),
                "vm_pu": moment.vm_pu,
            }
            append_part(self._folder / "voltage_profile.parquet", columns)
