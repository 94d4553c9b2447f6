"""From a row of an inventory to a house."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.records import Cell, Row
from mosaik_sims.inputs.remarks import listed
from mosaik_sims.study.siting.houses import House
from mosaik_sims.study.siting.inventory import Inventory
from mosaik_sims.study.siting.inventory_cells import Marks, read_cell
from mosaik_sims.study.siting.inventory_columns import (
    BUS_COLUMNS,
    EQUIPMENT,
    LABELS,
    Column,
    Heading,
    Key,
    all_columns,
)


@dataclass(frozen=True)
class Field:
    """A column of the file."""

    position: int
    header: str
    heading: Heading

    @property
    def column(self) -> Column:
        return self.heading.column

    def cell(self, row: Row) -> Cell:
        return cell_at(row, self.position)


def cell_at(row: Row, position: int) -> Cell:
    return row.cells[position] if position < len(row.cells) else ""


class HouseReader:
    def __init__(self, inventory: Inventory, fields: list[Field], marks: Marks) -> None:
        self._inventory = inventory
        self._fields = fields
        self._marks = marks
        self._keys = {one.column.key for one in fields}
        self._lines_without: dict[str, list[int]] = defaultdict(list)  # by a device or part whose figures they give

    def house(self, row: Row) -> House:
        values = self._values(row)
        labels = {label: values.pop((label,), None) for label in LABELS}
        bus = labels[self._inventory.bus_column]
        named = [name for name in EQUIPMENT if any(key[0] == name for key in self._keys)]
        has = {name: self._settle((name,), values, row.line) for name in named}
        for key, column in all_columns().items():
            if column.is_part and len(key) > 1 and has.get(key[0]) and self._keys_within(key):
                values[key] = self._settle(key, values, row.line)
        return House(
            line=row.line,
            bus=bus or "",
            name=labels["name"],
            phase=labels["phase"],
            meter=labels["meter"],
            pv_meter=labels["pv_meter"],
            has=has,
            settings=values,
        )

    def note_unused_cells(self) -> None:
        for name, lines in self._lines_without.items():
            self._inventory.note(
                f"these lines have no {name}, so their other figures of it are unused: {listed(lines)}."
            )

    def _values(self, row: Row) -> dict[Key, Any]:
        """Of the cells that are neither empty nor faulty."""
        values = {}
        for one in self._fields:
            try:
                value = read_cell(one.cell(row), one.heading, self._marks)
            except InputError as error:
                self._inventory.fault(row.line, f"{one.header} = {str(one.cell(row))!r} {error}")
                continue
            if value is not None:
                values[one.column.key] = value
            elif one.column.name in BUS_COLUMNS:
                self._inventory.fault(row.line, "the row has no bus. Give one; or, for a remark, start it with '# '.")
        return values

    def _keys_within(self, part: Key) -> list[Key]:
        return [key for key in self._keys if key[: len(part)] == part]

    def _settle(self, part: Key, values: dict[Key, Any], line: int) -> bool:
        """Whether the house has this device or part. Only the figures of one that it has stay in `values`."""
        columns = all_columns()
        deciding = [key for key in self._keys_within(part) if key == part or columns[key].is_rating]
        answers = {bool(values[key]) for key in deciding if key in values}
        if len(answers) > 1:
            names = " and ".join(sorted(columns[key].name for key in deciding))
            self._inventory.fault(line, f"{names} contradict each other. Correct one, or empty it.")
        figures = [key for key in self._keys_within(part) if key in values and key not in deciding]
        described = any(_implies_one(columns[key], values[key]) for key in figures)
        has = True in answers if deciding else described
        if described and not has:
            self._lines_without[".".join(part)].append(line)
        for key in self._keys_within(part):
            is_answer = key in deciding and (isinstance(values.get(key), bool) or not values.get(key))
            if is_answer or not has:
                values.pop(key, None)
        return has


def _implies_one(column: Column, value: Any) -> bool:
    """A no, or a size of 0, is what a sheet holds for a device that is not there."""
    return bool(value) if column.type is bool or column.is_size else True
