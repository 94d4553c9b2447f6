"""Readings as the grid has served them, where part of it is cut off."""

from dataclasses import replace

import numpy as np

from controllers.arrays import BoolArray
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.readings import PlantReadings, StepReadings


class Outages:
    """A home or plant that is cut off learns of it a step later, but the grid serves it nothing from the first."""

    def __init__(self, layout: Layout, buses: list[int]) -> None:
        row_of_bus = {bus: row for row, bus in enumerate(buses)}
        self._home_rows = np.array([row_of_bus[home.site.bus] for home in layout.homes], int)
        self._plant_rows = np.array([row_of_bus[plant.bus] for plant in layout.plants], int)

    def homes_supplied(self, step: StepReadings) -> BoolArray:
        return step.buses.supplied[self._home_rows]

    def as_served(self, step: StepReadings) -> StepReadings:
        """The step with no power at the homes and plants that are cut off."""
        if step.buses.supplied.all():
            return step
        # A factor of 0 or 1, so that a power that nobody measures stays NaN.
        served = step.buses.supplied.astype(float)
        home_served = served[self._home_rows]
        plant_served = served[self._plant_rows]
        homes = replace(
            step.homes,
            demand_kw=step.homes.demand_kw * home_served,
            q_kvar=step.homes.q_kvar * home_served,
            net_kw=step.homes.net_kw * home_served,
            base_kw=step.homes.base_kw * home_served,
        )
        plants = PlantReadings(
            p_kw=step.plants.p_kw * plant_served,
            q_kvar=step.plants.q_kvar * plant_served,
            available_kw=step.plants.available_kw * plant_served,
        )
        return replace(step, homes=homes, plants=plants)
