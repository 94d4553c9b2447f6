"""The tables with a row for each bus, branch, home, device or plant."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from controllers.arrays import FloatArray
from mosaik_sims._base.parquet import append_part
from mosaik_sims.models.devices.override import Override
from mosaik_sims.study.results.buffers import Labels, StepTable, texts
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.readings import Catalogue, StepReadings

# The guards that can overrule a setpoint, in the order of the numbers on a device's port `override`.
_OVERRIDES = tuple(override.word for override in Override)


def _bus_labels(scenario: Scenario, layout: Layout, catalogue: Catalogue) -> Labels:
    phases = layout.recorded_phases(scenario.grid.phases)
    return {
        "bus": pa.array(np.repeat(catalogue.buses, len(phases)), pa.int64()),
        "phase": texts(phases * len(catalogue.buses)),
    }


class DetailTables:
    """The large tables by step, as far as the scenario's `[record]` keeps them."""

    def __init__(self, folder: Path, scenario: Scenario, layout: Layout, catalogue: Catalogue) -> None:
        start_s = scenario.time.clock.start_s
        device_labels = {
            "device": texts([device.name for device in catalogue.devices]),
            "kind": texts([device.sheet.kind for device in catalogue.devices]),
        }
        home_labels = {"home": texts([home.name for home in layout.homes])}
        plant_labels = {"plant": texts([plant.name for plant in layout.plants])}
        tables = {
            "bus": StepTable(folder / "bus.parquet", start_s, _bus_labels(scenario, layout, catalogue)),
            "branches": StepTable(folder / "branches.parquet", start_s, {"branch": texts(catalogue.branches)}),
            "homes": StepTable(folder / "homes.parquet", start_s, home_labels),
            "devices": StepTable(folder / "devices.parquet", start_s, device_labels, words={"override": _OVERRIDES}),
            "plants": StepTable(folder / "plants.parquet", start_s, plant_labels),
        }
        self.bus_rows_a_step = tables["bus"].rows_a_step
        self._kept = {name: table for name, table in tables.items() if name in scenario.record.tables}
        self._lead_in_s = scenario.time.lead_in_s
        self._every_min = scenario.record.every_min
        self._consumption_sign = np.array([device.consumption_sign for device in catalogue.devices])

    def add(self, step: StepReadings) -> None:
        if self._every_min and (step.time_s - self._lead_in_s) % (60 * self._every_min) != 0:
            return
        columns: dict[str, Mapping[str, FloatArray]] = {
            "bus": {"p_kw": step.buses.p_kw, "q_kvar": step.buses.q_kvar, "vm_pu": step.buses.vm_pu},
            "branches": vars(step.branches),
            "homes": vars(step.homes),
            "devices": self._device_columns(step),
            "plants": vars(step.plants),
        }
        for name, table in self._kept.items():
            table.add(step.time_s, columns[name])

    def _device_columns(self, step: StepReadings) -> dict[str, FloatArray]:
        devices = step.devices
        lapsed = devices.valid_until_s <= step.time_s
        return {
            "p_kw": self._consumption_sign * devices.p_kw,
            "q_kvar": self._consumption_sign * devices.q_kvar,
            "p_set_kw": np.where(lapsed, np.nan, self._consumption_sign * devices.p_set_kw),
            "soc": devices.soc,
            "override": devices.override,
        }

    def flush(self) -> None:
        for table in self._kept.values():
            table.flush()


class ExtremeTables:
    """Each bus's lowest and highest voltage over the run, and each branch's highest loading."""

    def __init__(self, folder: Path, scenario: Scenario, layout: Layout, catalogue: Catalogue) -> None:
        self._folder = folder
        self._bus_labels = _bus_labels(scenario, layout, catalogue)
        self._branch_labels = texts(catalogue.branches)
        self._vm_min_pu = np.full(len(self._bus_labels["bus"]), np.nan)
        self._vm_max_pu = np.full(len(self._bus_labels["bus"]), np.nan)
        self._loading_max_pct = np.full(len(catalogue.branches), np.nan)
        self._has_steps = False

    def add(self, step: StepReadings) -> None:
        vm_pu = step.buses.vm_pu.ravel()
        self._vm_min_pu = np.fmin(self._vm_min_pu, vm_pu)
        self._vm_max_pu = np.fmax(self._vm_max_pu, vm_pu)
        self._loading_max_pct = np.fmax(self._loading_max_pct, step.branches.loading_pct)
        self._has_steps = True

    def write(self) -> None:
        if not self._has_steps:
            return
        buses = {**self._bus_labels, "vm_min_pu": self._vm_min_pu, "vm_max_pu": self._vm_max_pu}
        branches = {"branch": self._branch_labels, "loading_max_pct": self._loading_max_pct}
        append_part(self._folder / "bus_extremes.parquet", buses)
        append_part(self._folder / "branch_extremes.parquet", branches)
