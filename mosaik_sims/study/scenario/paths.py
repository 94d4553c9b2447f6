"""The paths within a scenario, found by their keys before it is checked."""

import re
from collections.abc import Callable, Container
from pathlib import Path
from typing import Any

from mosaik_sims._base.pickled_code import SUFFIX

_NAMED_SOURCE = re.compile(r"(pandapower|simbench|dwd|tmy3|ieee37):.*|ieee37|european_lv|ruhr|single_line|two_branches")
# The user chooses the keys in these tables, so one called `file` there is not ours to touch.
_FREE_TABLES = ("parameters", "params", "start", "ports", "members", "contracts", "columns")
_KEYS_OF_CLASSES = ("compare", "layers", "python")  # may hold FILE.py:Class or FILE.pickle


def map_paths(value: Any, change: Callable[[str], str], key: str = "") -> Any:
    """A copy in which `change` has been applied to every path of a file or folder. `key` is that of `value`."""
    if isinstance(value, str):
        return _map_text(value, change, key)
    if isinstance(value, list):
        return [map_paths(item, change, key) for item in value]
    if not isinstance(value, dict) or key in _FREE_TABLES:
        return value
    if key == "layers":  # a class under each layer's name
        return {name: map_paths(item, change, key) for name, item in value.items()}
    return {name: map_paths(item, change, name) for name, item in value.items()}


def anchored(values: dict[str, Any], folder: Path, but: Container[str] = ()) -> dict[str, Any]:
    """With every relative path taken from that folder, which is also where the user's simulators run by default."""

    def anchor(path: str) -> str:
        return path if path in but else str(folder / Path(path.replace("\\", "/")).expanduser())

    simulators = values.get("simulators")
    if isinstance(simulators, dict):
        for role, swap in simulators.items():
            if isinstance(swap, dict) and role != "addresses":
                swap.setdefault("cwd", ".")
    return map_paths(values, anchor)


def paths_in(values: dict[str, Any]) -> set[str]:
    found = set()

    def note(path: str) -> str:
        found.add(path)
        return path

    map_paths(values, note)
    return found


def _map_text(text: str, change: Callable[[str], str], key: str) -> str:
    if key in ("file", "cwd") or (key == "source" and not _NAMED_SOURCE.fullmatch(text)):
        return change(text)
    if key in _KEYS_OF_CLASSES and text.endswith(SUFFIX):
        return change(text)
    if key in _KEYS_OF_CLASSES and ".py:" in text:
        file, _, class_name = text.rpartition(":")
        return f"{change(file)}:{class_name}"
    return text
