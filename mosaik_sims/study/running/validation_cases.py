"""The cases of a validation: each scenario with each seed, and once more with each fault."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count
from typing import Any

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.controls import CONTROLS, find_control, name_of
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.single_runs import COMMON_SETTINGS, checked_seeds, parsed, with_only
from mosaik_sims.study.scenario.examples import find_examples
from mosaik_sims.study.scenario.files import Draft, ScenarioSource, draft
from mosaik_sims.study.scenario.validation import ValidationSection

_SEEDS = (1, 2, 3)


@dataclass(frozen=True)
class Case:
    scenario: str
    seed: int
    fault: str  # empty for none
    draft: Draft = field(compare=False)

    @property
    def label(self) -> str:
        return f"{self.scenario}+{self.fault}" if self.fault else self.scenario


@dataclass(frozen=True, kw_only=True)
class Trial:
    """All that is run on one scenario."""

    entry: str  # of `control.compare`: the control that is validated
    bounds: ValidationSection
    baselines: list[str]
    cases: list[Case]  # the first is without faults, and those with faults have its seed
    notes: list[str]

    def without_faults(self, case: Case) -> Case:
        return self.cases[0] if case.fault else case


def plan_trials(
    control: Any,
    scenarios: Sequence[ScenarioSource],
    seeds: Sequence[int] | None,
    settings: Mapping[str, Any],
    quick: bool,
) -> list[Trial]:
    """Raises `InputError` for all that can be found wrong before anything runs."""
    if isinstance(scenarios, str | Mapping) or not isinstance(scenarios, Sequence) or not scenarios:
        raise InputError('scenarios must be a list of names, files or dicts, such as ["cold_evening"].')
    if seeds is None and not quick and "seed" not in settings:
        seeds = _SEEDS
    drafts = [draft(scenario, COMMON_SETTINGS | dict(settings), control) for scenario in scenarios]
    return [_trial(one, seeds, quick) for one in _named_apart(drafts)]


def _named_apart(drafts: list[Draft]) -> list[Draft]:
    named: dict[str, Draft] = {}
    for one in drafts:
        names = chain([one.name], (f"{one.name}-{number}" for number in count(2)))
        name = next(name for name in names if name not in named)
        named[name] = replace(one, name=name)
    return list(named.values())


def _trial(base: Draft, seeds: Sequence[int] | None, quick: bool) -> Trial:
    scenario = parsed(base)
    if len(scenario.control.compare) != 1:
        raise InputError("validate takes one control. Run it once for each; they share the baselines' runs.")
    [entry] = scenario.control.compare
    _check_control(entry)
    bounds = scenario.validation
    _check_names(base.origin, entry, bounds)
    base = replace(base, values={key: value for key, value in base.values.items() if key != "limits"})
    seeds = checked_seeds([scenario.seed] if seeds is None else seeds)
    cases = [Case(base.name, seed, "", base.with_overrides({"seed": seed})) for seed in seeds]
    baselines = [name for name in bounds.baselines if name != entry]
    if quick:
        baselines = baselines[:1]
    else:
        time = scenario.with_keys("time", **scenario.time.in_whole_slots()).time
        cases += _with_faults(cases[0], bounds, time.lead_in_s)
    notes = _notes(cases[0], entry, bounds)
    if scenario.limits.as_params():
        notes.append(f"{base.name}: its [limits] play no part in a validation, whose bounds are under [validation].")
    return Trial(entry=entry, bounds=bounds, baselines=baselines, cases=cases, notes=notes)


def _check_control(entry: str) -> None:
    if entry in find_examples():
        raise InputError(f"{entry} is a scenario. Name the control first: validate CONTROL --scenario {entry}")
    find_control(entry)


def _check_names(origin: str, entry: str, bounds: ValidationSection) -> None:
    ours = [control.name for control in CONTROLS]
    for key, name in [("reference", bounds.reference), *(("baselines", name) for name in bounds.baselines)]:
        if name not in ours:
            raise InputError(f"{origin}: validation.{key}: {name!r} is none of our controls. {suggest(name, ours)}")
    if entry not in ours and name_of(entry) in ours:
        raise InputError(f"{name_of(entry)} is the name of one of our controls. Rename the class.")


def _notes(case: Case, entry: str, bounds: ValidationSection) -> list[str]:
    """From a check of the control and the reference, with keywords for a class that does not run still in place."""
    compared = dict.fromkeys(["local", bounds.reference, *with_only(case.draft, entry).values["control"]["compare"]])
    study = prepare(case.draft.with_overrides({"control.compare": list(compared)}))
    if not study.layout.homes:
        raise InputError(f"{case.draft.origin}: it has no homes, and so nothing to validate a control on.")
    of_baselines = tuple(f"no class named {name} runs." for name in bounds.baselines)
    return [f"{case.scenario}: {note}" for note in study.layout.notes if not note.endswith(of_baselines)]


def _with_faults(clean: Case, bounds: ValidationSection, lead_in_s: float) -> list[Case]:
    lost = {"kind": "lost_messages", "share": bounds.lost_share, "at_h": -lead_in_s / 3600}
    changes: dict[str, dict[str, Any]] = {
        "lost_messages": {"faults": [*clean.draft.values.get("faults", ()), lost]},
        "poor_forecasts": {"forecast.method": bounds.poor_forecast},
    }
    return [replace(clean, fault=fault, draft=clean.draft.with_overrides(keys)) for fault, keys in changes.items()]
