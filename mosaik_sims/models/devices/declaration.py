"""What the file of a kind of device declares. Its keys, entities, ports and wiring all derive from that."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeAlias

from mosaik_sims.models.devices.datasheet import Datasheet
from mosaik_sims.models.devices.fleet import Device, DeviceStep, Fleet
from mosaik_sims.models.settings import Fraction, Settings

Figures: TypeAlias = dict[str, Any]  # the keys of a spec, before they are checked


class Ownership(Settings):
    """The keys of `[homes.KIND]` that say who has one. A new kind keeps the share of 0, so stored scenarios lack it."""

    share: Fraction = 0.0
    """Of homes that have one."""
    buses: list[int] | None = None
    """The homes at these buses have one, in place of `share`."""
    drawn_share: Fraction | None = None
    """All homes are drawn as for this share. `share` then adds to those devices or takes from them, and changes no
    other: a larger one keeps all that a smaller one has."""


@dataclass(frozen=True)
class Reading:
    """An output port beyond those that every device has."""

    port: str  # with its unit in brackets; [MW] and [MVar] are converted from a field in kW or kvar
    field: str  # of the fleet's `DeviceStep`
    meaning: str


@dataclass(frozen=True)
class Lot:
    """What chance has given one home."""

    options: Collection[str]
    """Those of the kind's `options` that its device has."""
    variation: Callable[[str], float]
    """For any name, a share within ± `homes.spread` that depends only on the seed, the home and that name."""


@dataclass(frozen=True, kw_only=True)
class Drawing:
    """How a scenario's homes come by this kind."""

    section: type[Ownership]
    """The scenario's `[homes.KIND]`: a class that inherits the spec, and then `Ownership`."""
    sizes: tuple[str, ...]
    """The keys, also of nested tables, that grow with the number of households that a home stands for."""
    rating: str | None = None
    """The size by which an inventory lists it, in a column like `battery_kwh`; by default the first."""
    standard_size: bool = False
    """The sizes do not vary from home to home with `homes.spread`."""
    goes_with: str | None = None
    """Homes that have this, "pv" or a kind that is listed earlier, are served first."""
    options: tuple[str, ...] = ()
    """What only some of these devices have. For each, the section has a key `OPTION_share`."""
    individualise: Callable[[Figures, Lot], Figures] = lambda figures, lot: figures
    """Gives one home's figures, from those that have been sized for it."""
    three_phase: bool = False
    """Its home is connected to all three phases, where the scenario leaves that open."""
    sizes_hot_water: bool = False
    """A home of many households draws hot water only for those of them that have this device."""
    mean_kw: Callable[[Device], float] = lambda device: 0.0
    """Its long-term mean demand as an operator would estimate it, which adds to its home's size."""


@dataclass(frozen=True, kw_only=True)
class DeviceKind:
    """A kind of device. Its file holds one of these, named `KIND`."""

    name: str
    """As in `[homes.NAME]`, `[simulators.NAME]` and the results."""
    model: str
    """Its model in the household simulator."""
    meaning: str
    """A sentence for the reference."""
    spec: type[Settings]
    """The settings of one device."""
    fleet: type[Fleet]
    """Its physics. Kinds that name the same class are stepped together, and must be rivals."""
    datasheet: Callable[[Device], Datasheet]
    """All that controllers learn of one device."""
    drawing: Drawing

    # Its ports.
    generates: bool = False
    """Its ports count generation, as controllers expect where `p_max_kw` is 0. Its fleet counts consumption."""
    power_meaning: str = "Consumption."
    """Of `P[MW]`, for the reference."""
    readings: tuple[Reading, ...] = ()
    swap_must_map: tuple[str, ...] = ()
    """The ports, beyond setpoint, power and state of charge, that a user's model in its place must have."""
    swap_may_map: tuple[str, ...] = ("blocked[s]", "plugged[s]", "cooling", "override")
    """Those that such a model may have, beyond reactive power and the weather."""

    # Its place in a home.
    turn: int = 50
    """A home's devices step, and are listed, by rising turn. Each sees the surplus that those before it leave."""
    reluctance: float = 1.5
    """What a kW of change weighs when a meter's limit must be held. At 0 it evens out the rest, in the last turn."""
    rivals: tuple[str, ...] = ()
    """The kinds that a home cannot have beside this one. It is enough that one of the two says so."""
    heats_building: bool = False
    """Its home's building is simulated, by the fleet `Heating`."""
    hot_water_rank: int = 0
    """Of a home's devices, the one of the highest rank above 0 heats its water."""
    check: Callable[[Any], None] = lambda spec: None
    """Raises a ValueError for a spec that no home can have, though `[homes.KIND]` may hold its keys."""
    phase_stream: str | None = None
    """Names the random stream of `FleetPlan.phase`; by default `name` does."""

    @property
    def evens_out(self) -> bool:
        """Whether it steps last, and so can hold its home's meter within a step, as a battery does."""
        return self.reluctance == 0

    def check_readings(self, step: DeviceStep) -> None:
        """A misspelt field would otherwise show only once somebody links its port."""
        for reading in self.readings:
            if not hasattr(step, reading.field):
                raise AttributeError(
                    f"the port {reading.port} of {self.name} reads `{reading.field}`, which {type(step).__name__} "
                    "lacks. Return a subclass of DeviceStep with that field."
                )

    def gap_kw(self, device: Device) -> tuple[float, float]:
        """The generation and the consumption up to which it cycles."""
        sheet = self.datasheet(device)
        least_kw = math.inf if sheet.modulating is False else sheet.min_steady_kw or 0.0
        return max(-least_kw, sheet.p_min_kw), min(least_kw, sheet.p_max_kw)

    def excludes(self, other: "DeviceKind") -> bool:
        return other.name in self.rivals or self.name in other.rivals
