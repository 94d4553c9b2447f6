"""Scores, held against hand calculations on the large tables."""

import numpy as np
import pandas as pd
import pytest

from tests.support import hours, simulate


def quarter_hour_means(by_minute):
    return by_minute.to_numpy().reshape(-1, 15).mean(axis=1)


def test_scores_by_hand(day):
    tables = day["correlation"]
    scores = day.scores.loc["correlation"]
    import_kw = tables.system.import_kw
    assert scores.import_rms_kw == pytest.approx(np.sqrt(np.mean(import_kw.to_numpy() ** 2)))
    assert scores.export_peak_kw == pytest.approx(max(-quarter_hour_means(import_kw).min(), 0))

    vm_pu = tables.bus.vm_pu
    assert scores.vm_min_pu == vm_pu.min()
    assert scores.vm_max_pu == vm_pu.max()
    by_ten_minutes_pu = vm_pu.to_numpy().reshape(48, 10, -1)
    assert scores.vm_10min_min_pu == pytest.approx(np.sqrt((by_ten_minutes_pu**2).mean(axis=1)).min())
    assert scores.loading_max_pct == tables.branches.loading_pct.max()

    members = day.population.query("kind == 'home' and aggregator == 'feeder-1'").name
    homes = tables.homes[tables.homes.home.isin(members)]
    demand_kw = quarter_hour_means(homes.groupby("time").demand_kw.sum())
    supply_kw = quarter_hour_means(tables.system.supply_kw)
    last_rho = tables.aggregators.query("aggregator == 'feeder-1'").rho.iloc[-1]
    assert last_rho == pytest.approx(np.corrcoef(demand_kw[-24:], supply_kw[-24:])[0, 1])


def test_recording_less_changes_no_score(tmp_path):
    settings = hours(1) | {"operator.window_h": 1, "grid.phases": 3}
    whole = simulate(tmp_path / "whole", ["full"], settings)
    assert whole.scores[["rho_mean", "schedule_error_rms_kw", "unbalance_max_pct"]].notna().all(axis=None)
    thin = simulate(tmp_path / "thin", ["full"], settings | {"record.every_min": 15, "record.tables": ["bus"]})
    pd.testing.assert_frame_equal(whole.scores.drop(columns="wall_s"), thin.scores.drop(columns="wall_s"))
    assert thin["full"].bus.time.nunique() == 4 and "homes" not in thin["full"].tables
