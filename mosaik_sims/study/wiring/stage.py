"""One controlling simulator's mirror of the plant, with its measurements linked."""

from collections.abc import Sequence
from typing import Any

from mosaik_sims._base.grid_ports import suffix
from mosaik_sims.study.wiring.foreign import DEVICE_STATES
from mosaik_sims.study.wiring.information import SETPOINTS, Forecasts
from mosaik_sims.study.wiring.links import Entity, Wiring
from mosaik_sims.study.wiring.plant import Plant

_PLANNED = tuple(zip(SETPOINTS, ("P_planned[MW]", "Q_planned[MVar]", "planned_until[s]"), strict=True))


class Stage:
    """`groups` pairs each entity that groups members with its homes. Dicts are keyed by the plant's rows."""

    def __init__(
        self,
        wiring: Wiring,
        plant: Plant,
        forecasts: Forecasts,
        simulator: Any,
        groups: Sequence[tuple[Entity, list[int]]],
        channel: str | None = "measurements",
    ) -> None:
        self._wiring, self._plant, layout = wiring, plant, wiring.layout
        self.groups = [group for group, _ in groups]
        self.members = {
            row: simulator.Member(
                name=home.name,
                group=group.eid,
                bus=home.site.bus,
                phase=home.site.phase,
                households=home.site.households,
                residents=home.spec.residents,
            )
            for group, rows in groups
            for row in rows
            if (home := layout.homes[row])
        }
        self.devices = {
            row: simulator.Device(name=device.name, member=self.members[device.home].eid, datasheet=device.sheet)
            for row, device in enumerate(plant.devices)
            if device.home in self.members
        }
        self.roofs = {
            row: simulator.Roof(
                name=plan.name, member=self.members[plan.home].eid, datasheet=plant.plants[row].extra_info
            )
            for row, plan in enumerate(layout.plants)
            if plan.home is not None and plan.home in self.members
        }
        owner = layout.aggregator_of()
        names = {row: {layout.homes[row].name} for row in self.members}
        for row in names.keys() & owner.keys():
            names[row].add(layout.aggregators[owner[row]].name)
        self.subjects = list(names.values())
        self._device_subjects = [names[plant.devices[row].home] for row in self.devices]
        self._roof_subjects = [names[layout.plants[row].home or 0] for row in self.roofs]

        def measure(sources: list[Entity], mirrors: dict[int, Entity], subjects: list[set[str]], *attrs: Any) -> None:
            wiring.link(sources, list(mirrors.values()), *attrs, late=True, channel=channel, subjects=subjects)

        measure(
            [plant.homes[row] for row in self.members],
            self.members,
            self.subjects,
            "P_net[MW]",
            "E[kWh]",
            "E_net[kWh]",
            "EQ[kvarh]",
            "stored_change[kWh]",
        )
        measure(
            [plant.devices[row].state for row in self.devices],
            self.devices,
            self._device_subjects,
            *DEVICE_STATES,
        )
        measure(
            [plant.plants[row] for row in self.roofs],
            self.roofs,
            self._roof_subjects,
            "P[MW]",
            "P_available[MW]",
            "EQ[kvarh]",
        )
        for phase in sorted({layout.homes[row].site.phase for row in self.members}):
            on_phase = {row: member for row, member in self.members.items() if layout.homes[row].site.phase == phase}
            buses = [plant.buses[layout.homes[row].site.bus] for row in on_phase]
            measure(buses, on_phase, [names[row] for row in on_phase], (f"Vm{suffix(phase)}[pu]", "Vm[pu]"))
        self.link_forecasts(forecasts)

    def link_forecasts(self, forecasts: Forecasts, port: str = "forecast") -> None:
        link, members = self._wiring.link, list(self.members.values())
        link([forecasts.homes[row] for row in self.members], members, ("forecast", port))
        link([forecasts.plants[row] for row in self.roofs], list(self.roofs.values()), ("forecast", port))
        if port == "forecast":
            link([forecasts.zone], members, ("forecast", "weather"))

    def pass_to(self, lower: "Stage") -> None:
        for own, theirs in ((self.devices, lower.devices), (self.roofs, lower.roofs)):
            self._wiring.link(list(own.values()), [theirs[row] for row in own], *_PLANNED, "soc_planned")

    def steer(self, channel: str | None = "setpoints") -> None:
        """Make this stage the one master of its devices."""
        plant, link = self._plant, self._wiring.link
        devices = [plant.devices[row].steered for row in self.devices]
        link(list(self.devices.values()), devices, *SETPOINTS, channel=channel, subjects=self._device_subjects)
        link(
            list(self.roofs.values()),
            [plant.plants[row] for row in self.roofs],
            *SETPOINTS,
            channel=channel,
            subjects=self._roof_subjects,
        )
