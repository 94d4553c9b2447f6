"""Who is where: a study's homes, and the plants, aggregators and operators around them.

They refer to each other by their rows in the layout's lists.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from mosaik_sims._account import Entry
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.models.clouds import SITE, Place
from mosaik_sims.models.devices.battery import BatterySpec
from mosaik_sims.models.generation import PVSpec, WindSpec
from mosaik_sims.study.scenario.parties import Contract
from mosaik_sims.study.siting.population import HomePlan


@dataclass(frozen=True)
class PlantPlan:
    """A roof, or a PV or wind plant outside homes."""

    name: str
    bus: int
    phase: str
    spec: PVSpec | WindSpec
    home: int | None = None  # of a roof
    table: TableSpec | None = None  # gives its available power, in place of our model
    table_row: int = 0
    operator: int | None = 0  # who broadcasts its supply
    place_m: Place = SITE  # whose clouds it is under

    @property
    def model(self) -> str:
        return "PV" if isinstance(self.spec, PVSpec) else "Wind"


@dataclass(frozen=True)
class BatteryPlan(HomePlan):
    """A community battery. To the plant and the controllers its site is a home with a battery and no demand."""

    transformers: tuple[str, ...] = ()  # the branches whose flow it levels; none for the import

    is_home: ClassVar[bool] = False

    @property
    def meter_name(self) -> str:
        return f"{self.name}-site"

    @property
    def battery(self) -> BatterySpec:
        assert self.spec.battery
        return self.spec.battery

    @cached_property
    def size_kw(self) -> float:
        """It has no demand, and so brings its aggregator no share of the supply or of the grid's headroom."""
        return 0.0


@dataclass(frozen=True)
class AggregatorPlan:
    name: str
    homes: list[int]
    lines: list[int]  # of the feeders that it owns whole
    size_kw: float  # long-term mean demand
    contract: Contract
    share: float  # of its operator's supply
    operator: int = 0
    coalition_kw: float | None = None  # the export that it has promised, if it is a coalition
    batteries: list[int] = field(default_factory=list)  # its community batteries, as rows of the layout's `members`

    @property
    def members(self) -> list[int]:
        return [*self.homes, *self.batteries]


@dataclass
class Layout:
    """All that a worker needs beside the scenario and the stored network."""

    homes: list[HomePlan]
    plants: list[PlantPlan]
    batteries: list[BatteryPlan] = field(default_factory=list)
    aggregators: list[AggregatorPlan] = field(default_factory=list)
    operators: list[str] = field(default_factory=list)
    demand_table: TableSpec | None = None
    demand_rows: list[int | None] = field(default_factory=list)  # each home's series in it, or None for our model
    other_buses: list[int] = field(default_factory=list)  # whose P, then Q, are the rows of `other_table`
    other_table: TableSpec | None = None
    profiled_plants: list[int] = field(default_factory=list)  # whose `table_row` is one of `other_table`
    notes: list[str] = field(default_factory=list)
    account: list[Entry] = field(default_factory=list)

    @property
    def members(self) -> list[HomePlan]:
        """All that has a meter and devices to steer: the homes, in their own rows, and then the community batteries."""
        return [*self.homes, *self.batteries]

    def recorded_phases(self, phases: int | None) -> list[str]:
        """The connections at which each bus's voltage is recorded, in a grid of so many phases."""
        if phases != 3:
            return ["abc"]
        connections = [*(home.site.phase for home in self.homes), *(plant.phase for plant in self.plants)]
        if any(len(connection) == 2 for connection in connections):
            return ["a", "b", "c", "ab", "bc", "ca"]
        return ["a", "b", "c"]

    def aggregator_of(self) -> dict[int, int]:
        """By home; one in no aggregator is left out."""
        return {home: row for row, aggregator in enumerate(self.aggregators) for home in aggregator.homes}

    def aggregator_of_members(self) -> dict[int, int]:
        """The same, with the community batteries."""
        return {member: row for row, aggregator in enumerate(self.aggregators) for member in aggregator.members}

    def subjects_of_homes(self) -> list[set[str]]:
        """For each member, the names by which a fault can silence it: its own, and its aggregator's."""
        subjects = [{member.name} for member in self.members]
        for aggregator in self.aggregators:
            for row in aggregator.members:
                subjects[row].add(aggregator.name)
        return subjects
