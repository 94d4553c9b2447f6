"""Read an inventory's file: find its header, its columns and the rows that are houses."""

import re
from functools import cache
from pathlib import Path

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.records import Records, Row, read_records
from mosaik_sims.inputs.remarks import listed
from mosaik_sims.study.scenario.homes import InventorySpec
from mosaik_sims.study.siting.inventory import Inventory
from mosaik_sims.study.siting.inventory_cells import NOT_AVAILABLE, as_text, find_marks
from mosaik_sims.study.siting.inventory_columns import (
    BUS_COLUMNS,
    LABELS,
    Heading,
    Key,
    find_heading,
    is_remark,
    read_heading,
)
from mosaik_sims.study.siting.inventory_rows import Field, HouseReader, cell_at

_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)
_ROWS_THAT_WOULD_SHOW_L2 = 5
_heading_of = cache(find_heading)  # the search for the header asks for the same cells under each delimiter


def read_inventory(spec: InventorySpec) -> Inventory:
    """Raises only for a file that holds no table. Other faults gather in the inventory, without their cells."""
    inventory = Inventory(Path(spec.file))
    records = read_records(inventory.path, _rank_as_header, spec.sheet, spec.encoding)
    headers, rows = _with_unit_row(records)
    rows = _rows_of_houses(inventory, rows, records.header)
    _check_form(inventory, records, rows)
    fields = _find_fields(inventory, Row(records.header.line, headers), rows)
    numeric = [one.cell(row) for one in fields if one.column.type is float for row in rows]
    marks = find_marks(numeric, spec.decimal, records.point_is_decimal)

    reader = HouseReader(inventory, fields, marks)
    inventory.houses = [reader.house(row) for row in rows if not records.misfit(row)]
    reader.note_unused_cells()
    _check_phase_digits(inventory, fields, rows)
    _note_unknown_cells(inventory, fields, rows)
    return inventory


def _check_form(inventory: Inventory, records: Records, rows: list[Row]) -> None:
    line = records.header.line
    inventory.enter("", f"Read as {records.form}, with the header in line {line}. Houses: {len(rows):,}.")
    if records.guessed_code_page:
        inventory.note(
            "it is not UTF-8, and is read as Windows-1252. If names look wrong, set homes.inventory.encoding."
        )
    if not rows:
        inventory.fault(line, "there is no row below the header. Add one for each house.")
    for row in rows:
        misfit = records.misfit(row)
        if misfit:
            inventory.fault(row.line, misfit)


def _rank_as_header(cells: list[str]) -> int:
    """The number of known columns, with a bus counting double. A cell of data may be called like a column."""
    headings = [_heading_of(cell) for cell in cells if re.match(r"[A-Za-z]", cell)]
    names = {heading.column.name for heading in headings if heading}
    if names.intersection(BUS_COLUMNS):
        return len(names) + 1
    return len(names) if len(names) > 1 else 0


def _with_unit_row(records: Records) -> tuple[list[str], list[Row]]:
    """The headers with their units, where those have a row of their own; and the rows below."""
    headers = records.header.cells
    if not records.rows:
        return headers, []
    units = [str(cell_at(records.rows[0], position)).strip("[]()-") for position in range(len(headers))]
    joined = [f"{header} [{unit}]" if unit else header for header, unit in zip(headers, units, strict=True)]
    with_units = [header for header, unit in zip(joined, units, strict=True) if unit]
    has_numbers = any(unit[:1].isdigit() for unit in units)
    has_bus = any(unit and header.casefold().startswith("bus") for header, unit in zip(headers, units, strict=True))
    if not has_numbers and not has_bus and any(map(_heading_of, with_units)):
        return joined, records.rows[1:]
    return headers, records.rows


