import json

import numpy as np
import pandas as pd
import pytest

from mosaik_sims import InputError
from mosaik_sims.coalitions import (
    form_coalitions,
    simulate_history,
)
from tests.support import command


def history(columns):
    return pd.DataFrame(columns, pd.date_range("2025-01-01", periods=200, freq="h", tz="UTC", name="time"))


def test_the_search_pairs_opposites_and_algorithm_3_pairs_by_correlation_of_either_sign():
    waves = np.random.default_rng(1).normal(0, 3, (2, 200))
    frame = history({"a": 2 + waves[0], "b": 2 + waves[1], "not a": 2 - waves[0], "not b": 2 - waves[1]})
    formation = form_coalitions(frame, 2, clique_size=2, alpha=1.0, p_min_kw=1)
    assert sorted((c.members, round(c.contract_kw, 9)) for c in formation.coalitions) == [
        (["a", "not a"], 4),
        (["b", "not b"], 4),
    ]
    assert formation.methods.utility["decorrelated"] < formation.methods.utility["search"]
    assert sorted(c.members for c in formation.by_method["correlated"]) == [["a", "not a"], ["b", "not b"]]
    likes = history({"a": 2 + waves[0], "b": 2 + waves[1], "like a": 3 + waves[0], "like b": 3 + waves[1]})
    correlated = form_coalitions(likes, 2, clique_size=2, alpha=1.0, p_min_kw=1).by_method["correlated"]
    assert sorted(c.members for c in correlated) == [["a", "like a"], ["b", "like b"]]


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


def test_the_command_writes_its_members_and_a_report(tmp_path):
    frame = simulate_history(12, 0.2) + 20
    frame.to_csv(tmp_path / "agents.csv")
    status, _ = command(
        "coalitions", tmp_path / "agents.csv", "--count", 2, "--phi", 0.1, "--p-min", 30, "--out", tmp_path / "out"
    )
    stored = json.loads((tmp_path / "out/coalitions.json").read_text())["coalitions"]
    assert status == 0 and len(stored) == 2
    assert (tmp_path / "out/report.html").stat().st_size > 0
    for coalition in stored:
        fitted_kw = frame[coalition["members"]].sum(axis=1).iloc[: round(0.7 * len(frame))]
        assert coalition["valid"] and (fitted_kw < coalition["contract_kw"] - 1e-9).mean() == pytest.approx(
            0.1, abs=0.003
        )
    assert command("coalitions", tmp_path / "agents.csv", "--phi", 10)[0] == 2
