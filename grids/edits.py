"""Edits to a network's tables: making them, and noticing those that others have made."""

import numpy as np
import pandas as pd

from grids.elements import CARRIER
from grids.flow import Change, Net
from grids.internals import Fingerprint, fingerprint, input_tables


def has_cell(net: Net, change: Change) -> bool:
    table = net.get(change.element)
    return isinstance(table, pd.DataFrame) and change.index in table.index and change.column in table


def set_cell(net: Net, change: Change) -> None:
    net[change.element].loc[change.index, change.column] = change.value


class EditWatch:
    """Tells quickly whether a network was edited, from a fingerprint, and slowly where, from a copy of its tables."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._table_names = input_tables(net)
        self._copies = self._copy_tables()
        self._marked: Fingerprint = []

    @property
    def has_mark(self) -> bool:
        return bool(self._marked)

    def mark(self) -> None:
        """Take the network as it stands for unedited."""
        self._marked = fingerprint(self._net, self._table_names)

    def edited_since_mark(self) -> bool:
        return fingerprint(self._net, self._table_names) != self._marked

    def take_changes(self) -> list[Change]:
        """The cells that have a new value since the last call."""
        before = self._copies
        self._copies = self._copy_tables()
        changes = []
        for name, table in self._copies.items():
            no_rows = table.iloc[:0]
            changes += _changed_cells(name, before.get(name, no_rows), table)
        return changes

    def _copy_tables(self) -> dict[str, pd.DataFrame]:
        """Without the carrier loads, whose power is new at each step and is no edit."""
        copies = {}
        for name in self._table_names:
            table = self._net[name]
            if name == "controller" or not len(table):
                continue
            if "load" in name and "name" in table:
                copies[name] = table[table["name"] != CARRIER]
            else:
                copies[name] = table.copy()
        return copies


def _changed_cells(name: str, old: pd.DataFrame, new: pd.DataFrame) -> list[Change]:
    if new.equals(old):
        return []
    old = old.reindex_like(new)
    changes = []
    for column in new:
        differs = _comparable(new[column]) != _comparable(old[column])
        for index, value in new[column][differs].items():
            changes.append(Change(element=name, index=int(index), column=column, value=value))
    return changes


def _comparable(cells: pd.Series) -> np.ndarray:
    """Empty cells are filled, since NaN would differ from itself."""
    return np.where(cells.isna(), "", cells.to_numpy(object))
