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
        headline=50,
        sweep=InSweep(place=40, in_table=True),
    ),
    Score(
        name="vm_max_pu",
        label="Highest voltage",
        unit="pu",
        digits=4,
        meaning="Over steps, buses and phases",
        formula=lambda run: run.indicators.vm_max_pu.max(),
        worst=_highest_voltage,
        headline=60,
    ),
    Score(
        name="loading_max_pct",
        label="Highest loading",
        unit="%",
        digits=1,
        meaning="Over steps, lines and transformers",
        formula=lambda run: run.indicators.loading_max_pct.max(),
        worst=lambda run: worst_step(run, "loading_max_pct", place="loading_branch"),
        headline=80,
    ),
    Score(
        name="voltage_violation_min",
        label="Voltage out of band",
        unit="min",
        digits=0,
        meaning="With any bus outside the scenario's band, or without a solution",
        formula=lambda run: run.minutes_with(_out_of_band(run)),
        worst=_furthest_out_of_band,
        headline=70,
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
        headline=90,
    ),
)
