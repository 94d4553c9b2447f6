"""A plain mosaik script: three homes, one PV plant and one aggregator on a small grid, for half a day."""

import sys
from typing import Any

import mosaik
import pandas as pd
from mosaik.scenario import Entity

SIMULATORS = ("Weather", "Forecast", "PV", "Household", "Grid", "Operator", "Aggregator", "Recorder")
SKY = ("GHI[W/m2]", "DNI[W/m2]", "DHI[W/m2]", "T_air[degC]", "wind_speed[m/s]", "sun_zenith[deg]", "sun_azimuth[deg]")
START = "2025-04-15T04:00"
SITE = {"source": "dwd:4", "seed": 1}
PLANT = {"peak_kw": 20}
HOME = {"battery": {"capacity_kwh": 10}, "heat_pump": {"buffer": {"volume_l": 500}}}


def measure(world: mosaik.World, source: Entity, target: Entity, *ports: str) -> None:
    """Controllers hear of the plant one step late."""
    world.connect(source, target, *ports, time_shifted=60, initial_data=dict.fromkeys(ports))


def add_supply(world: mosaik.World, sims: dict[str, Any], zone: Entity, bus: Entity) -> Entity:
    """A PV plant, and the operator who broadcasts its supply. Returns the operator."""
    pv = sims["PV"].PV(**PLANT)
    world.connect(zone, pv, *SKY)
    world.connect(pv, bus, ("P[MW]", "P_gen[MW]"))
    operator = sims["Operator"].Operator(rho_min=0.5)
    supply = sims["Operator"].Plant()
    measure(world, pv, supply, "E[kWh]")
    world.connect(sims["Forecast"].PV(**PLANT), supply, "forecast")
    return operator


def enrol(world: mosaik.World, sims: dict[str, Any], home: Entity, seed: int, zone_forecast: Entity) -> None:
    """Give the aggregator a mirror of the home and of each device, which it hears and steers."""
    member = sims["Aggregator"].Member()
    measure(world, home, member, "E[kWh]")
    world.connect(sims["Forecast"].Home(seed=seed, **HOME), member, "forecast")
    world.connect(zone_forecast, member, ("forecast", "weather"))
    devices = [child for child in home.children if child.type != "Building"]
    for device in devices:
        mirror = sims["Aggregator"].Device(member=member.eid, datasheet=device.extra_info)
        measure(world, device, mirror, "P[MW]", "soc")
        if device.type == "HeatPump":
            measure(world, device, mirror, "blocked[s]")
        world.connect(mirror, device, "P_set[MW]", "valid_until[s]")


def main(path: str) -> None:
    config = {name: {"python": f"mosaik_sims.{name.lower()}:{name}Simulator"} for name in SIMULATORS}
    # mosaik's cache gives wrong values on time-shifted links.
    with mosaik.World(config, cache=False, skip_greetings=True, configure_logging=False) as world:
        sims = {name: world.start(name, start=START) for name in SIMULATORS if name != "Grid"}
        sims["Grid"] = world.start("Grid", start=START, step_size=60)
        grid = sims["Grid"].Grid(network_function="create_kerber_landnetz_kabel_1", seed=1)
        buses = {child.extra_info["index"]: child for child in grid.children if child.type == "Bus"}
        loads = [child for child in grid.children if child.type == "Load"]
        sims["Grid"].disable_elements([load.eid for load in loads])
        world.connect(grid, sims["Recorder"].Recorder(path=path), "P_import[MW]", "Vm_min[pu]")

        zone = sims["Weather"].Zone(**SITE)
        zone_forecast = sims["Forecast"].Zone(**SITE)
        operator = add_supply(world, sims, zone, buses[1])
        world.connect(operator, sims["Aggregator"].Aggregator(share=1.0), "broadcast")
        for seed, load in enumerate(loads[:3]):
            home = sims["Household"].Home(seed=seed, **HOME)
            world.connect(zone, home, "T_air[degC]", "GHI[W/m2]")
            world.connect(home, buses[load.extra_info["bus"]], ("P[MW]", "P_load[MW]"), ("Q[MVar]", "Q_load[MVar]"))
            enrol(world, sims, home, seed, zone_forecast)
        world.run(until=12 * 3600, print_progress=False)

    print(pd.read_parquet(path).groupby("attr").value.describe())


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "by_hand.parquet")
