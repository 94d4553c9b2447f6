"""The simulator that plays tables and daily schedules."""

from typing import Any

import numpy as np

from mosaik_sims._base.ports import Model, message_out, output
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.table import Series, read_series
from mosaik_sims.inputs.units import POWER, PRICE
from mosaik_sims.models.clock import FloatArray

__all__ = ["SeriesSimulator"]

_FORECAST = message_out("forecast", "`time_s`, `step_s`, and the `values` from then on, in kW or EUR/kWh")
_PARAMS = ("name", "table", "table_row", "daily")
_SOURCE = "From row `table_row` of `table`, or from `daily` pairs of local hour and value."


class SeriesSimulator(PortSimulator):
    MODELS = (
        Model("Power", _SOURCE, (output("P[MW]", "value", "Mean over the step."), _FORECAST), _PARAMS),
        Model("Price", _SOURCE, (output("price[EUR/kWh]", "value", "Mean over the step."), _FORECAST), _PARAMS),
    )

    def take_settings(self, horizon_h: float = 24.0) -> None:
        self._steps = max(round(horizon_h * 3600 / self.step_s), 1)
        self._tables: dict[str, Series] = {}
        self._sources: dict[str, list[Any]] = {"Power": [], "Price": []}

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        table, daily = params.get("table"), params.get("daily")
        if bool(table) == bool(daily):
            raise InputError("give either `table` or `daily`.")
        if table and repr(table) not in self._tables:
            quantity = POWER if model == "Power" else PRICE
            self._tables[repr(table)] = read_series(TableSpec.parse(table), quantity, self.clock.timezone, np.inf)
        self._sources[model].append(
            (repr(table), params.get("table_row", 0)) if table else np.array(sorted(daily or ())).T
        )
        return self.add(model, params.get("name"))

    def advance(self) -> None:
        for table in self._tables.values():
            table.check_covers(self.epoch_s, self.epoch_s + self.step_s, self.clock.timezone)

    def read(self, model: str, field: str) -> Any:
        if model not in self._sources:
            return super().read(model, field)
        values = self._ahead(model, 1 if field == "value" else self._steps)
        if field == "value":
            return values[:, 0]
        return [{"time_s": self.time_s, "step_s": self.step_s, "values": row} for row in values.tolist()]

    def _ahead(self, model: str, steps: int) -> FloatArray:
        tables = {key: table.means(self.epoch_s, self.step_s, steps) for key, table in self._tables.items()}
        rows = []
        for source in self._sources[model]:
            if isinstance(source, tuple):
                rows.append(tables[source[0]][source[1]])
                continue
            moments = [self.clock.local(self.time_s + step * self.step_s) for step in range(steps)]
            rows.append(source[1][np.searchsorted(source[0], [m.hour + m.minute / 60 for m in moments], "right") - 1])
        return np.array(rows)
