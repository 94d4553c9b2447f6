"""Readings as the grid has served them, where part of it is cut off."""

from dataclasses import replace

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from grids.flow import PHASES
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.readings import Catalogue, PlantReadings, StepReadings


class _Connections:
    """Where some homes or plants are. At a bus of an OpenDSS circuit, single phases can be cut off."""

    def __init__(self, places: list[tuple[int, str]], catalogue: Catalogue) -> None:
        row_of_bus = {bus: row for row, bus in enumerate(catalogue.buses)}
        self._bus_rows = np.array([row_of_bus[bus] for bus, _ in places], int)
        self._by_phase = bool(catalogue.spreads)
        # Each is served in up to three equal parts, and each part needs its phases.
        self._shares = np.zeros((len(places), 3))  # (place, part)
        self._needs = np.zeros((len(places), 3, len(PHASES)), bool)  # (place, part, phase)
        for row, (bus, connection) in enumerate(places):
            parts = catalogue.spreads.get(bus, PHASES) if connection == "abc" else [connection]
            for column, part in enumerate(parts):
                self._shares[row, column] = 1 / len(parts)
                self._needs[row, column] = [phase in part for phase in PHASES]

    def served_shares(self, step: StepReadings) -> FloatArray:
        if not (self._by_phase and step.system.solved):
            return step.buses.supplied[self._bus_rows].astype(float)
        dead = np.isnan(step.buses.vm_pu[self._bus_rows, None, : len(PHASES)])
        return (self._shares * ~(self._needs & dead).any(axis=2)).sum(axis=1)


class Outages:
    """A home or plant that is cut off learns of it a step later, but the grid serves it nothing from the first."""

    def __init__(self, layout: Layout, catalogue: Catalogue) -> None:
        self._homes = _Connections([(home.site.bus, home.site.phase) for home in layout.homes], catalogue)
        self._plants = _Connections([(plant.bus, plant.phase) for plant in layout.plants], catalogue)
        self._batteries = _Connections([(plan.site.bus, plan.site.phase) for plan in layout.batteries], catalogue)

    def homes_supplied(self, step: StepReadings) -> BoolArray:
        """On all their phases."""
        return self._homes.served_shares(step) == 1

    def as_served(self, step: StepReadings) -> StepReadings:
        """The step with no power at the homes, plants and community batteries that are cut off."""
        # Factors, so that a power that nobody measures stays NaN.
        home_served = self._homes.served_shares(step)
        plant_served = self._plants.served_shares(step)
        battery_served = self._batteries.served_shares(step)
        if np.concatenate([home_served, plant_served, battery_served]).min(initial=1) == 1:
            return step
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
        batteries = replace(
            step.batteries, p_kw=step.batteries.p_kw * battery_served, q_kvar=step.batteries.q_kvar * battery_served
        )
        return replace(step, homes=homes, plants=plants, batteries=batteries)
