"""Scenario files: finding, reading and writing them."""

import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import tomli_w

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.held import Held, is_network
from mosaik_sims.inputs.text import read_text
from mosaik_sims.study.scenario.examples import find_examples
from mosaik_sims.study.scenario.objects import Taken, take_objects, with_replaced
from mosaik_sims.study.scenario.overrides import overridden, plain_values
from mosaik_sims.study.scenario.paths import anchored, paths_in

MAX_SCENARIO_BYTES = 10_000_000
ScenarioSource = str | Path | Mapping[str, Any]  # a built-in name, a file or result folder, or a dict like a file


@dataclass(frozen=True)
class Draft:
    """A scenario as written, with overrides applied and paths made absolute, but not yet checked."""

    name: str
    origin: str  # for messages
    values: dict[str, Any]
    held: dict[str, Held] = field(default_factory=dict)  # Python objects, by the names that `values` has for them

    def with_overrides(self, overrides: Mapping[str, Any]) -> Self:
        """Their keys are dotted, and their paths relative to the working folder."""
        return self.with_taken(take_objects(overrides))

    def with_taken(self, overrides: Taken) -> Self:
        """For overrides that serve many drafts, and whose objects are copied only once."""
        held = self.held | overrides.held
        values = anchored(overridden(self.values, overrides.values), Path.cwd(), but=held)
        return replace(self, values=values, held={name: held[name] for name in sorted(held.keys() & paths_in(values))})

    def with_objects(self, values: dict[str, Any]) -> dict[str, Any]:
        """Those values, with the user's own objects in place of their names."""
        return with_replaced(values, {name: held.given for name, held in self.held.items()})


def draft(
    scenario: ScenarioSource, settings: Mapping[str, Any] | None = None, controls: Sequence[Any] | None = None
) -> Draft:
    """Paths in a file are relative to it; those in `settings` and `controls`, to the working folder.

    Networks and tables are copied here, so that later changes to them do not reach the draft.
    """
    _check_types(scenario, settings)
    if isinstance(scenario, Mapping):
        written = _from_dict(scenario)
    else:
        path = _find(scenario)
        written = Draft(path.stem, str(scenario), anchored(read_toml(path), path.resolve().parent))
    overrides = dict(settings or {})
    if controls is not None:
        overrides["control.compare"] = _as_list(controls)
    return written.with_overrides(overrides)


def _as_list(controls: Any) -> list[Any]:
    """Text may name several, with commas between, and a class or an instance may stand alone."""
    if isinstance(controls, str):
        return controls.split(",")
    return list(controls) if isinstance(controls, Iterable) else [controls]


def _check_types(scenario: object, settings: object) -> None:
    example = 'as in {"grid": {"source": net}, "homes": {"demand": frame}}'
    if is_network(scenario) or not isinstance(scenario, str | os.PathLike | Mapping):
        raise InputError(f"the scenario is a {type(scenario).__name__}. Give a name, a path, or a dict, {example}.")
    if is_network(settings) or not isinstance(settings, Mapping | None):
        raise InputError(f"settings is a {type(settings).__name__}. Give a dict, {example}.")


def _from_dict(scenario: Mapping[str, Any]) -> Draft:
    taken = take_objects(scenario, keys_are_dotted=False)
    return Draft("scenario", "scenario", anchored(plain_values(taken.values), Path.cwd(), but=taken.held), taken.held)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, max_bytes=MAX_SCENARIO_BYTES)
    try:
        return plain_values(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cure = (
            "Text needs straight quotes, numbers a decimal point, and Windows paths single quotes or forward slashes."
        )
        raise InputError(f"{path}: {error}. {cure}") from None


def as_toml(values: Mapping[str, Any]) -> str:
    return tomli_w.dumps(values)


def _find(scenario: str | Path) -> Path:
    built_in = {name: path for name, path in find_examples().items() if path.suffix == ".toml"}
    if isinstance(scenario, str) and scenario in built_in:
        return built_in[scenario]
    path = Path(scenario)
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    if not path.is_file():
        raise InputError(f"{scenario} is neither a file nor a built-in scenario. {suggest(str(scenario), built_in)}")
    return path
