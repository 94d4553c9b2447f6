"""The models beside measurements: homes' peaks, ramps of irradiance and cars. It draws docs/measured.svg."""

import os
import sys
from pathlib import Path

import pandas as pd

from benchmarks import measured_cars, measured_clouds, measured_homes
from benchmarks.common import show
from benchmarks.measured_plot import Panel, draw

_PLOT = Path(__file__).parents[1] / "docs" / "measured.svg"
_AIM = 0.2


def data_folder() -> Path:
    folder = os.environ.get("MOSAIK_SIMS_DATA")
    if not folder:
        sys.exit("measured: set MOSAIK_SIMS_DATA to the folder of the measurements. docs/measured.md lists its files.")
    wanted = (measured_homes.FILE, measured_cars.FILE, *measured_clouds.FILES)
    missing = [name for name in wanted if not Path(folder, name).is_file()]
    if missing:
        sys.exit(f"measured: {folder} lacks {', '.join(missing)}. docs/measured.md says where each is from.")
    return Path(folder)


def compare(title: str, table: pd.DataFrame) -> None:
    """`table` has the columns `measured` and `model`."""
    error = table.model / table.measured - 1
    aim = error.abs().le(_AIM).map({True: "met", False: "MISSED"})
    show(title, table.assign(off_pct=(100 * error).round(), aim=aim), 2)


def main() -> None:
    data = data_folder()
    homes = measured_homes.figures(data)
    compare("Homes, relative to their mean power", homes)
    ramps = measured_clouds.ramps(data)
    compare("Minute ramps, in W/m² or for PV in W", ramps)
    correlation = measured_clouds.correlation_by_distance()
    compare("Correlation of minute changes by distance in m, beside exp(-d / 1140 m)", correlation)
    cars = measured_cars.compare(data)
    compare("Cars", cars)
    compare("Cars that drive half as much", measured_cars.compare(data, trip_kwh=4.5))
    print(f"The median measured user charges {measured_cars.median_daily_kwh(data):.1f} kWh a day.")
    panels = [
        Panel("Homes: peak of one minute", "Homes", "Peak / mean", homes.loc["peak, 1 min"]),
        Panel("Homes: peak of 15 minutes", "Homes", "Peak / mean", homes.loc["peak, 15 min"]),
        Panel("Minute changes, beside a fitted formula", "Distance in m", "Correlation", correlation),
        Panel("Broken day (fitted): minute ramps", "", "W/m²", ramps.loc["broken, fitted"]),
        Panel("Clear day (fitted): minute ramps", "", "W/m²", ramps.loc["clear, fitted"]),
        Panel("Two days of PV (check): minute ramps", "", "W", ramps.loc["PV, check"]),
        Panel("Cars: plug-ins a week", "Quartile of drivers", "Plug-ins", cars.loc["plug-ins a week"]),
        Panel("Cars: highest coincidence", "Cars", "Share charging", cars.loc["coincidence"]),
    ]
    _PLOT.write_text(draw(panels), encoding="utf-8")
