"""Each row of an inventory is a house with exactly its figures, however the file is written."""

import datetime

import pandas as pd
import pytest
from openpyxl import Workbook

from mosaik_sims.errors import InputError
from mosaik_sims.study.scenario.homes import InventorySpec
from mosaik_sims.study.siting.inventory_reading import read_inventory
from tests.mosaik_sims.study.siting.streets import faults_of, homes_of, inventory, notes_of, study_of


def houses_in(path, **keys):
    read = read_inventory(InventorySpec(file=str(path), **keys))
    read.raise_faults()
    return read.houses


def houses(folder, *lines, **keys):
    return houses_in(inventory(folder, *lines)["homes.inventory.file"], **keys)


def workbook(folder, *rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "houses.xlsx")
    return book


def test_a_house_has_exactly_its_figures_and_the_scenarios_for_the_rest_of_its_devices(tmp_path):
    header = "bus,name,phase,annual_kwh,pv_kw,battery_kwh,heat_pump_kw,ev_kw,battery.power_kw,building.loss_w_k"
    settings = inventory(tmp_path, header, "3,Mill,L2,4100,9.8,7.5,3.2,22,3,180", "4,Barn,,,0,,,0,,")
    homes = homes_of(settings | {"homes.pv.tilt_deg": 20, "homes.pv.area_m2": 30, "homes.spread": 0.9})
    mill = homes["Mill"]
    assert (mill.site.bus, mill.site.phase, mill.spec.annual_kwh, mill.spec.building.loss_w_k) == (3, "b", 4100, 180)
    assert (mill.pv.peak_kw, mill.pv.area_m2, mill.pv.tilt_deg, mill.pv.azimuth_deg) == (9.8, None, 20, 180)
    assert (mill.spec.battery.capacity_kwh, mill.spec.battery.power_kw) == (7.5, 3)
    assert (mill.spec.heat_pump.power_kw, mill.spec.ev.power_kw, mill.spec.ev.trip_kwh) == (3.2, 22, 9)
    barn = homes["Barn"]
    assert barn.pv is barn.spec.battery is barn.spec.heat_pump is barn.spec.ev is None


def test_homes_without_a_row_and_kinds_without_a_column_are_drawn_as_ever(tmp_path):
    drawn = study_of().layout.homes
    assert study_of(inventory(tmp_path, "bus", "5", "2")).layout.homes == drawn
    homes = study_of(inventory(tmp_path, "bus,ev_kw", "5,11", "2,", "8,11")).layout.homes
    assert [homes[row] for row in (0, 2, 3, 5, 6, 7)] == [drawn[row] for row in (0, 2, 3, 5, 6, 7)]
    for row in (1, 4):
        assert (homes[row].spec.without(["ev"]), homes[row].pv) == (drawn[row].spec.without(["ev"]), drawn[row].pv)


@pytest.mark.parametrize(("given", "drawn"), [("chp", "heat_pump"), ("heat_pump", "chp")])
@pytest.mark.parametrize("who", [{"share": 1.0}, {"buses": [1, 2]}])
def test_a_drawn_device_gives_way_to_a_given_rival(tmp_path, given, drawn, who):
    settings = inventory(tmp_path, f"bus,name,{given}_kw", "1,A,2", "2,B,", "8,C,2") | {f"homes.{drawn}": who}
    homes = homes_of(settings)
    assert [getattr(homes[name].spec, drawn) is not None for name in "ABC"] == [False, True, False]
    assert getattr(homes["A"].spec, given).power_kw == 2


def test_drawn_batteries_follow_the_pv_that_is_given(tmp_path):
    drawn = study_of({"homes.pv.share": 0.5}).layout.homes
    rows = [f"{home.site.bus},{'' if home.pv else 5}" for home in drawn]
    homes = study_of(inventory(tmp_path, "bus,pv_kw", *rows) | {"homes.pv.share": 0.5}).layout.homes
    assert [home.pv is not None for home in homes if home.spec.battery] == [True] * 3  # 35% of 8


