"""The user's simulators: started, checked against their metadata, and given our port names."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.study.scenario.simulators import Attribute, Swap
from mosaik_sims.study.wiring.links import Entity, Foreign, Wiring
from mosaik_sims.study.wiring.port_names import DEVICE_STATES, SKY
from mosaik_sims.study.wiring.starting import Supervised

BUS_INPUTS = ("P_load[MW]", "Q_load[MVar]", "P_gen[MW]", "Q_gen[MVar]")


class RolePorts(NamedTuple):
    """The ports of ours that a user's simulator in some role must map, and those that it may."""

    needed: tuple[str, ...] = ()
    allowed: tuple[str, ...] = ()


def _device_ports(kind: DeviceKind) -> RolePorts:
    return RolePorts(
        needed=("P_set[MW]", "P[MW]", "soc", *kind.swap_must_map),
        allowed=("Q[MVar]", *kind.swap_may_map, *SKY),
    )


_STORELESS = "heat_pump, without a store"
ROLE_PORTS = {
    "grid": RolePorts(allowed=(*BUS_INPUTS, "Vm[pu]", "Va[deg]", "P[MW]", "Q[MVar]", "loading[%]")),
    "weather": RolePorts(allowed=SKY),
    "pv": RolePorts(needed=("P[MW]",), allowed=SKY),
    "wind": RolePorts(needed=("P[MW]",), allowed=SKY),
    "household": RolePorts(needed=("P[MW]",), allowed=SKY),
    "building": RolePorts(needed=("heat[kW]", "T_room[degC]"), allowed=SKY),
    **{name: _device_ports(kind) for name, kind in KINDS.items()},
    _STORELESS: RolePorts(
        needed=("heat_demand[kW]", "P[MW]", "heat[kW]"), allowed=("Q[MVar]", "T_return[degC]", "T_source[degC]", *SKY)
    ),
    "controller": RolePorts(
        needed=("P_set[MW]",), allowed=("Q_set[MVar]", *DEVICE_STATES, "P_net[MW]", "Vm[pu]", "broadcast")
    ),
    "request": RolePorts(needed=("P[MW]",)),
}
# Each family's units, by their size.
_UNITS: tuple[dict[str, float], ...] = (
    {"W": 1, "kW": 1e3, "MW": 1e6},
    {"var": 1, "Var": 1, "kvar": 1e3, "kVar": 1e3, "Mvar": 1e6, "MVar": 1e6},
    {"": 1, "1": 1, "pu": 1, "%": 0.01},
    {"s": 1, "min": 60, "h": 3600},
    {"m/s": 1, "km/h": 1 / 3.6},
    {"W/m2": 1, "kW/m2": 1e3},
    {"degC": 1},
    {"deg": 1, "rad": math.degrees(1)},
)
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
# Where a model's metadata may list attributes.
_ATTRIBUTE_LISTS = ("attrs", "trigger", "non-trigger", "persistent", "non-persistent")


def is_storeless(role: str, swap: Swap | None) -> bool:
    """Whether it is a heat pump that takes a demand for heat, in place of a setpoint."""
    if role != "heat_pump" or swap is None or "P_set[MW]" in swap.ports:
        return False
    return "heat_demand[kW]" in swap.ports or "heat[kW]" in swap.ports


def _ports_of(role: str, swap: Swap) -> RolePorts:
    return ROLE_PORTS[_STORELESS if is_storeless(role, swap) else role]


def port_map(role: str, swap: Swap) -> dict[str, tuple[str, float]]:
    """For each port of ours, its attribute and how many of its units make one of ours.

    It checks what can be checked without the simulator.
    """
    ports = swap.ports
    if role == "grid":  # a grid's attributes have the names of our ports, unless the scenario says otherwise
        ports = {port: Attribute(name=port) for port in ROLE_PORTS[role].allowed} | swap.ports
    faults = _omissions(role, swap, ports)
    mapped = {}
    for port, attribute in ports.items():
        try:
            mapped[port] = (attribute.name, _scale(_ports_of(role, swap), port, attribute))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*(f"simulators.{role}.{fault}" for fault in faults))
    return mapped


def _omissions(role: str, swap: Swap, ports: Mapping[str, Attribute]) -> list[str]:
    lacking = [port for port in _ports_of(role, swap).needed if port not in ports]
    faults = [f'ports lacks "{port}". Add it, with the name of its attribute.' for port in lacking]
    if not ports:
        faults.append("ports is empty. Map at least one.")
    if not swap.model and role != "grid":
        faults.append("model is missing. Name the model to create.")
    return faults


