"""Scores of voltage quality as EN 50160 words it: ten-minute RMS values, judged by the week."""

import numpy as np
import pandas as pd

from mosaik_sims.study.scores.score import Score, WeeklyStatistic, Worst
from mosaik_sims.study.scores.scored_run import ScoredRun


def _of_worst_week(
    *,
    name: str,
    label: str,
    unit: str,
    digits: int,
    meaning: str,
    weekly: WeeklyStatistic,
    lower_is_better: bool = True,
) -> Score:
    """A score that is a weekly statistic at the worst bus, in the worst week."""

    def worst_week(run: ScoredRun) -> pd.Series | None:
        quality = run.table("quality")
        weeks = quality[quality.score == name]
        if weeks.empty:
            return None
        return weeks.loc[weeks.value.idxmax() if lower_is_better else weeks.value.idxmin()]

    def formula(run: ScoredRun) -> float | None:
        week = worst_week(run)
        return None if week is None else week.value

    def worst(run: ScoredRun) -> Worst | None:
        week = worst_week(run)
        return None if week is None else Worst(where=f"bus {week.bus}", when=week.time)

    return Score(
        name=name,
        label=label,
        unit=unit,
        digits=digits,
        meaning=meaning,
        formula=formula,
        needs=("quality",),
        lower_is_better=lower_is_better,
        worst=worst,
        weekly=weekly,
    )


SCORES = (
    _of_worst_week(
        name="vm_10min_min_pu",
        label="Lowest 10-minute voltage",
        unit="pu",
        digits=4,
        meaning="Of ten-minute RMS values",
        weekly=WeeklyStatistic(series=lambda week: week.vm_pu),
        lower_is_better=False,
    ),
    _of_worst_week(
        name="vm_10min_max_pu",
        label="Highest 10-minute voltage",
        unit="pu",
        digits=4,
        meaning="Of ten-minute RMS values",
        weekly=WeeklyStatistic(series=lambda week: week.vm_pu),
    ),
    _of_worst_week(
        name="vm_10min_p95_deviation_pu",
        label="10-minute deviation, 95%",
        unit="pu",
        digits=4,
        meaning="From nominal, that 95% of a week's values stay within, at the worst bus",
        weekly=WeeklyStatistic(series=lambda week: np.abs(week.vm_pu - 1), share=0.95),
    ),
    _of_worst_week(
        name="unbalance_10min_p95_pct",
        label="10-minute unbalance, 95%",
        unit="%",
        digits=2,
        meaning="The same for unbalance; three phases only",
        weekly=WeeklyStatistic(series=lambda week: week.unbalance_pct, share=0.95),
    ),
)
