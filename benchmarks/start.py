"""The first hour of a run without a lead-in, beside the same hour after a day's lead-in."""

from itertools import product
from typing import Any

import pandas as pd

from benchmarks.common import in_parallel, scratch_run, show

_SCENARIOS = ("village", "ieee37")
_STARTS = ("2025-01-14T18:00", "2025-07-10T06:00", "2025-07-10T18:00")
_VARIANTS = {
    "after a day": {"time.lead_in_days": 1},
    "settled": {"time.lead_in_days": 0},
    "not settled": {"time.lead_in_days": 0, "homes.settled_start": False},
}
_FIRST_HOUR = {"time.days": 1 / 24, "homes.ev.share": 0, "record.tables": ["homes", "devices"]}


def first_hour(scenario: str, start: str, variant: str) -> dict[str, Any]:
    with scratch_run(scenario, ["local"], _FIRST_HOUR | {"time.start": start} | _VARIANTS[variant]) as result:
        homes = result["local"].table("homes")
        devices = result["local"].table("devices")
    demand_kw = homes.groupby("time").demand_kw.sum()
    pumps = devices[devices.device.str.endswith("heat_pump")]
    pumps_kw = pumps.groupby("time").p_kw.sum()
    batteries = devices[devices.device.str.endswith("battery")]
    return {
        "demand_kw": demand_kw.mean(),
        "demand_peak_kw": demand_kw.max(),
        "heat_pumps_kw": pumps_kw.mean(),
        "heat_pumps_peak_kw": pumps_kw.max(),
        "room_c": homes.room_c.mean(),
        "battery_soc": batteries.soc.mean(),
    }


def main() -> None:
    cases = list(product(_SCENARIOS, _STARTS, _VARIANTS))
    rows = in_parallel(lambda case: first_hour(*case), cases)
    show("The first hour under `local`, without cars", pd.DataFrame(rows, pd.MultiIndex.from_tuples(cases)), digits=2)
