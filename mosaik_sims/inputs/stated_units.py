"""The unit of a column, from wherever the file or the settings state it."""

import re
from typing import NamedTuple

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells, distinct
from mosaik_sims.inputs.columns import UNIT, words_of
from mosaik_sims.inputs.remarks import listed
from mosaik_sims.inputs.units import Quantity, normalised

_REACTIVE = re.compile(r"[(_ ]([km]varh?)\)?$", re.IGNORECASE)


class StatedUnit(NamedTuple):
    unit: str
    origin: str  # such as "its header"


def unit_columns(cells: Cells) -> list[str]:
    return [name for name in cells.frame if UNIT.fullmatch(words_of(name))]


def unit_in_rows(cells: Cells, quantity: Quantity) -> StatedUnit | None:
    """That of a column named "unit", which must be the same on all rows."""
    for name in unit_columns(cells):
        units = {normalised(text): text for text in distinct(cells.frame[name]).texts if text}
        known = [text for text in units.values() if quantity.knows(text)]
        if known and len(units) > 1:
            raise InputError(
                f"{cells.path}: the rows are in several units: {listed(list(units.values()))}. "
                f'Choose those of one, as in where = {{ "{name}" = "{known[0]}" }}.'
            )
        if known or any(re.fullmatch(r"[km]?va?r?h?|kvah?|m3|.+/.+", unit) for unit in units):
            return StatedUnit(unit=next(iter(units.values())), origin=f"the column {name}")
    return None


def stated_unit(
    cells: Cells, name: str, quantity: Quantity, in_rows: StatedUnit | None, setting: str | None, interval_h: float
) -> StatedUnit | None:
    """The first of these holds: the header, a column of units, the setting, and the lines above the header."""
    reactive = _REACTIVE.search(name)
    in_header = quantity.split(name).unit or (reactive[1] if reactive else None)
    stated = StatedUnit(unit=in_header, origin="its header") if in_header else in_rows
    if stated is None and setting:
        _check_denominator(cells, name, setting)
        stated = StatedUnit(unit=setting, origin="`unit`")
    stated = stated or _unit_above_header(cells, name, quantity)
    if stated is None:
        return None
    if not quantity.knows(stated.unit):
        choices = quantity.choices or ", ".join(quantity.known_units)
        raise InputError(
            f"{cells.path}: {name} is in {stated.unit!r}, which is none of {choices}. Correct {stated.origin}."
        )
    if setting and quantity.knows(setting) and not quantity.agree(setting, stated.unit, interval_h):
        return _despite_setting(cells, name, stated, setting)
    return stated


def no_unit(cells: Cells, name: str, quantity: Quantity) -> InputError:
    """It offers no one unit, since values cannot tell a W from a kW, or a cent from a euro."""
    choices = quantity.choices or ", ".join(quantity.known_units)
    return InputError(
        f"{cells.path}: {name} has no unit. Set `unit` to the one that it is in, or write that in brackets "
        f"in the header: {choices}."
    )


def _despite_setting(cells: Cells, name: str, stated: StatedUnit, setting: str) -> StatedUnit:
    """A name like flat_1_w may end like a unit by chance, so only a unit in brackets overrules the setting."""
    if stated.origin != "its header":
        raise InputError(f"{cells.path}: {stated.origin} says {stated.unit}, but `unit` is {setting}. Correct one.")
    if not re.search(rf"[\[(][^\[(]*{re.escape(stated.unit)}\s*[\])]", name):
        place = "ends like" if name.endswith(stated.unit) else "names"
        raise InputError(
            f"{cells.path}: {name} {place} the unit {stated.unit}, but `unit` is {setting}. "
            f"Remove `unit` if the header is right, or else write [{setting}] at the end of the header."
        )
    return stated._replace(origin="its header, which overrules `unit`")


def _check_denominator(cells: Cells, name: str, setting: str) -> None:
    """A price in money that is not known still tells what it is the price of."""
    per = re.search(r"(?:/|per[ _])([km]wh)\b", name, re.IGNORECASE)
    wanted = normalised(setting).partition("/")[2]
    if per and wanted in ("kwh", "mwh") and per[1].lower() != wanted:
        raise InputError(f"{cells.path}: {name} is per {per[1]}, but `unit` is {setting}. Correct one.")


def _unit_above_header(cells: Cells, name: str, quantity: Quantity) -> StatedUnit | None:
    """From lines like "Unit: kWh" or "electricity in kW", if they agree."""
    subject = rf"{re.escape(name)}|units?|einheit|values|werte"
    pattern = re.compile(rf"(?<!\w)(?:{subject})(?:\s+in\s+|[\s\"]*[:=,;\t][\s\":,;]*)(?=([^\s\",;]+))", re.IGNORECASE)
    found = [unit.strip(".[]()") for line in cells.preamble for unit in pattern.findall(line)]
    known = {normalised(unit): unit for unit in found if quantity.knows(unit)}
    if len(known) != 1:
        return None
    return StatedUnit(unit=known.popitem()[1], origin="a line above the header")
