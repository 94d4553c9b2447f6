"""A class or an instance among a scenario's values, where FILE.py:Class goes."""

import re
from collections.abc import Container
from typing import Any

from mosaik_sims._base.pickled_code import SUFFIX, as_pickle
from mosaik_sims.inputs.held import Held

_CONTROLS = re.compile(r"control\.compare\[\d+\]")
_PARTS = re.compile(r"full\.layers\.(?P<layer>\w+)|simulators\.(?P<role>\w+)\.python")


class NotStored:
    """The base of a stand-in for code that no file can hold."""

    reason: str


def takes_code(key: str) -> bool:
    return bool(_CONTROLS.fullmatch(key) or _PARTS.fullmatch(key))


def held_code(given: Any, key: str, taken: Container[str]) -> tuple[str, Held]:
    """The object's name in the scenario, which is none of those `taken`, and its copy.

    A second control of one class is called Class-2. What cannot be copied still runs in the user's own process.
    """
    class_name = re.sub(r"\W", "_", (given if isinstance(given, type) else type(given)).__name__)
    if isinstance(given, NotStored):
        class_name = type(given).__name__
    part = _PARTS.fullmatch(key)
    ending = f".{part['layer'] or part['role']}{SUFFIX}" if part else SUFFIX
    file_name = f"{class_name}{ending}"
    number = 1
    while _as_name(file_name) in taken:
        number += 1
        file_name = f"{class_name}-{number}{ending}"
    return _as_name(file_name), _copy_of(given, file_name)


def _as_name(file_name: str) -> str:
    return f"<given>/{file_name}"


def _copy_of(given: Any, file_name: str) -> Held:
    if isinstance(given, NotStored):
        return Held(file_name, b"", given, not_stored_because=given.reason)
    try:
        return Held(file_name, as_pickle(given), given)
    except Exception as error:  # a user's own `__reduce__` may raise anything
        return Held(file_name, b"", given, not_stored_because=f"it cannot be pickled ({error})")
