"""Grid codes and regulated transformers in whole studies, against pandapower's own controllers."""

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DERController, DiscreteTapControl
from pandapower.control.controller.DERController import QModelQVCurve

import mosaik_sims
from grids.sources import load_network
from mosaik_sims import Controller, HomeSetpoint, InputError
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.files import draft
from tests.grids import circuits
from tests.grids.small_nets import street
from tests.support import hours, simulate

NOON = hours(0.5, "2025-06-15T12:00") | {"homes.settled_start": False}
VOLT_VAR = {"inverters.volt_var": "ieee1547"}
IEEE_PU = [0.92, 0.98, 1.02, 1.08]
IEEE_Q = [0.44, 0, 0, -0.44]


def at(table, time):
    return table[table.time == time]


def plants_with_places(result, control="local"):
    """Each roof's rows, with the bus of its home, its rating and its voltage."""
    plans = {plan.name: plan for plan in prepare(draft(result.folder)).layout.plants}
    plants = result[control].plants.astype({"plant": str})
    plants["bus"] = [plans[name].bus for name in plants.plant]
    plants["rated_kva"] = [plans[name].spec.rated_kva for name in plants.plant]
    plants["vm_pu"] = plants.merge(result[control].bus.groupby(["time", "bus"]).vm_pu.mean().reset_index()).vm_pu
    return plants


@pytest.fixture(scope="module")
def noon(tmp_path_factory):
    """Inverters large enough for P never to give way, which pandapower's controller would do otherwise."""
    settings = NOON | VOLT_VAR | {"homes.pv.inverter_ratio": 1.2}
    return simulate(tmp_path_factory.mktemp("noon"), ["local"], settings, "sunny_noon")


def test_q_of_u_agrees_with_pandapowers_der_controller(noon):
    time = noon["local"].indicators.set_index("time").vm_max_pu.idxmax()
    plants = at(plants_with_places(noon), time)
    buses = at(noon["local"].bus, time).set_index("bus")
    generated = plants.groupby("bus")[["p_kw", "q_kvar"]].sum().reindex(buses.index, fill_value=0)
    net = load_network(str(noon.grid_file))
    pp.create_loads(net, buses.index, (buses.p_kw + generated.p_kw) / 1000, (buses.q_kvar + generated.q_kvar) / 1000)
    sgens = pp.create_sgens(net, plants.bus, plants.p_kw.to_numpy() / 1000, sn_mva=plants.rated_kva.to_numpy() / 1000)
    curve = QModelQVCurve({"vm_points_pu": [0, *IEEE_PU, 2], "q_points_pu": [0.44, *IEEE_Q, -0.44]})
    DERController(net, sgens, q_model=curve, max_q_error=1e-7, damping_coef=4)
    pp.runpp(net, run_control=True, max_iter=200, numba=False)
    assert plants.q_kvar.sum() < -30
    np.testing.assert_allclose(buses.vm_pu, net.res_bus.vm_pu[buses.index], atol=1e-4, rtol=0)


def test_in_every_step_each_inverter_is_on_its_curve_and_so_cannot_swing(noon):
    plants = plants_with_places(noon).query("p_kw > 0.2 * rated_kva")
    assert plants.time.nunique() == 30
    np.testing.assert_allclose(plants.q_kvar / plants.rated_kva, np.interp(plants.vm_pu, IEEE_PU, IEEE_Q), atol=2e-4)
    assert mosaik_sims.verify(noon, every=5).ok.all()


def test_under_a_steady_sun_a_steep_curve_gives_a_steady_voltage(tmp_path):
    steep = {"inverters.volt_var": [[1.03, 0], [1.035, -0.44]], "inverters.volt_watt": [[1.04, 1], [1.05, 0]]}
    still = {
        "weather.variation": False,
        "homes.annual_kwh": 1.0,
        **hours(0.25, "2025-06-15T12:15"),
    }  # within one hour of the record
    bare = {f"homes.{kind}.share": 0 for kind in ("battery", "heat_pump", "ev", "water_heater")}
    scores = simulate(tmp_path, ["local"], NOON | steep | still | bare, "sunny_noon").scores
    assert 1.04 < scores.vm_max_pu["local"] < 1.05
    assert scores.voltage_step_max_pu["local"] < 2e-5


def weak_street():
    net = street(buses=3, length_km=0.35)
    pp.create_loads(net, [1, 2, 2], 0.002)
    return net


@pytest.mark.parametrize("engine", ["fast", "pandapower", "three phases", "opendss"])
def test_volt_watt_settles_on_every_engine_and_reaches_meters_and_bills(tmp_path, engine):
    grid = {"grid.source": weak_street()}
    if engine == "pandapower":
        grid["grid.engine"] = "pandapower"
    elif engine == "three phases":
        grid = {"grid.source": "pandapower:create_kerber_landnetz_kabel_1", "grid.phases": 3}
    elif engine == "opendss":
        (tmp_path / "street.dss").write_text(circuits.street())
        grid = {"grid.source": str(tmp_path / "street.dss")}
    roofs = {"homes.pv.share": 1, "homes.pv.peak_kw": 20, "homes.battery.share": 0, "homes.ev.share": 0, "wind": []}
    curve = [[0.99, 1], [1.01, 0]]
    settings = (
        NOON | hours(0.25, "2025-06-15T12:00") | grid | roofs | {"inverters.volt_watt": curve, "time.step_s": 300}
    )
    result = simulate(tmp_path / "out", ["local"], settings | {"homes.connection": "three"})

    plants = plants_with_places(result)
    most_kw = plants.rated_kva * np.interp(plants.vm_pu, *np.transpose(curve))
    assert (plants.p_kw < 0.9 * plants.available_kw).any()
    np.testing.assert_allclose(plants.p_kw, np.minimum(plants.available_kw, most_kw), atol=0.03)
    system = result["local"].system
    totals = result["local"].table("home_totals")
    metered_kwh = totals.import_kwh.sum() - totals.export_kwh.sum()
    assert metered_kwh == pytest.approx((system.demand_kw - system.supply_kw).sum() / 12)
    assert totals.curtailed_kwh.sum() == pytest.approx(result.scores.curtailed_kwh["local"])
    assert mosaik_sims.verify(result).ok.all()


