"""Scores of how well a control kept to what was asked of it, and of how it ran."""

import numpy as np
import pandas as pd

from controllers.correlation.estimator import COMPLIANCE_TOLERANCE, compliance
from mosaik_sims.study.scores.score import InSweep, Score, Worst
from mosaik_sims.study.scores.scored_run import ScoredRun
from mosaik_sims.study.scores.worst import first_event, worst_step


def _furthest_below_rho_min(run: ScoredRun) -> Worst:
    slots = run.aggregators
    slot = slots.loc[(slots.rho - slots.rho_min).idxmin()]
    return Worst(where=slot.aggregator, when=slot.time)


def _slot_errors_kw(run: ScoredRun) -> pd.Series:
    """By slot, summed over the aggregators that have promised; NaN where none has."""
    slots = run.aggregators
    return (slots.delivered_kw - slots.promised_kw).groupby(slots.time).sum(min_count=1)


def _fallbacks(run: ScoredRun) -> int:
    if run.events.empty:
        return 0
    failed_solves = (run.events.kind == "fallback").sum()
    unsolved_steps = (~run.indicators.solved).sum()
    return failed_solves + unsolved_steps


# The verdict reports steps without a power flow solution under this score, even where it has no limit.
FALLBACKS = Score(
    name="fallbacks",
    label="Fallbacks",
    unit="",
    digits=0,
    meaning="Failed solves, and steps without a power flow solution",
    formula=_fallbacks,
    worst=lambda run: first_event(run, "fallback", "unsolved"),
    headline=170,
)

SCORES = (
    Score(
        name="rho_mean",
        label="Mean ρ",
        unit="",
        digits=2,
        meaning="Over aggregators and defined windows",
        formula=lambda run: run.aggregators.rho.mean(),
        needs=("aggregators",),
        lower_is_better=False,
        worst=_furthest_below_rho_min,
        headline=140,
        sweep=InSweep(place=50, in_table=True, in_terminal=True),
    ),
    Score(
        name="rho_compliance",
        label="Compliance",
        unit="",
        digits=2,
        meaning=f"Share of defined windows with ρ ≥ ρ_min − {COMPLIANCE_TOLERANCE}",
        formula=lambda run: compliance(run.aggregators.rho.to_numpy(), run.aggregators.rho_min.to_numpy()),
        needs=("aggregators",),
        lower_is_better=False,
        worst=_furthest_below_rho_min,
        headline=150,
        sweep=InSweep(place=60, in_table=True),
    ),
    Score(
        name="rho_min_mean",
        label="Required ρ",
        unit="",
        digits=2,
        meaning="The mean ρ_min of the defined windows, which compliance was judged against",
        formula=lambda run: run.aggregators.rho_min[run.aggregators.rho.notna()].mean(),
        needs=("aggregators",),
        lower_is_better=None,
        headline=155,
    ),
    Score(
        name="rho_undefined",
        label="ρ undefined",
        unit="",
        digits=2,
        meaning="Share of windows with flat supply or demand, or just reset",
        formula=lambda run: run.aggregators.rho.isna().mean(),
        needs=("aggregators",),
        lower_is_better=None,
    ),
    Score(
        name="schedule_error_rms_kw",
        label="Schedule error",
        unit="kW",
        digits=2,
        meaning="Delivered less promised power of all aggregators, each step",
        formula=lambda run: np.sqrt((run.indicators.schedule_error_kw**2).mean()),
        worst=lambda run: worst_step(run, "schedule_error_kw"),
        headline=160,
    ),
    Score(
        name="schedule_error_slot_rms_kw",
        label="Schedule error by slot",
        unit="kW",
        digits=2,
        meaning="Delivered less promised power of all aggregators, on the means of the slots that have a promise",
        formula=lambda run: np.sqrt((_slot_errors_kw(run) ** 2).mean()),
        needs=("aggregators",),
        worst=lambda run: Worst(where=None, when=_slot_errors_kw(run).abs().idxmax()),
        headline=165,
    ),
    FALLBACKS,
    Score(
        name="wall_s",
        label="Run time",
        unit="s",
        digits=0,
        meaning="The time that this control took, lead-in included",
        formula=lambda run: run.wall_s,
        needs=(),
        lower_is_better=None,
        headline=180,
    ),
)
