"""Python objects among a scenario's values: a network, a DataFrame, a Series or a path where a file goes, or code."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, time
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.frames import as_parquet
from mosaik_sims.inputs.held import Held, is_network
from mosaik_sims.models.settings import Settings, section_of
from mosaik_sims.study.scenario.code_objects import held_code, takes_code
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scenario.overrides import parts_of

STORED_UNDER = "inputs"  # within a result folder
_GRID = "grid.source"
_WEATHER = "weather.source"
_AS_IN_A_FILE = (str, int, float, date, time, type(None))  # whose faults the keys' own checks word
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Taken:
    """Values by their dotted keys. In place of each object, they have its name in `held`."""

    values: dict[str, Any] = field(default_factory=dict)
    held: dict[str, Held] = field(default_factory=dict)

    def __or__(self, other: "Taken") -> "Taken":
        return Taken(self.values | other.values, self.held | other.held)


def take_objects(given: Mapping[str, Any], keys_are_dotted: bool = True) -> Taken:
    """An object in place of a whole table, as under homes.demand, stands for its file, and leaves its other keys.

    Raises one `InputError` for all that cannot stand where they are.
    """
    taker = _Taker()
    values = {}
    for key, value in given.items():
        place = _Place.at(key)
        if keys_are_dotted and place.file_key and _is_object(value):
            key = f"{key}.{place.file_key}"
            place = place.below(place.file_key)
        values[key] = taker.take(value, place)
    if taker.faults:
        raise InputError(*taker.faults)
    return Taken(values, taker.held)


def with_replaced(value: _Value, by_name: Mapping[str, Any]) -> _Value:
    """Values or checked settings, with something else in place of each of these names. The original stays."""
    changed: Any = value
    if isinstance(value, str):
        changed = by_name.get(value, value)
    elif isinstance(value, list):
        changed = [with_replaced(item, by_name) for item in value]
    elif isinstance(value, dict):
        changed = {key: with_replaced(item, by_name) for key, item in value.items()}
    elif isinstance(value, Settings):
        fields = {key: with_replaced(item, by_name) for key, item in value}
        # Only those that differ, since an update counts as set by the user.
        changed = value.model_copy(update={key: item for key, item in fields.items() if item != getattr(value, key)})
    return changed


class _Place(NamedTuple):
    """A key, and what the scenario expects under it."""

    key: str
    section: type[Settings] | None = None  # where it is a table of ours
    is_file: bool = False
    is_known: bool = True

    @classmethod
    def at(cls, key: str) -> "_Place":
        place = cls("", Scenario)
        for part in parts_of(str(key)):
            place = place.entry(part) if isinstance(part, int) else place.below(part)
        return place

    @property
    def file_key(self) -> str | None:
        """That of a table's keys which names its file."""
        keys = self.section.model_fields if self.section else {}
        if f"{self.key}.source" in (_GRID, _WEATHER):
            return "source"
        return "file" if "file" in keys else None

    def below(self, name: str) -> "_Place":
        key = f"{self.key}.{name}".lstrip(".")
        if self.section is None:
            return _Place(key, is_known=self.is_known)
        if name not in self.section.model_fields:
            return _Place(key, is_known=False)
        return _Place(key, section_of(self.section.model_fields[name].annotation), is_file=name == self.file_key)

    def entry(self, position: int) -> "_Place":
        return self._replace(key=f"{self.key}[{position + 1}]")


class _Taker:
    """Gathers the objects and the faults of all values that it takes."""

    def __init__(self) -> None:
        self.held: dict[str, Held] = {}
        self.faults: list[str] = []

    def take(self, value: Any, place: _Place) -> Any:
        if place.file_key and _is_object(value):
            return {place.file_key: self.take(value, place.below(place.file_key))}
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, _AS_IN_A_FILE):
            return value
        if _is_data(value):
            return self._hold(value, place)
        if takes_code(place.key) and not isinstance(value, Mapping | list | tuple):
            name, self.held[name] = held_code(value, place.key, taken=self.held)
            return name
        if isinstance(value, Mapping) and not place.is_file:
            return {name: self.take(item, place.below(name)) for name, item in value.items()}
        takes_a_file = place.is_file or place.file_key
        if isinstance(value, list | tuple) and (place.key == _WEATHER or not takes_a_file):
            return [self.take(item, place.entry(position)) for position, item in enumerate(value)]
        if takes_a_file and not isinstance(value, Settings):
            self.faults.append(_no_file(value, place))
        return value

    def _hold(self, value: Any, place: _Place) -> str:
        key = place.key.removesuffix(".file")
        name = f"<{key}>"
        if not place.is_known:
            return name  # the check of the keys refuses it, and suggests another
        if not place.is_file:
            self.faults.append(_out_of_place(value, place))
        elif is_network(value) != (place.key == _GRID):
            self.faults.append(_no_file(value, place))
        else:
            try:
                self.held[name] = _snapshot(name, value, stem=key.replace("[", "-").replace("]", ""))
            except InputError as error:
                self.faults += error.faults
        return name


def _is_data(value: object) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series) or is_network(value)


def _is_object(value: object) -> bool:
    return _is_data(value) or isinstance(value, os.PathLike)


def _snapshot(name: str, value: Any, stem: str) -> Held:
    if not is_network(value):
        return Held(f"{stem}.parquet", as_parquet(name, value), given=value)
    from grids.flow import GridError  # pandapower takes long to import
    from grids.sources import as_json

    try:
        return Held(f"{stem}.json", as_json(value), given=value)
    except GridError as error:
        raise InputError(f"{name}: {error}") from None


def _no_file(value: object, place: _Place) -> str:
    kind = type(value)
    library = kind.__module__.partition(".")[0]
    given = kind.__name__ if library == "builtins" or _is_data(value) else f"{library} {kind.__name__}"
    if place.key in ("grid", _GRID):
        return f"{place.key} takes no {given}. Give a pandapower network, a file's path, or a grid's name."
    return f"{place.key} takes no {given}. Give a pandas DataFrame or Series, or a file's path."


def _out_of_place(value: object, place: _Place) -> str:
    fault = f"{place.key} takes no {type(value).__name__}."
    if is_network(value):
        return f"{fault} A network goes under {_GRID}."
    inner = [place.below(name) for name in place.section.model_fields] if place.section else []
    tables = [one.key for one in inner if one.file_key]
    if tables:
        return f"{fault} Give it as {' or '.join(tables)}."
    return f"{fault} Only a key for a file does. Give numbers, text or lists here."
