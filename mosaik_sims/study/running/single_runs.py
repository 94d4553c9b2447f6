"""Runs of one control each, which validations and hosting studies are made of."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mosaik_sims.errors import InputError
from mosaik_sims.study.controls import find_control
from mosaik_sims.study.running.shipping import Failure, Outcome
from mosaik_sims.study.scenario.changes import lies_under
from mosaik_sims.study.scenario.files import Draft
from mosaik_sims.study.scenario.keys import Scenario

# A step without a solution is a finding, and no reason to stop.
COMMON_SETTINGS: dict[str, Any] = {"record.tables": [], "grid.on_failure": "mark"}
_TABLES_OF_METHODS = ("full", "compensation")  # that have no part in the plant or the bill
_MAX_SEEDS = 1000


@dataclass(frozen=True)
class SingleRun:
    scores: dict[str, float | None]  # empty if it has failed
    error: str | None
    failures: list[Failure]
    reused: bool = False  # from an earlier attempt

    @classmethod
    def of(cls, outcome: Outcome, name: str) -> "SingleRun":
        scores: dict[str, Any] = {"error": outcome["error"]} | outcome["controls"].get(name, {})
        error = scores.pop("error")
        return cls(scores=scores, error=error, failures=outcome.get("failures", {}).get(name, []))


def parsed(draft: Draft) -> Scenario:
    try:
        return Scenario.parse(draft.values)
    except InputError as error:
        raise InputError(*(f"{draft.origin}: {fault}" for fault in error.faults)) from None


def with_only(draft: Draft, entry: str) -> Draft:
    """For that entry of `control.compare`, and any control that it must run after.

    What concerns only other controls is left out, so that the run is the same one whoever stands beside it.
    """
    control = find_control(entry)
    classes = set(control.classes(parsed(draft)))
    values = copy.deepcopy(draft.values)
    values.pop("validation", None)
    values.get("limits", {}).pop("controls", None)
    for table in _TABLES_OF_METHODS:
        if not any(lies_under(key, table) for key in control.reads):
            values.pop(table, None)
    parameters = values.get("control", {}).get("parameters", {})
    own_keys = {
        "control.compare": [control.runs_after, entry] if control.runs_after else [entry],
        "control.parameters": {name: keywords for name, keywords in parameters.items() if name in classes},
    }
    return replace(draft, values=values).with_overrides(own_keys)


def checked_seeds(seeds: Sequence[Any]) -> list[int]:
    """Without repeats, which would narrow the intervals."""
    if isinstance(seeds, str) or not hasattr(seeds, "__len__") or not 1 <= len(seeds) <= _MAX_SEEDS:
        raise InputError(f"seeds must list 1 to {_MAX_SEEDS} whole numbers, as in --seeds 1-5 or seeds=range(1, 6).")
    return list(dict.fromkeys(Scenario.parse({"seed": seed}).seed for seed in seeds))
