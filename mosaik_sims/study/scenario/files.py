"""Scenario files: finding, reading and writing them."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import tomli_w

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.text import read_text
from mosaik_sims.study.scenario.examples import find_examples
from mosaik_sims.study.scenario.overrides import overridden, plain_values
from mosaik_sims.study.scenario.paths import anchored

MAX_SCENARIO_BYTES = 10_000_000
ScenarioSource = str | Path | Mapping[str, Any]  # a built-in name, a file or result folder, or a dict like a file


@dataclass(frozen=True)
class Draft:
    """A scenario as written, with overrides applied and paths made absolute, but not yet checked."""

    name: str
    origin: str  # for messages
    values: dict[str, Any]

    def with_overrides(self, overrides: Mapping[str, Any]) -> Self:
        """Their keys are dotted, and their paths relative to the working folder."""
        return replace(self, values=anchored(overridden(self.values, overrides), Path.cwd()))


def draft(
    scenario: ScenarioSource, settings: Mapping[str, Any] | None = None, controls: Sequence[str] | None = None
) -> Draft:
    """Paths in a file are relative to it; those in `settings` and `controls`, to the working folder."""
    if isinstance(scenario, Mapping):
        written = Draft("scenario", "scenario", anchored(plain_values(scenario), Path.cwd()))
    else:
        path = _find(scenario)
        written = Draft(path.stem, str(scenario), anchored(read_toml(path), path.resolve().parent))
    overrides = dict(settings or {})
    if controls is not None:
        overrides["control.compare"] = list(controls)
    return written.with_overrides(overrides)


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