def _scale(role_ports: RolePorts, port: str, attribute: Attribute) -> float:
    """How many of the attribute's units make one of the port's, with its sign."""
    known = role_ports.needed + role_ports.allowed
    if port not in known:
        raise InputError(f'ports."{port}" is no port of this role. {suggest(port, known)}')
    our_unit = port.partition("[")[2].rstrip("]")
    their_unit = our_unit if attribute.unit is None else attribute.unit
    sizes = next((family for family in _UNITS if our_unit in family), {})
    if their_unit not in sizes:
        choices = " or ".join(unit for unit in sizes if unit)
        raise InputError(f'ports."{port}".unit = {their_unit!r} does not convert to ours. Use {choices}.')
    return attribute.sign * sizes[our_unit] / sizes[their_unit]


def _filled(value: Any, known: Mapping[str, Any], place: str) -> Any:
    """A copy with its placeholders filled in. Text that is one placeholder alone takes that value's type."""
    if isinstance(value, dict):
        return {key: _filled(item, known, place) for key, item in value.items()}
    if isinstance(value, list):
        return [_filled(item, known, place) for item in value]
    if not isinstance(value, str):
        return value

    def look_up(placeholder: re.Match[str]) -> Any:
        name = placeholder[1]
        if name not in known:
            raise InputError(f"{place}: {placeholder[0]} is no placeholder. {suggest(name, known)}")
        if known[name] is None:
            raise InputError(
                f"{place}: {placeholder[0]} has no value for {known['name']}. Set that key, or write a number."
            )
        return known[name]

    whole = _PLACEHOLDER.fullmatch(value)
    if whole:
        return look_up(whole)
    return _PLACEHOLDER.sub(lambda placeholder: str(look_up(placeholder)), value)


class ForeignSimulator:
    """The user's simulator for one role. `defaults` are start parameters that the scenario's may override."""

    def __init__(self, wiring: Wiring, role: str, defaults: Mapping[str, Any] | None = None) -> None:
        self.swap = wiring.scenario.simulators.swaps[role]
        self.ports = port_map(role, self.swap)
        self._place = f"simulators.{role}"
        clock = wiring.scenario.time.clock
        self._placeholders = {
            "start": f"{datetime.fromtimestamp(clock.start_s, UTC):%Y-%m-%d %H:%M:%S%z}",
            "start_local": f"{clock.local(0):%Y-%m-%d %H:%M:%S}",
            "step_s": wiring.step_s,
            "folder": self.swap.cwd,
        }
        params = _filled({**(defaults or {}), **self.swap.start}, self._placeholders, f"{self._place}.start")
        starter = Supervised(wiring.supervisor, self.swap, foreign=True)
        self._factory = wiring.world.start(starter, f"your-{role}", **params)
        self._created = 0

    def replaces(self, bus: int) -> bool:
        return self.swap.buses is None or bus in self.swap.buses

    def create(self, name: str, settings: Mapping[str, Any]) -> Foreign:
        """An entity with all the mapped ports. `settings` are ours of the same thing, which fill placeholders."""
        return self.wrap(self.create_bare(name, settings), list(self.ports))

    def create_bare(self, name: str, settings: Mapping[str, Any], defaults: Mapping[str, Any] | None = None) -> Entity:
        """mosaik's own entity, which knows nothing of our ports."""
        model = self._public_model()
        placeholders = self._placeholders | dict(settings) | {"name": name, "index": self._created}
        params = _filled({**(defaults or {}), **self.swap.params}, placeholders, f"{self._place}.params")
        accepted = self._factory.meta["models"][model]["params"]
        unknown = params.keys() - set(accepted)
        if unknown:
            key = unknown.pop()
            raise InputError(f"{self._place}.params.{key} is no parameter of {model}. {suggest(key, accepted)}")
        self._created += 1
        return getattr(self._factory, model)(**params)

    def _public_model(self) -> str:
        model = self.swap.model or "Grid"  # only a grid may leave it out
        public = [name for name, description in self._factory.meta["models"].items() if description.get("public")]
        if model not in public:
            raise InputError(f"{self._place}.model = {model!r} is not among its models. {suggest(model, public)}")
        return model

    def wrap(self, entity: Entity, ports: Sequence[str], if_there: Sequence[str] = ()) -> Foreign:
        """The entity with those of our ports, once it is known to have their attributes. It may lack `if_there`."""
        description = self._factory.meta["models"][entity.type]
        attrs = [attr for key in _ATTRIBUTE_LISTS for attr in description.get(key, ())]
        ports = [*ports, *(port for port in if_there if self.ports[port][0] in attrs)]
        faults = []
        for port in ports:
            name, _ = self.ports[port]
            if name not in attrs and not description.get("any_inputs"):
                hint = suggest(name, attrs)
                faults.append(f'{self._place}.ports."{port}": {entity.type} has no attribute {name!r}. {hint}')
        if faults:
            raise InputError(*faults)
        return Foreign(entity, {port: self.ports[port] for port in ports})
