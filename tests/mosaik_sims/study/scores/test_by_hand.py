"""Scores against sums over the large tables, and against tables that are small enough to work out."""

import numpy as np
import pandas as pd
import pytest

from controllers.hierarchy.hems_a import convex_prices
from mosaik_sims import Controller
from mosaik_sims.study.results.branch_stress import TransformerAgeing
from mosaik_sims.study.results.quality import VoltageQuality
from mosaik_sims.study.results.verdict import bounds_of
from mosaik_sims.study.scores import SCORES
from mosaik_sims.study.scores.scored_run import ScoredRun
from tests.mosaik_sims.study.small_street import small_street
from tests.support import hours, simulate


def score(folder, name, **tables):
    for table, columns in tables.items():
        pd.DataFrame(columns).to_parquet(folder / f"{table}.parquet")
    return SCORES[name].formula(ScoredRun(folder, step_s=300, vm_min_pu=0.9, vm_max_pu=1.1, home_count=1))


def test_a_step_without_a_solution_is_never_fine(tmp_path):
    steps = {"loading_max_pct": [100, 101, np.nan], "loading_10min_pct": 50.0, "solved": [True, True, False]}
    assert score(tmp_path, "overload_min", indicators=steps) == pytest.approx(10)
    assert score(tmp_path, "loading_10min_max_pct") is None
    assert score(tmp_path, "transformer_ageing_pu", transformer_totals={"ageing_pu": [0.1]}) is None


def test_starts_and_cycles_are_counted_for_each_day(tmp_path):
    two_hours = {"starts_per_device": [0.5] + [0.0] * 23, "battery_cycles": [0.01] * 24, "solved": True}
    system = {"import_kw": [1.0] * 24}
    assert score(tmp_path, "starts_per_device_day", indicators=two_hours, system=system) == pytest.approx(0.5 * 12)
    assert score(tmp_path, "battery_cycles_per_day") == pytest.approx(0.24 * 12)


def test_ageing_doubles_with_6_k_and_its_score_is_the_worst_transformers(tmp_path):
    ageing = TransformerAgeing(["Line-0", "Transformer-0", "Transformer-1"], 300)
    ageing.add(np.array([300.0, 100.0, 0.0]), air_c=26.0, solved=True, scored=True)  # 26 + 55 + 23 = 104 °C
    tables = {"transformer_totals": {"ageing_pu": ageing.mean_rates_pu}, "indicators": {"solved": [True]}}
    assert score(tmp_path, "transformer_ageing_pu", **tables) == pytest.approx(2)


def test_weekly_shares_leave_out_the_worst_intervals():
    quality = VoltageQuality([0, 1], 600, {0: 20.0, 1: 0.48})
    for number in range(1, 101):
        quality.add(600 * number, np.array([[1 + number / 1000], [1 - number / 500]]), np.full(2, np.nan))
    values = {weekly.score: weekly.value for weekly in quality.close_week()}
    assert values["lv_10min_min_pu"] == pytest.approx(0.8)
    assert values["lv_10min_p95_deviation_pu"] == pytest.approx(0.19)
    assert values["mv_10min_p99_deviation_pu"] == pytest.approx(0.099)


def test_a_home_is_limited_for_as_long_as_its_roof_is_curtailed(tmp_path):
    class Dark(Controller):
        def step(self, observation):
            roofs = [device for device in observation.devices if device.kind == "pv"]
            return {roofs[0].id: 0.0} if observation.time.minute == 15 else {}

    totals = simulate(tmp_path, [Dark], hours(0.75))["Dark"].home_totals
    assert totals.limited_min[totals.limited_min > 0].tolist() == pytest.approx([15])


def test_fairness_is_over_the_roofs_that_had_sun(tmp_path):
    roofs = {"plant": list("abc"), "available_kwh": [10, 4, 0], "delivered_kwh": [10, 2, 0]}
    assert score(tmp_path, "curtailment_fairness", roof_totals=roofs) == pytest.approx(1.5**2 / (2 * 1.25))


