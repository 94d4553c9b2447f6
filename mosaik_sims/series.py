"""The simulator that plays tables and daily schedules."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mosaik_sims import _defaults
from mosaik_sims._base.bundles import Column
from mosaik_sims._base.ports import Model, message_out, output
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.series import Series
from mosaik_sims.inputs.table import SharedTables
from mosaik_sims.inputs.units import POWER, PRICE
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.daily_profile import DailyProfile
from mosaik_sims.models.forecast import steps_in_horizon

__all__ = ["SeriesSimulator"]

_QUANTITIES = {"Power": POWER, "Price": PRICE}


def _model(name: str, port: str) -> Model:
    return Model(
        name=name,
        meaning="From row `table_row` of `table`, or from `daily` pairs of local hour and value.",
        ports=(
            output(port, "value", "Mean over the step."),
            message_out("forecast", "`time_s`, `step_s`, and the `values` from then on, in kW or EUR/kWh"),
        ),
        params=("name", "table", "table_row", "daily"),
    )


@dataclass(frozen=True)
class _TableRow:
    table: Series
    row: int


class SeriesSimulator(PortSimulator):
    MODELS = (_model("Power", "P[MW]"), _model("Price", "price[EUR/kWh]"))

    def __init__(self) -> None:
        super().__init__()
        self._tables = SharedTables()
        self._sources: dict[str, list[_TableRow | DailyProfile]] = {model: [] for model in _QUANTITIES}

    def take_settings(self, horizon_h: float = _defaults.HORIZON_H) -> None:
        self._horizon_steps = steps_in_horizon(horizon_h, self.step_s)

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if bool(params.get("table")) == bool(params.get("daily")):
            raise InputError("give either `table` or `daily`.")
        if params.get("table"):
            table = self._tables.read(params["table"], _QUANTITIES[model], self.clock.timezone)
            self._sources[model].append(_TableRow(table=table, row=params.get("table_row", 0)))
        else:
            self._sources[model].append(DailyProfile(params["daily"]))
        return self.add(model, params.get("name"))

    def advance(self) -> None:
        """Only checks the time: `read` computes an output when a link asks for it."""
        for table in self._tables:
            table.check_covers(self.epoch_s, self.epoch_s + self.step_s, self.clock.timezone)

    def read(self, model: str, field: str) -> Column:
        if model not in self._sources:
            return super().read(model, field)
        if field == "value":
            return self._values_ahead(model, steps=1)[:, 0]
        rows = self._values_ahead(model, self._horizon_steps).tolist()
        return [{"time_s": self.time_s, "step_s": self.step_s, "values": row} for row in rows]

    def _values_ahead(self, model: str, steps: int) -> FloatArray:
        """Entities by steps, from the current step on."""
        means = {table: table.means(self.epoch_s, self.step_s, steps) for table in self._tables}
        rows = []
        for source in self._sources[model]:
            if isinstance(source, _TableRow):
                rows.append(means[source.table][source.row])
            else:
                starts = [self.clock.local(self.time_s + step * self.step_s) for step in range(steps)]
                rows.append(source.at(starts))
        return np.array(rows)
