"""Read each of a scenario's tables before the run, to find its faults early."""

from mosaik_sims._account import Entry
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.series import Series
from mosaik_sims.inputs.table import read_series
from mosaik_sims.inputs.units import POWER, PRICE, Quantity
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import PlantPlan

# A value beyond these is taken for a wrong unit.
_HOUSEHOLD_MAX_KW = 100.0
_PLANT_MAX_OVER_RATING = 10
_PRICE_MAX_EUR_KWH = 20.0


class TableChecks:
    """Faults go to `objections`, and what the readers remark gathers in `notes`."""

    def __init__(self, scenario: Scenario, households: list[float], objections: Objections) -> None:
        self._scenario = scenario
        self._households = households  # of each home
        self._objections = objections
        self.notes: list[str] = []
        self.account: list[Entry] = []

    def read_home_columns(self, key: str, table: TableSpec | None) -> Series | None:
        """A table with columns for homes, unless it is absent or faulty."""
        max_kw = _HOUSEHOLD_MAX_KW * max(self._households, default=1.0)
        return self._check(key, table, POWER, max_kw, single=False)

    def check_single_columns(self, plants: list[PlantPlan]) -> None:
        """Those of the plants outside homes, the price, and the requests to all aggregators."""
        scenario = self._scenario
        for plant in plants:
            if plant.home is None:
                self._check(f"{plant.name}.table", plant.table, POWER, _PLANT_MAX_OVER_RATING * plant.spec.rated_kva)
        self._check("price.table", scenario.price.table, PRICE, _PRICE_MAX_EUR_KWH)
        for name, rate in (("grid_fee", scenario.price.grid_fee), ("feed_in", scenario.price.feed_in)):
            if rate:
                self._check(f"price.{name}.table", rate.table, PRICE, _PRICE_MAX_EUR_KWH)
        grid_max_kw = _HOUSEHOLD_MAX_KW * max(sum(self._households), 1)
        self._check("hierarchy.request.table", scenario.hierarchy.request.table, POWER, grid_max_kw)
        self._check("compensation.upper_grid", scenario.compensation.upper_grid, POWER, grid_max_kw)

    def _check(
        self, key: str, table: TableSpec | None, quantity: Quantity, max_value: float, single: bool = True
    ) -> Series | None:
        time = self._scenario.time
        if table:
            with self._objections.at(key):
                series = read_series(table, quantity, time.clock.timezone, max_value, single)
                series.check_covers(*time.span_s, time.clock.timezone)
                self.notes += series.notes
                self.account += series.account
                return series
        return None
