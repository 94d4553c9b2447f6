"""An inventory's cells as people write them: numbers with either mark, yes and no, phases and names."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.records import Cell
from mosaik_sims.study.siting.inventory_columns import BUS_COLUMNS, EQUIPMENT, Heading, main_column

NOT_AVAILABLE = {"na", "n/a", "nan", "null"}
_EMPTY = {"", "-", "--", "–", "—", "none", *NOT_AVAILABLE}
_YES = {"yes", "y", "true", "x", "✓", "✔", "ja", "j", "wahr", "oui", "vrai", "si", "sí", "1", "1.0", "1,0"}
_NO = {"no", "n", "false", "nein", "nee", "falsch", "non", "faux", "0", "0.0", "0,0"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0 ]+[!?])|#{3,}")
# A spreadsheet would run such text, so it is written after an apostrophe.
FORMULA_START = re.compile(r"'*[=+\-@]")

_NUMBER_AND_UNIT = re.compile(r"(?P<number>[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d{1,3})?)(?P<unit>[^\d.,].*)?")
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 may be about one, or above a thousand
_OTHER_MARK = {".": ",", ",": "."}

_THREE_PHASES = re.compile(r"(3|three)[- ]?(p|ph|phases?|~|n~)|three|all")
_PHASE_LETTERS = str.maketrans("123rst", "abcabc")
_CONNECTIONS = {"a": "a", "b": "b", "c": "c", "ab": "ab", "bc": "bc", "ac": "ca", "abc": "abc"}


@dataclass(frozen=True)
class Marks:
    """What is known of a file's decimal mark."""

    decimal: str | None
    is_set: bool = False  # by the user, so that a cell with the other mark is a fault


def find_marks(cells: Iterable[Cell], decimal: str | None, point_is_decimal: bool) -> Marks:
    """From the cells that can be read in only one way, if they agree."""
    if decimal:
        return Marks(decimal, is_set=True)
    matches = (_NUMBER_AND_UNIT.fullmatch(_compact(cell)) for cell in cells if isinstance(cell, str))
    numbers = [match["number"] for match in matches if match]
    implied = {_implied_mark(number) for number in numbers} - {None}
    if not implied and point_is_decimal and not any("," in number for number in numbers):
        return Marks(".")
    return Marks(implied.pop() if len(implied) == 1 else None)


def read_cell(cell: Cell, heading: Heading, marks: Marks) -> Any:
    """None for an empty cell. In the column of a kind's rating, a yes or no is a bool. Raises an `InputError`."""
    column = heading.column
    if not isinstance(cell, str | int | float | Decimal):
        raise InputError("is a date or a time. Format the column as text or as numbers, and type the cell again.")
    if isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell):
        raise InputError("is a formula without a result. Mend it and save the workbook, or type the value.")
    text = as_text(cell)
    is_name = column.name in ("name", "bus", "bus_name") and any(letter.isalnum() for letter in text)
    if text.casefold() in _EMPTY and not is_name:
        return None
    if column.name == "phase":
        return _phase(text)
    if column.name in BUS_COLUMNS:
        return re.sub(r"^(\d+)[.,]0$", r"\1", text)  # as pandas writes a column of whole numbers with a gap
    if column.type is str:
        return text.casefold() if column.name == "base_load" else text
    if column.type is int:
        return _whole_number(cell, text)
    if column.type is bool or (column.is_rating and text.casefold() in _YES | _NO and not text[0].isdigit()):
        return _yes_or_no(text, heading)
    return _number(cell, heading, marks)


def as_text(cell: Cell) -> str:
    """On one line, and without what only kept a spreadsheet from converting it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = " ".join(str(cell).split())
    if text.startswith("'") and FORMULA_START.match(text):
        return text[1:]
    return re.sub(r'^="([^"]*)"$', r"\1", text) if text.startswith('="') else text


def _phase(text: str) -> str:
    words = unicodedata.normalize("NFKC", text).casefold()
    if _THREE_PHASES.fullmatch(words):
        return "abc"
    conductors = re.sub(r"^phase|[.,]0$|n$|l(?=[123])|[\s.,+/&-]", "", words).translate(_PHASE_LETTERS)
    connection = _CONNECTIONS.get("".join(sorted(conductors)))
    if connection is None:
        raise InputError("is no phase. Write L1, L2 or L3; a pair such as L1-L2; or abc for all three.")
    return connection


def _yes_or_no(text: str, heading: Heading) -> bool:
    if text.casefold() in _YES | _NO:
        return text.casefold() in _YES
    name = heading.column.name
    if name not in EQUIPMENT:
        raise InputError("is neither yes nor no. Write one of the two.")
    raise InputError(f"is neither yes nor no. For sizes, put their unit in the header, as in {main_column(name).name}.")


def _whole_number(cell: Cell, text: str) -> int:
    """We write a seed in hexadecimal, since a spreadsheet keeps only 15 digits of a number."""
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,20}", text):
        return int(text, 16)
    is_rounded = isinstance(cell, float) and abs(cell) >= 1e15
    if is_rounded or not re.fullmatch(r"-?\d{1,20}([.,]0)?", text):
        raise InputError("is no whole number with all its digits. Write one, or empty the cell.")
    return int(re.sub(r"[.,]0", "", text))


def _number(cell: Cell, heading: Heading, marks: Marks) -> float:
    if isinstance(cell, bool):
        raise InputError("is no number. Write one, or empty the cell.")
    if isinstance(cell, str):
        match = _NUMBER_AND_UNIT.fullmatch(_compact(as_text(cell)))
        factor = heading.column.factor_from(match["unit"]) if match and match["unit"] else heading.factor
        if match is None or factor is None:
            raise InputError("is no number in this column's unit. Write one number, or empty the cell.")
        value = float(_decimal(match["number"], marks) * factor)
    else:
        value = float(Decimal(str(cell)) * heading.factor)
    if not math.isfinite(value):
        raise InputError("is infinite. Correct it.")
    return value


def _compact(text: str) -> str:
    """With a plain minus sign, and without the spaces or apostrophes that mark thousands or precede a unit."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", text)
    return re.sub(r"(?<=\d)\s+(?=\D)", "", text)


def _implied_mark(number: str) -> str | None:
    marks = re.findall(r"[.,]", number)
    if not marks or _EITHER_MARK.fullmatch(number):
        return None
    return _OTHER_MARK[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]


def _decimal(number: str, marks: Marks) -> Decimal:
    if _EITHER_MARK.fullmatch(number) and marks.decimal is None:
        raise InputError('may have a decimal or a thousands mark. Set homes.inventory.decimal = "." or ",".')
    # Percent cells of a workbook come with an exponent and a point, whatever its texts use.
    obeys_setting = marks.is_set and "e" not in number
    mark = (marks.decimal if obeys_setting else _implied_mark(number) or marks.decimal) or "."
    thousands = _OTHER_MARK[mark]
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{thousands}\d{{3}})+(\{mark}\d*)?", number):
        number = number.replace(thousands, "")
    if thousands in number or number.count(mark) > 1:
        raise InputError(f"is no number with the decimal mark {mark!r}. Correct the cell, or homes.inventory.decimal.")
    return Decimal(number.replace(mark, "."))
