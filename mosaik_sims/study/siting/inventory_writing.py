"""A study's homes as an inventory, which gives the very same homes when it is read."""

import csv
import io
from pathlib import Path
from typing import Any

from mosaik_sims.errors import InputError
from mosaik_sims.models.devices.battery import BatterySpec
from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.siting.bus_names import BusNames
from mosaik_sims.study.siting.inventory_cells import FORMULA_START
from mosaik_sims.study.siting.inventory_columns import LABELS, Column, Key, all_columns, common_columns
from mosaik_sims.study.siting.population import VARIED_SETTINGS, HomePlan
from mosaik_sims.study.siting.study import Study

_SUFFIXES = (".csv", ".xlsx")
_Cell = str | float | None


def check_target(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: an inventory is written as {' or '.join(_SUFFIXES)}. End its name with one.")
    if path.exists():
        raise InputError(f"{path} exists, and is never replaced. Choose another name.")


def write_inventory(study: Study, path: Path) -> None:
    check_target(path)
    homes = study.layout.homes
    if not homes:
        raise InputError(f"{path}: the scenario has no homes to write. Change homes.placement.")
    columns = _columns_to_write(study.scenario.homes, homes)
    buses = BusNames(study.net)
    has_phases = study.scenario.grid.phases == 3
    rows: list[list[_Cell]] = [[column.name for column in columns]]
    rows += [[_cell(home, column, buses, has_phases) for column in columns] for home in homes]
    content = _as_workbook(rows) if path.suffix.lower() == ".xlsx" else _as_csv(rows)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Choose another place.") from None


def _columns_to_write(section: HomesSection, homes: list[HomePlan]) -> list[Column]:
    """The common ones, and then all that the scenario alone would not give again. The rest stays the scenario's."""
    common = common_columns()
    further = [column for column in all_columns().values() if column not in common and _is_own(column, section, homes)]
    return common + further


def _is_own(column: Column, section: HomesSection, homes: list[HomePlan]) -> bool:
    if column.name in LABELS:
        return column.name == "pv_meter" and any(home.house.pv_meter for home in homes)
    if column.is_part and len(column.key) == 1:
        return False  # its main column says who has one
    if column.name == "households":
        return any(home.site.households != 1 or column.key in home.house.settings for home in homes)
    owners = [home for home in homes if _at(_root(home, column), column.key[:-1]) is not None]
    values = [_at(_root(home, column), column.key) for home in owners]
    if not any(column.is_part or value is not None for value in values):
        return False
    kind = KINDS.get(column.key[0])
    is_option = kind is not None and column.key[-1] in kind.drawing.options
    is_sized = column.is_size and any(values)
    if is_option or column.is_part or is_sized or column.key in VARIED_SETTINGS:
        return True
    is_given = any(column.key in home.house.settings for home in owners)
    return is_given or set(values) != {_at(section, column.key)}


def _root(home: HomePlan, column: Column) -> object:
    """What the column's key starts from."""
    return home if column.equipment == "pv" else home.spec


def _at(settings: object, key: Key) -> Any:
    """None where the way ends early, and for a state of charge that is left to the start."""
    for name in key:
        if isinstance(settings, BatterySpec) and name == "soc" and not settings.soc_is_given:
            return None
        settings = getattr(settings, name, None)
    return settings


def _cell(home: HomePlan, column: Column, buses: BusNames, has_phases: bool) -> _Cell:
    if column.name == "phase" and not has_phases:
        return None
    if column.name in LABELS:
        return _label(home, column.name, buses)
    root = _root(home, column)
    if _at(root, column.key[:-1]) is None:
        return None
    value = _at(root, column.key)
    if column.is_rating and value is None:
        return "yes"  # it sizes itself
    if column.type is bool:
        return "yes" if value else "no"
    if column.type is int:
        return hex(value)  # a spreadsheet would round so long a number
    return value


def _label(home: HomePlan, name: str, buses: BusNames) -> str | None:
    labels = {
        "bus": buses.written(home.site.bus),
        "name": home.name,
        "phase": home.site.phase,
        "meter": home.house.meter,
        "pv_meter": home.house.pv_meter,
    }
    return labels[name]


def _as_csv(rows: list[list[_Cell]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    for row in rows:
        writer.writerow(f"'{cell}" if isinstance(cell, str) and FORMULA_START.match(cell) else cell for cell in row)
    return text.getvalue().encode("utf-8-sig")


def _as_workbook(rows: list[list[_Cell]]) -> bytes:
    from openpyxl import Workbook  # slow

    workbook = Workbook()
    sheet = workbook.active
    sheet.title = "inventory"
    sheet.freeze_panes = "C2"
    for line, row in enumerate(rows, start=1):
        for position, value in enumerate(row, start=1):
            if value is not None:
                _fill(sheet.cell(line, position), value)
    for header in sheet[1]:
        sheet.column_dimensions[header.column_letter].width = max(len(header.value), 10) + 2
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def _fill(cell: Any, value: str | float) -> None:
    """The type is set last, since openpyxl would round a number to 16 digits, and take "=1" for a formula."""
    if isinstance(value, str):
        looks_escaped = value.startswith("'") and FORMULA_START.match(value)
        cell.value = f"'{value}" if looks_escaped else value
        cell.data_type = "s"
        cell.quotePrefix = bool(FORMULA_START.match(value))  # so that it stays text when it is edited
    else:
        cell.value = repr(value)
        cell.data_type = "n"
