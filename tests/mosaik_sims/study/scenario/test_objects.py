"""Networks and DataFrames in a scenario, against the same data in files."""

import gc
import shutil
import tempfile
import weakref
from pathlib import Path, PurePosixPath

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control.basic_controller import Controller

import mosaik_sims
from grids.sources import load_network
from mosaik_sims import InputError
from mosaik_sims.study.results.folder import create
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.files import draft
from tests.support import HAMLET, hours, simulate

TIMES = pd.date_range("2025-04-15", periods=96, freq="15min", tz="Europe/Berlin", name="time")
SHORT = hours(1) | {"time.step_s": 300}
PLACE = {"weather.latitude": 51.5, "weather.longitude": 7.2}


def drawn(*headers, seed=1):
    """In 64ths, which a CSV file holds exactly."""
    values = np.random.default_rng(seed).integers(8, 64, (len(TIMES), len(headers))) / 64
    return pd.DataFrame(values, index=TIMES, columns=headers)


@pytest.fixture(scope="module")
def net():
    return load_network(HAMLET["grid.source"])


@pytest.fixture(scope="module")
def tables(net):
    """By key."""
    buses = net.load.bus.tolist()
    session = {"car": ["North"], "arrival": [TIMES[37]], "departure": [TIMES[60]], "kwh": [5.0]}
    return {
        "homes.demand": drawn(*(f"bus {bus} [kW]" for bus in buses)),
        "homes.pv.table": drawn("North [kW]", seed=2),
        "homes.inventory": pd.DataFrame(
            {"name": ["North", "South"], "ev_kw": [11, None]}, pd.Index(buses[:2], name="bus")
        ),
        "homes.ev.sessions": pd.DataFrame(session).set_index("car"),
        "weather.source": drawn("temp_air", "wind_speed", "cloud [octas]") * 8,
        "wind[1].table": drawn("turbine [kW]", seed=3).squeeze() * 16,
        "price.table": drawn("price [EUR/kWh]", seed=4).squeeze(),
    }


@pytest.fixture(scope="module")
def from_objects(net, tables, tmp_path_factory):
    """In a folder that has been moved since."""
    first = tmp_path_factory.mktemp("objects") / "first"
    simulate(first, ["local"], SHORT | PLACE | tables | {"grid.source": net})
    return mosaik_sims.load(first.rename(first.with_name("moved")))


def assert_same_tables(one, other):
    assert one["local"].tables == other["local"].tables
    for name in one["local"].tables:
        pd.testing.assert_frame_equal(one["local"].table(name), other["local"].table(name), check_exact=True)


def test_objects_give_the_tables_that_files_of_the_same_data_give(from_objects, net, tables, tmp_path):
    files = {"grid.source": tmp_path / "net.json"}
    pp.to_json(net, str(files["grid.source"]))
    for key, table in tables.items():
        files[key] = tmp_path / f"{key}.csv"
        table.to_csv(files[key])
    assert_same_tables(from_objects, simulate(tmp_path / "out", ["local"], SHORT | PLACE | files))


def test_the_turbine_follows_its_series(from_objects, tables):
    simulated_kw = from_objects["local"].plants.query("plant == 'wind-1'").set_index("time").p_kw
    np.testing.assert_allclose(simulated_kw, tables["wind[1].table"].reindex(simulated_kw.index, method="ffill"))


def test_a_moved_folder_repeats_its_run_from_its_own_files(from_objects, tmp_path):
    assert 'file = "inputs/homes.demand.parquet"' in (from_objects.folder / "scenario.toml").read_text()
    assert_same_tables(from_objects, simulate(tmp_path, None, {}, scenario=from_objects.folder))
    assert Path(from_objects.scenario["wind"][0]["table"]["file"]).is_file()


def test_the_account_names_each_object_by_its_key(from_objects, tables):
    assert {f"<{key}>" for key in tables} <= set(from_objects.account.source)


def test_objects_stay_unchanged_and_later_changes_do_not_reach_a_study(net, tables, tmp_path):
    demand = tables["homes.demand"].copy()
    before = pp.to_json(net)
    study = prepare(draft({"grid": net, "homes": {"demand": demand}}, SHORT))
    assert pp.to_json(net) == before
    pd.testing.assert_frame_equal(demand, tables["homes.demand"])

    demand.iloc[:] = 0
    for name in ("first", "second"):  # a study can fill another folder once its first is gone
        create(study, tmp_path / name)
        stored = pd.read_parquet(study.layout.demand_table.file).set_index("time")
        assert stored.to_numpy().tolist() == tables["homes.demand"].to_numpy().tolist()
        shutil.rmtree(tmp_path / name)