def test_a_heat_pumps_options_can_be_given(tmp_path):
    header = "bus,name,heat_pump,heat_pump.buffer.volume_l,heat_pump.modulating"
    homes = homes_of(inventory(tmp_path, header, "1,A,yes,300,no", "2,B,X,,ja", "3,C,no,,"))
    first = homes["A"].spec.heat_pump
    second = homes["B"].spec.heat_pump
    assert (first.power_kw, first.buffer.volume_l, first.buffer.full_c, first.modulating) == (None, 300, 55, False)
    assert (second.buffer, second.modulating, homes["C"].spec.heat_pump) == (None, True, None)
    cooling = inventory(tmp_path, "bus,heat_pump_kw,heat_pump.cooling", "1,3,yes") | {"homes.heat_pump.buffer_share": 1}
    assert homes_of(cooling)["home-1"].spec.heat_pump.buffer is None


@pytest.mark.parametrize(
    ("header", "cell", "key", "value"),
    [
        ("PV [kWp]", "5.5", "pv.peak_kw", 5.5),
        ("pv (Wp)", "5500", "pv.peak_kw", 5.5),
        ("PV in kW", "5,5", "pv.peak_kw", 5.5),
        ("PV_KW", "5.5 kWp", "pv.peak_kw", 5.5),
        ("pv_kw [kW]", "800 W", "pv.peak_kw", 0.8),
        ("Heat pump [kW]", "3", "heat_pump.power_kw", 3),
        ("Battery kWh", "10", "battery.capacity_kwh", 10),
        ("Battery [kW]", "4", "battery.power_kw", 4),
        ("battery.soc [%]", "80", "battery.soc", 0.8),
        ("battery.soc", "80 %", "battery.soc", 0.8),
        ("Annual [MWh]", "3.5", "annual_kwh", 3500),
        ("annual (kWh/a)", "3 500", "annual_kwh", 3500),
        ("annual_kwh", "3.500,5", "annual_kwh", 3500.5),
        ("Building loss [W/K]", "150", "building.loss_w_k", 150),
        ("PV tilt [°]", "0", "pv.tilt_deg", 0),
        ("building.setpoint [°C]", "22", "building.setpoint_c", 22),
        ("base_load", "Typical", "base_load", "typical"),
    ],
)
def test_headers_and_cells_with_units(tmp_path, header, cell, key, value):
    [house] = houses(tmp_path, f"BUS;{header}", f"1;{cell}")
    assert house.settings == {tuple(key.split(".")): value}


def test_spaces_in_headers_are_no_separators(tmp_path):
    [house] = houses(tmp_path, "Bus name, pv_kw", "Pillar 3, 5")
    assert (house.bus, house.settings) == ("Pillar 3", {("pv", "peak_kw"): 5})


def test_phases_as_people_write_them(tmp_path):
    spellings = {
        "a": ["L1", "A", "1", "R", "L1-N", "phase a"],
        "b": ["l2", "2", "2.0"],
        "c": ["3", "L3", "T"],
        "ca": ["L1-L3", "CA", "3.1"],
        "abc": ["abc", "L1L2L3", "L1/L2/L3", "1.2.3", "3ph", "Three-phase", "3~"],
    }
    rows = [f"1;{phase};{cell}" for phase, cells in spellings.items() for cell in cells]
    assert all(house.phase == house.name for house in houses(tmp_path, "bus;name;phase", *rows))


def test_a_3_that_may_count_the_phases(tmp_path):
    assert "3 is read as L3" in notes_of(inventory(tmp_path, "bus,phase", "1,3"))
    [fault] = faults_of(inventory(tmp_path, "bus,phase", "1,1", "2,3", "3,3", "4,1", "5,1"))
    assert "line 3: phase holds only 1 and 3" in fault


