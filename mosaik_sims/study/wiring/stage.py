"""One controlling simulator's mirror of the plant, with its measurements and setpoints linked."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mosaik_sims._base.grid_ports import suffix
from mosaik_sims.models.datasheet_errors import told_datasheet
from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.study.scenario.faults import Channel
from mosaik_sims.study.wiring.forecasts import Forecasts
from mosaik_sims.study.wiring.links import Attr, Entity, Simulator, Wiring
from mosaik_sims.study.wiring.plant import Plant
from mosaik_sims.study.wiring.plant_homes import DeviceEnd
from mosaik_sims.study.wiring.port_names import (
    DEVICE_METERS,
    DEVICE_ORDERS,
    HOME_LIMITS,
    HOME_METERS,
    NET_METERS,
    ROOF_METERS,
    SETPOINTS_AS_PLAN,
)


def told_sheet(wiring: Wiring, device: DeviceEnd) -> dict[str, Any]:
    """The datasheet that controllers get. The true one is `device.sheet`."""
    home = wiring.layout.members[device.home]
    sheet = told_datasheet(home.spec, KINDS[device.sheet["kind"]], wiring.scenario.datasheets)
    roles_with_a_room = ("household", "building", "heat_pump")
    if any(wiring.scenario.simulators.is_swapped(role, home.site.bus) for role in roles_with_a_room):
        return {name: entry for name, entry in sheet.items() if name != "blinds"}  # the user's room need have none
    return sheet


@dataclass(frozen=True)
class Taken:
    """What a user's script steers or limits in place of the control, by its row in the plant's list."""

    devices: set[int] = field(default_factory=set)
    plants: set[int] = field(default_factory=set)
    bounds: set[int] = field(default_factory=set)  # of devices
    meters: set[int] = field(default_factory=set)  # of homes


class Group(NamedTuple):
    entity: Entity
    homes: list[int]  # rows of the layout's `members`


@dataclass
class Mirrors:
    """The entities that stand for some of the plant's homes, devices or roofs. The three lists run in step."""

    rows: list[int] = field(default_factory=list)
    """Of what each stands for, in the plant's list."""
    entities: list[Entity] = field(default_factory=list)
    subjects: list[set[str]] = field(default_factory=list)
    """The names of its home and aggregator: a fault that silences either silences it."""

    def add(self, row: int, entity: Entity, subjects: set[str]) -> None:
        self.rows.append(row)
        self.entities.append(entity)
        self.subjects.append(subjects)

    def pick(self, by_row: Sequence[Entity]) -> list[Entity]:
        """From a list over the whole plant, the entries that these stand for."""
        return [by_row[row] for row in self.rows]

    def among(self, rows: Container[int]) -> "Mirrors":
        chosen = Mirrors()
        for row, entity, subjects in zip(self.rows, self.entities, self.subjects, strict=True):
            if row in rows:
                chosen.add(row, entity, subjects)
        return chosen

    def without(self, rows: Iterable[int]) -> "Mirrors":
        return self.among(set(self.rows).difference(rows))

    def by_row(self) -> dict[int, Entity]:
        return dict(zip(self.rows, self.entities, strict=True))


