"""What is written as an inventory comes back to the last bit, and what is given is kept exactly."""

import csv
import tempfile
from pathlib import Path

import hypothesis
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import load_workbook

from mosaik_sims._account import Entry
from mosaik_sims.study.cli.check import _show_account
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.shipping import Packer
from mosaik_sims.study.scenario.files import draft
from mosaik_sims.study.siting.inventory_writing import write_inventory
from tests.mosaik_sims.study.siting.streets import inventory, street, study_of
from tests.support import SCENARIOS, command, hours, simulate

FEW = hypothesis.settings(max_examples=10)  # each places its homes twice
SHARE = st.sampled_from([0.0, 0.1, 0.5, 1.0])
POPULATIONS = st.fixed_dictionaries(
    {"seed": st.integers(0, 10**6)},
    optional={
        "grid.phases": st.sampled_from([1, 3]),
        "homes.spread": st.sampled_from([0.0, 0.9]),
        "homes.placement": st.sampled_from(["household", "scaled"]),
        "homes.kw_per_household": st.sampled_from([0.3, 0.7]),
        "homes.fill": st.booleans(),
        "homes.connection": st.sampled_from(["single", "three"]),
        "homes.pv.area_m2": st.just(40.0),
        "homes.heat_pump.cooling": st.booleans(),
        "homes.heat_pump.power_kw": st.just(3.3),
        "homes.building.temperature_c": st.just(20.5),
        **{f"homes.{kind}.share": SHARE for kind in ("pv", "battery", "ev", "heat_pump", "water_heater")},
    },
)
SIZE = st.none() | st.just(0.0) | st.floats(0.1, 40) | st.integers(1000, 9999).map(lambda number: number / 1000)
# A header, and where its value must turn up.
SIZE_COLUMNS = {
    "PV [kWp]": lambda home: home.pv and home.pv.peak_kw,
    "battery_kwh": lambda home: home.spec.battery and home.spec.battery.capacity_kwh,
    "Heat pump (kW)": lambda home: home.spec.heat_pump and home.spec.heat_pump.power_kw,
    "EV_KW": lambda home: home.spec.ev and home.spec.ev.power_kw,
    "water_heater.power_kw": lambda home: home.spec.water_heater and home.spec.water_heater.power_kw,
}
PHASES = {"": None, "L1": "a", "B": "b", "l3": "c", "L1-L2": "ab", "abc": "abc"}
ROWS = st.fixed_dictionaries(
    {
        "bus": st.integers(1, 10),
        "name": st.text("aZ0.,;'\"=+-@<ß ", max_size=4).map(lambda text: " ".join(text.split())),
        "phase": st.sampled_from(list(PHASES)),
        "annual_kwh": st.floats(0, 20_000),
        **dict.fromkeys(SIZE_COLUMNS, SIZE),
    }
)


def unbalanced_street():
    net = street()
    pp.create_asymmetric_load(net, 8, p_a_mw=0.002, p_b_mw=0.001)
    return net


def read_back(study, settings, path, net):
    write_inventory(study, path)
    return study_of(settings | {"homes.inventory": {"file": str(path)}}, net)


@FEW
@given(POPULATIONS, st.sampled_from([".csv", ".xlsx"]))
def test_any_population_comes_back_even_under_another_seed(settings, suffix):
    study = study_of(settings, unbalanced_street())
    with tempfile.TemporaryDirectory() as folder:
        again = read_back(study, settings | {"seed": 7}, Path(folder, "homes" + suffix), unbalanced_street())
    assert again.layout.homes == study.layout.homes
    assert again.layout.plants == study.layout.plants
    assert again.net.load.equals(study.net.load)


@FEW
@given(
    settings=POPULATIONS,
    rows=st.lists(ROWS, min_size=1, max_size=8),
    sizes=st.sets(st.sampled_from(list(SIZE_COLUMNS))),
    marks=st.sampled_from([",.", ";,", "\t."]),
    suffix=st.sampled_from([".csv", ".xlsx"]),
)
def test_any_inventory_is_kept_exactly_and_comes_back(settings, rows, sizes, marks, suffix):
    delimiter, decimal = marks
    rows = [row | {"name": f"{row['name']}n{number}"} for number, row in enumerate(rows)]
    header = ["name", "bus", "phase", "annual_kwh", *sorted(sizes)]
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "given.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, delimiter=delimiter)
            writer.writerow(header)
            for row in rows:
                cells = [row[name] for name in header]
                cells[0] = f"'{cells[0]}" if cells[0].lstrip("'")[0] in "=+-@" else cells[0]
                writer.writerow(repr(cell).replace(".", decimal) if type(cell) is float else cell for cell in cells)
        given_file = {"homes.inventory": {"file": file.name, "decimal": decimal}}
        study = study_of(settings | given_file, unbalanced_street())
        again = read_back(study, settings, Path(folder, "homes" + suffix), unbalanced_street())

    homes = {home.name: home for home in study.layout.homes}
    for row in rows:
        home = homes[row["name"]]
        assert (home.site.bus, home.spec.annual_kwh, home.site.households) == (row["bus"], row["annual_kwh"], 1)
        if row["phase"] and study.scenario.grid.phases == 3:
            assert home.site.phase == PHASES[row["phase"]]
        assert {name: SIZE_COLUMNS[name](home) for name in sizes} == {name: row[name] or None for name in sizes}
    assert again.layout.homes == study.layout.homes
    assert again.net.load.equals(study.net.load)


