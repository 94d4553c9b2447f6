"""The scenario's `[simulators]`: where ours run, and which are replaced by the user's."""

from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from mosaik_sims.models.devices.registry import KINDS, with_a_field_for_each_kind
from mosaik_sims.models.settings import Positive, Settings

if TYPE_CHECKING:
    _KindName = str
else:
    _KindName = Literal[tuple(KINDS)]


class Attribute(Settings):
    name: str
    """In the other simulator."""
    unit: str | None = None
    """Its unit there, such as kW or %; by default that of our port."""
    sign: Literal[1, -1] = 1
    """-1 where it counts the other way."""


class Swap(Settings):
    python: str | None = None
    """module:Class or FILE.py:Class, run in our process."""
    cmd: str | None = None
    """A command, in which %(addr)s is our address and %(python)s our interpreter."""
    connect: str | None = None
    """HOST:PORT of a simulator that is listening."""
    cwd: str | None = None
    """For `cmd`; by default the scenario file's folder."""
    start: dict[str, Any] = Field(default_factory=dict)
    """Its start parameters. Text may hold {start}, {start_local} and {step_s}."""
    model: str = ""
    """The model to create."""
    params: dict[str, Any] = Field(default_factory=dict)
    """Its parameters. Text may also hold {name}, {index} and our settings of the same thing, like {capacity_kwh}."""
    ports: dict[str, Attribute] = Field(default_factory=dict)
    """For each of our ports, its attribute: a name, or a table of name, unit and sign."""
    buses: list[int] | None = None
    """Replaces only what is at these buses."""
    kind: _KindName = "battery"
    """For a controller: the devices that it steers, one entity for each."""

    @model_validator(mode="before")
    @classmethod
    def _plain_names(cls, values: Any) -> Any:
        """A port may be mapped to a bare name, in place of a table."""
        if isinstance(values, dict) and isinstance(values.get("ports"), dict):
            ports = {port: {"name": to} if isinstance(to, str) else to for port, to in values["ports"].items()}
            return values | {"ports": ports}
        return values

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = [way for way in (self.python, self.cmd, self.connect) if way is not None]
        if len(ways) != 1:
            raise ValueError("give exactly one of python, cmd and connect.")
        if self.cmd is not None and "%(addr)s" not in self.cmd:
            raise ValueError("cmd must hold %(addr)s, the address that the simulator is to connect to.")
        return self


class _SimulatorsWithoutDevices(Settings):
    timeout_s: Positive = 300.0
    """A simulator or controller that takes longer over one call ends the run."""
    start_timeout_s: Positive = 60.0
    """For another process to connect."""
    listen: str = "127.0.0.1"
    """The address on which we wait for a `cmd` simulator."""
    separate: list[str] = Field(default_factory=list)
    """Our simulators that each get a process of their own, by name, or "all"."""
    addresses: dict[str, str] = Field(default_factory=dict)
    """HOST:PORT for each of our simulators that `mosaik-sims serve` runs elsewhere, by name."""
    communities: int = Field(default=1, ge=1)
    """Into how many HEMS and aggregator simulators the aggregators are split."""
    grid: Swap | None = None
    weather: Swap | None = None
    pv: Swap | None = None
    wind: Swap | None = None
    household: Swap | None = None
    building: Swap | None = None


if TYPE_CHECKING:
    _SimulatorsWithDevices = _SimulatorsWithoutDevices
else:
    _SimulatorsWithDevices = with_a_field_for_each_kind(_SimulatorsWithoutDevices, lambda kind: (Swap | None, None))


class SimulatorsSection(_SimulatorsWithDevices):
    """`[simulators]`, with a role for each kind of device."""

    controller: Swap | None = None
    request: Swap | None = None

    @property
    def swaps(self) -> dict[str, Swap]:
        return {role: value for role, value in self if isinstance(value, Swap)}

    def is_swapped(self, role: str, bus: int) -> bool:
        swap = self.swaps.get(role)
        return swap is not None and (swap.buses is None or bus in swap.buses)