def test_scores_of_slots_leave_out_what_was_not_judged_or_promised(tmp_path):
    slots = {
        "time": [0, 0, 1, 1, 2],
        "delivered_kw": [5, 5, 1, 9, 9],
        "promised_kw": [1, 6, 5, np.nan, np.nan],
        "rho": [np.nan, 0, 0, np.nan, np.nan],
        "rho_min": [0.9, 0.2, 0.4, 0.9, 0.9],
    }
    assert score(tmp_path, "schedule_error_slot_rms_kw", aggregators=slots) == pytest.approx(np.sqrt((9 + 16) / 2))
    assert score(tmp_path, "rho_min_mean") == pytest.approx(0.3)


def test_bills_and_loading_agree_with_the_large_tables(tmp_path):
    tariff = {"price.daily": [[0, 0.2]], "price.grid_fee.daily": [[0, 0.0], [10, 0.1]], "price.feed_in.eur_kwh": -0.05}
    run = simulate(tmp_path, ["local"], hours(2, lead_in=1) | tariff | {"homes.pv.share": 0.5})["local"]
    homes = run.homes
    import_price = np.where(homes.time < homes.time.min() + pd.Timedelta(hours=1), 0.2, 0.3)
    bills = (homes.net_kw.clip(lower=0) * import_price - 0.05 * homes.net_kw.clip(upper=0)) / 60
    totals = run.home_totals.set_index("home")
    assert totals.export_kwh.sum() > 0
    assert totals.bill_eur.to_dict() == pytest.approx(bills.groupby(homes.home).sum().to_dict())
    for name in ("bill_eur", "discomfort_kh", "ev_missed_kwh", "curtailed_kwh"):
        assert run.scores[name] == pytest.approx(totals[name].sum())
    imports_kwh = homes.net_kw.clip(lower=0).groupby(homes.home).sum() / 60
    assert totals.import_kwh.to_dict() == pytest.approx(imports_kwh.to_dict())
    assert not totals.limited_min.any()
    loading_pct = run.branches.pivot(index="time", columns="branch", values="loading_pct")
    assert run.scores["loading_10min_max_pct"] == pytest.approx(loading_pct.resample("10min").mean().max().max())


def test_the_hems_plans_with_a_convex_bill_that_is_never_below_the_true_one():
    buy, sell, fixed_kw, net_kw = np.random.default_rng(1).normal(size=(4, 1000))
    planned_buy, planned_sell = convex_prices(buy, sell, fixed_kw)
    assert (planned_sell <= planned_buy).all()
    assert (net_kw * np.where(net_kw > 0, planned_buy - buy, planned_sell - sell) >= 0).all()


@pytest.mark.parametrize(("nominal_kv", "expected_pu"), [(0.416, 1.06 * 416 / 3**0.5 / 230), (0.48, 1.06)])
def test_voltage_is_judged_by_its_level(nominal_kv, expected_pu):
    quality = VoltageQuality([0, 1], 600, {0: 20.0, 1: nominal_kv})
    quality.add(0, np.array([[1.12], [1.06]]), np.full(2, np.nan))
    values = {weekly.score: weekly.value for weekly in quality.close_week()}
    assert values["lv_10min_max_pu"] == pytest.approx(expected_pu)
    assert values["mv_10min_max_deviation_pu"] == pytest.approx(0.12)
    assert values["vm_10min_max_pu"] == pytest.approx(1.12)


def test_a_limit_over_all_buses_replaces_the_presets_by_level():
    assert "lv_10min_max_pu" not in bounds_of({"preset": "en50160", "vm_10min_max_pu": {"max": 1.2}})


def test_charged_and_missed_energy_and_bad_minutes_of_four_cars(tmp_path):
    """Each needs 33 kWh from 10:05 to 12:30, of which 11 kW give it 26.6. All that time the voltage is too low."""
    scores = simulate(tmp_path, ["local"], {}, small_street(kwh=33)).scores.loc["local"]
    charged_kwh = 4 * 11 * 145 / 60
    missed_kwh = 0.92 * (4 * 33 - charged_kwh)  # in the batteries
    assert scores.ev_charged_kwh == pytest.approx(charged_kwh)
    assert scores.ev_missed_pct == pytest.approx(100 * missed_kwh / (missed_kwh + charged_kwh), rel=1e-3)
    assert (scores.bad_min, scores.overload_min) == (145, 0)
