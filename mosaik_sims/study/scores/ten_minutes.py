"""Scores of voltage quality as EN 50160 words it: ten-minute RMS values, judged by the week."""

import numpy as np
import pandas as pd

from controllers.arrays import FloatArray
from mosaik_sims.study.scores.score import Score, TenMinuteValues, WeeklyStatistic, Worst
from mosaik_sims.study.scores.scored_run import ScoredRun

_LOW_VOLTAGE_MAX_KV = 1.0
_STANDARD_KV = 0.230 * np.sqrt(3)  # between phases
_STANDARD_FAMILY_KV = (0.375, 0.445)  # networks of 380 to 440 V supply what is sold as 230 V


def _low_voltage_pu(week: TenMinuteValues) -> FloatArray:
    """Over 230 V. Other systems, such as 208 or 480 V, keep their own nominal, as does a bus whose level is unknown."""
    lowest_kv, highest_kv = _STANDARD_FAMILY_KV
    standard = (lowest_kv <= week.nominal_kv) & (week.nominal_kv <= highest_kv)
    vm_pu = week.vm_pu * np.where(standard, week.nominal_kv / _STANDARD_KV, 1.0)
    return np.where(week.nominal_kv > _LOW_VOLTAGE_MAX_KV, np.nan, vm_pu)


def _medium_voltage_deviation_pu(week: TenMinuteValues) -> FloatArray:
    return np.where(week.nominal_kv > _LOW_VOLTAGE_MAX_KV, np.abs(week.vm_pu - 1), np.nan)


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
        name="lv_10min_min_pu",
        label="Lowest 10-minute low voltage",
        unit="pu",
        digits=4,
        meaning="At buses up to 1 kV; over 230 V in networks of 380 to 440 V, and otherwise over nominal",
        weekly=WeeklyStatistic(series=_low_voltage_pu),
        lower_is_better=False,
    ),
    _of_worst_week(
        name="lv_10min_max_pu",
        label="Highest 10-minute low voltage",
        unit="pu",
        digits=4,
        meaning="At the same buses, over the same voltage",
        weekly=WeeklyStatistic(series=_low_voltage_pu),
    ),
    _of_worst_week(
        name="lv_10min_p95_deviation_pu",
        label="Low-voltage deviation, 95%",
        unit="pu",
        digits=4,
        meaning="From that voltage, that 95% of a week's values stay within, at the worst such bus",
        weekly=WeeklyStatistic(series=lambda week: np.abs(_low_voltage_pu(week) - 1), share=0.95),
    ),
    _of_worst_week(
        name="mv_10min_p99_deviation_pu",
        label="Medium-voltage deviation, 99%",
        unit="pu",
        digits=4,
        meaning="From nominal, that 99% of a week's values stay within, at the worst bus above 1 kV",
        weekly=WeeklyStatistic(series=_medium_voltage_deviation_pu, share=0.99),
    ),
    _of_worst_week(
        name="mv_10min_max_deviation_pu",
        label="Largest medium-voltage deviation",
        unit="pu",
        digits=4,
        meaning="From nominal, of ten-minute RMS values at buses above 1 kV",
        weekly=WeeklyStatistic(series=_medium_voltage_deviation_pu),
    ),
    _of_worst_week(
        name="unbalance_10min_p95_pct",
        label="10-minute unbalance, 95%",
        unit="%",
        digits=2,
        meaning="That 95% of a week's values stay within, at the worst bus; three phases only",
        weekly=WeeklyStatistic(series=lambda week: week.unbalance_pct, share=0.95),
    ),
)
