"""Scenario files: finding, reading, overriding and writing them."""

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomli_w

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.text import read_text

MAX_SCENARIO_BYTES = 10_000_000
_NOT_FILES = re.compile(r"(pandapower|simbench|dwd|tmy3|ieee37):.*|ieee37|ruhr|single_line|two_branches")
_FREE_TABLES = ("parameters", "params", "start", "ports", "members", "contracts", "columns")


@dataclass(frozen=True)
class Draft:
    """A scenario as written, with overrides applied and paths made absolute, but not yet checked."""

    name: str
    origin: str  # for messages
    values: dict[str, Any]


def built_in_folder() -> Path:
    return Path(str(files("mosaik_sims_scenarios")))


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(built_in_folder().glob("*.toml"))}


def find(scenario: str | Path) -> Path:
    if isinstance(scenario, str) and scenario in built_in():
        return built_in()[scenario]
    if Path(scenario).is_dir() and (Path(scenario) / "scenario.toml").is_file():
        return Path(scenario) / "scenario.toml"
    if not Path(scenario).is_file():
        raise InputError(f"{scenario} is neither a file nor a built-in scenario. {suggest(str(scenario), built_in())}")
    return Path(scenario)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, max_bytes=MAX_SCENARIO_BYTES)
    try:
        return _dates_as_text(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cure = (
            "Text needs straight quotes, numbers a decimal point, and Windows paths single quotes or forward slashes."
        )
        raise InputError(f"{path}: {error}. {cure}") from None


def draft(
    scenario: str | Path | Mapping[str, Any],
    settings: Mapping[str, Any] | None = None,
    controls: Sequence[str] | None = None,
) -> Draft:
    """Paths in a file are relative to it; those in `settings` and `controls`, to the working folder."""
    if isinstance(scenario, Mapping):
        name, origin, values = "scenario", "scenario", _anchored(_dates_as_text(scenario), Path.cwd())
    else:
        path = find(scenario)
        name, origin, values = path.stem, str(scenario), _anchored(read_toml(path), path.resolve().parent)
    overrides = dict(settings or {}) | ({"control.compare": list(controls)} if controls is not None else {})
    return Draft(name, origin, overridden(values, overrides))


def overridden(values: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    values = copy.deepcopy(values)
    for key, value in overrides.items():
        _put(values, key, _dates_as_text(value))
    return _anchored(values, Path.cwd())


def parse_value(text: str) -> Any:
    """As TOML where it reads as such, and otherwise as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    settings = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment} is no key=value. Write it like --set time.days=3.")
        settings[key.strip()] = parse_value(text.strip())
    return settings


def parse_variations(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """`key=a,b,c`, where whole numbers may be a range like 1-10."""
    variations = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key or key in variations:
            raise InputError(
                f"--vary {assignment}: name each key once, with its values, like operator.rho_min=0,0.5,0.9."
            )
        values, span = parse_value(f"[{text}]"), re.fullmatch(r"(\d{1,5})-(\d{1,5})", text)
        if span:
            values = list(range(int(span[1]), int(span[2]) + 1))
        variations[key] = (
            values if isinstance(values, list) else [parse_value(item.strip()) for item in text.split(",")]
        )
    return _dates_as_text(variations)


def _put(values: Any, key: str, value: Any) -> None:
    """`key` is dotted, and `wind[1]` is the first of a list."""
    parts = [int(index) - 1 if index else name for index, name in re.findall(r"\[(\d+)\]|([^.\[\]]+)", key)]
    try:
        for part, following in zip(parts, [*parts[1:], None], strict=True):
            if isinstance(part, int) and (part < 0 or not isinstance(values, list)):
                raise IndexError
            if isinstance(part, int) and part == len(values):
                values.append({})
            if following is None:
                values[part] = value
            else:
                values = (
                    values[part]
                    if isinstance(part, int)
                    else values.setdefault(part, [] if isinstance(following, int) else {})
                )
    except (IndexError, TypeError, AttributeError):
        raise InputError(
            f"{key} leads nowhere in the scenario. Write keys like time.days or wind[1].rated_kw."
        ) from None


def _dates_as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _dates_as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_dates_as_text(item) for item in value]
    return value.isoformat() if isinstance(value, date | time) else str(value) if isinstance(value, Path) else value


def map_paths(value: Any, change: Any, key: str = "") -> Any:
    """A copy in which `change` has been applied to every path of a file or folder."""
    if isinstance(value, dict):
        if key in _FREE_TABLES:
            return value
        return {name: map_paths(item, change, key if key == "layers" else name) for name, item in value.items()}
    if isinstance(value, list):
        return [map_paths(item, change, key) for item in value]
    if not isinstance(value, str):
        return value
    if key in ("file", "cwd") or (key == "source" and not _NOT_FILES.fullmatch(value)):
        return change(value)
    if key in ("compare", "layers", "python") and ".py:" in value:
        file, _, name = value.rpartition(":")
        return f"{change(file)}:{name}"
    return value


def _anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    simulators = values.get("simulators")
    for role, swap in simulators.items() if isinstance(simulators, dict) else ():
        if isinstance(swap, dict) and role != "addresses":
            swap.setdefault("cwd", ".")
    return map_paths(values, lambda path: str(folder / Path(path.replace("\\", "/")).expanduser()))


def as_toml(values: Mapping[str, Any]) -> str:
    return tomli_w.dumps(values)