class Metered(Controller):
    period_min = 1

    def step(self, observation):
        observation.record(net_kw=sum(home.p_kw for home in observation.homes.values()))
        return {home: HomeSetpoint(export_max_kw=3) for home in list(observation.homes)[:2]}

    def inverter_rules(self):
        return {"feed_in_cap": 0.9, "volt_var": "vde4105"}


def test_the_scenarios_cap_holds_under_any_control_and_controllers_measure_what_is_left(tmp_path):
    settings = NOON | {"inverters.feed_in_cap": 0.4, "homes.spread": 0.0}
    result = simulate(tmp_path, ["local", "correlation", Metered()], settings, "sunny_noon")
    for control in result.controls:
        assert result[control].homes.net_kw.min() == pytest.approx(-0.4 * 11)
    assert result["Metered"].plants.q_kvar.min() < 0 == result["local"].plants.q_kvar.min()
    net_kw = result["Metered"].homes.groupby("time").net_kw.sum()
    np.testing.assert_allclose(result["Metered"].controller.net_kw, net_kw[:-1])


def test_a_classs_faulty_rules_are_refused_by_its_name():
    class Careless(Metered):
        def inverter_rules(self):
            return {"feed_in_cap": 60}

    with pytest.raises(InputError, match=r"Careless.inverter_rules: feed_in_cap = 60 must be at most 1"):
        mosaik_sims.check("sunny_noon", controls=[Careless()])


def test_a_regulated_transformer_finds_pandapowers_tap_and_keeps_the_fast_engine(tmp_path):
    settings = NOON | {"grid.regulated_transformer": {"target_pu": 0.97}}
    result = simulate(tmp_path, ["local"], settings, "sunny_noon")
    net = load_network(str(result.grid_file))
    buses = result["local"].bus
    busbar_pu = buses.vm_pu[buses.bus == net.trafo.lv_bus[0]]
    assert busbar_pu.between(0.955, 0.985).all()
    assert result["local"].events.query("kind == 'grid'").empty  # which would say that pandapower has taken over
    assert mosaik_sims.verify(result, every=3).ok.all()

    first = at(buses, buses.time.min())
    pp.create_loads(net, first.bus, first.p_kw.to_numpy() / 1000, first.q_kvar.to_numpy() / 1000)
    DiscreteTapControl(net, 0, vm_lower_pu=0.955, vm_upper_pu=0.985)
    pp.runpp(net, run_control=True, numba=False)
    assert net.trafo.tap_pos[0] >= 1
    np.testing.assert_allclose(first.vm_pu, net.res_bus.vm_pu[first.bus], atol=1e-7)


def test_a_tap_stops_at_its_end_and_inverters_settle_on_it(tmp_path):
    settings = NOON | VOLT_VAR | {"grid.regulated_transformer": {"target_pu": 1.15, "steps": 1}}
    result = simulate(tmp_path, ["local"], settings, "sunny_noon")
    assert result["local"].grid_changes.value.tolist() == ["-1.0"]
    plants = plants_with_places(result).query("p_kw > 0.2 * rated_kva")
    np.testing.assert_allclose(plants.q_kvar / plants.rated_kva, np.interp(plants.vm_pu, IEEE_PU, IEEE_Q), atol=2e-4)


SWAPPED = {"simulators.grid.python": "mosaik_components.pandapower:Simulator"}


def test_a_swapped_grid_gets_the_settled_inverters(tmp_path):
    noon = NOON | {"time.step_s": 900}
    ours = simulate(tmp_path / "ours", ["grid_code"], noon, "sunny_noon")
    theirs = simulate(tmp_path / "theirs", ["grid_code"], noon | SWAPPED, "sunny_noon")
    assert ours["grid_code"].plants.q_kvar.min() < -1
    np.testing.assert_allclose(theirs["grid_code"].bus.vm_pu, ours["grid_code"].bus.vm_pu, atol=1e-6)
    assert any("curves settle on our own solution" in note for note in theirs.summary["notes"])


@pytest.mark.parametrize(
    ("settings", "control", "message"),
    [
        (SWAPPED | {"grid.regulated_transformer": {}}, "local", "only our own grid simulator moves taps"),
        ({"grid.source": "single_line", "grid.regulated_transformer": {}}, "local", "has no transformer"),
        ({"grid.regulated_transformer.transformers": [7]}, "local", "no trafo 7"),
        ({"grid.regulated_transformer.step_pct": 5}, "local", "Set deadband_pu = 0.03"),
    ],
)
def test_what_cannot_settle_is_refused(settings, control, message):
    with pytest.raises(InputError, match=message):
        mosaik_sims.check("sunny_noon", controls=[control], settings=settings)
