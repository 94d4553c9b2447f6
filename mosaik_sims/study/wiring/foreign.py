"""The user's simulators: started, checked against their metadata, and given our port names."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.scenario.simulators import DEVICE_ROLES, Attribute, Swap
from mosaik_sims.study.wiring.links import Entity, Foreign, Wiring
from mosaik_sims.study.wiring.starting import Supervised

SKY = ("GHI[W/m2]", "DNI[W/m2]", "DHI[W/m2]", "T_air[degC]", "wind_speed[m/s]")
DEVICE_STATES = ("P[MW]", "soc", "blocked[s]", "plugged[s]", "cooling", "override")
BUS_INPUTS = ("P_load[MW]", "Q_load[MVar]", "P_gen[MW]", "Q_gen[MVar]")
# For each role: the ports that it must map, and those that it may.
ROLE_PORTS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "grid": ((), (*BUS_INPUTS, "Vm[pu]", "P[MW]", "Q[MVar]", "loading[%]")),
    "weather": ((), SKY),
    "pv": (("P[MW]",), SKY),
    "wind": (("P[MW]",), SKY),
    "household": (("P[MW]",), SKY),
    "building": (("heat[kW]", "T_room[degC]"), SKY),
    **dict.fromkeys(DEVICE_ROLES, (("P_set[MW]", "P[MW]", "soc"), ("Q[MVar]", *DEVICE_STATES[2:], *SKY))),
    "ev": (("P_set[MW]", "P[MW]", "soc", "plugged[s]"), ("Q[MVar]", *SKY)),
    "controller": (("P_set[MW]",), ("Q_set[MVar]", *DEVICE_STATES, "P_net[MW]", "Vm[pu]", "broadcast")),
    "request": (("P[MW]",), ()),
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
)


def port_map(role: str, swap: Swap) -> dict[str, tuple[str, float]]:
    """Checks what can be checked without the simulator."""
    needed, allowed = ROLE_PORTS[role]
    ports = ({port: Attribute(name=port) for port in allowed} if role == "grid" else {}) | swap.ports
    faults = [f'ports lacks "{port}". Add it, with the name of its attribute.' for port in needed if port not in ports]
    faults += ["ports is empty. Map at least one."] * (not ports)
    faults += ["model is missing. Name the model to create."] * (not swap.model and role != "grid")
    mapped = {}
    for port, attribute in ports.items():
        own = port.partition("[")[2].rstrip("]")
        family = next((family for family in _UNITS if own in family), {})
        unit = own if attribute.unit is None else attribute.unit
        if port not in needed + allowed:
            faults.append(f'ports."{port}" is no port of this role. {suggest(port, needed + allowed)}')
        elif unit not in family:
            faults.append(
                f'ports."{port}".unit = {unit!r} does not convert to ours. Use {" or ".join(filter(None, family))}.'
            )
        else:
            mapped[port] = attribute.name, attribute.sign * family[own] / family[unit]
    if faults:
        raise InputError(*(f"simulators.{role}.{fault}" for fault in faults))
    return mapped


def _filled(value: Any, known: Mapping[str, Any], place: str) -> Any:
    """Text that is one placeholder alone takes that value's type."""
    if isinstance(value, dict):
        return {key: _filled(item, known, place) for key, item in value.items()}
    if isinstance(value, list):
        return [_filled(item, known, place) for item in value]
    if not isinstance(value, str):
        return value

    def look_up(found: re.Match[str]) -> Any:
        if found[1] not in known:
            raise InputError(f"{place}: {found[0]} is no placeholder. {suggest(found[1], known)}")
        return known[found[1]]

    whole = re.fullmatch(r"\{(\w+)\}", value)
    return look_up(whole) if whole else re.sub(r"\{(\w+)\}", lambda found: str(look_up(found)), value)


class ForeignSimulator:
    def __init__(self, wiring: Wiring, role: str, defaults: Mapping[str, Any] | None = None) -> None:
        self.swap = swap = wiring.scenario.simulators.swaps[role]
        self._place, self.ports, clock = (
            f"simulators.{role}",
            port_map(role, swap),
            wiring.scenario.time.clock,
        )
        self._known = {
            "start": f"{datetime.fromtimestamp(clock.start_s, UTC):%Y-%m-%d %H:%M:%S%z}",
            "start_local": f"{clock.local(0):%Y-%m-%d %H:%M:%S}",
            "step_s": wiring.step_s,
            "folder": swap.cwd,
        }
        params = _filled({**(defaults or {}), **swap.start}, self._known, f"{self._place}.start")
        self._factory = wiring.world.start(Supervised(wiring.supervisor, swap, foreign=True), f"your-{role}", **params)
        self._count = 0

    def replaces(self, bus: int) -> bool:
        return self.swap.buses is None or bus in self.swap.buses

    def create_bare(self, name: str, settings: Mapping[str, Any], defaults: Mapping[str, Any] | None = None) -> Entity:
        model, models = self.swap.model or "Grid", self._factory.meta["models"]
        public = [key for key, description in models.items() if description.get("public")]
        if model not in public:
            raise InputError(f"{self._place}.model = {model!r} is not among its models. {suggest(model, public)}")
        known = self._known | dict(settings) | {"name": name, "index": self._count}
        params = _filled({**(defaults or {}), **self.swap.params}, known, f"{self._place}.params")
        for key in params.keys() - set(models[model]["params"]):
            raise InputError(
                f"{self._place}.params.{key} is no parameter of {model}. {suggest(key, models[model]['params'])}"
            )
        self._count += 1
        return getattr(self._factory, model)(**params)

    def create(self, name: str, settings: Mapping[str, Any]) -> Foreign:
        return self.wrap(self.create_bare(name, settings), list(self.ports))

    def wrap(self, entity: Entity, ports: Sequence[str]) -> Foreign:
        description = self._factory.meta["models"][entity.type]
        attrs = [
            attr
            for key in ("attrs", "trigger", "non-trigger", "persistent", "non-persistent")
            for attr in description.get(key, ())
        ]
        wrong = [port for port in ports if self.ports[port][0] not in attrs and not description.get("any_inputs")]
        if wrong:
            names = {port: self.ports[port][0] for port in wrong}
            raise InputError(
                *(
                    f'{self._place}.ports."{p}": {entity.type} has no attribute {n!r}. {suggest(n, attrs)}'
                    for p, n in names.items()
                )
            )
        return Foreign(entity, {port: self.ports[port] for port in ports})
