"""The columns that an inventory can have, and the headers that name them. They derive from the settings of a home."""

import re
import typing
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.models.dwelling import Dwelling
from mosaik_sims.models.generation import PVSpec
from mosaik_sims.models.settings import Settings, section_of

Key: TypeAlias = tuple[str, ...]  # the way to a setting of a home, such as ("battery", "power_kw")

BUS_COLUMNS = ("bus", "bus_index", "bus_name")
LABELS = (*BUS_COLUMNS, "name", "phase", "meter", "pv_meter")
_OTHER_NAMES = {"home": "name", "house": "name", "meter_id": "meter", "bus_id": "bus"}
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")

# The units that end a key, longest first, and the other spellings and multiples of some.
_UNITS = ("kj_k_m2", "w_k", "kwh", "kw", "deg", "m2", "min", "hour", "c", "l")
_MULTIPLES: dict[str, dict[str, int | str]] = {
    "kw": {"kwp": 1, "kwpeak": 1, "kwel": 1, "w": "0.001", "wp": "0.001", "mw": 1000, "mwp": 1000},
    "kwh": {"wh": "0.001", "mwh": 1000, "kwha": 1, "kwhyr": 1, "kwhyear": 1, "mwha": 1000},
    "w_k": {"kwk": 1000},
    "l": {"litres": 1, "liters": 1, "m3": 1000},
    "c": {"degc": 1},
    "hour": {"h": 1},
    "%": {"%": "0.01"},
}
_BRACKETED = re.compile(r"(?P<stem>.+?)\s*[\[(](?P<unit>[^\[(]+)[\])]")


@dataclass(frozen=True, kw_only=True)
class Equipment:
    """PV, or a kind of device."""

    spec: type[Settings]
    sizes: tuple[str, ...]
    rating: str | None  # the size whose column says who has one


def _equipment_of(kind: DeviceKind) -> Equipment:
    own_sizes = [size for size in kind.drawing.sizes if size in kind.spec.model_fields]
    rating = kind.drawing.rating or next(iter(own_sizes), None)
    return Equipment(spec=kind.spec, sizes=kind.drawing.sizes, rating=rating)


_PV = Equipment(spec=PVSpec, sizes=("peak_kw", "area_m2"), rating="peak_kw")
EQUIPMENT = {"pv": _PV} | {name: _equipment_of(kind) for name, kind in KINDS.items()}


@dataclass(frozen=True, kw_only=True)
class Column:
    name: str  # as we write it
    key: Key
    type: type  # of its values. That of a device, or of a part such as a buffer, is bool: whether there is one.
    unit: str | None = None  # "%" for a share
    is_part: bool = False

    @property
    def equipment(self) -> str | None:
        return self.key[0] if self.key[0] in EQUIPMENT else None

    @property
    def is_rating(self) -> bool:
        return self.equipment is not None and self.key[1:] == (EQUIPMENT[self.equipment].rating,)

    @property
    def is_size(self) -> bool:
        return self.equipment is not None and self.key[-1] in EQUIPMENT[self.equipment].sizes

    def factor_from(self, unit: str) -> Decimal | None:
        """What turns a value in that unit into ours; None if it measures something else."""
        spelling = "deg" if unit.strip() == "°" else _squeezed(unit)
        if self.unit is None:
            return None
        factors = {_squeezed(self.unit): 1} | _MULTIPLES.get(self.unit, {})
        return Decimal(factors[spelling]) if spelling in factors else None


class Heading(NamedTuple):
    """What a header means."""

    column: Column
    factor: Decimal = Decimal(1)


@cache
def all_columns() -> dict[Key, Column]:
    columns = [Column(name=label, key=(label,), type=str) for label in LABELS]
    # Charging sessions have a table of their own.
    columns += [column for column in _settings_of(Dwelling, ()) if column.key[0] != "car_sessions"]
    for name, equipment in EQUIPMENT.items():
        columns.append(Column(name=name, key=(name,), type=bool, is_part=True))
        columns += _settings_of(equipment.spec, (name,))
    return {column.key: column for column in columns}


def _settings_of(spec: type[Settings], above: Key) -> Iterator[Column]:
    for name, field in spec.model_fields.items():
        key = (*above, name)
        nested = section_of(field.annotation)
        if nested is None:
            is_share = any(getattr(bound, "le", None) == 1 for bound in field.metadata)
            unit = "%" if is_share else _unit_of(name)
            yield Column(name=_short_name(key) or ".".join(key), key=key, type=_type_of(field.annotation), unit=unit)
            continue
        if type(None) in typing.get_args(field.annotation):
            yield Column(name=".".join(key), key=key, type=bool, is_part=True)
        yield from _settings_of(nested, key)


