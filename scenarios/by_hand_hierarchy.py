"""A plain mosaik script for the hierarchy: four homes' HEMS, under an aggregator that caps their export at 5 kW."""

import sys

import mosaik
import pandas as pd

from mosaik_sims import link_homes

SIMULATORS = ("Weather", "Forecast", "PV", "Household", "Grid", "Hems", "Recorder")
CONFIG = {name: {"python": f"mosaik_sims.{name.lower()}:{name}Simulator"} for name in SIMULATORS}
CONFIG["Network"] = {"python": "mosaik_sims.network_aggregator:NetworkAggregatorSimulator"}
SKY = ("GHI[W/m2]", "DNI[W/m2]", "DHI[W/m2]", "T_air[degC]", "wind_speed[m/s]", "sun_zenith[deg]", "sun_azimuth[deg]")
AS_LOAD = (("P[MW]", "P_load[MW]"), ("Q[MVar]", "Q_load[MVar]"))
AS_GEN = (("P[MW]", "P_gen[MW]"), ("Q[MVar]", "Q_gen[MVar]"))
START = "2025-06-15T10:00"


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
        roofs = world.start("PV", start=START)
        homes = [households.Home(seed=seed, battery={"capacity_kwh": 10, "soc": 0.2}) for seed in range(4)]
        for home, load in zip(homes, loads, strict=False):
            bus = buses[load.extra_info["bus"]]
            roof = roofs.PV(peak_kw=8)
            world.connect(zone, home, "T_air[degC]", "GHI[W/m2]")
            world.connect(zone, roof, *SKY)
            world.connect(roof, home, ("P[MW]", "P_gen[MW]"))
            world.connect(roof, bus, *AS_GEN)
            world.connect(home, bus, *AS_LOAD)

        # In a group, the two answer each other within a tick.
        with world.group():
            hems = world.start("Hems", start=START, first_measurement_s=60)
            market = {"rule": "cap", "cap_kw": 5, "curtail": True}
            network = world.start("Network", start=START, first_measurement_s=60, market=market)
        aggregator = network.Aggregator()
        link_homes(world, [aggregator, hems.Community()], homes, forecasts=world.start("Forecast", start=START))

        recorder = world.start("Recorder", start=START).Recorder(path=path)
        world.connect(aggregator, recorder, "P_promised[MW]")
        world.connect(grid, recorder, "P_import[MW]", "Vm_max[pu]")
        world.run(until=3 * 3600, print_progress=False)

    print(pd.read_parquet(path).groupby("attr").value.describe())


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "by_hand_hierarchy.parquet")
