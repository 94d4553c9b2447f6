"""What the declaration of a score consists of."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from controllers.arrays import FloatArray
from mosaik_sims.study.scores.scored_run import ScoredRun


@dataclass(frozen=True, kw_only=True)
class Worst:
    """The moment at which a score was worst. `where` is None for a figure of the whole system, `when` for a sum."""

    where: str | None
    when: pd.Timestamp | None


@dataclass(frozen=True, kw_only=True)
class InSweep:
    """How prominent a score is in the report of a sweep, which plots it against each varied key."""

    place: int  # among the plots, lowest first
    in_table: bool = False  # also in the table at the top of the page
    in_terminal: bool = False  # also in the table that the command prints


@dataclass(frozen=True, kw_only=True)
class TenMinuteValues:
    """A week of ten-minute RMS values, each interval by bus by phase. They are NaN where a bus was unsupplied."""

    vm_pu: FloatArray
    unbalance_pct: FloatArray  # with one column in place of the phases
    nominal_kv: FloatArray  # between phases, shaped to broadcast over the others; NaN where the grid does not tell


@dataclass(frozen=True, kw_only=True)
class WeeklyStatistic:
    """What the writer works out for each week of the run, and stores in the table `quality`."""

    series: Callable[[TenMinuteValues], FloatArray]
    share: float = 1.0  # of a bus's values that are no worse than the statistic


@dataclass(frozen=True, kw_only=True)
class Score:
    name: str
    """Its key in summaries, tables and `[limits]`, ending in its unit."""
    label: str
    unit: str
    digits: int
    """Shown after the decimal point."""
    meaning: str
    formula: Callable[[ScoredRun], float | None]
    """None or NaN where the score does not apply. It must not depend on `record.tables`."""
    needs: tuple[str, ...] = ("system", "indicators")
    """The score is missing unless these tables have rows, as after a run that failed in its lead-in."""
    lower_is_better: bool | None = True
    """None where neither way is better."""
    worst: Callable[[ScoredRun], Worst | None] | None = None
    """Finds the place and time that the verdict names when a limit on this score is broken."""
    headline: int | None = None
    """Its place in the short table of the terminal and the report, lowest first. None leaves it out."""
    sweep: InSweep | None = None
    """None shows it only in a sweep's table of all scores."""
    weekly: WeeklyStatistic | None = None
    """For a score of ten-minute values, which are too many to store."""
