"""Limits, and where and when they were broken."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd

from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.scenario.keys import LimitsSection
from mosaik_sims.study.scores.declared import SCORES
from mosaik_sims.study.scores.scoring import quarter_hours_kw, voltage_violated

PRESETS: dict[str, dict[str, dict[str, float]]] = {
    "en50160": {
        "vm_10min_p95_deviation_pu": {"max": 0.10},
        "vm_10min_min_pu": {"min": 0.85},
        "vm_10min_max_pu": {"max": 1.10},
        "unbalance_10min_p95_pct": {"max": 2.0},
        # These three are ours, not the standard's.
        "loading_max_pct": {"max": 100.0},
        "discomfort_kh_per_home_day": {"max": 1.0},
        "ev_missed_kwh": {"max": 0.0},
    }
}
# For each score: the indicator that is worst where it is, and the column that names the place.
_WORST_OF = {
    "vm_min_pu": ("vm_min_pu", "vm_min_bus"),
    "vm_max_pu": ("vm_max_pu", "vm_max_bus"),
    "voltage_step_max_pu": ("voltage_step_pu", "voltage_step_bus"),
    "unbalance_max_pct": ("unbalance_max_pct", "unbalance_bus"),
    "loading_max_pct": ("loading_max_pct", "loading_branch"),
    "discomfort_kh": ("discomfort_max_k", "discomfort_home"),
    "discomfort_kh_per_home_day": ("discomfort_max_k", "discomfort_home"),
    "unsupplied_min": ("unsupplied_homes", None),
    "curtailed_kwh": ("curtailed_kw", None),
    "schedule_error_rms_kw": ("schedule_error_kw", None),
}
_EVENT_OF = {"ev_missed_kwh": ("ev_missed",), "fallbacks": ("fallback", "unsolved")}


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
        side, unit = "above" if self.value > self.limit else "below", SCORES[self.score].unit
        text = (
            f"{self.control}: {self.score} = {self.value:.4g} is "
            f"{f'{abs(self.value - self.limit):.3g} {unit}'.strip()} {side} its limit of {self.limit:g}"
        )
        worst = f" at {self.where}" * bool(self.where) + (f" on {self.when:%Y-%m-%d %H:%M %Z}" if self.when else "")
        return f"{text}{', worst' * bool(worst)}{worst}."


def bounds_of(limits: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    declared = LimitsSection.parse(limits).model_dump(exclude_none=True, exclude={"controls"})
    return PRESETS.get(declared.pop("preset", ""), {}) | declared


def find_breaches(result: StoredResult, limits: Mapping[str, Any]) -> list[Breach]:
    breaches, bounds = [], bounds_of(limits)
    for control in limits.get("controls") or result.controls:
        for score, bound in bounds.items():
            value = result[control].scores.get(score)
            if value is None:
                continue
            limit = min(max(value, bound.get("min", -math.inf)), bound.get("max", math.inf))
            if limit != value:
                where, when = _worst(result, control, score)
                local = None if when is None else when.tz_convert(result.scenario["time"]["timezone"]).to_pydatetime()
                breaches.append(Breach(control, score, value, limit, where, local))
        # The scores leave out steps without a solution, which are likely the worst.
        if bounds and "fallbacks" not in bounds and "indicators" in result[control].tables:
            steps = result[control].table("indicators", ["time", "solved"])
            unsolved = steps.time[~steps.solved].dt.tz_convert(result.scenario["time"]["timezone"])
            if len(unsolved):
                where = "a step without a power flow solution"
                breaches.append(Breach(control, "fallbacks", len(unsolved), 0, where, unsolved.iloc[0].to_pydatetime()))
    return breaches


def unjudged(result: StoredResult, limits: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """Sentences on limits whose score has no value: failures, where a named limit judges nothing at all; and
    remarks."""
    scores, failures, remarks = result.scores.loc[limits.get("controls") or result.controls], [], []
    for name in bounds_of(limits):
        lacking = scores.index[scores[name].isna()]
        if name in limits and len(lacking) == len(scores):
            failures.append(f"{name} has a limit, but no value to judge.")
        elif len(lacking):
            remarks.append(f"{name} has no value under {', '.join(lacking)}, and is not judged there.")
    return failures, remarks


def _worst(result: StoredResult, control: str, score: str) -> tuple[str | None, pd.Timestamp | None]:
    tables, grid = result[control], result.scenario["grid"]
    if "10min" in score:
        weeks = tables.quality[tables.quality.score == score]
        row = weeks.loc[(weeks.value - tables.scores[score]).abs().idxmin()]
        return f"bus {row.bus}", row.time
    if score in ("import_peak_kw", "export_peak_kw"):
        quarters_kw = quarter_hours_kw(tables.system)
        return (
            "the grid connection",
            quarters_kw.idxmax() if score == "import_peak_kw" else quarters_kw.idxmin(),
        )
    if score in _EVENT_OF:
        events = tables.events[tables.events.kind.isin(_EVENT_OF[score])]
        return (events.subject.iloc[0], events.time.iloc[0]) if len(events) else (None, None)
    if score in ("rho_mean", "rho_compliance"):
        slots = tables.aggregators
        row = slots.loc[(slots.rho - slots.rho_min).idxmin()]
        return row.aggregator, row.time
    steps = tables.indicators
    if score == "voltage_violation_min" and voltage_violated(steps, (grid["vm_min_pu"], grid["vm_max_pu"])).any():
        score = (
            "vm_min_pu"
            if grid["vm_min_pu"] - steps.vm_min_pu.min() > steps.vm_max_pu.max() - grid["vm_max_pu"]
            else "vm_max_pu"
        )
    if score not in _WORST_OF or steps[_WORST_OF[score][0]].isna().all():
        return None, None
    column, place = _WORST_OF[score]
    row = steps.loc[steps[column].idxmin() if score == "vm_min_pu" else steps[column].abs().idxmax()]
    return (None if place is None else f"{'bus ' * place.endswith('bus')}{row[place]}"), row.time
