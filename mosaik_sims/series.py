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
from mosaik_sims.inputs.units import POWER, PRICE, Quantity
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


_TARIFF = Model(
    name="Tariff",
    meaning="What a home pays and earns. `price`, `grid_fee` and `feed_in` each hold the parameters of a `Price`. "
    "Without `feed_in`, export earns `feed_in_share` of the price.",
    ports=(
        output("price[EUR/kWh]", "price_eur_kwh", "Without fees."),
        output("import_price[EUR/kWh]", "import_eur_kwh", "With the grid fee."),
        output("feed_in_price[EUR/kWh]", "feed_in_eur_kwh", "What export earns."),
        message_out(
            "forecast", "`time_s`, `step_s`, and from then on the import prices as `values`, `feed_in` and `grid_fee`"
        ),
    ),
    params=("name", "price", "grid_fee", "feed_in", "feed_in_share"),
)


@dataclass(frozen=True)
class _TableRow:
    table: Series
    row: int


_Source = _TableRow | DailyProfile


@dataclass(frozen=True, kw_only=True)
class _Tariff:
    price: _Source
    grid_fee: _Source | None
    feed_in: _Source | None
    feed_in_share: float


class SeriesSimulator(PortSimulator):
    MODELS = (_model("Power", "P[MW]"), _model("Price", "price[EUR/kWh]"), _TARIFF)

    def __init__(self) -> None:
        super().__init__()
        self._tables = SharedTables()
        self._sources: dict[str, list[_Source]] = {model: [] for model in _QUANTITIES}
        self._tariffs: list[_Tariff] = []

    def take_settings(self, horizon_h: float = _defaults.HORIZON_H) -> None:
        self._horizon_steps = steps_in_horizon(horizon_h, self.step_s)

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if model == _TARIFF.name:
            self._tariffs.append(self._tariff(params))
        else:
            self._sources[model].append(self._source(params, _QUANTITIES[model]))
        return self.add(model, params.get("name"))

    def _source(self, params: dict[str, Any], quantity: Quantity) -> _Source:
        if bool(params.get("table")) == bool(params.get("daily")):
            raise InputError("give either `table` or `daily`.")
        if params.get("table"):
            table = self._tables.read(params["table"], quantity, self.clock.timezone)
            return _TableRow(table=table, row=params.get("table_row", 0))
        return DailyProfile(params["daily"])

    def _tariff(self, params: dict[str, Any]) -> _Tariff:
        if not params.get("price"):
            raise InputError('give a `price`, such as {"daily": [[0, 0.3]]}.')
        return _Tariff(
            price=self._source(params["price"], PRICE),
            grid_fee=self._source(params["grid_fee"], PRICE) if params.get("grid_fee") else None,
            feed_in=self._source(params["feed_in"], PRICE) if params.get("feed_in") else None,
            feed_in_share=params.get("feed_in_share", _defaults.FEED_IN_SHARE),
        )

    def advance(self) -> None:
        """Only checks the time: `read` computes an output when a link asks for it."""
        for table in self._tables:
            table.check_covers(self.epoch_s, self.epoch_s + self.step_s, self.clock.timezone)

    def read(self, model: str, field: str) -> Column:
        if model == _TARIFF.name:
            return self._read_tariffs(field)
        if model not in self._sources:
            return super().read(model, field)
        if field == "value":
            return self._values_ahead(self._sources[model], steps=1)[:, 0]
        rows = self._values_ahead(self._sources[model], self._horizon_steps).tolist()
        return [{"time_s": self.time_s, "step_s": self.step_s, "values": row} for row in rows]

    def _read_tariffs(self, field: str) -> Column:
        if field != "forecast":
            return np.array([self._rates_ahead(tariff, steps=1)[field][0] for tariff in self._tariffs])
        ahead = [self._rates_ahead(tariff, self._horizon_steps) for tariff in self._tariffs]
        timing = {"time_s": self.time_s, "step_s": self.step_s}
        series = {"values": "import_eur_kwh", "feed_in": "feed_in_eur_kwh", "grid_fee": "fee_eur_kwh"}
        return [timing | {name: rates[field].tolist() for name, field in series.items()} for rates in ahead]

    def _rates_ahead(self, tariff: _Tariff, steps: int) -> dict[str, FloatArray]:
        """By the fields of its ports, and the fee."""
        price = self._values_ahead([tariff.price], steps)[0]
        fee = self._values_ahead([tariff.grid_fee], steps)[0] if tariff.grid_fee else np.zeros(steps)
        feed_in = self._values_ahead([tariff.feed_in], steps)[0] if tariff.feed_in else tariff.feed_in_share * price
        return {"price_eur_kwh": price, "import_eur_kwh": price + fee, "fee_eur_kwh": fee, "feed_in_eur_kwh": feed_in}

    def _values_ahead(self, sources: list[_Source], steps: int) -> FloatArray:
        """Sources by steps, from the current step on."""
        means = {table: table.means(self.epoch_s, self.step_s, steps) for table in self._tables}
        rows = []
        for source in sources:
            if isinstance(source, _TableRow):
                rows.append(means[source.table][source.row])
            else:
                starts = [self.clock.local(self.time_s + step * self.step_s) for step in range(steps)]
                rows.append(source.at(starts))
        return np.array(rows)
