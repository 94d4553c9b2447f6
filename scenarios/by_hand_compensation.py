"""A plain mosaik script for compensation: a planner schedules four homes, and a compensator holds them to that."""

import sys

import mosaik
import pandas as pd

from mosaik_sims import link_homes

SIMULATORS = ("Weather", "Forecast", "Household", "Grid", "Planner", "Compensator", "Recorder")
CONFIG = {name: {"python": f"mosaik_sims.{name.lower()}:{name}Simulator"} for name in SIMULATORS}
AS_LOAD = (("P[MW]", "P_load[MW]"), ("Q[MVar]", "Q_load[MVar]"))
START = "2025-01-15T16:00"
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
        homes = [households.Home(seed=seed, **HOME) for seed in range(4)]
        for home, load in zip(homes, loads, strict=False):
            world.connect(zone, home, "T_air[degC]", "GHI[W/m2]")
            world.connect(home, buses[load.extra_info["bus"]], *AS_LOAD)

        planner = world.start("Planner", start=START, first_measurement_s=60).Cluster()
        compensator = world.start("Compensator", start=START, order=["battery", "heat_pump"]).Cluster()
        link_homes(world, [planner, compensator], homes, forecasts=world.start("Forecast", start=START))

        recorder = world.start("Recorder", start=START).Recorder(path=path)
        world.connect(planner, recorder, "P_promised[MW]")
        world.connect(grid, recorder, "P_import[MW]")
        world.run(until=3 * 3600, print_progress=False)

    print(pd.read_parquet(path).groupby("attr").value.describe())


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "by_hand_compensation.parquet")
