"""The tables of sums over the scored period: by home, by roof and by transformer."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from controllers.arrays import BoolArray, FloatArray
from mosaik_sims.study.results.branch_stress import TransformerAgeing
from mosaik_sims.study.results.buffers import texts
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.readings import Catalogue, StepReadings

_NOTICEABLE_CURTAILMENT_KW = 1e-3
_HOME_COLUMNS = (
    "import_kwh",
    "export_kwh",
    "bill_eur",
    "curtailed_kwh",
    "discomfort_kh",
    "ev_missed_kwh",
    "limited_min",
)


def bills_eur_h(step: StepReadings) -> FloatArray:
    """Each home's, at its own meter. PV and micro-CHP are behind it, and no home's export offsets another's import."""
    net_kw = step.homes.net_kw
    return net_kw * np.where(net_kw > 0, step.system.import_eur_kwh, step.system.feed_in_eur_kwh)


class TotalTables:
    """They are written anew at each flush, so that a run that is killed has them for the steps that it has stored."""

    def __init__(
        self, folder: Path, layout: Layout, catalogue: Catalogue, step_s: int, ageing: TransformerAgeing
    ) -> None:
        self._folder = folder
        self._step_h = step_s / 3600
        self._ageing = ageing
        self._homes = [home.name for home in layout.homes]
        self._home_of_device = {device.name: device.home for device in catalogue.devices}
        self._device_homes = np.array([device.home for device in catalogue.devices], int)
        self._roof_rows = np.flatnonzero([plant.home is not None for plant in layout.plants])
        self._roof_names = [layout.plants[row].name for row in self._roof_rows]
        self._roof_homes = np.array([layout.plants[row].home for row in self._roof_rows], int)
        self._by_home = {name: np.zeros(len(self._homes)) for name in _HOME_COLUMNS}
        self._by_roof = {name: np.zeros(len(self._roof_rows)) for name in ("available_kwh", "delivered_kwh")}
        self._has_steps = False

    def add(self, step: StepReadings, held_devices: BoolArray, supplied_homes: BoolArray) -> None:
        available_kw = step.plants.available_kw[self._roof_rows]
        delivered_kw = step.plants.p_kw[self._roof_rows]
        self._by_roof["available_kwh"] += self._step_h * available_kw
        self._by_roof["delivered_kwh"] += self._step_h * delivered_kw

        curtailed_kw = np.bincount(self._roof_homes, available_kw - delivered_kw, len(self._homes))
        limited = curtailed_kw > _NOTICEABLE_CURTAILMENT_KW
        limited[self._device_homes[held_devices]] = True
        homes = self._by_home
        homes["import_kwh"] += self._step_h * np.maximum(step.homes.net_kw, 0)
        homes["export_kwh"] += self._step_h * np.maximum(-step.homes.net_kw, 0)
        homes["bill_eur"] += self._step_h * bills_eur_h(step)
        homes["curtailed_kwh"] += self._step_h * curtailed_kw
        homes["discomfort_kh"] += self._step_h * step.homes.discomfort_k
        homes["limited_min"] += 60 * self._step_h * (limited & supplied_homes)
        self._add_missed_charge(step)
        self._has_steps = True

    def _add_missed_charge(self, step: StepReadings) -> None:
        for record in step.records:
            if record["table"] == "missed_charge":
                columns = record["columns"]
                for device, missed_kwh in zip(columns["device"], columns["missed_kwh"], strict=True):
                    self._by_home["ev_missed_kwh"][self._home_of_device[device]] += missed_kwh

    def flush(self) -> None:
        if not self._has_steps:
            return
        transformers = {"branch": texts(self._ageing.names), "ageing_pu": self._ageing.mean_rates_pu}
        self._write("home_totals", {"home": texts(self._homes), **self._by_home})
        self._write("roof_totals", {"plant": texts(self._roof_names), **self._by_roof})
        self._write("transformer_totals", transformers)

    def _write(self, name: str, columns: Mapping[str, object]) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        unfinished = self._folder / f".{name}.tmp"
        pq.write_table(pa.table(columns), unfinished)
        unfinished.replace(self._folder / f"{name}.parquet")
