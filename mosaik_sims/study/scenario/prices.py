"""The scenario's `[price]`: what homes pay for import, and earn for export."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.models.settings import Settings

_HourAndPrice = Annotated[list[float], Field(min_length=2, max_length=2)]


class Rate(Settings):
    eur_kwh: float | None = None
    """The same at all times."""
    daily: Annotated[list[_HourAndPrice], Field(min_length=1)] | None = None
    """Pairs of local hour and the rate in EUR/kWh from then on."""
    table: TableSpec | None = None
    """A series of rates."""

    @model_validator(mode="after")
    def _given_once(self) -> Self:
        if [self.eur_kwh, self.daily, self.table].count(None) != 2:
            raise ValueError("give exactly one of eur_kwh, daily and table, as in { eur_kwh = 0.08 }.")
        if any(not 0 <= hour < 24 for hour, _ in self.daily or ()):
            raise ValueError("each pair of daily starts with an hour from 0 to below 24, as in [17, 0.12].")
        return self

    def as_source(self) -> dict[str, Any]:
        """As the series simulator takes it."""
        if self.table:
            return {"table": self.table.as_params()}
        return {"daily": self.daily or [[0.0, self.eur_kwh]]}


class PriceSection(Settings):
    daily: list[_HourAndPrice] = Field(
        default_factory=lambda: [[0.0, 0.24], [6.0, 0.30], [17.0, 0.38], [21.0, 0.28]], min_length=1
    )
    """Pairs of local hour and the price in EUR/kWh from then on."""
    table: TableSpec | None = None
    """In place of `daily`."""
    grid_fee: Rate | None = None
    """Added to the price of what a home imports; by default none."""
    feed_in: Rate | None = None
    """What export earns, which may be negative. By default `hierarchy.hems.feed_in_share` of the price without fees."""

    def as_source(self) -> dict[str, Any]:
        """The price without fees, as the series simulator takes it."""
        return {"table": self.table.as_params()} if self.table else {"daily": self.daily}
