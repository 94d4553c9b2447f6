import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.coalitions.baselines import best_of_random, correlated
from controllers.coalitions.cliques import decorrelation_distance, seed_cliques
from controllers.coalitions.greedy import decorrelated
from controllers.coalitions.market import Market
from controllers.coalitions.scoring import resilience
from controllers.coalitions.search import search
from mosaik_sims import InputError
from mosaik_sims.coalitions import (
    alpha_for_size,
    contract_kw,
    form_coalitions,
    gain_eur,
    gaussian_contract_kw,
    simulate_history,
)
from mosaik_sims.models.prosumers import demand_kw, synthetic_zones
from tests.support import command

seeds = st.integers(0, 2**32)


def random_market(seed, agents=10, p_min_kw=4.0, alpha=0.7):
    rng = np.random.default_rng(seed)
    surplus_kw = (
        rng.uniform(0, 5, (agents, 1))
        + rng.normal(0, 1.3, (agents, 3)) @ rng.normal(0, 1, (3, 200))
        + rng.normal(0, 1, (agents, 200))
    )
    return Market(surplus_kw, phi=0.1, p_min_kw=p_min_kw, alpha=alpha, p_max_kw=100.0)


def history(columns):
    return pd.DataFrame(columns, pd.date_range("2025-01-01", periods=200, freq="h", tz="UTC", name="time"))


def test_the_papers_contracts():
    contracts = [gaussian_contract_kw(*figures, 0.1) for figures in ((5, 0.5), (5, 1.5), (7, 5))]
    assert contracts == pytest.approx([4.359, 3.078, 0.592], abs=5e-4)
    market = Market(np.zeros((1, 1)), phi=0.1, p_min_kw=2, alpha=0, p_max_kw=1)
    assert market.valid(contracts).tolist() == [True, True, False]
    assert contract_kw(np.random.default_rng(1).normal(5, 1.5, 200_000), 0.1) == pytest.approx(3.078, abs=0.02)
    assert contract_kw(np.arange(100)[::-1], 0.1) == 10
    assert gain_eur(4, [0.1, 0.2], 3) == pytest.approx(3.6)


@pytest.mark.parametrize(("size", "alpha"), [(2, 1.542847), (5, 1.220500), (15, 1.083286), (40, 1.033817)])
def test_alpha_makes_utility_peak_at_the_wanted_size(size, alpha):
    assert alpha_for_size(size, 5, 3, 0.1, 0.1) == pytest.approx(alpha, abs=1e-6)
    utilities = {
        n: gaussian_contract_kw(5 * n, 3 * np.sqrt(n * (1 + 0.1 * (n - 1))), 0.1) / n**alpha for n in range(1, 200)
    }
    assert max(utilities, key=utilities.get) == size
    assert alpha_for_size(size, 0.5, 3, 0.5, 0.1) is None


@given(seeds, st.sampled_from([1, -1]))
def test_the_shortcut_to_a_changed_contract_is_exact(seed, sign):
    market = random_market(seed)
    total_kw = 5 * market.total_kw(range(6))
    expected = np.sort(total_kw + sign * market.surplus_kw, axis=1)[:, 20]
    np.testing.assert_array_equal(market.contracts_with_kw(total_kw, np.arange(10), sign), expected)


def test_clique_packing_against_exhaustive_search():
    found = []
    for seed in range(30):
        distance = decorrelation_distance(random_market(seed, 8).correlation)
        worst = {
            trio: distance[np.ix_(trio, trio)][np.triu_indices(3, 1)].max()
            for trio in itertools.combinations(range(8), 3)
        }
        best = min(max(worst[a], worst[b]) for a, b in itertools.combinations(worst, 2) if not set(a) & set(b))
        cliques, _, epsilon = seed_cliques(distance, 3, 2)
        assert len({*cliques[0], *cliques[1]}) == 6
        assert best <= max(worst[tuple(sorted(clique))] for clique in cliques) <= epsilon
        found.append(epsilon == best)
    assert np.mean(found) >= 0.8


def exhaustive_utility(market, count):
    masks = np.arange(1024)
    members = (masks[:, None] >> np.arange(10)) & 1
    utility = market.utility(np.sort(members @ market.surplus_kw, axis=1)[:, 20], members.sum(axis=1))
    best = np.zeros(1024)
    within = (masks[:, None] & masks) == masks  # within[set, part]
    for _ in range(count):
        best = np.where(within, utility + best[masks[:, None] ^ masks], 0).max(axis=1)
    return best[-1]


@settings(max_examples=12)
@given(seeds, st.sampled_from([2, 3]), st.sampled_from([0.0, 0.7, 1.1]))
def test_the_search_is_within_two_percent_of_the_optimum_and_never_below_algorithm_1(seed, count, alpha):
    market = random_market(seed, alpha=alpha)
    seeded, _ = decorrelated(market, count, 3)
    found, _ = search(market, seeded, np.random.default_rng(seed))
    best = exhaustive_utility(market, count)
    assert max(0.98 * best, market.total_utility(seeded)) <= market.total_utility(found) + 1e-15 <= best + 1e-12
    for structure in (
        seeded,
        found,
        correlated(market, count),
        best_of_random(market, count, np.random.default_rng(1), 5),
    ):
        members = [member for coalition in structure for member in coalition]
        assert len(members) == len(set(members))


