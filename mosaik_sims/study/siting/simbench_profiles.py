"""SimBench's profiles as a study's time-varying injections."""

import numpy as np
import pandas as pd

from grids import simbench
from grids.flow import Net
from mosaik_sims.models.clock import check_span
from mosaik_sims.study.siting.layout import Layout

_MARGIN_STEPS = 96  # for forecasts, either side of the run


class SimBenchYear:
    """Read before homes take the place of loads."""

    def __init__(self, net: Net) -> None:
        self._profiles = simbench.profiles(net)

    def take_over(self, net: Net, layout: Layout, start_s: float, end_s: float) -> pd.DataFrame:
        """Homes get their load's profile as base load; other loads, static generators and storage leave the network.

        Returns a column in kW for each such home, then P and then Q for each of `layout.other_buses`.
        """
        loads = self._profiles["load", "p_mw"]
        first_s = simbench.START.timestamp()
        check_span(
            "SimBench's year",
            (first_s, first_s + simbench.STEP_S * len(loads)),
            (start_s, end_s),
            "Europe/Berlin",
        )
        first, last = (int((seconds - first_s) // simbench.STEP_S) for seconds in (start_s, end_s))
        rows = np.arange(max(first - _MARGIN_STEPS, 0), min(last + _MARGIN_STEPS, len(loads)))
        columns: dict[str, np.ndarray] = {}
        for row, home in enumerate(layout.homes):
            if layout.demand_table is None and home.site.load is not None:
                layout.demand_rows[row] = len(columns)
                columns[f"{home.name} [kW]"] = 1000 * loads[home.site.load].to_numpy()[rows]
        other: dict[int, np.ndarray] = {}
        for (table, column), frame in self._profiles.items():
            if table != "gen":
                unit = (-1000 if table == "sgen" else 1000) * (1j if column == "q_mvar" else 1)
                for element in net[table][net[table].in_service].itertuples():
                    other[element.bus] = (
                        other.get(element.bus, 0j) + unit * element.scaling * frame[element.Index].to_numpy()[rows]
                    )
        if ("gen", "p_mw") in self._profiles:
            layout.notes.append("SimBench's voltage-controlled generators keep their table's power, not their profile.")
        for table in ("load", "sgen", "storage"):
            net[table] = net[table].iloc[:0]
        net.pop("profiles", None)
        layout.other_buses = [int(bus) for bus in other]
        columns |= {f"P at bus {bus} [kW]": kva.real for bus, kva in other.items()}
        columns |= {f"Q at bus {bus} [kW]": kva.imag for bus, kva in other.items()}
        return pd.DataFrame(
            columns, pd.to_datetime(first_s + simbench.STEP_S * rows, unit="s", utc=True).rename("time")
        )
