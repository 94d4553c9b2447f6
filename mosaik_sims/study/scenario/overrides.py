"""Changes to a scenario by dotted keys, such as time.days or wind[1].rated_kw."""

import copy
import re
from collections.abc import Mapping
from datetime import date, time
from itertools import pairwise
from pathlib import Path
from typing import Any

from mosaik_sims.errors import InputError

_Part = str | int  # of a dotted key: a name in a table, or a place in a list


def overridden(values: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    values = copy.deepcopy(values)
    for key, value in overrides.items():
        try:
            _put(values, parts_of(key), plain_values(value))
        except (IndexError, TypeError, AttributeError):
            raise InputError(
                f"{key} leads nowhere in the scenario. Write keys like time.days or wind[1].rated_kw."
            ) from None
    return values


def plain_values(value: Any) -> Any:
    """A copy of dicts and lists alone, with dates and paths as text, as the scenario's keys take them."""
    if isinstance(value, Mapping):
        return {key: plain_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_values(item) for item in value]
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value) if isinstance(value, Path) else value


def parts_of(key: str) -> list[_Part]:
    """Users count a list from 1."""
    return [int(number) - 1 if number else name for number, name in re.findall(r"\[(\d+)\]|([^.\[\]]+)", key)]


def _put(values: Any, parts: list[_Part], value: Any) -> None:
    """Tables and lists on the way are made as needed."""
    for part, following in pairwise(parts):
        if isinstance(part, int):
            _make_room(values, part)
            values = values[part]
        else:
            values = values.setdefault(part, [] if isinstance(following, int) else {})
    last = parts[-1]
    if isinstance(last, int):
        _make_room(values, last)
    values[last] = value


def _make_room(entries: Any, place: int) -> None:
    """The place after a list's last entry adds one."""
    if place < 0 or not isinstance(entries, list):
        raise IndexError
    if place == len(entries):
        entries.append({})
