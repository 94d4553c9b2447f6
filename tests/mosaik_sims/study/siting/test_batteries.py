"""Community batteries in a study's layout, from `[[battery]]` and from a network's `storage`."""

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import CharacteristicControl

from grids.account import NetworkAccount
from grids.topology import feeding_transformers
from mosaik_sims.errors import InputError
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.files import draft
from mosaik_sims.study.siting.batteries import plan_batteries
from mosaik_sims.study.siting.own_storage import take_storage
from tests.grids import circuits
from tests.grids.small_nets import CABLE, street, substation
from tests.support import hours

TRANSFORMER = "0.25 MVA 20/0.4 kV"


def study_of(**settings):
    return prepare(draft({}, {"grid.source": "two_branches", **hours(1), **settings}, ["local"]))


def test_a_bus_is_fed_by_the_transformers_on_its_way_to_the_source():
    net = substation()
    pp.create_transformer(net, 0, 1, TRANSFORMER)
    pp.create_transformer(net, 0, 1, TRANSFORMER, in_service=False)
    end, stepped_up, other = pp.create_buses(net, 3, [0.4, 20, 0.4])
    pp.create_line(net, 1, end, 0.1, CABLE)
    pp.create_transformer(net, stepped_up, end, TRANSFORMER)
    pp.create_transformer(net, 0, other, TRANSFORMER)
    assert feeding_transformers(net, end) == [("trafo", 0), ("trafo", 1)]
    assert feeding_transformers(net, other) == [("trafo", 4)]
    assert feeding_transformers(net, 0) == feeding_transformers(net, stepped_up) == []


def test_a_row_of_storage_keeps_its_sizes_and_state():
    net = street()
    pp.create_storage(net, 1, 0.004, 0.2, min_e_mwh=0.02, soc_percent=30, sn_mva=0.06, min_p_mw=-0.04, max_p_mw=0.05)
    pp.create_storage(net, 2, -0.01, 0.03, efficiency_percent=90.0)
    account = NetworkAccount()
    plans = plan_batteries(take_storage(net, account), net, seed=1)
    figures = [(one.battery.capacity_kwh, one.battery.power_kw, one.battery.soc_min, one.battery.soc) for one in plans]
    assert figures == [(200, 40, 0.1, 0.3), (30, 10, 0, 0.5)]
    assert [(plan.name, plan.site.bus, plan.transformers) for plan in plans] == [
        ("storage-0", 1, ()),
        ("storage-1", 2, ()),
    ]
    assert net.storage.empty
    [note] = account.notes
    assert "storage 1 starts half full" in note and "-6 kW" in note and "Not used: efficiency_percent" in note


@pytest.mark.parametrize(
    ("cells", "cure"),
    [
        ({"max_e_mwh": np.nan}, "Set max_e_mwh"),
        ({"p_mw": 0.0}, "Set sn_mva"),
        ({"min_e_mwh": 0.1}, "below max_e_mwh"),
        ({"soc_percent": 120.0}, "from 0 to 100"),
        ({}, "a controller of the network"),
    ],
)
def test_a_row_that_can_be_no_battery_stays_with_a_note(cells, cure):
    net = street()
    pp.create_storage(net, 1, **{"p_mw": 0.01, "max_e_mwh": 0.1} | cells)
    if not cells:
        CharacteristicControl(net, "storage", "p_mw", 0, "res_bus", "vm_pu", 1, characteristic_index=0)
    account = NetworkAccount()
    assert take_storage(net, account) == []
    assert len(net.storage) == 1 and cure in account.notes[0]


def test_a_stored_scenario_keeps_storage_constant(tmp_path):
    net = street()
    pp.create_load(net, 2, 0.003)
    pp.create_storage(net, 1, 0.004, 0.1)
    pp.to_json(net, tmp_path / "street.json")
    study = study_of(format=1, **{"grid.source": str(tmp_path / "street.json")})
    assert study.layout.batteries == [] and len(study.net.storage) == 1
    assert any("Constant at all hours, drawing 4 kW" in note for note in study.layout.notes)


@pytest.mark.peers
def test_the_storage_of_a_circuit_stays_and_a_battery_beside_it_levels_the_transformer(tmp_path):
    pytest.importorskip("opendssdirect")
    (tmp_path / "street.dss").write_text(circuits.street("New Storage.shed bus1=end kv=0.4 kwrated=5 kwhrated=10"))
    layout = study_of(battery=[{}], **{"grid.source": str(tmp_path / "street.dss")}).layout
    assert [plan.transformers for plan in layout.batteries] == [("Transformer-0",)]
    assert any("Storage.shed" in note and "[[battery]]" in note for note in layout.notes)


def test_a_battery_joins_the_nearest_aggregator_or_the_one_that_lists_it_and_changes_no_home():
    """Bus 6 ends the first branch, and 11 the second."""
    listed = {"by": "list", "members": {"first": [2, 3], "second": [7]}}
    plain = study_of(aggregators=listed).layout
    listed["members"]["second"] += [6]
    layout = study_of(battery=[{"bus": 11}, {"bus": 5}, {"bus": 6}], aggregators=listed).layout
    count = len(plain.homes)
    assert [plan.batteries for plan in layout.aggregators] == [[count + 1], [count, count + 2]]
    assert layout.homes == plain.homes
    assert [plan.share for plan in layout.aggregators] == [plan.share for plan in plain.aggregators]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"battery": [{"bus": 99}]}, r"battery\[1\].bus = 99 is no supplied bus"),
        ({"battery": [{"name": "home-1"}]}, "'home-1', which is taken"),
        ({"battery": [{"name": "battery-2"}, {}]}, "'battery-2', which is taken"),
        ({"battery": [{"name": " "}]}, "must not be empty"),
        ({"battery": [{"bus": 0}], "aggregators": {"by": "list", "members": {"a": [0]}}}, "only community batteries"),
    ],
)
def test_a_battery_without_a_place_or_a_name_of_its_own_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        study_of(**settings)