def test_an_ambiguous_number_asks_for_the_mark_and_then_takes_it(tmp_path):
    with pytest.raises(InputError, match=r"line 2: annual_kwh = '3.500' may have .* homes.inventory.decimal"):
        houses(tmp_path, "bus;annual_kwh", "1;3.500")
    assert houses(tmp_path, "bus;annual_kwh", "1;3.500", decimal=",")[0].settings == {("annual_kwh",): 3500}
    assert houses(tmp_path, "bus;annual_kwh;pv_kw", "1;3.500;4,2")[0].settings["annual_kwh",] == 3500


def test_names_and_meters_stay_as_they_are_written(tmp_path):
    names = ["007", "NA", "1e3", "12.50", "#4", "Müller-Straße 3", "=1+1"]
    read = houses(tmp_path, "name,bus,meter", *(f"{name},1,00123" for name in names))
    assert [(house.name, house.meter) for house in read] == [(name, "00123") for name in names]


def test_titles_units_comments_remarks_and_totals_are_no_houses(tmp_path):
    lines = ["Houses, by bus", "", "Bus;Name;PV;#Owner;Note", ";;kWp;;", "1;A;5;x;y", "# sold", ";;;;", "Total;;5;;"]
    [house] = houses(tmp_path, *lines)
    assert (house.line, house.name, house.settings) == (5, "A", {("pv", "peak_kw"): 5})
    assert "no house: 6, 8" in notes_of(inventory(tmp_path, *lines))


@pytest.mark.parametrize("form", ["xlsx", "parquet", "csv", "utf-16"])
def test_one_row_in_any_kind_of_file(tmp_path, form):
    frame = pd.DataFrame({"bus": [2], "name": [12], "pv_kw": [4.25], "ev": [True], "battery_kwh": [float("nan")]})
    path = tmp_path / f"houses.{form}"
    if form == "utf-16":
        frame.to_csv(path, sep="\t", decimal=",", encoding="utf-16", index=False)
    else:
        getattr(frame, {"xlsx": "to_excel", "parquet": "to_parquet", "csv": "to_csv"}[form])(path)
    [house] = houses_in(path)
    assert (house.bus, house.name, house.settings) == ("2", "12", {("pv", "peak_kw"): 4.25})
    assert house.has == {"pv": True, "battery": False, "ev": True}


def test_a_guessed_code_page_has_a_note_whose_advice_gives_the_name(tmp_path):
    path = tmp_path / "houses.csv"
    path.write_text("bus,name\n1,Мельница\n", encoding="cp1251")
    assert "set homes.inventory.encoding" in notes_of({"homes.inventory.file": str(path)})
    assert houses_in(path, encoding="cp1251")[0].name == "Мельница"
    assert notes_of(inventory(tmp_path, "bus,name", "1,Мельница")) == ""


def test_a_workbooks_merged_cells_percent_and_other_sheets(tmp_path):
    book = workbook(tmp_path, ["bus", "battery.soc [%]"], [7, 0.8], [None, 30])
    book.active.merge_cells("A2:A3")
    book.active["B2"].number_format = "0%"
    book.create_sheet("About", 0).append(["Made up"])
    book.save(tmp_path / "houses.xlsx")
    read = houses_in(tmp_path / "houses.xlsx")
    assert [(house.bus, house.settings["battery", "soc"]) for house in read] == [("7", 0.8), ("7", 0.3)]


def test_a_workbooks_errors_formulas_and_dates_are_not_taken_for_empty_cells(tmp_path):
    workbook(tmp_path, ["bus", "pv_kw"], [1, "#N/A"], [2, "=2*3"], [3, datetime.date(2025, 5, 7)])
    faults = faults_of({"homes.inventory.file": str(tmp_path / "houses.xlsx")})
    assert ["formula" in faults[0], "formula" in faults[1], "date" in faults[2]] == [True] * 3


