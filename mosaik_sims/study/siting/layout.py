"""Who is where: a study's homes, and the plants, aggregators and operators around them.

They refer to each other by their rows in the layout's lists.
"""

from dataclasses import dataclass, field

from mosaik_sims._account import Entry
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.models.clouds import SITE, Place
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
class AggregatorPlan:
    name: str
    homes: list[int]
    lines: list[int]  # of the feeders that it owns whole
    size_kw: float  # long-term mean demand
    contract: Contract
    share: float  # of its operator's supply
    operator: int = 0
    coalition_kw: float | None = None  # the export that it has promised, if it is a coalition


@dataclass
class Layout:
    """All that a worker needs beside the scenario and the stored network."""

    homes: list[HomePlan]
    plants: list[PlantPlan]
    aggregators: list[AggregatorPlan] = field(default_factory=list)
    operators: list[str] = field(default_factory=list)
    demand_table: TableSpec | None = None
    demand_rows: list[int | None] = field(default_factory=list)  # each home's series in it, or None for our model
    other_buses: list[int] = field(default_factory=list)  # whose P, then Q, are the rows of `other_table`
    other_table: TableSpec | None = None
    profiled_plants: list[int] = field(default_factory=list)  # whose `table_row` is one of `other_table`
    notes: list[str] = field(default_factory=list)
    account: list[Entry] = field(default_factory=list)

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

    def subjects_of_homes(self) -> list[set[str]]:
        """For each home, the names by which a fault can silence it: its own, and its aggregator's."""
        subjects = [{home.name} for home in self.homes]
        for aggregator in self.aggregators:
            for row in aggregator.homes:
                subjects[row].add(aggregator.name)
        return subjects