def _rows_of_houses(inventory: Inventory, rows: list[Row], header: Row) -> list[Row]:
    """Without comments, totals and repetitions of the header."""
    headings = [_heading_of(text) for text in header.cells]
    bus_positions = [place for place, one in enumerate(headings) if one and one.column.name in BUS_COLUMNS]
    houses = []
    skipped = []
    for row in rows:
        texts = [str(cell) for cell in row.cells if cell != ""]
        buses = [str(cell_at(row, position)) for position in bus_positions]
        is_comment = texts[0].startswith("# ") or (texts[0].startswith("#") and len(texts) == 1)
        is_total = _TOTAL.fullmatch(texts[0]) and all(bus in ("", texts[0]) for bus in buses)
        if is_comment or is_total or row.cells == header.cells:
            skipped.append(row.line)
        else:
            houses.append(row)
    if skipped:
        inventory.note(f"these lines hold a comment, a total or the header again, and no house: {listed(skipped)}.")
    return houses


def _find_fields(inventory: Inventory, header: Row, rows: list[Row]) -> list[Field]:
    fields: dict[Key, Field] = {}
    for position, text in enumerate(header.cells):
        cells = [as_text(cell_at(row, position)) for row in rows]
        try:
            heading = _heading_or_none(inventory, position, text, cells)
        except InputError as error:
            inventory.fault(header.line, str(error))
            continue
        if heading is None:
            continue
        key = ("bus",) if heading.column.name in BUS_COLUMNS else heading.column.key
        if key in fields:
            inventory.fault(header.line, f"{fields[key].header!r} and {text!r} are the same column. Remove one.")
            continue
        fields[key] = Field(position, text, heading)
        inventory.enter(text, _use_of(heading))
    if ("bus",) in fields:
        inventory.bus_column = fields["bus",].column.name
    else:
        inventory.fault(header.line, "there is no column `bus`. Start with a header like: bus,name,pv_kw")
    return list(fields.values())


def _heading_or_none(inventory: Inventory, position: int, header: str, cells: list[str]) -> Heading | None:
    """None for a column that is not meant to be read."""
    if is_remark(header):
        inventory.enter(header, "Your own remarks; not read.")
        return None
    if header and not header.startswith("Unnamed: "):
        return read_heading(header)
    if not any(cells):
        return None
    if position == 0 and all(cell.isdecimal() for cell in cells):
        inventory.enter("column 1", "Numbers the rows, and has no header; not read.")
        return None
    raise InputError(f"column {position + 1} has cells but no header. Name it, or head it with # to keep it unread.")


def _use_of(heading: Heading) -> str:
    column = heading.column
    if column.name in LABELS:
        return f"Each house's {column.name.replace('pv_', 'PV ').replace('_', ' ')}."
    if column.is_part:
        return f"Whether a house has a {'.'.join(column.key)}."
    scale = "" if heading.factor == 1 else f", times {heading.factor}"
    if column.name == "annual_kwh":
        return f"Sets annual_kwh{scale}. Where a table gives the base load, it only sizes the home."
    decides = f" Where it is empty or 0, the house has no {column.equipment}." if column.is_rating else ""
    return f"Sets {'.'.join(column.key)}{scale}.{decides}"


def _note_unknown_cells(inventory: Inventory, fields: list[Field], rows: list[Row]) -> None:
    """Such a cell may mean that there is no device, or that nobody knows."""
    places = [
        f"{one.header} in line {row.line}"
        for row in rows
        for one in fields
        if one.column.type is not str and str(one.cell(row)).casefold() in NOT_AVAILABLE
    ]
    if places:
        inventory.note(f"cells like n/a are read as empty, which for a device means none: {listed(places)}.")


def _check_phase_digits(inventory: Inventory, fields: list[Field], rows: list[Row]) -> None:
    """A 3 is L3, but some lists count a house's phases."""
    cells = [as_text(one.cell(row)) for one in fields if one.column.name == "phase" for row in rows]
    written = [cell for cell in cells if cell]
    if "3" not in written or "2" in written:
        return
    if set(written) <= {"1", "3"} and len(written) >= _ROWS_THAT_WOULD_SHOW_L2:
        cure = "Write L3 or abc for a 3, and L1 or nothing for a 1."
        inventory.fault(rows[cells.index("3")].line, f"phase holds only 1 and 3, and so may count the phases. {cure}")
    else:
        inventory.note("phase 3 is read as L3. For a house on all three phases, write abc.")