def test_all_faults_come_at_once_each_with_its_file_line_and_cure(tmp_path):
    settings = inventory(
        tmp_path,
        "bus,name,phase,pv_kw,batery_kwh,street,heat_pump_kw,chp_kw,battery.soc,EV [kVA]",
        "1,A,L4,-3,,,,,,",
        "99,a,,lots,,,,,,",
        "11,B,,,,,3,1,,",
        ",C,,,,,,,80,",
        "2,A-pv,,5,5,,,,,,1",
        "3,A-ev,,,,,,,,",
        "4,feeder-1,,,,,,,,",
    )
    expected = [
        (1, "'batery_kwh' is unknown. Did you mean battery_kwh?"),
        (1, "'street' is unknown"),
        (1, "'EV [kVA]' has a unit that does not fit. Name it ev_k"),
        (2, "phase = 'L4' is no phase. Write L1"),
        (2, "pv_kw = -3.0 must be above 0"),
        (3, "pv_kw = 'lots' is no number"),
        (3, "no bus '99'. Its indices run from 0 to 11"),
        (3, "already that of the house in line 2"),
        (4, "bus 11 is out of service, or cut off"),
        (4, "a heat_pump or a chp, not both"),
        (5, "no bus"),
        (5, "For 80%, write 0.8"),
        (6, "more cells than the header"),
        (7, "is that of the ev of the house in line 2"),
        (8, "is kept for"),
    ]
    faults = faults_of(settings)
    assert len(faults) == len(expected), faults
    for fault, (line, words) in zip(faults, expected, strict=True):
        assert fault.startswith(f"{tmp_path / 'houses.csv'}, line {line}: ")
        assert words in fault


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["bus,name", "1,home-3"], "already that of a home that has no name"),
        (["name,pv_kw", "A,3"], "no column `bus`"),
        (["bus,pv_kw"], "no row below the header"),
        (["bus,pv_kw,PV [kWp]", "1,2,2"], "are the same column"),
        (["bus,pv", "1,5.5"], "as in pv_kw"),
        (["bus,pv,pv_kw", "1,no,5"], "contradict"),
        (["bus,annual", "1,5"], "has no unit. Name it annual_kwh"),
        (["bus,name", '1,"A', "2,B"], "line 2: a quote is never closed"),
        (["bus,seed", "1,4.61169E+18"], "all its digits"),
        (["bus,pv_kw,ev_kw", "1,5,5,", "2,4,"], "line 2: the row has more cells"),
        (["bus pv_kw ev_kw", "1       11"], "fewer cells"),
        (["bus,,pv_kw", "1,4,5"], "no header"),
    ],
)
def test_refusals(tmp_path, lines, words):
    [fault] = faults_of(inventory(tmp_path, *lines))
    assert words in fault


@pytest.mark.parametrize(
    ("lines", "settings", "words"),
    [
        (["bus,phase", "1,L1"], {"grid.phases": 1}, "set grid.phases = 3"),
        (["bus,pv_kw,pv.tilt_deg", "1,,30"], {}, "no pv, so their other figures of it are unused: 2"),
        (["bus,pv_kw", "1,5500"], {}, "pv_kw is unusual for a house: 5500 in line 2"),
        (["bus,pv_kw", "1,n/a"], {}, "means none: pv_kw in line 2"),
        (["bus,seed", "1,5", "2,5"], {}, "repeat an earlier seed"),
        (["bus,ev_kw", "1,"], {"homes.ev.buses": [1]}, "homes.ev.buses lists their bus"),
        (["bus,ev_kw", "1,"], {"homes.ev.share": 1, "homes.placement": "none"}, "not used: homes.ev.share"),
        (["bus", "1"], {"grid.source": "street.m"}, "MATPOWER's numbers less one"),
        (["bus,meter", "1,M1"], {}, "Set homes.demand.file"),
    ],
)
def test_what_is_given_and_not_used_is_named(tmp_path, lines, settings, words):
    assert words in notes_of(inventory(tmp_path, *lines) | settings)
