"""Links all that a result holds to the simulator that reads it at each step."""

from controllers.stores import Datasheet
from mosaik_sims._base.ports import Model
from mosaik_sims.study.wiring.information import Information
from mosaik_sims.study.wiring.links import Entity, Foreign, Wiring
from mosaik_sims.study.wiring.plant import Plant
from mosaik_sims.study.wiring.port_names import NET_METERS
from mosaik_sims.study.wiring.readings import Catalogue, RecordedDevice, Sink
from mosaik_sims.study.wiring.readings_simulator import (
    AGGREGATOR,
    BATTERY,
    BRANCH,
    BUS,
    DEVICE,
    HOME,
    JOURNAL,
    PLANT,
    SYSTEM,
    ReadingsSimulator,
    phase_ports,
)
from mosaik_sims.study.wiring.stage import Taken
from mosaik_sims.study.wiring.steering import Steering
from mosaik_sims.study.wiring.supervision import RESULTS

RECORDED_SETPOINTS = ("P_set[MW]", "valid_until[s]")
_NOMINAL_KV = "nominal voltage [kV]"


def catalogue(plant: Plant) -> Catalogue:
    devices = [
        RecordedDevice(
            name=device.name,
            home=device.home,
            sheet=Datasheet(**device.sheet),
            foreign=isinstance(device.state, Foreign),
            storeless=device.storeless,
        )
        for device in plant.devices
    ]
    infos = {bus: entity.extra_info or {} for bus, entity in plant.buses.items()}
    spreads = {bus: info["spread"].split() for bus, info in infos.items() if info.get("spread")}
    nominal_kv = {bus: info[_NOMINAL_KV] for bus, info in infos.items() if _NOMINAL_KV in info}
    return Catalogue(
        buses=list(plant.buses), branches=list(plant.branches), devices=devices, spreads=spreads, nominal_kv=nominal_kv
    )


def add_recording(
    wiring: Wiring, plant: Plant, information: Information, control: Steering, taken: Taken, sink: Sink
) -> "Recording":
    """Hand every step to `sink`. Call it last, since it keeps the logs of the simulators that have been started."""
    simulators = list(wiring.ours.values())
    recording = Recording(wiring, sink)
    recording.add_system(plant, information)
    recording.add_buses(plant)
    recording.add_branches(plant)
    recording.add_homes(plant)
    recording.add_devices(plant, control, taken)
    recording.add(PLANT, plant.plants)
    recording.add(BATTERY, plant.battery_sites)
    recording.add_aggregators(information, control)
    recording.add(JOURNAL, [simulator.Log() for simulator in simulators])
    return recording


class Recording:
    """Gives each thing that is recorded an entity of the `ReadingsSimulator`, and links it there."""

    def __init__(self, wiring: Wiring, sink: Sink) -> None:
        self.buses: dict[int, Entity] = {}
        self.devices: list[Entity] = []
        self._wiring = wiring
        self._phases = wiring.layout.recorded_phases(wiring.scenario.grid.phases)
        reference = f"{ReadingsSimulator.__module__}:{ReadingsSimulator.__name__}"
        self._simulator = wiring.start(RESULTS, wiring.step_s, reference, sink=sink, phases=self._phases)

    def add(self, model: Model, sources: list[Entity], ports: list[str] | None = None) -> list[Entity]:
        """An entity for each source, linked on `ports`, or else on all of the model's ports that the source has."""
        entities = getattr(self._simulator, model.name).create(len(sources)) if sources else []
        names = ports or [port.name for port in model.ports]
        self._wiring.link(sources, entities, *names)
        return entities

    def add_system(self, plant: Plant, information: Information) -> None:
        system = self.add(SYSTEM, [plant.grid])
        self._wiring.link(
            [information.price], system, "price[EUR/kWh]", "import_price[EUR/kWh]", "feed_in_price[EUR/kWh]"
        )
        self._wiring.link([plant.zone], system, "T_air[degC]")
        self._wiring.link(plant.others, system, ("P[MW]", "P_profiles[MW]"))

    def add_buses(self, plant: Plant) -> None:
        ports = [port.name for port in phase_ports(self._phases)]
        ports.append("outage")
        if self._wiring.scenario.grid.phases == 3:
            ports.append("unbalance[%]")
        self.buses = dict(zip(plant.buses, self.add(BUS, list(plant.buses.values()), ports), strict=True))

    def add_branches(self, plant: Plant) -> None:
        """The scores need only the loading, and every link costs time."""
        branches = list(plant.branches.values())
        if "branches" in self._wiring.scenario.record.tables:
            self.add(BRANCH, branches)
        else:
            self.add(BRANCH, branches, ["loading[%]"])

    def add_homes(self, plant: Plant) -> None:
        homes = self.add(HOME, plant.homes, [port.name for port in HOME.ports if port.name not in NET_METERS])
        self._wiring.link(plant.net_meters[: len(homes)], homes, *NET_METERS)
        with_building = [homes[row] for row in plant.buildings]
        self._wiring.link(list(plant.buildings.values()), with_building, "T_room[degC]")

    def add_devices(self, plant: Plant, control: Steering, taken: Taken) -> None:
        states = [device.state for device in plant.devices]
        self.devices = self.add(DEVICE, states, ["P[MW]", "Q[MVar]", "soc", "override", "plugged[s]", "cooling"])
        self._wiring.link([device.steered for device in plant.devices], self.devices, "bounded")
        for stage in control.masters:
            mirrors = stage.devices.without(taken.devices)
            self._wiring.link(mirrors.entities, mirrors.pick(self.devices), *RECORDED_SETPOINTS)

    def add_aggregators(self, information: Information, control: Steering) -> None:
        operators = [information.operators[plan.operator] for plan in self._wiring.layout.aggregators]
        aggregators = self.add(AGGREGATOR, operators)
        # Not every control promises.
        self._wiring.link(control.promises, aggregators[: len(control.promises)], "P_promised[MW]")
        self._wiring.link(information.areas, aggregators, "P_loss[MW]")
