"""Limits, and where and when they were broken."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import pandas as pd

from mosaik_sims.study.results.stored import StoredResult, count_homes
from mosaik_sims.study.scenario.keys import LimitsSection
from mosaik_sims.study.scores import SCORES
from mosaik_sims.study.scores.control import FALLBACKS
from mosaik_sims.study.scores.score import Worst
from mosaik_sims.study.scores.scored_run import ScoredRun

Limits = Mapping[str, Any]  # like the scenario's `[limits]`


@dataclass(frozen=True)
class Bounds:
    min: float = -math.inf
    max: float = math.inf

    def __str__(self) -> str:
        sides = {"at least": self.min, "at most": self.max}
        return " and ".join(f"{side} {bound:g}" for side, bound in sides.items() if math.isfinite(bound))

    def broken_by(self, value: float) -> float | None:
        """The bound that the value lies beyond, if any."""
        if value < self.min:
            return self.min
        if value > self.max:
            return self.max
        return None


PRESETS = {
    "en50160": {
        "lv_10min_p95_deviation_pu": Bounds(max=0.10),
        "lv_10min_min_pu": Bounds(min=0.85),
        "lv_10min_max_pu": Bounds(max=1.10),
        "mv_10min_p99_deviation_pu": Bounds(max=0.10),
        "mv_10min_max_deviation_pu": Bounds(max=0.15),
        "unbalance_10min_p95_pct": Bounds(max=2.0),
        # These three are ours, not the standard's.
        "loading_max_pct": Bounds(max=100.0),
        "discomfort_kh_per_home_day": Bounds(max=1.0),
        "ev_missed_kwh": Bounds(max=0.0),
    }
}
# For each score by voltage level, the one over all buses and their own nominal voltages. A limit on the latter
# overrides the preset's on the former, and a result that was stored without levels is judged by the latter.
_OVER_ALL_LEVELS = {
    "lv_10min_p95_deviation_pu": "vm_10min_p95_deviation_pu",
    "lv_10min_min_pu": "vm_10min_min_pu",
    "lv_10min_max_pu": "vm_10min_max_pu",
    "mv_10min_p99_deviation_pu": "vm_10min_p95_deviation_pu",
}


@dataclass(frozen=True)
class Breach:
    """`where` and `when` mark the worst moment; they are None for a score that has none."""

    control: str
    score: str
    value: float
    limit: float
    where: str | None
    when: datetime | None

    def __str__(self) -> str:
        unit = SCORES[self.score].unit
        if unit == "%":  # or the gap would read as a share of the limit
            unit = "percentage points"
        gap = f"{abs(self.value - self.limit):.3g} {unit}".strip()
        side = "above" if self.value > self.limit else "below"
        text = f"{self.control}: {self.score} = {self.value:.4g} is {gap} {side} its limit of {self.limit:g}"
        if self.where or self.when:
            text += ", worst"
        if self.where:
            text += f" at {self.where}"
        if self.when:
            text += f" on {self.when:%Y-%m-%d %H:%M %Z}"
        return f"{text}."


class Unjudged(NamedTuple):
    """Sentences on limits whose score has no value."""

    failures: list[str]  # a limit that was given by name judges no control at all
    remarks: list[str]  # a limit leaves out some controls, or came with a preset


def bounds_of(limits: Limits, result: StoredResult | None = None) -> dict[str, Bounds]:
    """By score: those of the preset, overridden by those that are given by name."""
    given = LimitsSection.parse(limits).model_dump(exclude_none=True, exclude={"controls"})
    preset = PRESETS.get(given.pop("preset", ""), {})
    if result is not None and not _has_voltage_levels(result):
        preset = {
            _OVER_ALL_LEVELS.get(score, score): bounds
            for score, bounds in preset.items()
            if not score.startswith("mv_")
        }
    kept = {score: bounds for score, bounds in preset.items() if _OVER_ALL_LEVELS.get(score) not in given}
    return kept | {score: Bounds(**sides) for score, sides in given.items()}


def _has_voltage_levels(result: StoredResult) -> bool:
    return any(_OVER_ALL_LEVELS.keys() <= scores.keys() for scores in result.summary["controls"].values())


def find_breaches(result: StoredResult, limits: Limits) -> list[Breach]:
    bounds = bounds_of(limits, result)
    breaches = []
    for control in _judged_controls(result, limits):
        breaches += _broken_bounds(result, control, bounds)
        # The scores leave out steps without a solution, which are likely the worst.
        if bounds and FALLBACKS.name not in bounds:
            breaches += _unsolved_steps(result, control)
    return breaches


def unjudged(result: StoredResult, limits: Limits) -> Unjudged:
    scores = result.scores.loc[_judged_controls(result, limits)]
    failures = []
    remarks = []
    for name in bounds_of(limits, result):
        lacking = scores.index[scores[name].isna()]
        if name in limits and len(lacking) == len(scores):
            failures.append(f"{name} has a limit, but no value to judge.")
        elif len(lacking):
            remarks.append(f"{name} has no value under {', '.join(lacking)}, and is not judged there.")
    return Unjudged(failures=failures, remarks=remarks)


def _judged_controls(result: StoredResult, limits: Limits) -> list[str]:
    return limits.get("controls") or result.controls


def _broken_bounds(result: StoredResult, control: str, bounds: dict[str, Bounds]) -> list[Breach]:
    breaches = []
    for score, allowed in bounds.items():
        value = result[control].scores[score]
        if value is None:
            continue
        limit = allowed.broken_by(value)
        if limit is None:
            continue
        worst = _worst(result, control, score)
        where = worst.where if worst else None
        when = _local_time(result, worst.when) if worst and worst.when else None
        breaches.append(Breach(control=control, score=score, value=value, limit=limit, where=where, when=when))
    return breaches


def _unsolved_steps(result: StoredResult, control: str) -> list[Breach]:
    """One breach for all steps without a power flow solution, if there are any."""
    if "indicators" not in result[control].tables:
        return []
    steps = result[control].table("indicators", ["time", "solved"])
    times = steps.time[~steps.solved]
    if times.empty:
        return []
    breach = Breach(
        control=control,
        score=FALLBACKS.name,
        value=len(times),
        limit=0,
        where="a step without a power flow solution",
        when=_local_time(result, times.iloc[0]),
    )
    return [breach]


def _worst(result: StoredResult, control: str, score: str) -> Worst | None:
    find_worst = SCORES[score].worst
    if find_worst is None:
        return None
    run = ScoredRun(
        folder=result.folder / control,
        step_s=result.scenario["time"]["step_s"],
        vm_min_pu=result.scenario["grid"]["vm_min_pu"],
        vm_max_pu=result.scenario["grid"]["vm_max_pu"],
        home_count=count_homes(result),
    )
    return find_worst(run)


def _local_time(result: StoredResult, time: pd.Timestamp) -> datetime:
    return time.tz_convert(result.scenario["time"]["timezone"]).to_pydatetime()
