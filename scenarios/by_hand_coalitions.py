"""A plain mosaik script for coalitions: homes are grouped by their past surplus, and then export their contracts."""

import sys
import tempfile
from pathlib import Path

import mosaik
import pandas as pd
from mosaik.scenario import Entity

from mosaik_sims import link_homes
from mosaik_sims.coalitions import form_coalitions

SIMULATORS = ("Weather", "Forecast", "PV", "Household", "Hems", "Recorder")
CONFIG = {name: {"python": f"mosaik_sims.{name.lower()}:{name}Simulator"} for name in SIMULATORS}
CONFIG["Network"] = {"python": "mosaik_sims.network_aggregator:NetworkAggregatorSimulator"}
SKY = ("GHI[W/m2]", "DNI[W/m2]", "DHI[W/m2]", "T_air[degC]", "wind_speed[m/s]", "sun_zenith[deg]", "sun_azimuth[deg]")
PAST = "2025-06-01"
START = "2025-06-15T14:00"
HOURS = "10-16"  # of the contracts
AZIMUTHS_DEG = (100, 130, 160, 200, 230, 260)


def new_world() -> mosaik.World:
    # mosaik's cache gives wrong values on time-shifted links.
    return mosaik.World(CONFIG, cache=False, skip_greetings=True, configure_logging=False)


def add_homes(world: mosaik.World, start: str, step_size: int, **devices: dict) -> dict[str, Entity]:
    """By full id, as the recorder names them."""
    zone = world.start("Weather", start=start, step_size=step_size).Zone(source="dwd:4", seed=1)
    households = world.start("Household", start=start, step_size=step_size)
    roofs = world.start("PV", start=start, step_size=step_size)
    homes = {}
    for seed, azimuth_deg in enumerate(AZIMUTHS_DEG):
        home = households.Home(seed=seed, **devices)
        roof = roofs.PV(peak_kw=10, azimuth_deg=azimuth_deg)
        world.connect(zone, home, "T_air[degC]", "GHI[W/m2]")
        world.connect(zone, roof, *SKY)
        world.connect(roof, home, ("P[MW]", "P_gen[MW]"))
        homes[home.full_id] = home
    return homes


def past_surplus_kw() -> pd.DataFrame:
    """Of each home, by the hour."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "past.parquet"))
        with new_world() as world:
            recorder = world.start("Recorder", start=PAST, step_size=3600).Recorder(path=path)
            for home in add_homes(world, PAST, step_size=3600).values():
                world.connect(home, recorder, "P_net[MW]")
            world.run(until=14 * 24 * 3600, print_progress=False)
        net_mw = pd.read_parquet(path).pivot(index="time", columns="source", values="value")
    return -1000 * net_mw.tz_convert("Europe/Berlin")


def main(path: str) -> None:
    formation = form_coalitions(past_surplus_kw(), count=2, clique_size=2, alpha=0.5, hours=HOURS)
    with new_world() as world:
        homes = add_homes(world, START, step_size=60, battery={"capacity_kwh": 10})
        forecasts = world.start("Forecast", start=START)
        recorder = world.start("Recorder", start=START).Recorder(path=path)
        with world.group():
            hems = world.start("Hems", start=START, first_measurement_s=60)
            market = {"rule": "contract", "hours": HOURS}
            network = world.start("Network", start=START, first_measurement_s=60, market=market)
        for coalition in (one for one in formation.coalitions if one.valid):
            print(f"{', '.join(coalition.members)} promise {coalition.contract_kw:.1f} kW")
            aggregator = network.Aggregator(contract_kw=coalition.contract_kw)
            members = [homes[name] for name in coalition.members]
            link_homes(world, [aggregator, hems.Community()], members, forecasts=forecasts)
            world.connect(aggregator, recorder, "P_promised[MW]")
            for home in members:
                world.connect(home, recorder, "P_net[MW]")
        world.run(until=2 * 3600, print_progress=False)

    print(pd.read_parquet(path).groupby(["attr", "source"]).value.describe())


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "by_hand_coalitions.parquet")
