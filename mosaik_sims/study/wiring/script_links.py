"""The links that a user's script makes into the plant, and what must follow from each for the result to be true."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import mosaik

from mosaik_sims._base.grid_ports import suffix
from mosaik_sims.errors import InputError
from mosaik_sims.study.wiring.links import Entity, Simulator, Wiring
from mosaik_sims.study.wiring.plant import Plant
from mosaik_sims.study.wiring.port_names import BOUNDS, METER_LIMITS, SETPOINTS
from mosaik_sims.study.wiring.recording import RECORDED_SETPOINTS, Recording
from mosaik_sims.study.wiring.stage import Taken
from mosaik_sims.study.wiring.starting import FromConfig
from mosaik_sims.study.wiring.world import StudyWorld

_ADDED_POWER = "mosaik_sims.study.wiring.added_power:AddedPowerSimulator"
_INJECTION = re.compile(r"(?P<quantity>[PQ])_(?P<role>load|gen)(_(?P<phase>[abc]{1,2}))?\[\w+\]")


@dataclass(frozen=True)
class Link:
    source: Entity
    target: Entity
    output: str
    input: str
    options: Mapping[str, Any]  # further keywords of `connect_one`


class ScriptWorld(StudyWorld):
    """Hands each link to `on_link` while that is set, which is while the script has the world."""

    on_link: Callable[[Link], None] | None = None

    @property
    def started_by_script(self) -> list[str]:
        starters = (self.sim_config or {}).values()
        return [sid for starter in starters if isinstance(starter, FromConfig) for sid in starter.started]

    def connect(self, src: Entity, dest: Entity, *attr_pairs: str | tuple[str, str], **options: Any) -> None:
        if options.pop("async_requests", False):
            raise InputError("async_requests would set values past the result's records. Link them, with time_shifted.")
        initial_data = options.pop("initial_data", {})
        for pair in attr_pairs:
            output, input_name = (pair, pair) if isinstance(pair, str) else pair
            initial = {"initial_data": initial_data[output]} if output in initial_data else {}
            self.connect_one(src, dest, output, input_name, **options, **initial)

    def connect_one(
        self, src: Entity, dest: Entity, src_attr: str, dest_attr: str | None = None, *more: Any, **options: Any
    ) -> None:
        options |= dict(zip(("time_shifted", "weak", "initial_data", "transform"), more, strict=False))
        link = Link(src, dest, src_attr, dest_attr or src_attr, options)
        if self.on_link and isinstance(dest, mosaik.scenario.Entity):
            self.on_link(link)
        else:
            self.make(link)

    def make(self, link: Link, target: Entity = None, port: str | None = None) -> None:
        """The link itself, or one like it into another entity or port."""
        super().connect_one(link.source, target or link.target, link.output, port or link.input, **link.options)

    def run(self, *_: Any, **__: Any) -> None:
        raise InputError("this world is run by its simulation, which stores the result. Call sim.run().")


def own_entity(end: Entity) -> Entity:
    """mosaik's entity, also of one that stands for a user's model."""
    return getattr(end, "entity", end)


class ScriptLinks:
    """Power into a bus is counted as `other_kw`. What the script steers is `taken` from the control."""

    def __init__(self, world: ScriptWorld, wiring: Wiring, plant: Plant) -> None:
        self.taken = Taken()
        self._world = world
        self._wiring = wiring
        self._plant = plant
        self._taps = wiring.start("added-power", wiring.step_s, _ADDED_POWER)
        # Apart from the others, which may depend on what homes do in the same step.
        self._home_taps = wiring.start("added-power-homes", wiring.step_s, _ADDED_POWER)
        self._plant_sids = {entity.sid for entity in (plant.zone, plant.grid, *plant.members, *plant.inverters)}
        self._prompt_readers: set[str] = set()
        self._steerers: set[str] = set()
        self._bus_of = {entity: index for index, entity in plant.buses.items()}
        self._device_row = {own_entity(device.state): row for row, device in enumerate(plant.devices)}
        self._plant_row = {entity: row for row, entity in enumerate(plant.inverters)}
        self._home_row = {entity: row for row, entity in enumerate(plant.homes)}
        self._added: list[tuple[Entity, int]] = []  # each tap of active power, and its bus
        self._tap_count = 0
        self._setpoints: list[tuple[Link, int]] = []  # with the device's row

    @property
    def steering_without_delay(self) -> list[str]:
        """The script's simulators that steer the plant and also read it in the same step, which no control can."""
        return sorted(self._prompt_readers & self._steerers)

    def add(self, link: Link) -> None:
        target = link.target
        if target in self._bus_of and _INJECTION.fullmatch(link.input):
            self._feed_bus(self._taps, link, self._bus_of[target], link.input)
        elif target in self._home_row and link.input == "P_gen[MW]":
            self._feed_home(link, self._home_row[target])
        elif target in self._device_row and link.input in SETPOINTS + BOUNDS:
            self._steer_device(link, self._device_row[target])
        else:
            self._world.make(link)
        self._note(link)

    def _note(self, link: Link) -> None:
        source, target = link.source, link.target
        if target in self._plant_row and link.input == "P_set[MW]":
            self.taken.plants.add(self._plant_row[target])
        if target in self._home_row and link.input in METER_LIMITS:
            self.taken.meters.add(self._home_row[target])
        if link.input in SETPOINTS + BOUNDS + METER_LIMITS:
            self._steerers.add(source.sid)
        if source.sid in self._plant_sids and not link.options.get("time_shifted"):
            self._prompt_readers.add(target.sid)

    def _feed_home(self, link: Link, row: int) -> None:
        """Generation behind a meter is no part of the home's demand, and so must reach the bus by itself."""
        site = self._wiring.layout.homes[row].site
        phase = site.phase if self._wiring.scenario.grid.phases == 3 else "abc"
        tap = self._feed_bus(self._home_taps, link, site.bus, f"P_gen{suffix(phase)}[MW]")
        self._wiring.link([tap], [link.target], ("passed[MW]", link.input), numbered=False)

    def _feed_bus(self, taps: Simulator, link: Link, bus: int, port: str) -> Entity:
        """Returns the tap."""
        injection = _INJECTION.fullmatch(port)
        assert injection
        self._check_phase(port, injection["phase"])
        self._tap_count += 1
        name = f"{port} of bus {bus} (link {self._tap_count})"  # so that a faulty value is refused by that name
        tap = taps.Tap(name=name, generates=injection["role"] == "gen")
        self._world.make(link, tap, "power[MW]")
        for buses in self._plant.fed:
            self._wiring.link([tap], [buses[bus]], ("passed[MW]", port), numbered=False)
        if injection["quantity"] == "P":
            self._added.append((tap, bus))
        return tap

    def _check_phase(self, port: str, phase: str | None) -> None:
        wiring = self._wiring
        recorded = wiring.layout.recorded_phases(wiring.scenario.grid.phases)
        if phase and phase not in recorded:
            cure = "Set grid.phases = 3" if recorded == ["abc"] else "Use single phases"
            raise InputError(f"{port}: this study records power on {', '.join(recorded)} alone. {cure}, or all phases.")

    def _steer_device(self, link: Link, row: int) -> None:
        self._world.make(link, self._plant.devices[row].steered)
        if link.input in BOUNDS:
            self.taken.bounds.add(row)
        if link.input == "P_set[MW]":
            self.taken.devices.add(row)
        if link.input in RECORDED_SETPOINTS:
            self._setpoints.append((link, row))

    def record(self, recording: Recording) -> None:
        taps = [tap for tap, _ in self._added]
        buses = [recording.buses[bus] for _, bus in self._added]
        self._wiring.link(taps, buses, ("consumed[MW]", "P_added[MW]"), numbered=False)
        for link, row in self._setpoints:
            self._world.make(link, recording.devices[row])
