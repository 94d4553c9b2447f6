"""SimBench's profiles as a study's time-varying injections."""

from dataclasses import replace

import numpy as np
import pandas as pd

from grids import simbench
from grids.account import named, remarks_on
from grids.flow import ComplexArray, FloatArray, IntArray, Net
from grids.renewables import Kind
from grids.topology import supplied_buses
from mosaik_sims.models.clock import check_span
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout, PlantPlan
from mosaik_sims.study.siting.own_plants import spec_at_rating

_MARGIN_STEPS = 96  # a day, for forecasts, either side of the run
# The tables whose elements leave the network, and the sign that makes their power a consumption.
_CONSUMPTION_SIGNS = {"load": 1, "sgen": -1, "storage": 1}
_KVA_PER_UNIT = {"p_mw": 1000, "q_mvar": 1000j}
_KIND_OF_PROFILE: dict[str, Kind] = {"PV": "PV", "WP": "wind"}  # by how a profile's name begins


class SimBenchYear:
    """The profiles of a SimBench grid. Read them before homes take the place of loads."""

    def __init__(self, net: Net) -> None:
        self._profiles = simbench.profiles(net)

    def take_over(self, net: Net, layout: Layout, scenario: Scenario) -> pd.DataFrame:
        """Homes get their load's profile as base load; other loads, static generators and storage leave the network.

        Returns a column in kW for each such home, then P and then Q for each of `layout.other_buses`, then one
        for each of `layout.profiled_plants`. It sets those, and the homes' `layout.demand_rows`.
        """
        steps = self._steps_around(*scenario.time.span_s)
        columns: dict[str, FloatArray] = {}
        if layout.demand_table is None:
            for row, home in enumerate(layout.homes):
                if home.site.load is not None:
                    layout.demand_rows[row] = len(columns)
                    columns[f"{home.name} [kW]"] = self._load_kw(home.site.load, steps)

        plants = self._take_plants(net, steps) if scenario.grid.adopt_plants else []
        other_kva = self._consumption_by_bus_kva(net, steps)
        layout.other_buses = list(other_kva)
        columns |= {f"P at bus {bus} [kW]": kva.real for bus, kva in other_kva.items()}
        columns |= {f"Q at bus {bus} [kW]": kva.imag for bus, kva in other_kva.items()}
        for plan, available_kw in plants:
            layout.profiled_plants.append(len(layout.plants))
            layout.plants.append(replace(plan, table_row=len(columns)))
            columns[f"{plan.name} [kW]"] = available_kw
        if scenario.grid.adopt_storage and net.storage.in_service.any():
            layout.notes.append(
                "SimBench's storage follows its profiles, and no control steers it. For one that they do, add a "
                "[[battery]]."
            )
        _remove_profiled_elements(net)
        if ("gen", "p_mw") in self._profiles:
            layout.notes.append("SimBench's voltage-controlled generators keep their table's power, not their profile.")

        times = pd.to_datetime(simbench.START.timestamp() + simbench.STEP_S * steps, unit="s", utc=True)
        return pd.DataFrame(columns, index=times.rename("time"))

    def _steps_around(self, start_s: float, end_s: float) -> IntArray:
        """The rows of the profiles that the run needs. Refuses a run that is not within their year."""
        step_count = len(self._profiles["load", "p_mw"])
        year_start_s = simbench.START.timestamp()
        year_end_s = year_start_s + simbench.STEP_S * step_count
        check_span("SimBench's year", (year_start_s, year_end_s), (start_s, end_s), simbench.TIMEZONE)
        first = int((start_s - year_start_s) // simbench.STEP_S)
        last = int((end_s - year_start_s) // simbench.STEP_S)
        return np.arange(max(first - _MARGIN_STEPS, 0), min(last + _MARGIN_STEPS, step_count))

    def _load_kw(self, load: int, steps: IntArray) -> FloatArray:
        return 1000 * self._profiles["load", "p_mw"][load].to_numpy()[steps]

    def _take_plants(self, net: Net, steps: IntArray) -> list[tuple[PlantPlan, FloatArray]]:
        """Remove the PV and wind generators from the network, and return each with its available power in kW."""
        plants = {}
        for sgen in net.sgen[net.sgen.in_service & net.sgen.bus.isin(supplied_buses(net))].itertuples():
            kind = _KIND_OF_PROFILE.get(str(sgen.profile)[:2])
            year_kw = 1000 * sgen.scaling * self._profiles["sgen", "p_mw"][sgen.Index].to_numpy()
            if kind and year_kw.max() > 0:
                spec = spec_at_rating(kind, float(max(1000 * sgen.scaling * sgen.p_mw, year_kw.max())))
                plan = PlantPlan(name=f"sgen-{sgen.Index}", bus=int(sgen.bus), phase="abc", spec=spec)
                plants[sgen.Index] = (plan, year_kw[steps])
        net.sgen.drop(list(plants), inplace=True)
        if plants:
            remarks_on(net).add("sgen", f"Plants that follow their profiles, as supply: {named('sgen', plants)}.")
        return list(plants.values())

    def _consumption_by_bus_kva(self, net: Net, steps: IntArray) -> dict[int, ComplexArray]:
        """Of the loads, static generators and storage that the network still has in service."""
        bus_kva: dict[int, ComplexArray] = {}
        for (table, column), profiles in self._profiles.items():
            if table not in _CONSUMPTION_SIGNS:
                continue
            to_kva = _CONSUMPTION_SIGNS[table] * _KVA_PER_UNIT[column]
            for element in net[table][net[table].in_service].itertuples():
                bus = int(element.bus)
                kva = to_kva * element.scaling * profiles[element.Index].to_numpy()[steps]
                bus_kva[bus] = bus_kva.get(bus, 0j) + kva
        return bus_kva


def _remove_profiled_elements(net: Net) -> None:
    for table in _CONSUMPTION_SIGNS:
        if len(net[table]):
            remarks_on(net).add(table, f"At their profiles, and counted as other: {named(table, net[table].index)}.")
        net[table] = net[table].iloc[:0]
    net.pop("profiles", None)
