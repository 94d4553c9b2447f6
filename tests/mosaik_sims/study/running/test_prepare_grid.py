"""What a study makes of a user's pandapower network."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.timeseries import DFData, OutputWriter

import mosaik_sims
from grids.flow import GridError, no_injections
from grids.powerflow import PowerFlow
from grids.renewables import find_renewables
from grids.replay import open_replay
from grids.sources import load_network
from mosaik_sims._base.grid_entities import network_of
from mosaik_sims.errors import InputError
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.prepare_grid import adopt_the_rest
from mosaik_sims.study.scenario.files import draft
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout
from tests.grids.small_nets import solved, street, substation
from tests.support import hours, simulate


def adopted(net, **grid):
    layout = Layout(homes=[], plants=[])
    adopt_the_rest(net, Scenario.parse({"grid": {"source": "net.json", "phases": 1} | grid}), layout)
    return layout


def notes(net, **grid):
    return " ".join(adopted(net, **grid).notes)


def test_a_networks_pv_is_dark_at_midnight_and_supplies_at_noon(tmp_path):
    net = street()
    pp.create_load(net, 1, 0.002)
    pp.create_load(net, 1, 0.04, const_z_p_percent=100)
    pp.create_asymmetric_sgen(net, 2, p_b_mw=0.01, name="Barn PV")
    pp.to_json(net, str(tmp_path / "net.json"))
    settings = {"grid.source": str(tmp_path / "net.json"), "grid.phases": 3, "wind": [], "homes.pv.share": 0}
    result = simulate(tmp_path / "run", ["local"], settings | hours(12, "2025-06-15T00:00") | {"time.step_s": 900})
    supply_kw = result["local"].system.supply_kw.to_numpy()
    assert supply_kw[0] == 0 and 1 < supply_kw[-1] <= 10
    last = result["local"].bus.query("bus == 2").tail(3)
    np.testing.assert_allclose(last.p_kw, [0, -supply_kw[-1], 0], atol=1e-5)
    assert mosaik_sims.verify(result, every=47).ok.all()


@pytest.mark.parametrize(
    ("kind", "name", "expected"),
    [
        ("PV", "wind road 4", ["PV"]),
        ("WP", None, ["wind"]),
        ("Wind_MV", None, ["wind"]),
        ("wye", "RoofPV12", ["PV"]),
        (None, "Solarpark Nord", ["PV"]),
        (None, "WKA 7", ["wind"]),
        ("CHP", "beside the PV", []),
        (None, "Windsor Road", []),
        (None, "PV battery", []),
        (None, None, []),
    ],
)
def test_a_generator_is_known_by_its_type_or_plainly_by_its_name(kind, name, expected):
    net = street(buses=1)
    pp.create_sgen(net, 0, 0.01, type=kind, name=name)
    assert [found.kind for found in find_renewables(net)] == expected


def generating_street():
    net = street()
    pp.create_sgen(net, 1, 0.004, 0.001, sn_mva=0.01, type="PV")
    pp.create_sgen(net, 2, 0.02, scaling=0, type="WP")
    pp.create_sgen(net, 2, 0.007, type="CHP")
    pp.create_sgen(net, 2, 0.5, type="PV", in_service=False)
    return net


def test_plants_have_their_rating_and_the_rest_is_noted():
    net = generating_street()
    layout = adopted(net)
    pv, wind = layout.plants
    assert (pv.name, pv.bus, pv.spec.rated_kva, pv.spec.azimuth_deg) == ("sgen-0", 1, 10, 180)
    assert (wind.name, wind.bus, wind.spec.rated_kw) == ("sgen-1", 2, 20)
    assert net.sgen.index.tolist() == [2, 3]
    text = " ".join(layout.notes)
    assert "1 kvar are dropped" in text and "generating 7 kW: sgen 2" in text
    assert {entry.item for entry in layout.account} == {"bus", "ext_grid", "line", "sgen"}


def test_the_key_keeps_them_constant():
    layout = adopted(generating_street(), adopt_plants=False)
    assert not layout.plants and "generating 11 kW" in " ".join(layout.notes)


def test_the_constant_load_of_cigre_lv_is_noted():
    study = prepare(draft({}, {"grid.source": "pandapower:create_cigre_network_lv"}, ["local"]))
    assert "drawing 644 kW" in " ".join(study.layout.notes)


def test_a_tap_without_a_type_is_noted_and_the_advice_applies_it():
    net = substation()
    net.trafo[["tap_pos", "tap_changer_type"]] = -1, None
    assert 'ignores the tap_pos of trafo 0. Set tap_changer_type = "Ratio"' in notes(net)
    net.trafo["tap_changer_type"] = "Ratio"
    assert not notes(net)
    assert PowerFlow(net).solve(no_injections(net)).vm_pu[1, 0] == pytest.approx(1 / 0.975, abs=1e-3)


def test_a_profile_without_times_is_refused_and_the_advice_keeps_the_tables_value(tmp_path):
    net = street()
    pp.create_loads(net, [1, 2], [0.03, 0.002])
    pp.control.ConstControl(net, "load", "p_mw", [0], ["day"], DFData(pd.DataFrame({"day": [0.01, 0.05]})))
    OutputWriter(net, range(2))  # as pandapower's time series leaves it
    with pytest.raises(InputError, match=r"controller 0 \(ConstControl of load 0\) plays a profile"):
        adopted(net)
    net.controller["in_service"] = False
    pp.to_json(net, str(tmp_path / "net.json"))
    study = prepare(draft({}, {"grid.source": str(tmp_path / "net.json")}, ["local"]))
    assert PowerFlow(study.net).solve(no_injections(net)).other_kw == pytest.approx(30)


def test_a_controller_of_a_generator_that_would_leave_is_refused():
    def steered():
        net = generating_street()
        curve = pp.control.Characteristic(net, [0.9, 1.1], [0.001, -0.001])
        pp.control.CharacteristicControl(net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 1, curve.index)
        return net

    with pytest.raises(InputError, match=r"controller 0 .* needs sgen 0.*grid.adopt_plants = false"):
        adopted(steered())
    assert not adopted(steered(), adopt_plants=False).plants


def test_options_are_used_or_noted():
    net = street()
    pp.create_load(net, 2, 0.05, const_z_p_percent=100)
    pp.set_user_pf_options(net, voltage_depend_loads=False, ac=False, trafo_modle="pi")
    text = notes(net)
    assert "ac = False: Not used" in text and "trafo_modle" in text
    assert PowerFlow(net).solve(no_injections(net)).other_kw == pytest.approx(50)


@pytest.mark.parametrize("phases", [1, 3])
def test_a_replay_keeps_a_homes_power_beside_a_constant_impedance(phases):
    by_hand = street()
    pp.create_shunt(by_hand, 2, 0, 0.04)
    pp.create_load(by_hand, 2, 0.006)
    net = street()
    pp.create_load(net, 2, 0.04, const_z_p_percent=100)
    adopted(net, phases=phases)
    injections = no_injections(net)
    injections[2, slice(0, 1) if phases == 1 else slice(1, 4)] = 6 / phases
    replay = open_replay(net, phases)
    for _ in range(2):
        np.testing.assert_allclose(replay.vm_pu(injections)[:, 0], solved(by_hand).res_bus.vm_pu, atol=3e-7)


def test_the_drop_in_takes_json_as_text_and_under_any_suffix(tmp_path):
    text = pp.to_json(street())
    (tmp_path / "street.net").write_text(text)
    for given in (text, tmp_path / "street.net"):
        assert len(network_of({"json": given}).line) == 2


def test_an_element_at_a_missing_bus_is_refused(tmp_path):
    net = street()
    pp.create_load(net, 1, 0.002)
    net.load["bus"] = 7
    pp.to_json(net, str(tmp_path / "net.json"))
    with pytest.raises(GridError, match="load 0 has a bus that the table bus lacks"):
        load_network(str(tmp_path / "net.json"))


@pytest.mark.peers
def test_simbench_taps_take_effect(tmp_path):
    settings = {"grid.source": "simbench:1-MV-urban--0-sw", "homes.placement": "none", "wind": [], "time.step_s": 900}
    result = simulate(tmp_path, ["local"], settings | hours(0.25, "2016-01-01T00:00"))
    net = load_network(str(result.grid_file))
    bus = result["local"].bus
    assert bus[bus.bus.isin(net.bus.index[net.bus.vn_kv < 100])].vm_pu.min() == pytest.approx(1.0363, abs=1e-4)
