"""Turns the steps of a run into the tables of its result folder, as they come."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from controllers.arrays import FloatArray
from controllers.stores import Datasheet
from mosaik_sims._base.parquet import append_part, join_all, utc
from mosaik_sims.errors import SimulationError
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.results.quality import VoltageQuality
from mosaik_sims.study.scenario.keys import TABLES, Scenario
from mosaik_sims.study.results.windows import AggregatorWindows

_ROWS_A_PART = 400_000
_STEPS_A_PART = 720
OVERRIDES = ("", "low", "high", "run_time", "rating")
# Always written, so that a reader finds their columns even when nothing happened.
_SPARSE_TABLES = {
    "events": {"kind": pa.string(), "subject": pa.string(), "text": pa.string()},
    "grid_changes": {
        "element": pa.string(),
        "index": pa.int64(),
        "column": pa.string(),
        "value": pa.string(),
    },
    "quality": {"score": pa.string(), "value": pa.float64(), "bus": pa.int64()},
}
Inputs = Mapping[str, dict[str, Any]]


@dataclass
class Catalogue:
    buses: list[int]
    branches: list[str]
    devices: list[tuple[str, int, dict[str, Any], bool]]  # name, home, datasheet, and whether it is the user's


def _extreme(values: FloatArray, labels: Any, sign: int = 1) -> tuple[float, Any]:
    """The largest of `sign × values`, and the label of its row."""
    known = np.where(np.isnan(values), -np.inf, sign * values)
    if not known.size or np.isneginf(known.flat[(at := known.argmax())]):
        return np.nan, labels[0] if len(labels) else ""
    return values.flat[at], labels[at // (values.size // len(labels))]


class ResultWriter:
    def __init__(
        self, folder: Path, scenario: Scenario, layout: Layout, catalogue: Catalogue, judges_rho: bool
    ) -> None:
        self._folder, self._scenario, self._catalogue, self._judges_rho = (
            folder,
            scenario,
            catalogue,
            judges_rho,
        )
        self._start_s, self._lead_in_s = scenario.time.clock.start_s, scenario.time.lead_in_s
        self._phases = layout.recorded_phases(scenario.grid.phases)
        self._windows = AggregatorWindows(scenario, layout)
        self._quality = VoltageQuality(catalogue.buses, scenario.time.step_s)
        self._home_names = [home.name for home in layout.homes]
        row_of_bus = {bus: row for row, bus in enumerate(catalogue.buses)}
        self._home_rows = np.array([row_of_bus[home.site.bus] for home in layout.homes], int)
        self._plant_rows = np.array([row_of_bus[plant.bus] for plant in layout.plants], int)
        sheets = [sheet for _, _, sheet, _ in catalogue.devices]
        self._device_sign = np.array([-1 if sheet["p_max_kw"] <= 0 else 1 for sheet in sheets])
        self._foreign_kwh = self._device_sign * [
            foreign * sheet["capacity_kwh"] * Datasheet(**sheet).electric_worth
            for _, _, sheet, foreign in catalogue.devices
        ]
        self._labels: dict[str, dict[str, Any]] = {
            "bus": {
                "bus": np.repeat(catalogue.buses, len(self._phases)),
                "phase": self._phases * len(catalogue.buses),
            },
            "branches": {"branch": catalogue.branches},
            "homes": {"home": self._home_names},
            "devices": {
                "device": [device[0] for device in catalogue.devices],
                "kind": [sheet["kind"] for sheet in sheets],
            },
            "plants": {"plant": [plant.name for plant in layout.plants]},
            "aggregators": {"aggregator": self._windows.names},
            "providers": {"provider": self._windows.providers},
        }
        self._dense: dict[str, list[tuple[float, dict[str, Any]]]] = defaultdict(list)
        self._sparse: dict[str, list[dict[str, Any]]] = {name: [] for name in _SPARSE_TABLES}
        self._records: dict[str, dict[str, list[Any]]] = defaultdict(dict)
        self._written: set[str] = set()
        self._extremes: dict[str, FloatArray] = {}
        self._last: dict[str, Any] = {}
        self._steps_a_part = int(np.clip(_ROWS_A_PART // len(self._labels["bus"]["bus"]), 1, _STEPS_A_PART))
        self.done_s = 0.0
        for fault in scenario.faults:
            for time_s, word in zip(fault.span_s(self._lead_in_s), ("begins", "ends"), strict=True):
                if time_s < scenario.time.end_s:
                    self._event(time_s, "fault", fault.kind, f"{fault.description} {word}.")

    def _event(self, time_s: float, kind: str, subject: str, text: str) -> None:
        self._sparse["events"].append(
            {"time": max(time_s, self._lead_in_s), "kind": kind, "subject": subject, "text": text}
        )

    def add(self, time_s: float, inputs: Inputs) -> None:
        scored, system, buses = time_s >= self._lead_in_s, inputs["System"], inputs["Bus"]
        if time_s and time_s % self._scenario.time.slot_s == 0:
            self._close_slot(time_s, inputs["Aggregator"]["broadcast"])
        self._take_messages(time_s, inputs)
        # What is cut off learns of it a step later, but the grid serves it nothing from the first.
        supplied = buses["outage"] != 1
        homes = {
            name: values * supplied[self._home_rows] if name.endswith(("_kw", "_kvar")) else values
            for name, values in inputs["Home"].items()
        }
        plants = {name: values * supplied[self._plant_rows] for name, values in inputs["Plant"].items()}
        vm_pu = np.column_stack([buses[f"vm_{phase}"] for phase in self._phases])
        error_kw = self._windows.add(homes, plants, inputs["Aggregator"], system["price"][0])
        totals = {
            "import_kw": system["import_kw"][0],
            "losses_kw": system["losses_kw"][0],
            "demand_kw": homes["p_kw"].sum(),
            "supply_kw": plants["p_kw"].sum(),
            "other_kw": system["other_kw"][0] + system["profiles_kw"][0],
        }
        self._check_balance(totals, len(vm_pu), self._scenario.grid.phases == 3 or not supplied.all())
        if scored:
            self._dense["system"].append((time_s, totals))
            self._dense["indicators"].append(
                (
                    time_s,
                    self._indicators(inputs, homes, plants, vm_pu, supplied) | {"schedule_error_kw": error_kw},
                )
            )
            self._sparse["quality"] += self._quality.add(time_s, vm_pu, buses["unbalance_pct"])
            for name, values in (
                ("low", -vm_pu),
                ("high", vm_pu),
                ("loading", inputs["Branch"]["loading_pct"]),
            ):
                self._extremes[name] = np.fmax(self._extremes.get(name, values), values)
            if (time_s - self._lead_in_s) % (60 * (self._scenario.record.every_min or 0) or 1) == 0:
                self._add_details(time_s, inputs, homes, plants, vm_pu)
        self._last = {
            "vm_pu": vm_pu,
            "soc": inputs["Device"]["soc"],
            "broadcasts": inputs["Aggregator"]["broadcast"],
        }
        self.done_s = time_s + self._scenario.time.step_s
        if len(self._dense["system"]) >= self._steps_a_part:
            self._flush()

    def _check_balance(self, totals: dict[str, float], buses: int, loose: bool) -> None:
        gap_kw = (
            totals["import_kw"] - totals["demand_kw"] + totals["supply_kw"] - totals["other_kw"] - totals["losses_kw"]
        )
        if abs(gap_kw) > 1e-2 + 1e-5 * buses + (1e-3 if loose else 1e-5) * sum(map(abs, totals.values())):
            raise SimulationError(f"import differs from demand − supply + other + losses by {gap_kw:.3g} kW.")

    def _take_messages(self, time_s: float, inputs: Inputs) -> None:
        for log in inputs["Journal"]["events"]:
            if log["time_s"] == time_s:
                for item in log["items"]:
                    if time_s >= self._lead_in_s or item["kind"] == "grid":  # what is said of the grid holds on
                        self._event(time_s, **item)
                for record in log["records"]:
                    if time_s >= self._lead_in_s and self._kept(record["table"]):
                        rows = len(next(iter(record["columns"].values())))
                        for name, values in ({"time": [self._start_s + time_s] * rows} | record["columns"]).items():
                            self._records[record["table"]].setdefault(name, []).extend(values)
        for change in (inputs["System"]["changes"][0] or {}).get("items", ()):
            self._sparse["grid_changes"].append(
                change | {"time": max(time_s, self._lead_in_s), "value": json.dumps(change["value"])}
            )

    def _kept(self, table: str) -> bool:
        return table not in TABLES or table in self._scenario.record.tables

    def _indicators(
        self, inputs: Inputs, homes: dict[str, Any], plants: dict[str, Any], vm_pu: FloatArray, supplied: Any
    ) -> dict[str, Any]:
        buses, row = self._catalogue.buses, {}
        for name, place, values, labels, sign in (
            ("vm_min_pu", "vm_min_bus", vm_pu, buses, -1),
            ("vm_max_pu", "vm_max_bus", vm_pu, buses, 1),
            ("voltage_step_pu", "voltage_step_bus", np.abs(vm_pu - self._last.get("vm_pu", vm_pu)), buses, 1),
            ("unbalance_max_pct", "unbalance_bus", inputs["Bus"]["unbalance_pct"], buses, 1),
            (
                "loading_max_pct",
                "loading_branch",
                inputs["Branch"]["loading_pct"],
                self._catalogue.branches,
                1,
            ),
            ("discomfort_max_k", "discomfort_home", homes["discomfort_k"], self._home_names, 1),
        ):
            row[name], row[place] = _extreme(values, labels, sign)
        soc = inputs["Device"]["soc"]
        return row | {
            "discomfort_k": homes["discomfort_k"].sum(),
            "curtailed_kw": (plants["available_kw"] - plants["p_kw"]).sum(),
            "stored_change_kwh": homes["stored_change_kwh"].sum()
            + self._foreign_kwh @ (soc - self._last.get("soc", soc)),
            "price_eur_kwh": inputs["System"]["price"][0],
            "unsupplied_homes": int((~supplied[self._home_rows]).sum()),
            "unsupplied_buses": int((~supplied).sum()),
            "solved": bool(inputs["System"]["solved"][0]),
        }

    def _add_details(
        self, time_s: float, inputs: Inputs, homes: dict[str, Any], plants: dict[str, Any], vm_pu: FloatArray
    ) -> None:
        devices, sign = inputs["Device"], self._device_sign
        p_kw, q_kvar = (
            np.column_stack([inputs["Bus"][f"{part}_{phase}"] for phase in self._phases]).ravel() for part in "pq"
        )
        details = {
            "bus": {"p_kw": p_kw, "q_kvar": q_kvar, "vm_pu": vm_pu.ravel()},
            "branches": dict(inputs["Branch"]),
            "homes": {"demand_kw" if name == "p_kw" else name: values for name, values in homes.items()},
            "devices": {
                "p_kw": sign * devices["p_kw"],
                "q_kvar": sign * devices["q_kvar"],
                "p_set_kw": np.where(devices["valid_until_s"] <= time_s, np.nan, sign * devices["p_set_kw"]),
                "soc": devices["soc"],
                "override": devices["override"],
            },
            "plants": plants,
        }
        for table, columns in details.items():
            if self._kept(table):
                self._dense[table].append((time_s, columns))

    def _close_slot(self, end_s: float, broadcasts: list[Any]) -> None:
        start_s = end_s - self._scenario.time.slot_s
        columns, breaches = self._windows.close_slot(start_s, broadcasts)
        providers = self._windows.close_providers()
        if start_s < self._lead_in_s:
            self._windows.forget_breaches()
            return
        self._dense["aggregators"].append((start_s, columns))
        self._dense["providers"].append((start_s, providers))
        for name, text in breaches * self._judges_rho:
            self._event(start_s, "rho_breach", name, text)

    def _flush(self) -> None:
        for table, steps in self._dense.items():
            if steps:
                self._append(table, self._columns(table, steps))
        for table, rows in self._sparse.items():
            if rows or table not in self._written:
                columns = {
                    name: pa.array([row[name] for row in rows], kind) for name, kind in _SPARSE_TABLES[table].items()
                }
                self._append(table, {"time": utc([self._start_s + row["time"] for row in rows])} | columns)
        for table, record in self._records.items():
            if record:
                self._append(table, record | {"time": utc(record["time"])})
        for buffers in (self._dense, self._sparse, self._records):
            for buffer in buffers.values():
                buffer.clear()

    def _append(self, table: str, columns: dict[str, Any]) -> None:
        append_part(self._folder / f"{table}.parquet", columns)
        self._written.add(table)

    def _columns(self, table: str, steps: list[tuple[float, dict[str, Any]]]) -> dict[str, Any]:
        labels = self._labels.get(table, {})
        count = len(next(iter(labels.values()), [None]))
        columns = {"time": utc(np.repeat([self._start_s + time_s for time_s, _ in steps], count))}
        for name, values in labels.items():
            kind = pa.int64() if name == "bus" else pa.string()
            columns[name] = pa.array(values, kind).take(np.tile(np.arange(count), len(steps)))
        columns |= {name: np.array([step[name] for _, step in steps]).ravel() for name in steps[0][1]}
        if table == "devices":
            columns["override"] = pa.array(OVERRIDES).take(np.nan_to_num(columns["override"]).astype(int))
        return columns

    def close(self) -> None:
        """Write what is left, however the run has ended."""
        if self.done_s == self._scenario.time.end_s:
            self._close_slot(self.done_s, self._last["broadcasts"])
        self._sparse["quality"] += self._quality.close_week()
        self._flush()
        if extremes := self._extremes:
            self._append(
                "bus_extremes",
                self._labels["bus"] | {"vm_min_pu": -extremes["low"].ravel(), "vm_max_pu": extremes["high"].ravel()},
            )
            self._append("branch_extremes", self._labels["branches"] | {"loading_max_pct": extremes["loading"]})
        join_all(self._folder)