def test_a_study_writes_no_file_and_nothing_outlives_it(tables, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    study = prepare(draft({}, HAMLET | SHORT | {"homes.demand": tables["homes.demand"]}))
    assert list(tmp_path.iterdir()) == []
    [held] = map(weakref.ref, study.held.values())
    del study
    gc.collect()
    assert held() is None


BARE = drawn("a")


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ({"homes": {"demand": {"file": BARE, "unit": "kW"}}}, {}),
        ({"homes": {"demand": BARE}}, {"homes.demand.unit": "kW"}),
        ({}, {"homes.demand.unit": "kW", "homes.demand": BARE}),
        ({}, {"homes": {"demand": {"unit": "kW"}}, "homes.demand.file": BARE}),
        ({"homes": {"demand": drawn("other")}}, {"homes.demand": {"file": BARE, "unit": "kW"}}),
    ],
)
def test_a_table_and_its_options_meet_wherever_each_is_given(scenario, settings):
    written = draft(scenario, settings)
    demand = written.with_objects(written.values)["homes"]["demand"]
    assert demand["file"] is BARE
    assert demand["unit"] == "kW"


def test_an_object_that_is_overridden_is_dropped():
    assert draft({"homes": {"demand": BARE}}, {"homes.demand.file": "demand.csv"}).held == {}


def test_any_path_object_stands_for_its_text():
    written = draft({"price": {"table": PurePosixPath("price.csv")}})
    assert written.values["price"]["table"] == {"file": str(Path.cwd() / "price.csv")}


def test_check_hands_back_the_objects_also_from_a_list_of_weather_tables(tables):
    weather = tables["weather.source"]
    parts = [weather[["temp_air", "cloud [octas]"]], weather.wind_speed]
    checked = mosaik_sims.check({"weather": {"source": parts}}, settings=HAMLET | SHORT | PLACE)
    assert list(map(id, checked["weather"]["source"])) == list(map(id, parts))


def test_faults_of_several_objects_come_together_under_their_keys():
    settings = {"homes.demand": BARE, "price.table": drawn("price [EUR/kWh]").iloc[:8], "compensation.uper_grid": BARE}
    with pytest.raises(InputError) as refusal:
        mosaik_sims.check(settings=HAMLET | SHORT | settings, controls=["local"])
    [mistyped, demand, price] = refusal.value.faults
    assert "Did you mean upper_grid" in mistyped
    assert "<homes.demand>: a has no unit" in demand
    assert "<price.table>" in price


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"homes.demand": np.ones(96)}, "homes.demand takes no numpy ndarray. Give a pandas DataFrame"),
        ({"homes.demand.file": {"a": [1, 2]}}, "homes.demand.file takes no dict"),
        ({"grid.source": BARE}, "grid.source takes no DataFrame. Give a pandapower network"),
        ({"grid.source": pp.create_empty_network}, "grid.source takes no function"),
        ({"price": BARE.a}, "price takes no Series. Give it as price.table."),
        ({"control.parameters.Mine.limits": BARE}, "control.parameters.Mine.limits takes no DataFrame"),
    ],
)
def test_an_object_of_the_wrong_type_is_refused_by_its_key(settings, words):
    with pytest.raises(InputError) as refusal:
        mosaik_sims.check(settings=settings)
    assert words in str(refusal.value)


def test_a_network_is_refused_where_it_does_not_belong(net):
    with pytest.raises(InputError, match="the scenario is a pandapowerNet"):
        mosaik_sims.check(net)
    with pytest.raises(InputError, match=r"weather\.source takes no pandapowerNet"):
        mosaik_sims.check({"weather": net})


def test_a_network_that_no_worker_could_solve_or_load_is_refused():
    net = pp.create_empty_network()
    pp.create_bus(net, vn_kv=0.4)
    with pytest.raises(InputError, match=r"<grid\.source> has no external grid"):
        mosaik_sims.check({"grid": net})
    type("Mine", (Controller,), {"__module__": "__main__"})(net)
    with pytest.raises(InputError, match="controller 0 is a Mine of this script"):
        mosaik_sims.check({"grid": net})
