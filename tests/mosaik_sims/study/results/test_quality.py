"""Ten-minute values and their weekly statistics, on voltages whose answer is known."""

import numpy as np
import pandas as pd
import pytest

from mosaik_sims.study.results.quality import VoltageQuality


def test_en_50160_allows_five_percent_of_a_weeks_ten_minute_values_outside():
    def judged(low_intervals):
        quality = VoltageQuality([7, 8], 600)
        values = []
        for interval in range(1008):
            far_pu = 0.88 if 100 <= interval < 100 + low_intervals else 0.97
            values += quality.add(600 * interval, np.array([[1.0], [far_pu]]), np.full(2, np.nan))
        return {week.score: (round(week.value, 9), week.bus, week.time_s) for week in values}

    assert judged(50)["vm_10min_p95_deviation_pu"] == (0.03, 8, 60_000)
    assert judged(51)["vm_10min_p95_deviation_pu"] == (0.12, 8, 60_000)
    assert judged(1)["vm_10min_min_pu"] == (0.88, 8, 60_000)
    assert "unbalance_10min_p95_pct" not in judged(1)


def judged_weeks(step_s, days, vm_pu_at_hour):
    """By score, its value in each week."""
    quality = VoltageQuality([1], step_s)
    values = []
    for time_s in range(0, round(days * 86400), step_s):
        values += quality.add(time_s, np.array([[vm_pu_at_hour(time_s / 3600)]]), np.full(1, np.nan))
    return pd.DataFrame(values + quality.close_week()).groupby("score").value.agg(list)


def test_weeks_and_ten_minutes_go_by_the_clock_and_an_outage_hides_nothing():
    low_at_first = judged_weeks(900, 10.5, lambda hour: 0.88 if hour < 10 else 1)
    assert low_at_first["vm_10min_p95_deviation_pu"] == pytest.approx([0.12, 0])
    low_at_last = judged_weeks(600, 8, lambda hour: 0.88 if hour >= 190 else 1)
    assert low_at_last["vm_10min_p95_deviation_pu"] == [0, 0]

    def low_and_then_cut_off(hour):
        if hour < 0.14:
            return 0.8
        return np.nan if hour < 0.16 else 1

    assert judged_weeks(60, 1 / 24, low_and_then_cut_off)["vm_10min_min_pu"] == pytest.approx([0.8])
