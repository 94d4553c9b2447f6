"""Four homes at the end of a weak line, whose cars all arrive at 10:05 and leave, sooner than announced, at 12:30."""

import pandapower as pp
import pandas as pd

from mosaik_sims.study.running import shipping
from mosaik_sims.study.running.runner import execute
from tests.grids.small_nets import street


def small_street(kwh=7.0, announced="14:00", length_km=0.4):
    net = street(buses=2, length_km=length_km)
    pp.create_loads(net, [1] * 4, 0.002)
    times = {"arrival": "10:05", "departure": "12:30", "announced": announced}
    sessions = pd.DataFrame(
        {"car": list("abcd"), "kwh": kwh} | {name: f"2025-04-15 {at}" for name, at in times.items()}
    )
    nothing_else = {kind: {"share": 0} for kind in ("battery", "heat_pump", "chp", "water_heater")}
    return {
        "wind": [],
        "time": {"start": "2025-04-15T10:00", "days": 2.75 / 24, "lead_in_days": 0},
        "grid": {"source": net},
        "forecast": {"horizon_h": 6},
        "homes": {
            "annual_kwh": 500,
            "base_load": "typical",
            "settled_start": False,
            "pv": {"share": 1, "peak_kw": 0.5},
            "ev": {"share": 1, "sessions": sessions},
            **nothing_else,
        },
    }


def run_parcels_here(monkeypatch):
    """A process for each run would cost more than the run. Returns the controls of each run, as they come."""
    runs = []

    def counted(study, *arguments, **keywords):
        runs.append(study.scenario.control.compare)
        return execute(study, *arguments, **keywords, in_process=True)

    monkeypatch.setattr(shipping, "execute", counted)
    return runs
