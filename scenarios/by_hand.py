"""A plain mosaik script for correlation: an aggregator shapes three homes' demand to a PV plant, for half a day."""

import sys

import mosaik
import pandas as pd

from mosaik_sims import link_homes

SIMULATORS = ("Weather", "Forecast", "PV", "Household", "Grid", "Operator", "Aggregator", "Recorder")
CONFIG = {name: {"python": f"mosaik_sims.{name.lower()}:{name}Simulator"} for name in SIMULATORS}
SKY = ("GHI[W/m2]", "DNI[W/m2]", "DHI[W/m2]", "T_air[degC]", "wind_speed[m/s]", "sun_zenith[deg]", "sun_azimuth[deg]")
AS_LOAD = (("P[MW]", "P_load[MW]"), ("Q[MVar]", "Q_load[MVar]"))
AS_GEN = (("P[MW]", "P_gen[MW]"), ("Q[MVar]", "Q_gen[MVar]"))
START = "2025-04-15T04:00"
HOME = {"battery": {"capacity_kwh": 10}, "heat_pump": {"buffer": {"volume_l": 500}}}


def main(path: str) -> None:
    # mosaik's cache gives wrong values on time-shifted links.
    with mosaik.World(CONFIG, cache=False, skip_greetings=True, configure_logging=False) as world:
        grid_simulator = world.start("Grid", start=START, step_size=60)
        grid = grid_simulator.Grid(network_function="create_kerber_landnetz_kabel_1", seed=1)
        buses = {child.extra_info["index"]: child for child in grid.children if child.type == "Bus"}
        loads = [child for child in grid.children if child.type == "Load"]
        grid_simulator.disable_elements([load.eid for load in loads])

        zone = world.start("Weather", start=START).Zone(source="dwd:4", seed=1)
        households = world.start("Household", start=START)
        homes = [households.Home(seed=seed, **HOME) for seed in range(3)]
        for home, load in zip(homes, loads, strict=False):
            world.connect(zone, home, "T_air[degC]", "GHI[W/m2]")
            world.connect(home, buses[load.extra_info["bus"]], *AS_LOAD)
        pv = world.start("PV", start=START).PV(peak_kw=20)
        world.connect(zone, pv, *SKY)
        world.connect(pv, buses[1], *AS_GEN)

        operator = world.start("Operator", start=START).Operator(rho_min=0.5)
        aggregator = world.start("Aggregator", start=START).Aggregator(share=1.0)
        forecasts = world.start("Forecast", start=START)
        link_homes(world, aggregator, homes, forecasts=forecasts, operator=operator, plants=[pv])

        world.connect(grid, world.start("Recorder", start=START).Recorder(path=path), "P_import[MW]", "Vm_min[pu]")
        world.run(until=12 * 3600, print_progress=False)

    print(pd.read_parquet(path).groupby("attr").value.describe())


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "by_hand.parquet")
