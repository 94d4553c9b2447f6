"""The cells of a network, each under clouds of its own, and the PV plants that lie in each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grids.distances import GroundDistances, ground_distances
from grids.flow import Net
from mosaik_sims._account import Entry
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.clouds import Place
from mosaik_sims.models.weather import WeatherRecord
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout, PlantPlan

_CELL_RADIUS_M = 60.0  # within which minute changes correlate by 0.95
_MOST_CELLS = 32  # each costs a day's weather; a wider network gets wider cells


def place_under_clouds(scenario: Scenario, net: Net, layout: Layout, record: WeatherRecord) -> None:
    """Gives a place to each PV plant that follows our weather, and says in the account how."""
    rows = [row for row, plant in enumerate(layout.plants) if _is_ours(plant, scenario)]
    rows = [row for row in rows if row not in layout.profiled_plants]
    if not rows or not scenario.weather.local_clouds:
        return
    obstacle = why_clouds_are_alike(scenario, record)
    if obstacle:
        layout.account.append(Entry("scenario", "clouds", f"All PV is under the same clouds, since {obstacle}."))
        return
    buses = sorted({layout.plants[row].bus for row in rows})
    distances = ground_distances(net, buses)
    place_of = cell_places(buses, distances)
    for row in rows:
        layout.plants[row] = replace(layout.plants[row], place_m=place_of[layout.plants[row].bus])
    cells = len(set(place_of.values()))
    use = f"PV lies in {cells} {'cell' if cells == 1 else 'cells'} of cloud, with distances by {distances.basis}."
    layout.account.append(Entry("scenario", "clouds", use))


def why_clouds_are_alike(scenario: Scenario, record: WeatherRecord) -> str | None:
    if scenario.simulators.weather:
        return "simulators.weather gives them"
    if not record.is_coarse:
        return "the weather's own minutes are used as given"
    if not scenario.weather.variation:
        return "weather.variation is false"
    if not scenario.weather.fitted_clouds:
        return "weather.fitted_clouds is false"
    return None


def _is_ours(plant: PlantPlan, scenario: Scenario) -> bool:
    swap = scenario.simulators.pv
    is_swapped = swap is not None and (swap.buses is None or plant.bus in swap.buses)
    return plant.model == "PV" and not plant.table and not is_swapped


def cell_places(buses: Sequence[int], distances: GroundDistances) -> dict[int, Place]:
    """For each bus, the middle of its cell. The first bus's cell is at the weather's site."""
    middles = [0]
    to_middles_m = [distances.from_bus_m(buses[0])]
    while len(middles) < _MOST_CELLS:
        to_nearest_m = np.min(to_middles_m, axis=0).round(3)  # so that rounding errors break no tie
        if to_nearest_m.max() <= _CELL_RADIUS_M:
            break
        middles.append(int(to_nearest_m.argmax()))
        to_middles_m.append(distances.from_bus_m(buses[middles[-1]]))
    table_m = np.array(to_middles_m).round(3)
    places_m = _on_a_plane(table_m[:, middles]).tolist()
    return {bus: tuple(places_m[cell]) for bus, cell in zip(buses, table_m.argmin(axis=0), strict=True)}


def _on_a_plane(between_m: FloatArray) -> FloatArray:
    """Points whose distances come close to these (classical scaling), in whole metres from the first."""
    count = len(between_m)
    if count == 1:
        return np.zeros((1, 2))
    centring = np.eye(count) - 1 / count
    squares_m2 = (between_m**2 + between_m.T**2) / 2
    spreads, axes = np.linalg.eigh(-centring @ squares_m2 @ centring / 2)
    points_m = axes[:, [-1, -2]] * np.sqrt(np.maximum(spreads[[-1, -2]], 0))
    points_m = (points_m - points_m[0]).round()
    farthest_m = points_m[np.abs(points_m).argmax(axis=0), [0, 1]]
    return points_m * np.sign(farthest_m) + 0.0  # the solver's choice of signs must not move the clouds
