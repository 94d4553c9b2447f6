"""What takes the place of our models in the plant: the user's simulators, and columns of tables."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.models.settings import Settings
from mosaik_sims.study.wiring.foreign import ForeignSimulator, is_storeless
from mosaik_sims.study.wiring.links import Attr, Entity, Foreign, Simulator, Wiring
from mosaik_sims.study.wiring.port_names import SKY


def link_rows(wiring: Wiring, sources: Mapping[int, Entity], targets: Sequence[Entity], attr: Attr) -> None:
    """Link each source to the target in its row. The other targets get no link."""
    wiring.link(list(sources.values()), [targets[row] for row in sources], attr)


class StandIns:
    """`foreign` holds the user's simulators by role, and `zone` is the weather that they are given."""

    def __init__(self, wiring: Wiring, foreign: Mapping[str, ForeignSimulator], zone: Entity) -> None:
        self._wiring = wiring
        self._foreign = foreign
        self._zone = zone

    def from_simulator(self, role: str, bus: int, name: str, settings: Settings, **worked_out: float) -> Foreign | None:
        """The user's entity in place of our thing with these settings, or None where ours stays.

        `worked_out` has the values of settings that were left to us, such as a heat pump's size.
        """
        if role not in self._foreign or not self._foreign[role].replaces(bus):
            return None
        every_key = dict(settings)  # with those that its parameters leave out
        entity = self._foreign[role].create(name, every_key | worked_out | settings.as_params() | {"bus": bus})
        self._wiring.link([self._zone], [entity], *SKY)
        return entity

    def is_storeless(self, role: str) -> bool:
        return role in self._foreign and is_storeless(role, self._foreign[role].swap)

    def from_table(self, table: TableSpec, row: int) -> Entity:
        """An entity that gives one series of a table on `P[MW]`."""
        return self._series.Power(table=table.as_params(), table_row=row)

    @cached_property
    def _series(self) -> Simulator:
        return self._wiring.start("series", self._wiring.step_s)