@pytest.mark.peers
def test_the_village_comes_back_with_its_common_columns_first_and_no_note(tmp_path):
    study = prepare(draft("village"))
    write_inventory(study, tmp_path / "village.xlsx")
    again = prepare(draft("village", {"homes.inventory.file": tmp_path / "village.xlsx"}))
    for part in ("homes", "plants", "aggregators", "demand_rows", "notes"):
        assert getattr(again.layout, part) == getattr(study.layout, part)
    header = pd.read_excel(tmp_path / "village.xlsx").columns.tolist()
    assert header[:8] == ["bus", "name", "phase", "annual_kwh", "pv_kw", "battery_kwh", "ev_kw", "heat_pump_kw"]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    study = study_of(inventory(tmp_path, "bus,name", "1,=1+1", "2,007"))
    write_inventory(study, tmp_path / "out.xlsx")
    cells = load_workbook(tmp_path / "out.xlsx").active["B"][1:3]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), ("007", "s")]
    write_inventory(study, tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").name[0] == "'=1+1"


@pytest.mark.peers
def test_users_names_pass_through_a_controlled_run_and_its_report(tmp_path):
    names = ["No. 1.a", "<b>Mill</b> & Co", "=1+1", "007"]
    houses = inventory(tmp_path, "bus,name,pv_kw,battery_kwh", *(f"2,{name},5,5" for name in names))
    settings = hours(0.25) | houses | {"homes.placement": "none", "forecast.horizon_h": 1, "operator.window_h": 1}
    result = simulate(tmp_path / "out", ["local", "full"], settings)
    assert result.population.query("kind == 'home'").name.tolist() == names
    assert set(result["full"].homes.home) == set(names)
    report = result.write_report().read_text(encoding="utf-8")
    assert "Mill" in report
    assert "<b>Mill" not in report


def test_a_sweep_ships_the_inventory():
    parcel = Packer().pack(draft("own_street"))
    assert parcel.files[parcel.values["homes"]["inventory"]["file"]] == (SCENARIOS / "houses.xlsx").read_bytes()


def test_check_keeps_a_long_account_short(capsys):
    alike = [Entry("a.csv", f"m{number}", "Not read.") for number in range(500)]
    _show_account(alike + [Entry("b.csv", f"[b]{number}", f"Feeds {number}.") for number in range(500)])
    output = capsys.readouterr().out
    assert len(output.splitlines()) < 135
    assert all(words in output for words in ("492", "[b]0", "380 more"))


def test_check_never_replaces_a_file(tmp_path):
    (tmp_path / "mine.csv").write_text("mine", encoding="utf-8")
    status, output = command("check", "--write-inventory", tmp_path / "mine.csv")
    assert (status, (tmp_path / "mine.csv").read_text(encoding="utf-8")) == (2, "mine")
    assert "never replaced" in output
    assert command("check", "--write-inventory", tmp_path / "mine.ods")[0] == 2


def test_the_worked_example_gives_the_same_tables_from_its_written_inventory(tmp_path):
    scenario = tmp_path / "street.toml"
    assert command("init", scenario, "--from", "own_street")[0] == 0
    status, output = command("check", scenario, "--write-inventory", tmp_path / "again.xlsx")
    assert status == 0, output
    assert output.index("The base load of Mill Lane 2") < output.index("Note:")

    first = simulate(tmp_path / "first", ["local"], hours(1), scenario)
    written = {"homes.inventory.file": tmp_path / "again.xlsx"}
    second = simulate(tmp_path / "second", ["local"], hours(1) | written, scenario)
    pd.testing.assert_frame_equal(first.population, second.population, check_exact=True)
    for name in first["local"].tables:
        pd.testing.assert_frame_equal(getattr(first["local"], name), getattr(second["local"], name), check_exact=True)

    meters = pd.read_csv(tmp_path / "meters.csv", dtype={"meter": str}, index_col=["meter", "start"])
    half_hour_kwh = meters.loc["0041002", "2025-04-15 09:00"].item()
    assert first["local"].homes.query("home == 'Mill Lane 2'").base_kw.iloc[0] == pytest.approx(2 * half_hour_kwh)
    assert "houses.xlsx" in first.write_report().read_text(encoding="utf-8")
