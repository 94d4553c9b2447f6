"""Scores of voltage and loading, step by step."""

import pandas as pd

from mosaik_sims.study.scores.score import InSweep, Score, Worst
from mosaik_sims.study.scores.scored_run import ScoredRun
from mosaik_sims.study.scores.worst import worst_step


def _lowest_voltage(run: ScoredRun) -> Worst | None:
    return worst_step(run, "vm_min_pu", place="vm_min_bus", lowest=True)


def _highest_voltage(run: ScoredRun) -> Worst | None:
    return worst_step(run, "vm_max_pu", place="vm_max_bus")


def _out_of_band(run: ScoredRun) -> pd.Series:
    steps = run.indicators
    return (steps.vm_min_pu < run.vm_min_pu) | (steps.vm_max_pu > run.vm_max_pu) | ~steps.solved


def _furthest_out_of_band(run: ScoredRun) -> Worst | None:
    if not _out_of_band(run).any():
        return None
    below_pu = run.vm_min_pu - run.indicators.vm_min_pu.min()
    above_pu = run.indicators.vm_max_pu.max() - run.vm_max_pu
    return _lowest_voltage(run) if below_pu > above_pu else _highest_voltage(run)


def _overloaded(run: ScoredRun) -> pd.Series:
    return (run.indicators.loading_max_pct > 100) | ~run.indicators.solved


def _overload_min(run: ScoredRun) -> float | None:
    overloaded = _overloaded(run)
    if run.indicators.loading_max_pct.isna().all() and not overloaded.any():  # nothing has a rating
        return None
    return run.minutes_with(overloaded)


def _worst_overload(run: ScoredRun) -> Worst | None:
    if run.indicators.loading_max_pct.max() > 100:
        return worst_step(run, "loading_max_pct", place="loading_branch")
    unsolved = run.indicators.time[~run.indicators.solved]
    return None if unsolved.empty else Worst(where="a step without a power flow solution", when=unsolved.iloc[0])


def _worst_violation(run: ScoredRun) -> Worst | None:
    return _worst_overload(run) or _furthest_out_of_band(run)


def _if_all_solved(run: ScoredRun, value: float) -> float | None:
    """The steps without a solution are likely the worst, so a figure of the others would flatter."""
    return value if run.indicators.solved.all() else None


def _most_aged(run: ScoredRun) -> Worst | None:
    transformers = run.table("transformer_totals")
    name = transformers.branch[transformers.ageing_pu.idxmax()]
    steps = run.indicators[run.indicators.hot_spot_branch == name]
    return None if steps.empty else Worst(where=name, when=steps.time[steps.hot_spot_max_c.idxmax()])


SCORES = (
    Score(
        name="vm_min_pu",
        label="Lowest voltage",
        unit="pu",
        digits=4,
        meaning="Over steps, buses and phases",
        formula=lambda run: run.indicators.vm_min_pu.min(),
        lower_is_better=False,
        worst=_lowest_voltage,
        headline=5,
        sweep=InSweep(place=4, in_table=True),
    ),
    Score(
        name="vm_max_pu",
        label="Highest voltage",
        unit="pu",
        digits=4,
        meaning="Over steps, buses and phases",
        formula=lambda run: run.indicators.vm_max_pu.max(),
        worst=_highest_voltage,
        headline=6,
        sweep=InSweep(place=5),
    ),
    Score(
        name="loading_max_pct",
        label="Highest loading",
        unit="%",
        digits=1,
        meaning="Over steps, lines and transformers",
        formula=lambda run: run.indicators.loading_max_pct.max(),
        worst=lambda run: worst_step(run, "loading_max_pct", place="loading_branch"),
        headline=4,
    ),
    Score(
        name="overload_min",
        label="Overloaded",
        unit="min",
        digits=0,
        meaning="With any line or transformer above 100%, or without a solution",
        formula=_overload_min,
        worst=_worst_overload,
        headline=2,
        sweep=InSweep(place=2, in_table=True),
    ),
    Score(
        name="loading_10min_max_pct",
        label="Highest 10-minute loading",
        unit="%",
        digits=1,
        meaning="Of any line or transformer, over successive whole ten minutes; missing if a step had no solution",
        formula=lambda run: _if_all_solved(run, run.indicators.loading_10min_pct.max()),
        worst=lambda run: worst_step(run, "loading_10min_pct", place="loading_10min_branch"),
        headline=3,
        sweep=InSweep(place=3),
    ),
    Score(
        name="transformer_ageing_pu",
        label="Transformer ageing",
        unit="pu",
        digits=3,
        meaning="Mean rate of the worst transformer by IEC 60076-7; 1 is normal; missing if a step had no solution",
        formula=lambda run: _if_all_solved(run, run.table("transformer_totals").ageing_pu.max()),
        needs=("indicators", "transformer_totals"),
        worst=_most_aged,
        headline=7,
    ),
    Score(
        name="voltage_violation_min",
        label="Voltage out of band",
        unit="min",
        digits=0,
        meaning="With any bus outside the scenario's band, or without a solution",
        formula=lambda run: run.minutes_with(_out_of_band(run)),
        worst=_furthest_out_of_band,
        headline=1,
        sweep=InSweep(place=1, in_table=True),
    ),
    Score(
        name="bad_min",
        label="Bad minutes",
        unit="min",
        digits=0,
        meaning="With a bus out of band, a branch overloaded, or no solution",
        formula=lambda run: run.minutes_with(_out_of_band(run) | _overloaded(run)),
        worst=_worst_violation,
        sweep=InSweep(place=0, in_table=True, in_terminal=True),
    ),
    Score(
        name="voltage_step_max_pu",
        label="Largest voltage step",
        unit="pu",
        digits=4,
        meaning="From one step to the next, at any bus",
        formula=lambda run: run.indicators.voltage_step_pu.max(),
        worst=lambda run: worst_step(run, "voltage_step_pu", place="voltage_step_bus"),
    ),
    Score(
        name="unbalance_max_pct",
        label="Highest unbalance",
        unit="%",
        digits=2,
        meaning="Negative- over positive-sequence voltage; three phases only",
        formula=lambda run: run.indicators.unbalance_max_pct.max(),
        worst=lambda run: worst_step(run, "unbalance_max_pct", place="unbalance_bus"),
        headline=8,
    ),
)
