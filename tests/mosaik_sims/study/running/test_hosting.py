import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mosaik_sims
from mosaik_sims import InputError
from mosaik_sims.study.results.hosting_words import HostingWords
from mosaik_sims.study.running.hosting_search import Search
from mosaik_sims.study.scores import SCORES
from tests.mosaik_sims.study.small_street import run_parcels_here, small_street
from tests.support import HAMLET, command, hours, sets

OHM_PER_KM = complex(0.642, 0.083)  # of NAYY 4x50 SE


@pytest.fixture
def runs(monkeypatch):
    return run_parcels_here(monkeypatch)


def searched(passes):
    search = Search(len(passes))
    while rungs := search.next_rungs():
        search.passes |= {rung: passes[rung] for rung in rungs}
    return search


@given(rungs=st.integers(2, 200), share=st.floats(0, 1))
def test_a_monotone_ladder_gives_its_edge_in_the_runs_of_a_bisection_and_two_more(rungs, share):
    passing = round(share * rungs)
    search = searched([rung < passing for rung in range(rungs)])
    assert search.capacity == (passing - 1 if passing else None)
    assert search.first_failure == (passing if passing < rungs else None)
    assert search.passing_above == []
    assert len(search.passes) <= math.ceil(math.log2(rungs + 1)) + 2


@given(passes=st.lists(st.booleans(), min_size=2, max_size=60))
def test_on_any_ladder_the_capacity_passes_and_the_next_rung_fails(passes):
    search = searched(passes)
    assert search.capacity is None or passes[search.capacity]
    assert search.first_failure is None or not passes[search.first_failure]
    assert all(passes[rung] for rung in search.passing_above)


def test_a_pass_just_above_the_first_failure_is_found_and_warned_of():
    search = searched([rung < 10 or rung == 12 for rung in range(31)])
    assert (search.capacity, search.passing_above) == (9, [12])
    row = {"control": "local", "seed": 4, "capacity": 9, "first_failure": 10, "passes_again_at": 12, "error": None}
    table = pd.DataFrame([row | {"binding": "bad_min"}]).reindex(columns=[*row, "binding", *SCORES])
    [statement] = HostingWords({"home_count": None}, table).by_control()
    assert statement.warning == "On seed 4 passing is not monotone: 10 fails, but 12 passes."


def largest_kw(length_km, vm_pu):
    """The load at cos φ 1 that leaves this voltage at the end of a line: V₀² = V² + 2 R P + |Z|² P² / V²."""
    ohm = OHM_PER_KM * length_km
    a, b, c = abs(ohm) ** 2 / (400 * vm_pu) ** 2, 2 * ohm.real, (400 * vm_pu) ** 2 - 400**2
    return (-b + math.sqrt(b**2 - 4 * a * c)) / (2 * a) / 1000


def test_on_a_single_line_the_size_of_a_charger_matches_a_hand_calculation(tmp_path, runs):
    settings = {"homes.pv.share": 0, "homes.annual_kwh": 1, "time.days": 0.5 / 24}
    keywords = {"grow": "homes.ev.power_kw", "between": (2, 12), "step": 0.1, "seeds": [1], "controls": ["local"]}
    table = mosaik_sims.hosting(small_street(), settings=settings, out=tmp_path, serial=True, **keywords)
    [row] = table.itertuples()
    assert row.capacity == math.floor(10 * largest_kw(0.4, 0.95) / 4) / 10
    assert row.binding == "vm_10min_min_pu"
    assert row.runs == len(runs) <= 9

    runs.clear()
    again = mosaik_sims.hosting(small_street(), settings=settings, out=tmp_path, serial=True, **keywords)
    assert runs == []
    pd.testing.assert_frame_equal(again, pd.read_parquet(tmp_path / "hosting.parquet"))


def test_on_a_single_line_the_number_of_cars_matches_it_too_and_a_control_adds_to_it(tmp_path, runs):
    table = mosaik_sims.hosting(
        small_street(length_km=0.5),
        grow="homes.ev.share",
        controls=["local", "dimming"],
        seeds=[1],
        settings={"homes.pv.share": 0, "homes.annual_kwh": 1, "time.days": 0.5 / 24},
        out=tmp_path,
        serial=True,
    ).set_index("control")
    assert table.capacity["local"] == largest_kw(0.5, 0.95) // 11 / 4 == 0.5
    assert table.capacity["dimming"] == 1 and table.binding["dimming"] is None


def test_the_value_found_passes_when_run_alone_and_the_next_step_fails(tmp_path, runs):
    settings = hours(0.5, "2025-06-15T12:00") | {"time.step_s": 300, "limits.loading_max_pct.max": 100}
    arguments = ["sunny_noon", "--control", "local", *sets(settings)]
    status, printed = command(
        "hosting", *arguments, "--grow", "homes.pv.share", "--seeds", "2", "--serial", "--out", tmp_path / "all"
    )
    [row] = pd.read_parquet(tmp_path / "all" / "hosting.parquet").itertuples()
    assert status == 0 and f"{row.capacity * 27:.0f} of 27 homes" in printed and "highest loading" in printed
    assert "No limit bounds the voltage" in printed
    assert row.first_failure == pytest.approx(row.capacity + 1 / 27, abs=1e-5)
    for share, expected in ((row.capacity, 0), (row.first_failure, 1)):
        alone = sets({"seed": 2, "homes.pv.share": share})
        assert command("run", *arguments, *alone, "--in-process", "--out", tmp_path / str(share))[0] == expected
    assert mosaik_sims.load(tmp_path / str(row.capacity)).scores.losses_kwh["local"] == row.losses_kwh


def test_a_run_that_crashes_gives_no_capacity(tmp_path, runs):
    class Crashing(mosaik_sims.Controller):
        def step(self, observation):
            return 1 / 0

    table = mosaik_sims.hosting(
        small_street(), grow="homes.ev.share", controls=[Crashing], seeds=[1], out=tmp_path, serial=True
    )
    assert table.capacity.isna().all() and "ZeroDivisionError" in table.error[0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"grow": "homes.pv.shar"}, "Did you mean share"),
        ({"grow": "pv"}, "Write homes.pv.share"),
        ({"grow": []}, "name the key to grow"),
        ({"grow": "homes.pv.peak_kw"}, "both a range and a step"),
        ({"grow": "homes.pv.peak_kw", "between": (9, 3), "step": 1}, "fit between"),
        ({"grow": "homes.pv.peek_kw", "between": (3, 9), "step": 1}, "Did you mean peak_kw"),
        ({"grow": "homes.ev.share", "between": (0, 50), "step": 10}, "For 50%, write 0.5"),
        ({"grow": "homes.ev.share", "settings": HAMLET | {"homes.ev.buses": []}}, "buses takes its place"),
        (
            {"grow": "homes.pv.peak_kw", "between": (3, 9), "step": 1, "settings": {"homes.pv.share": 0}},
            "no home has PV",
        ),
    ],
)
def test_what_cannot_grow_is_refused_before_a_folder_is_made(tmp_path, keywords, message):
    with pytest.raises(InputError, match=message):
        mosaik_sims.hosting(**{"settings": HAMLET} | keywords, controls=["local"], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
