"""Houses stand at their buses, and no load is counted twice or lost without a note."""

import pandapower as pp
import pytest

from grids.sources import load_network
from mosaik_sims.study.siting.inventory_writing import write_inventory
from tests.mosaik_sims.study.siting.streets import faults_of, homes_of, inventory, notes_of, street, study_of

CIRCUIT = """
New Circuit.lane basekv=0.4 bus1=source
New Line.main bus1=source bus2=2 phases=3 length=0.050 units=km
New Line.spur bus1=2.2 bus2=1.2 phases=1 length=0.020 units=km
New Line.yard bus1=2.3 bus2=Yard.3 phases=1 length=0.020 units=km
New Line.shop bus1=2 bus2=shop phases=3 length=0.020 units=km
New Load.one bus1=1.2 phases=1 kv=0.23 kw=3
New Load.shop bus1=shop.1 phases=1 kv=0.23 kw=20
Set VoltageBases=[0.4]
CalcVoltageBases
"""


def circuit(folder):
    pytest.importorskip("opendssdirect")
    (folder / "lane.dss").write_text(CIRCUIT, encoding="utf-8")
    return load_network(str(folder / "lane.dss"), 1)


def test_several_houses_at_a_bus_and_a_bus_without_a_load(tmp_path):
    study = study_of(inventory(tmp_path, "bus,name", "2,A", "8,B", "pillar 2,C", "Bus 7,D", "10,"))
    places = [(home.name, home.site.bus) for home in study.layout.homes]
    assert places[1] == ("A", 2)
    assert places[6:] == [("D", 7), ("home-8", 7), ("B", 8), ("C", 2), ("home-11", 10)]
    assert study.net.load.p_mw.tolist() == [0.04]
    assert study.net.load.in_service.all()
    assert "drawn there too: home-8 at bus 7" in "".join(study.layout.notes)


def test_houses_take_the_place_of_a_load_that_is_too_large_for_one(tmp_path):
    study = study_of(inventory(tmp_path, "bus", "9", "9", "9"))
    assert [home.site.households for home in study.layout.homes if home.site.bus == 9] == [1, 1, 1]
    assert study.net.load.empty
    assert "take the place of the grid's load at their buses: 40 kW at bus 9" in "".join(study.layout.notes)


def test_a_large_load_beside_a_household_stays(tmp_path):
    net = street()
    pp.create_load(net, 1, 0.03)
    assert "keeps loads that are no households: 30 kW at bus 1" in notes_of(inventory(tmp_path, "bus", "1"), net)
    assert net.load.bus.tolist() == [9, 1]


def test_pv_that_the_grid_has_too_is_named(tmp_path):
    net = street()
    pp.create_sgens(net, [1, 2], 0.005, type="PV")
    assert "beside the houses' PV: 2. " in notes_of(inventory(tmp_path, "bus,pv_kw", "1,", "2,5", "3,5"), net)


def test_without_placement_the_inventory_has_all_the_homes(tmp_path):
    study = study_of(inventory(tmp_path, "bus,name", "3,A") | {"homes.placement": "none"})
    assert [home.name for home in study.layout.homes] == ["A"]
    assert study.net.load.bus.tolist() == [1, 2, 4, 5, 6, 7, 7, 9]


def test_a_row_is_one_household_unless_it_says_otherwise(tmp_path):
    scaled = {"homes.placement": "scaled", "homes.chp.share": 0, "homes.ev.share": 0.1}
    settings = inventory(tmp_path, "bus,name", "9,A") | scaled
    home = homes_of(settings)["A"]
    assert (home.site.households, home.spec.ev) == (1, None)
    assert "stood for more: 20 at bus 9" in notes_of(settings)
    block = homes_of(inventory(tmp_path, "bus,name,households,pv_kw", "9,A,20,30") | scaled)["A"]
    assert (block.site.households, block.spec.households, block.pv.peak_kw) == (20, 20, 30)


def test_a_house_takes_the_load_on_its_phase(tmp_path):
    net = street()
    pp.create_asymmetric_load(net, 8, p_a_mw=0.002, p_c_mw=0.002)
    homes = homes_of(inventory(tmp_path, "bus,name,phase", "8,A,L3"), net)
    assert [(name, home.site.phase) for name, home in homes.items() if home.site.bus == 8] == [
        ("home-9", "a"),
        ("A", "c"),
    ]


def test_numbers_that_are_an_index_and_a_name_are_never_mixed(tmp_path):
    from_three = tuple(str(index + 3) for index in range(12))
    assert "head the column bus_name" in notes_of(inventory(tmp_path, "bus", "4"), street(from_three))
    [fault] = faults_of(inventory(tmp_path, "bus", "4", "13"), street(from_three))
    assert "head it bus_name" in fault
    homes = homes_of(inventory(tmp_path, "bus_name,name", "4,A", "13,B"), street(from_three))
    assert (homes["A"].site.bus, homes["B"].site.bus) == (1, 10)


def test_a_name_that_several_buses_have_is_refused(tmp_path):
    [fault] = faults_of(inventory(tmp_path, "bus", "pillar"), street(("Pillar",) * 12))
    assert "are all named 'pillar'" in fault


def test_an_opendss_circuit_goes_by_its_names_and_its_wires(tmp_path):
    settings = inventory(tmp_path, "bus,name,ev_kw", "Bus 1,A,7", "YARD,B,7", "shop,C,")
    study = study_of(settings, circuit(tmp_path))
    places = [(study.net.bus.name[home.site.bus], home.site.phase) for home in study.layout.homes]
    assert places == [("1", "b"), ("yard", "c"), ("shop", "a")]
    assert study.net.asymmetric_load.empty
    write_inventory(study, tmp_path / "again.csv")
    again = study_of({"homes.inventory.file": str(tmp_path / "again.csv")}, circuit(tmp_path))
    assert again.layout.homes == study.layout.homes
    [fault] = faults_of(inventory(tmp_path, "bus,phase", "yard,L1"), circuit(tmp_path))
    assert "line 2: bus yard is not wired for phase a. Write c," in fault
