"""How long a meter export in long form takes to load, and in how much memory: a year of quarter hours.

`meter_files` reads 100 and 1,000 meters, for which it writes 1.2 GB into a temporary folder. `meter_files:tenth`
reads only 100.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import show, verdict
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.table import read_series
from mosaik_sims.inputs.units import POWER

ZONE = "Europe/Berlin"
TIMES = pd.date_range("2025-01-01", "2026-01-01", freq="15min", tz=ZONE, inclusive="left")


def main() -> None:
    figures = pd.DataFrame({meters: measure(meters) for meters in (100, 1000)}).T.rename_axis("meters")
    show("A year of quarter hours in long form, in local time", figures, digits=2)
    verdict("Seconds of CPU for 1,000 meters", figures.cpu_s[1000], at_most=60)
    verdict("GB for 1,000 meters", figures.peak_gb[1000], at_most=4)
    verdict("CPU for a tenth of the rows, as a share", figures.cpu_s[100] / figures.cpu_s[1000], at_most=0.15)


def tenth() -> None:
    show("A year of quarter hours in long form, in local time", pd.DataFrame({100: measure(100)}).T, digits=2)


def measure(meters: int) -> dict[str, float]:
    """In a new process, whose peak of memory is the reader's own."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "meters.csv"
        write_export(path, meters)
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            return pool.submit(load, path).result()


def use_wh(meter: int) -> np.ndarray:
    return np.random.default_rng(meter).gamma(2, 50, len(TIMES)).astype(int)


def write_export(path: Path, meters: int) -> None:
    stamps = np.array(TIMES.strftime("%Y-%m-%d %H:%M,"), dtype=object)
    kwh_of_wh = np.array([f"{wh / 1000:.3f}\n" for wh in range(10_000)], dtype=object)
    with path.open("w") as file:
        file.write("meter,time,use [kWh]\n")
        for meter in range(meters):
            meter_id = f"{meter:08},"
            file.write(meter_id + meter_id.join(stamps + kwh_of_wh[use_wh(meter)]))


def load(path: Path) -> dict[str, float]:
    spec = TableSpec(file=str(path))
    began_s = time.perf_counter()
    began_cpu_s = time.process_time()
    series = read_series(spec, POWER, ZONE, max_value=100)
    wall_s = time.perf_counter() - began_s
    cpu_s = time.process_time() - began_cpu_s
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

    read_series(spec, POWER, ZONE, max_value=np.inf)
    again_cpu_s = time.process_time() - began_cpu_s - cpu_s
    for name, kw in zip(series.names, series.values, strict=True):
        assert np.allclose(kw, use_wh(int(name)) * 4 / 1000)
    return {
        "million_rows": series.values.size / 1e6,
        "wall_s": wall_s,
        "cpu_s": cpu_s,
        "again_cpu_s": again_cpu_s,
        "peak_gb": peak_bytes / 1e9,
    }
