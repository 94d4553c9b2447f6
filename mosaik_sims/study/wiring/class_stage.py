"""The stage of a user's class, which also hears the network and the plants outside homes, and can set limits."""

from collections.abc import Sequence

from mosaik_sims._base.grid_ports import suffix
from mosaik_sims.study.scenario.faults import Channel
from mosaik_sims.study.wiring.information import Information
from mosaik_sims.study.wiring.links import Attr, Entity, Simulator, Wiring
from mosaik_sims.study.wiring.plant import Plant
from mosaik_sims.study.wiring.port_names import (
    BOUNDS,
    BRANCH_READINGS,
    BUILDING_STATES,
    LIMITS_AS_PLAN,
    METER_LIMITS,
    ROOF_METERS,
    SETPOINTS,
    SETPOINTS_AS_PLAN,
)
from mosaik_sims.study.wiring.stage import Group, Mirrors, Stage, Taken


class ClassStage(Stage):
    """None of its own links is numbered, so that faults strike a control's other links as they would without them.

    A class that runs `in_homes` has no messages to lose, but its datasheets err like any other's.
    """

    def __init__(
        self,
        wiring: Wiring,
        plant: Plant,
        information: Information,
        simulator: Simulator,
        groups: Sequence[Group],
        in_homes: bool = False,
    ) -> None:
        forecasts = information.forecasts
        self._steered_by_operators = information.steered_by_operators
        self._in_homes = in_homes
        super().__init__(wiring, plant, forecasts, simulator, groups)
        self.plants = self._create_plants(simulator)
        self._hear(self.plants.pick(plant.plants), self.plants.entities, *ROOF_METERS)
        wiring.link(self.plants.pick(forecasts.plants), self.plants.entities, "forecast", numbered=False)
        steered = [plant.devices[row].steered for row in self.devices.rows]
        self._hear(steered, self.devices.entities, "P_local[MW]", subjects=self.devices.subjects)
        heated = self.members.among(plant.buildings)
        buildings = [plant.buildings[row] for row in heated.rows]
        self._hear(buildings, heated.entities, *BUILDING_STATES, subjects=heated.subjects)
        self._mirror_network(simulator)

    def _exposed(self, channel: Channel) -> Channel | None:
        return None if self._in_homes else channel

    def _create_plants(self, simulator: Simulator) -> Mirrors:
        plants = Mirrors()
        for row, plan in enumerate(self._layout.plants):
            if plan.home is None:
                mirror = simulator.Plant(
                    name=plan.name,
                    kind=plan.model.lower(),
                    bus=plan.bus,
                    phase=plan.phase,
                    datasheet=self._plant.inverters[row].extra_info,
                    steerable=row not in self._steered_by_operators,
                )
                plants.add(row, mirror, set())
        return plants

    def _mirror_network(self, simulator: Simulator) -> None:
        plant = self._plant
        grid = self._wiring.scenario.grid
        phases = self._layout.recorded_phases(grid.phases)
        network = simulator.Network(
            source=str(plant.grid_file), phases=grid.phases, measured_phases=phases, **grid.voltage_band
        )
        self._wiring.link([plant.grid], [network], "changed", late=True, numbered=False)
        buses = [simulator.Bus(index=index) for index in plant.buses]
        self._hear(list(plant.buses.values()), buses, *(f"Vm{suffix(phase)}[pu]" for phase in phases))
        branches = [simulator.Branch(name=name) for name in plant.branches]
        self._hear(list(plant.branches.values()), branches, *BRANCH_READINGS)

    def _hear(
        self, sources: list[Entity], mirrors: list[Entity], *attrs: Attr, subjects: Sequence[set[str]] = ()
    ) -> None:
        self._wiring.link(
            sources,
            mirrors,
            *attrs,
            late=True,
            channel=self._exposed("measurements"),
            subjects=subjects,
            numbered=False,
        )

    def pass_limits_to(self, lower: "ClassStage") -> None:
        """Both mirror the homes of all aggregators."""
        link = self._wiring.link
        link(self.members.entities, lower.members.entities, *LIMITS_AS_PLAN, numbered=False)
        link(self.devices.entities, lower.devices.entities, *LIMITS_AS_PLAN, numbered=False)
        link(self.plants.entities, lower.plants.entities, *SETPOINTS_AS_PLAN, numbered=False)

    def set_limits(self, taken: Taken) -> None:
        """Make this stage the one that bounds devices and meters, and steers the plants outside homes."""
        plant = self._plant
        homes = self.members.without(taken.meters)
        devices = self.devices.without(taken.bounds)
        plants = self.plants.without(taken.plants | self._steered_by_operators)
        self._tell(homes, homes.pick(plant.members), *METER_LIMITS)
        self._tell(devices, [plant.devices[row].steered for row in devices.rows], *BOUNDS)
        self._tell(plants, plants.pick(plant.inverters), *SETPOINTS)
