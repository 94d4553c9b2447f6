"""A plain mosaik script: three homes, one PV plant and one aggregator on a small grid, for half a day."""

import sys

import mosaik
import pandas as pd

SIMULATORS = ("Weather", "Forecast", "PV", "Household", "Grid", "Operator", "Aggregator", "Recorder")
SKY = (
    "GHI[W/m2]",
    "DNI[W/m2]",
    "DHI[W/m2]",
    "T_air[degC]",
    "wind_speed[m/s]",
    "sun_zenith[deg]",
    "sun_azimuth[deg]",
)
SITE = {"source": "dwd:4", "seed": 1}
PLANT = {"peak_kw": 20}
HOME = {"battery": {"capacity_kwh": 10}, "heat_pump": {"buffer": {"volume_l": 500}}}


def main(path: str) -> None:
    config = {name: {"python": f"mosaik_sims.{name.lower()}:{name}Simulator"} for name in SIMULATORS}
    # mosaik's cache gives wrong values on time-shifted links.
    with mosaik.World(config, cache=False, skip_greetings=True, configure_logging=False) as world:

        def measure(source: mosaik.scenario.Entity, target: mosaik.scenario.Entity, *ports: str) -> None:
            """Controllers hear of the plant one step late."""
            world.connect(source, target, *ports, time_shifted=60, initial_data=dict.fromkeys(ports))

        sims = {name: world.start(name, start="2025-04-15T04:00") for name in SIMULATORS if name != "Grid"}
        grid_sim = world.start("Grid", start="2025-04-15T04:00", step_size=60)
        grid = grid_sim.Grid(network_function="create_kerber_landnetz_kabel_1", seed=1)
        loads = [child for child in grid.children if child.type == "Load"]
        grid_sim.disable_elements([load.eid for load in loads])
        buses = {child.extra_info["index"]: child for child in grid.children if child.type == "Bus"}
        zone, zone_forecast = sims["Weather"].Zone(**SITE), sims["Forecast"].Zone(**SITE)
        recorder = sims["Recorder"].Recorder(path=path)
        world.connect(grid, recorder, "P_import[MW]", "Vm_min[pu]")

        pv = sims["PV"].PV(**PLANT)
        world.connect(zone, pv, *SKY)
        world.connect(pv, buses[1], ("P[MW]", "P_gen[MW]"))
        operator = sims["Operator"].Operator(rho_min=0.5)
        supply = sims["Operator"].Plant()
        measure(pv, supply, "E[kWh]")
        world.connect(sims["Forecast"].PV(**PLANT), supply, "forecast")

        aggregator = sims["Aggregator"].Aggregator(share=1.0)
        world.connect(operator, aggregator, "broadcast")
        for seed, load in enumerate(loads[:3]):
            home = sims["Household"].Home(seed=seed, **HOME)
            world.connect(zone, home, "T_air[degC]", "GHI[W/m2]")
            world.connect(home, buses[load.extra_info["bus"]], ("P[MW]", "P_load[MW]"), ("Q[MVar]", "Q_load[MVar]"))
            member = sims["Aggregator"].Member()
            measure(home, member, "E[kWh]")
            world.connect(sims["Forecast"].Home(seed=seed, **HOME), member, "forecast")
            world.connect(zone_forecast, member, ("forecast", "weather"))
            for device in (child for child in home.children if child.type != "Building"):
                mirror = sims["Aggregator"].Device(member=member.eid, datasheet=device.extra_info)
                measure(device, mirror, "P[MW]", "soc", *["blocked[s]"] * (device.type == "HeatPump"))
                world.connect(mirror, device, "P_set[MW]", "valid_until[s]")
        world.run(until=12 * 3600, print_progress=False)

    print(pd.read_parquet(path).groupby("attr").value.describe())


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "by_hand.parquet")
