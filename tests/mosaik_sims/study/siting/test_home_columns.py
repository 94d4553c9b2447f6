"""A column goes to the home that it names, and to no other."""

import pytest

from tests.mosaik_sims.study.siting.streets import faults_of, inventory, notes_of, street, study_of
from tests.support import HAMLET, hours, simulate


def table(folder, *names, key="homes.demand"):
    """The first column holds 1 kW, the second 2 kW, and so on."""
    path = folder / f"{key}.csv"
    values = ",".join(str(number) for number in range(1, len(names) + 1))
    rows = [f"2025-04-{day} {hour:02}:00,{values}" for day in (13, 14, 15) for hour in range(24)]
    path.write_text("\n".join([",".join(["time", *(f"{name} [kW]" for name in names)]), *rows]), encoding="utf-8")
    return {f"{key}.file": str(path)}


def columns_of(settings, net=None):
    layout = study_of(settings, net).layout
    return {home.name: row for home, row in zip(layout.homes, layout.demand_rows, strict=True) if row is not None}


def roofs_of(settings):
    plants = study_of(settings).layout.plants
    return {plant.name: plant.table_row if plant.table else None for plant in plants if plant.home is not None}


def test_columns_go_to_the_home_or_bus_that_they_name_and_the_other_homes_keep_our_model(tmp_path):
    settings = table(tmp_path, "bus 6", "home-5", "Pillar 2", "Home_03", "spare", "bus 8")
    assert columns_of(settings) == {"home-6": 0, "home-5": 1, "home-2": 2, "home-3": 3}
    assert "keep our model: home-1, home-4, home-7, home-8" in notes_of(settings)
    assert "are not used: spare, bus 8" in notes_of(settings)
    uses = {entry.item: entry.use for entry in study_of(settings).layout.account}
    assert "The base load of home-6" in uses["bus 6"]


@pytest.mark.parametrize("names", [("a", "b", "c"), ("home 1", "home 2", "home 3"), ("m3", "m2", "m1")])
def test_columns_that_name_nothing_are_taken_in_turn(tmp_path, names):
    assert list(columns_of(table(tmp_path, *names)).values()) == [0, 1, 2, 0, 1, 2, 0, 1]
    assert "they repeat: 8 homes share 3" in notes_of(table(tmp_path, *names))


def test_columns_in_turn_have_a_note_only_if_they_repeat_or_are_left_over(tmp_path):
    assert notes_of(table(tmp_path, *"abcdefgh")) == ""
    assert "not used: i, j" in notes_of(table(tmp_path, *"abcdefghij"))


def test_a_meter_comes_before_a_name_and_survives_the_loss_of_its_zeros(tmp_path):
    houses = inventory(tmp_path, "bus,name,meter", "1,A,B", "2,B,4100", "3,C,", "4,D,")
    assert columns_of(houses | table(tmp_path, "004100", "B", "c", "A")) == {"A": 1, "B": 0, "C": 2}


def test_a_meter_that_the_table_lacks_is_a_fault_of_its_line(tmp_path):
    faults = faults_of(inventory(tmp_path, "bus,meter,pv_kw", "1,M-17x,", "2,,big") | table(tmp_path, "M-17"))
    assert "line 2: the meter 'M-17x' is not in homes.demand.csv. Did you mean M-17?" in faults[0]
    assert "line 3" in faults[1]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["bus 7"], "several homes: home-7, home-8"),
        (["bus 2", "home-2"], "both name home-2"),
        (["bus 99", "home-77"], "name no home of this grid"),
    ],
)
def test_a_column_that_could_go_astray_is_refused(tmp_path, names, words):
    [fault] = faults_of(table(tmp_path, *names))
    assert words in fault


def test_a_bus_that_is_named_like_another_index_has_a_note(tmp_path):
    names = tuple(f"Bus {index + 1}" for index in range(12))
    assert columns_of(table(tmp_path, "Bus 3"), street(names)) == {"home-2": 0}
    assert "goes to bus 2 (Bus 3)" in notes_of(table(tmp_path, "Bus 3"), street(names))


def test_a_pv_column_gives_its_home_a_roof_and_other_roofs_keep_our_model(tmp_path):
    settings = table(tmp_path, "home-4-pv", "bus 2", key="homes.pv.table") | {"homes.pv.buses": [1, 2]}
    assert roofs_of(settings) == {"home-1-pv": None, "home-2-pv": 1, "home-4-pv": 0}
    assert "have PV because a column names them" in notes_of(settings)


def test_pv_columns_follow_the_inventory(tmp_path):
    houses = inventory(tmp_path, "bus,name,pv_kw,meter,pv_meter", "1,A,5,M1,G1", "2,B,5,M2,", "3,C,,M3,")
    settings = houses | table(tmp_path, "M3", "M2", "G1", key="homes.pv.table") | {"homes.pv.share": 0}
    assert roofs_of(settings) == {"A-pv": 2, "B-pv": 1}
    assert "gives no PV: C" in notes_of(settings)


def test_the_account_of_many_columns_is_short(tmp_path):
    houses = inventory(tmp_path, "bus,meter", *(f"8,m{number}" for number in range(101)))
    settings = houses | table(tmp_path, *(f"m{number}" for number in range(101))) | {"homes.demand.max_value": 200}
    feeding = [entry for entry in study_of(settings).layout.account if "base load" in entry.use]
    assert [entry.item for entry in feeding] == ["101 columns"]


@pytest.mark.peers
def test_a_run_with_coalitions_plays_each_column_at_its_home(tmp_path):
    tables = table(tmp_path, "home-5", "home-2") | table(tmp_path, "home-3", key="homes.pv.table")
    coalitions = {"by": "coalition", "coalition": {"count": 1, "history_days": 2, "p_min_kw": 0.0, "hours": "11-14"}}
    settings = HAMLET | hours(0.25) | tables | {"aggregators": coalitions}
    homes = simulate(tmp_path / "out", ["local"], settings)["local"].homes.groupby("home", observed=True).first()
    assert homes.base_kw[["home-5", "home-2"]].tolist() == pytest.approx([1, 2])
    assert not homes.base_kw.drop(["home-5", "home-2"]).isin([1, 2]).any()
    assert (homes.demand_kw - homes.net_kw)["home-3"] == pytest.approx(1, abs=1e-5)
