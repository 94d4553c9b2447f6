"""Whether the grid held under each control. It needs no `[limits]`, and has no part in the exit status."""

from dataclasses import dataclass, field
from enum import Enum

import pandas as pd

from mosaik_sims.study.results.once import once
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.results.violations import RATING_PCT, Kind, bus_place


class Outcome(Enum):
    """Worst first. Each value goes on from "The grid"."""

    BROKEN = "did not hold"
    UNKNOWN = "was not judged to the end"
    HELD_ON_MEANS = "held only on ten-minute means"
    HELD = "held"


@dataclass(frozen=True, kw_only=True)
class Limit:
    """One of the grid's own limits, and where a result keeps what it bounds."""

    kind: Kind
    value: float
    score: str  # also the column of `indicators`, and of the table of extremes
    place_column: str  # of `indicators`
    ten_minute_score: str
    duration_score: str

    def broken_by(self, values: pd.Series | float) -> pd.Series | bool:
        return self.kind.sign * values > self.kind.sign * self.value


@dataclass(frozen=True, kw_only=True)
class Span:
    """The steps at which something held. They need not follow each other. Times are local."""

    duration_min: float
    start: pd.Timestamp
    end: pd.Timestamp


@dataclass(frozen=True, kw_only=True)
class Violation:
    limit: Limit
    span: Span
    worst: float
    place: str
    when: pd.Timestamp
    ten_minute_worst: float | None  # None where the result has no such score
    elsewhere: dict[str, float]  # the worst value at each other place that was beyond the limit, worst first

    @property
    def is_brief(self) -> bool:
        """Whether the ten-minute means are known to keep to the limit."""
        return self.ten_minute_worst is not None and not self.limit.broken_by(self.ten_minute_worst)


@dataclass(frozen=True, kw_only=True)
class GridVerdict:
    complete: bool
    violations: list[Violation] = field(default_factory=list)
    unsolved: Span | None = None
    cut_off: Span | None = None
    most_homes_cut_off: int = 0

    @property
    def outcome(self) -> Outcome:
        if self.unsolved or self.cut_off or not all(violation.is_brief for violation in self.violations):
            return Outcome.BROKEN
        if not self.complete:
            return Outcome.UNKNOWN
        return Outcome.HELD_ON_MEANS if self.violations else Outcome.HELD

    @property
    def holds(self) -> bool:
        """At least on ten-minute means."""
        return self.outcome in (Outcome.HELD, Outcome.HELD_ON_MEANS)


def grid_limits(result: StoredResult) -> list[Limit]:
    grid = result.scenario["grid"]
    rating = Limit(
        kind=Kind.OVERLOAD,
        value=RATING_PCT,
        score="loading_max_pct",
        place_column="loading_branch",
        ten_minute_score="loading_10min_max_pct",
        duration_score="overload_min",
    )
    lower = Limit(
        kind=Kind.UNDERVOLTAGE,
        value=grid["vm_min_pu"],
        score="vm_min_pu",
        place_column="vm_min_bus",
        ten_minute_score="vm_10min_min_pu",
        duration_score="voltage_violation_min",
    )
    upper = Limit(
        kind=Kind.OVERVOLTAGE,
        value=grid["vm_max_pu"],
        score="vm_max_pu",
        place_column="vm_max_bus",
        ten_minute_score="vm_10min_max_pu",
        duration_score="voltage_violation_min",
    )
    return [rating, lower, upper]


@once
def judge_grid(result: StoredResult, control: str) -> GridVerdict:
    if "indicators" not in result[control].tables:
        return GridVerdict(complete=False)
    steps = result[control].table("indicators")
    steps["time"] = steps.time.dt.tz_convert(result.scenario["time"]["timezone"])
    violations = [_violation(result, control, steps, limit) for limit in grid_limits(result)]
    return GridVerdict(
        complete=result.summary["runs"][control]["complete"],
        violations=[violation for violation in violations if violation],
        unsolved=_span(result, steps.time[~steps.solved]),
        cut_off=_span(result, steps.time[steps.unsupplied_homes > 0]),
        most_homes_cut_off=int(steps.unsupplied_homes.max()),
    )


def worst_places(steps: pd.DataFrame, limit: Limit) -> pd.Series:
    """For each row of `indicators`, the place that was nearest to this limit, or furthest beyond it."""
    places = steps[limit.place_column]
    return places if limit.kind is Kind.OVERLOAD else places.map(bus_place)


def _violation(result: StoredResult, control: str, steps: pd.DataFrame, limit: Limit) -> Violation | None:
    beyond = steps[limit.broken_by(steps[limit.score])]
    span = _span(result, beyond.time)
    if span is None:
        return None
    row = (limit.kind.sign * beyond[limit.score]).idxmax()
    place = worst_places(beyond, limit)[row]
    everywhere = _places_beyond(result, control, limit)
    return Violation(
        limit=limit,
        span=span,
        worst=beyond[limit.score][row],
        place=place,
        when=beyond.time[row],
        ten_minute_worst=result[control].scores.get(limit.ten_minute_score),
        elsewhere={other: worst for other, worst in everywhere.items() if other != place},
    )


def _places_beyond(result: StoredResult, control: str, limit: Limit) -> dict[str, float]:
    """The worst value at each, worst first. A run that was killed has stored none."""
    table = "branch_extremes" if limit.kind is Kind.OVERLOAD else "bus_extremes"
    if table not in result[control].tables:
        return {}
    extremes = result[control].table(table)
    places = extremes.branch if limit.kind is Kind.OVERLOAD else extremes.bus.map(bus_place)
    values = extremes[limit.score].set_axis(places).sort_values(ascending=limit.kind.sign < 0)
    beyond = values[limit.broken_by(values)]
    return beyond[~beyond.index.duplicated()].to_dict()  # a bus has a row for each phase


def _span(result: StoredResult, times: pd.Series) -> Span | None:
    if times.empty:
        return None
    step_s = result.scenario["time"]["step_s"]
    end = times.iloc[-1] + pd.Timedelta(seconds=step_s)
    return Span(duration_min=len(times) * step_s / 60, start=times.iloc[0], end=end)
