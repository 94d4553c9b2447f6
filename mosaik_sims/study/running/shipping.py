"""One run of a sweep as a parcel that holds all its files, so that a worker needs no shared disk."""

import hashlib
import json
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from grids.dss_files import from_file, script_of
from mosaik_sims._base.user_code import is_user_class
from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.inputs.held import Held
from mosaik_sims.inputs.text import check_file
from mosaik_sims.study.result import Result
from mosaik_sims.study.results.folder import versions_in_use
from mosaik_sims.study.results.verdict import bounds_of, find_breaches, unjudged
from mosaik_sims.study.running.machine import code_version
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.runner import execute
from mosaik_sims.study.scenario.files import Draft
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scenario.paths import map_paths


class Failure(TypedDict):
    """Of a run, against its scenario's `[limits]`."""

    score: str | None  # None where a limit had no value to judge
    text: str


class Outcome(TypedDict):
    """Of one run, as a sweep stores it."""

    error: str | None  # the first
    controls: dict[str, dict[str, Any]]  # by name: its `error`, and its scores if it has none
    failures: NotRequired[dict[str, list[Failure]]]  # for each control that ran and that limits bind
    not_judged: NotRequired[dict[str, list[str]]]  # for the same: the scores with a limit, but without a value


@dataclass(frozen=True)
class Parcel:
    """Paths in `values` are relative, and name entries of `files` or of `held`."""

    name: str
    values: dict[str, Any]
    files: dict[str, bytes]
    code_version: str  # of the sender
    held: dict[str, Held]
    digests: dict[str, str]  # of each of `files` and `held`

    @property
    def runs_only_our_code(self) -> bool:
        """A user's may import what the parcel does not hold, and so can change while the key stays."""
        scenario = Scenario.parse(self.values)
        classes = [entry for entry in scenario.control.compare if is_user_class(entry)]
        return not (classes or scenario.full.layers or scenario.simulators.swaps)

    @property
    def key(self) -> str:
        """Equal for two runs only if they must give equal results."""
        description = json.dumps([self.code_version, versions_in_use(), self.values, self.digests], sort_keys=True)
        return hashlib.sha256(description.encode()).hexdigest()[:20]


class Packer:
    """Reads each file once, however many runs use it."""

    def __init__(self) -> None:
        self._contents: dict[Path, bytes] = {}
        self._digests: dict[bytes, str] = {}

    def pack(self, draft: Draft) -> Parcel:
        files: dict[str, bytes] = {}
        labels: dict[Path, str] = {}  # what each of the user's folders is called in the parcel
        simulator_settings = json.dumps(draft.values.get("simulators", {}))

        def add(text: str) -> str:
            if text in draft.held:
                return text
            path = Path(text)
            folder = path if path.is_dir() else path.parent
            label = labels.setdefault(folder, f"folder{len(labels)}")
            for file in _files_to_send(path, simulator_settings):
                files[f"{label}/{file.name}"] = self._content(file)
            return label if path.is_dir() else f"{label}/{path.name}"

        values = map_paths(draft.values, add)
        held = {name: replace(one, given=None) for name, one in draft.held.items()}
        contents = files | {name: one.content for name, one in held.items()}
        digests = {name: self._digest(content) for name, content in contents.items()}
        return Parcel(draft.name, values, files, code_version(), held, digests)

    def _digest(self, content: bytes) -> str:
        if content not in self._digests:
            self._digests[content] = hashlib.sha256(content).hexdigest()
        return self._digests[content]

    def _content(self, path: Path) -> bytes:
        if path not in self._contents:
            check_file(path)
            pulls_in_other_files = path.suffix.lower() == ".dss"
            self._contents[path] = script_of(from_file(path)).encode() if pulls_in_other_files else path.read_bytes()
        return self._contents[path]


def _files_to_send(path: Path, simulator_settings: str) -> list[Path]:
    """Of a simulator's folder, the files that its settings name. A Python file travels with the modules beside it."""
    if path.is_dir():
        files = [file for file in path.iterdir() if file.is_file() and file.name in simulator_settings]
    else:
        files = [path]
    if any(file.suffix == ".py" for file in files):
        files += files[0].parent.glob("*.py")
    return files


def run_parcel(parcel: Parcel) -> Outcome:
    """A fault of the run itself is part of the outcome, and not raised."""
    if parcel.code_version != code_version():
        return Outcome(error=other_version("its worker", code_version(), parcel.code_version), controls={})
    with tempfile.TemporaryDirectory() as scratch:
        try:
            study = prepare(_unpack(parcel, Path(scratch)))
            result = execute(study, Path(scratch, "result"), workers=1, report=False)
        except SimulationError as error:
            result = error.result
        except InputError as error:
            return Outcome(error=str(error), controls={})
        return _outcome_of(result)


def other_version(worker: str, there: str, here: str) -> str:
    return f"{worker} has another mosaik-sims ({there}) than this machine ({here}). Install the same one there."


def _unpack(parcel: Parcel, folder: Path) -> Draft:
    for name, content in parcel.files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)

    def locate(path: str) -> str:
        if path in parcel.held:
            return path
        (folder / Path(path).parts[0]).mkdir(exist_ok=True)  # a simulator's folder may have come without files
        return str(folder / path)

    return Draft(parcel.name, parcel.name, map_paths(parcel.values, locate), parcel.held)


def _outcome_of(result: Result) -> Outcome:
    summary = result.summary
    controls: dict[str, dict[str, Any]] = {}
    errors = []
    for name, run in summary["runs"].items():
        if run["complete"]:
            controls[name] = {"error": None, **summary["controls"][name]}
        else:
            errors.append(run["error"] or "It did not run.")
            controls[name] = {"error": errors[-1]}
    failures = _failures(result)
    limited = bounds_of(result.scenario.get("limits", {}))
    not_judged = {name: [score for score in limited if controls[name].get(score) is None] for name in failures}
    return Outcome(error=errors[0] if errors else None, controls=controls, failures=failures, not_judged=not_judged)


def _failures(result: Result) -> dict[str, list[Failure]]:
    limits = result.scenario.get("limits", {})
    if not bounds_of(limits):
        return {}
    complete = [name for name in limits.get("controls") or result.controls if result.summary["runs"][name]["complete"]]
    if not complete:
        return {}
    limits = limits | {"controls": complete}
    without_a_value = [Failure(score=None, text=text) for text in unjudged(result, limits).failures]
    failures: dict[str, list[Failure]] = {name: [] for name in complete}
    for breach in find_breaches(result, limits):
        failures[breach.control].append(
            Failure(score=breach.score, text=str(breach).removeprefix(f"{breach.control}: "))
        )
    return {name: of_control + without_a_value for name, of_control in failures.items()}
