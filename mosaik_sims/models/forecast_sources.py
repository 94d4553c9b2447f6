"""Where forecasts get their knowledge: our models and the users' tables, as they will be and as they have been."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mosaik_sims.models.clock import FloatArray, means_between


class Truth(Protocol):
    """What will really happen, as a model or a table has it."""

    def means(self, start_s: float, step_s: float, count: int) -> FloatArray:
        """The mean of each row over `count` steps from `start_s` (since 1970): rows by steps."""


class PowerTable(Truth, Protocol):
    @property
    def start_s(self) -> float: ...

    @property
    def step_s(self) -> int: ...

    @property
    def values(self) -> FloatArray: ...

    def typical(self, start_s: float, step_s: float, count: int) -> FloatArray:
        """Like `means`, but of each row's usual day."""


@dataclass(frozen=True)
class FromTable:
    """A plant or a home whose power is in a user's table, in place of our model."""

    row: int  # among the plants or homes
    table: PowerTable
    table_row: int


def with_tables(
    modelled_kw: FloatArray, from_tables: Sequence[FromTable], look_up: Callable[[PowerTable], FloatArray]
) -> FloatArray:
    """`modelled_kw` with the rows that tables replace. Each table is looked up once."""
    tables = {entry.table for entry in from_tables}
    table_kw = {table: look_up(table) for table in tables}
    p_kw = modelled_kw.copy()
    for entry in from_tables:
        p_kw[entry.row] = table_kw[entry.table][entry.table_row]
    return p_kw


@dataclass(frozen=True)
class Source:
    """One quantity of the plant: some `rows` of a model, of which tables may replace any."""

    model: Truth
    rows: slice | list[int]
    from_tables: Sequence[FromTable] = ()
    model_from_s: float = -math.inf  # where the model's weather file begins

    def means(self, start_s: float, step_s: float, count: int) -> FloatArray:
        modelled = self.model.means(start_s, step_s, count)[self.rows]
        return with_tables(modelled, self.from_tables, lambda table: table.means(start_s, step_s, count))

    def past(self, now_s: float, step_s: float, count: int) -> FloatArray:
        """Rows by the `count` steps that end now. NaN before a file begins, where `means` would repeat a later day."""
        starts_s = now_s - step_s * np.arange(count, 0, -1)
        modelled = self.model.means(starts_s[0], step_s, count)[self.rows]
        modelled = np.where(starts_s >= self.model_from_s, modelled, np.nan)
        return with_tables(modelled, self.from_tables, lambda table: _past_of_table(table, starts_s, now_s))


def _past_of_table(table: PowerTable, starts_s: FloatArray, now_s: float) -> FloatArray:
    """The means of the steps from `starts_s` up to now. No interval that begins now or later is read."""
    past = np.full((len(table.values), len(starts_s)), np.nan)
    edges = (np.append(starts_s, now_s) - table.start_s) / table.step_s  # in the table's own steps
    is_within = (edges >= 0) & (edges <= table.values.shape[1])
    edges = edges[is_within]
    if len(edges) > 1:
        first = math.floor(edges[0])
        values = table.values[:, first : math.ceil(edges[-1])]
        past[:, is_within[:-1] & is_within[1:]] = means_between(values, edges - first)
    return past