def _unit_of(name: str) -> str | None:
    return next((unit for unit in _UNITS if name.endswith(f"_{unit}")), None)


def _type_of(annotation: Any) -> type:
    """Through None and constraints. A choice among words is text."""
    while annotation not in (bool, int, float) and typing.get_args(annotation):
        annotation = typing.get_args(annotation)[0]
    return annotation if annotation in (bool, int, float) else str


def _short_name(key: Key) -> str | None:
    """Like battery_kwh: the first of a kind's sizes in a unit goes by the kind and that unit."""
    if len(key) != 2 or key[0] not in EQUIPMENT:
        return None
    kind, name = key
    equipment = EQUIPMENT[kind]
    unit = _unit_of(name)
    alike = [size for size in (equipment.rating, *equipment.sizes) if size and _unit_of(size) == unit]
    is_usual = name == equipment.rating or unit in ("kw", "kwh", "l")
    return f"{kind}_{unit}" if unit and is_usual and alike[:1] == [name] else None


def _squeezed(text: str) -> str:
    """Without letter case and separators."""
    text = text.casefold().replace("²", "2").replace("³", "3")
    return re.sub(r"[^\w%]|_", "", re.sub(r"\b(in|per)\b", "", text))


@cache
def _by_spelling() -> dict[str, Column]:
    columns = all_columns()
    spellings = {_squeezed(other): columns[(name,)] for other, name in _OTHER_NAMES.items()}
    for column in columns.values():
        spellings[_squeezed(column.name)] = column
        spellings[_squeezed(".".join(column.key))] = column
    return spellings


def is_remark(header: str) -> bool:
    """The user's own column, which is not read."""
    return header.startswith("#") or header.casefold() in _REMARKS


def find_heading(header: str) -> Heading | None:
    """In any letter case, with any separators, and with any multiple of its unit."""
    if is_remark(header):
        return None
    for stem, unit in _stems_and_units(header):
        for spelling, column in _by_spelling().items():
            factor = column.factor_from(unit) if spelling.startswith(stem) else None
            if factor is None or column.unit is None:
                continue
            repeats_unit = spelling == stem and (factor == 1 or column.unit == "%")
            if repeats_unit or spelling == stem + _squeezed(column.unit):
                return Heading(column, factor)
    whole = _by_spelling().get(_squeezed(re.sub(r"[\[(](yes/no|y/n|-)[\])]", "", header.casefold())))
    return Heading(whole) if whole else None


def _stems_and_units(header: str) -> Iterator[tuple[str, str]]:
    bracketed = _BRACKETED.fullmatch(header)
    if bracketed:
        yield _squeezed(bracketed["stem"]), bracketed["unit"]
        return
    for gap in re.finditer(r"[\s_./,-]+", header):
        yield _squeezed(header[: gap.start()]), header[gap.end() :]


def read_heading(header: str) -> Heading:
    heading = find_heading(header)
    if heading:
        return heading
    bracketed = _BRACKETED.fullmatch(header)
    stem = _squeezed(bracketed["stem"] if bracketed else header)
    for spelling, column in sorted(_by_spelling().items(), key=lambda item: not item[1].is_rating):
        if column.unit and stem in (spelling, spelling.removesuffix(_squeezed(column.unit))):
            problem = "has a unit that does not fit" if bracketed else "has no unit"
            raise InputError(f"the column {header!r} {problem}. Name it {column.name}, with its values in that unit.")
    as_we_write = re.sub(r"[^\w.]+", "_", header.casefold()).strip("_")
    names = {name for column in all_columns().values() for name in (column.name, ".".join(column.key))}
    advice = suggest(as_we_write, names)
    if not advice.startswith("Did you mean"):
        advice = f"The usual ones are {', '.join(column.name for column in common_columns())}."
    raise InputError(f"the column {header!r} is unknown. {advice} To keep it unread, start its header with #.")


def common_columns() -> list[Column]:
    """Those that most inventories have."""
    first = [all_columns()[(name,)] for name in ("bus", "name", "phase", "annual_kwh")]
    return [*first, *map(main_column, EQUIPMENT), all_columns()[("meter",)]]


def main_column(name: str) -> Column:
    """Of "pv" or a kind: that of its rating, or for one without sizes its yes or no."""
    rating = EQUIPMENT[name].rating
    return all_columns()[(name, rating) if rating else (name,)]