class Stage:
    """A control is a chain of stages. Each hears the plant, and the last one steers it.

    A `faultless` one loses no message, and gets the true datasheets.
    """

    def __init__(
        self,
        wiring: Wiring,
        plant: Plant,
        forecasts: Forecasts,
        simulator: Simulator,
        groups: Sequence[Group],
        faultless: bool = False,
    ) -> None:
        self._wiring = wiring
        self._layout = wiring.layout
        self._plans = wiring.layout.members
        self._plant = plant
        self._faultless = faultless
        self._subjects_of_home = self._layout.subjects_of_homes()
        self.groups = [group.entity for group in groups]
        self.members = self._create_members(simulator, groups)
        self.devices = self._create_devices(simulator)
        self.roofs = self._create_roofs(simulator)
        self._link_measurements()
        self.link_power_forecasts(forecasts, "forecast")
        wiring.link([forecasts.zone], self.members.entities, ("forecast", "weather"))

    def _create_members(self, simulator: Simulator, groups: Sequence[Group]) -> Mirrors:
        members = Mirrors()
        for group in groups:
            for row in group.homes:
                home = self._plans[row]
                member = simulator.Member(
                    name=home.meter_name,
                    group=group.entity.eid,
                    bus=home.site.bus,
                    phase=home.site.phase,
                    households=home.site.households,
                    residents=home.spec.residents,
                    is_home=home.is_home,
                )
                members.add(row, member, self._subjects_of_home[row])
        return members

    def _create_devices(self, simulator: Simulator) -> Mirrors:
        members = self.members.by_row()
        devices = Mirrors()
        for row, device in enumerate(self._plant.devices):
            if device.home in members:
                sheet = device.sheet if self._faultless else told_sheet(self._wiring, device)
                mirror = simulator.Device(name=device.name, member=members[device.home].eid, datasheet=sheet)
                devices.add(row, mirror, self._subjects_of_home[device.home])
        return devices

    def _create_roofs(self, simulator: Simulator) -> Mirrors:
        members = self.members.by_row()
        roofs = Mirrors()
        for row, plan in enumerate(self._layout.plants):
            if plan.home is not None and plan.home in members:
                datasheet = self._plant.inverters[row].extra_info
                mirror = simulator.Roof(name=plan.name, member=members[plan.home].eid, datasheet=datasheet)
                roofs.add(row, mirror, self._subjects_of_home[plan.home])
        return roofs

    def _link_measurements(self) -> None:
        plant = self._plant
        self._link_home_meters()
        self._measure([plant.devices[row].state for row in self.devices.rows], self.devices, *DEVICE_METERS)
        self._measure(self.roofs.pick(plant.plants), self.roofs, *ROOF_METERS)
        for phase, members in sorted(self._members_by_phase().items()):
            buses = [plant.buses[self._plans[row].site.bus] for row in members.rows]
            self._measure(buses, members, (f"Vm{suffix(phase)}[pu]", "Vm[pu]"))

    def _link_home_meters(self) -> None:
        """One message holds all of a home's readings, unless its net power has another source."""
        plant = self._plant
        members = self.members
        if plant.net_meters == plant.members:
            self._measure(members.pick(plant.members), members, *HOME_METERS)
            return
        self._measure(members.pick(plant.members), members, *(port for port in HOME_METERS if port not in NET_METERS))
        self._measure(members.pick(plant.net_meters), members, *NET_METERS)

    def _members_by_phase(self) -> dict[str, Mirrors]:
        by_phase: dict[str, Mirrors] = {}
        for row, member in self.members.by_row().items():
            phase = self._plans[row].site.phase
            by_phase.setdefault(phase, Mirrors()).add(row, member, self._subjects_of_home[row])
        return by_phase

    def _measure(self, sources: list[Entity], mirrors: Mirrors, *attrs: Attr) -> None:
        channel = self._exposed("measurements")
        self._wiring.link(sources, mirrors.entities, *attrs, late=True, channel=channel, subjects=mirrors.subjects)

    def _exposed(self, channel: Channel) -> Channel | None:
        return None if self._faultless else channel

    def link_power_forecasts(self, forecasts: Forecasts, port: str) -> None:
        """Each home's demand and each roof's supply, into that port of its mirror."""
        homes = {row: member for row, member in self.members.by_row().items() if self._plans[row].is_home}
        self._wiring.link([forecasts.homes[row] for row in homes], list(homes.values()), ("forecast", port))
        self._wiring.link(self.roofs.pick(forecasts.plants), self.roofs.entities, ("forecast", port))

    def pass_to(self, lower: "Stage") -> None:
        """Send this stage's setpoints to a lower one, as its plan. That one may mirror more homes."""
        for own, theirs in ((self.devices, lower.devices), (self.roofs, lower.roofs)):
            targets = theirs.by_row()
            self._wiring.link(own.entities, [targets[row] for row in own.rows], *SETPOINTS_AS_PLAN)

    def steer(self, taken: Taken) -> None:
        """Make this stage the one master of its devices and roofs."""
        devices = self.devices.without(taken.devices)
        roofs = self.roofs.without(taken.plants)
        steered = [self._plant.devices[row].steered for row in devices.rows]
        channel = self._exposed("setpoints")
        for mirrors, targets in ((devices, steered), (roofs, roofs.pick(self._plant.inverters))):
            self._wiring.link(mirrors.entities, targets, *DEVICE_ORDERS, channel=channel, subjects=mirrors.subjects)

    def set_limits(self, taken: Taken) -> None:
        """Make this stage the one that limits its homes' meters."""
        homes = self.members.without(taken.meters)
        self._tell(homes, homes.pick(self._plant.members), *HOME_LIMITS)

    def _tell(self, mirrors: Mirrors, targets: list[Entity], *attrs: Attr) -> None:
        subjects = mirrors.subjects
        channel = self._exposed("setpoints")
        self._wiring.link(mirrors.entities, targets, *attrs, channel=channel, subjects=subjects, numbered=False)