def test_opposites_are_paired_by_the_search_and_likes_by_algorithm_3():
    waves = np.random.default_rng(1).normal(0, 3, (2, 200))
    frame = history({"a": 2 + waves[0], "b": 2 + waves[1], "not a": 2 - waves[0], "not b": 2 - waves[1]})
    formation = form_coalitions(frame, 2, clique_size=2, alpha=1.0, p_min_kw=1)
    assert sorted((c.members, round(c.contract_kw, 9)) for c in formation.coalitions) == [
        (["a", "not a"], 4),
        (["b", "not b"], 4),
    ]
    assert formation.methods.utility["decorrelated"] < formation.methods.utility["search"]
    assert sorted(c.members for c in formation.by_method["correlated"]) == [["a", "not a"], ["b", "not b"]]


def test_resilience_by_hand():
    surplus_kw = np.array([[3.0, 3, 3, 0], [3, 3, 0, 3], [5, 5, 5, 5], [5, 5, 5, 5]])
    market = Market(surplus_kw, phi=0.1, p_min_kw=4, alpha=1, p_max_kw=1)
    by_share = resilience(market, [[0, 1], [2, 3]], [0, 0.25, 1], np.random.default_rng(1), draws=4000)
    assert by_share == pytest.approx([0.5, 0.25, 0], abs=0.02)


def test_the_unseen_period_is_not_fitted_on_and_hours_narrow_the_contract():
    frame = history({name: np.where(np.arange(200) % 24 >= 12, 5.0, 0) for name in "abc"})
    frame.iloc[140:] /= 2
    whole_day = form_coalitions(frame, 1, alpha=0.0, hours="0-24").coalitions[0]
    afternoon = form_coalitions(frame, 1, alpha=0.0, hours="12-24").coalitions[0]
    assert not whole_day.valid
    assert (afternoon.contract_kw, afternoon.unseen_contract_kw, afternoon.unseen_shortfall) == (15, 7.5, 1)


def test_odd_inputs_give_a_result_or_name_their_cause():
    noise = np.random.default_rng(1).normal(0, 1, (4, 200))
    frame = history({"constant": 2.0, "consumer": -1 - noise[0] ** 2, **{f"p{n}": 5 + noise[n] for n in range(4)}})
    formation = form_coalitions(frame, 2)
    assert "consumer" not in [member for coalition in formation.coalitions for member in coalition.members]
    assert "constant" in formation.notes[0] and "never have a surplus" in formation.notes[1]
    assert "No coalition is valid" in form_coalitions(frame, 2, p_min_kw=1e6).notes[-1]
    assert "α = 1 is used" in " ".join(form_coalitions(frame - 9, 2).notes)
    with pytest.raises(InputError, match="3 seeds of 3 agents need 9, but there are 6"):
        form_coalitions(frame, 3)
    frame.iloc[7, 2] = np.nan
    with pytest.raises(InputError, match="p0 has a gap at 2025-01-01 07:00"):
        form_coalitions(frame, 2)


def test_wind_in_synthetic_zones_correlates_as_real_stations_do():
    zones = synthetic_zones(pd.date_range("2006-01-01", periods=10_000, freq="3h", tz="UTC"), 40, seed=1)
    distances_km = np.linalg.norm(zones.positions_km[:, None] - zones.positions_km, axis=2)
    rho = np.corrcoef(zones.wind_m_s)
    assert [rho[np.abs(distances_km - km) < 25].mean() for km in (60, 420)] == pytest.approx([0.9, 0.5], abs=0.07)
    assert demand_kw(4, np.array([0.25, 0.1]), np.array([0.05, -0.3]), 0.1, 20, np.array([5.0, 25])) == pytest.approx(
        [1.2 + 1.5, 0]
    )
    assert simulate_history(4, 1, zones="dwd").shape == (2922, 4)


def test_the_command_writes_its_members_and_a_report(tmp_path):
    frame = simulate_history(12, 0.2) + 20
    frame.to_csv(tmp_path / "agents.csv")
    status, _ = command(
        "coalitions", tmp_path / "agents.csv", "--count", 2, "--phi", 0.1, "--p-min", 30, "--out", tmp_path / "out"
    )
    stored = json.loads((tmp_path / "out/coalitions.json").read_text())["coalitions"]
    assert status == 0 and len(stored) == 2
    for coalition in stored:
        fitted_kw = frame[coalition["members"]].sum(axis=1).iloc[: round(0.7 * len(frame))]
        assert coalition["valid"] and (fitted_kw < coalition["contract_kw"] - 1e-9).mean() == pytest.approx(
            0.1, abs=0.003
        )
    assert command("coalitions", tmp_path / "agents.csv", "--phi", 10)[0] == 2
