"""The tables of what simulators report: events, changes to the network, and records of their own."""

import json
from pathlib import Path

import pyarrow as pa

from mosaik_sims.study.results.buffers import OccasionalTable, RecordedTable
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scores.scored_run import LARGE_TABLES
from mosaik_sims.study.wiring.readings import Record, StepReadings


class Journal:
    """Leaves out the lead-in, but for what still holds after it. That is dated to the start of the scored period."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self._folder = folder
        self._start_s = scenario.time.clock.start_s
        self._lead_in_s = scenario.time.lead_in_s
        self._left_out = set(LARGE_TABLES) - set(scenario.record.tables)
        self._events = OccasionalTable(
            folder / "events.parquet", self._start_s, kind=pa.string(), subject=pa.string(), text=pa.string()
        )
        self._grid_changes = OccasionalTable(
            folder / "grid_changes.parquet",
            self._start_s,
            element=pa.string(),
            index=pa.int64(),
            column=pa.string(),
            value=pa.string(),
        )
        self._recorded: dict[str, RecordedTable] = {}
        self._announce_faults(scenario)

    def _announce_faults(self, scenario: Scenario) -> None:
        for fault in scenario.faults:
            start_s, end_s = fault.span_s(self._lead_in_s)
            if start_s < scenario.time.end_s:
                self.add_event(start_s, kind="fault", subject=fault.kind, text=f"{fault.description} begins.")
            if end_s < scenario.time.end_s:
                self.add_event(end_s, kind="fault", subject=fault.kind, text=f"{fault.description} ends.")

    def add_event(self, time_s: float, kind: str, subject: str, text: str) -> None:
        self._events.add(max(time_s, self._lead_in_s), kind=kind, subject=subject, text=text)

    def add(self, step: StepReadings) -> None:
        scored = step.time_s >= self._lead_in_s
        for event in step.events:
            if scored or event["kind"] == "grid":  # what is said of the grid holds on
                self.add_event(step.time_s, **event)
        for record in step.records:
            if scored and record["table"] not in self._left_out:
                self._add_record(record)
        for change in step.grid_changes:
            self._grid_changes.add(
                max(step.time_s, self._lead_in_s),
                element=change["element"],
                index=change["index"],
                column=change["column"],
                value=json.dumps(change["value"]),
            )

    def _add_record(self, record: Record) -> None:
        name = record["table"]
        if name not in self._recorded:
            self._recorded[name] = RecordedTable(self._folder / f"{name}.parquet", self._start_s)
        self._recorded[name].add(record["time_s"], record["columns"])

    def flush(self) -> None:
        self._events.flush()
        self._grid_changes.flush()
        for table in self._recorded.values():
            table.flush()
