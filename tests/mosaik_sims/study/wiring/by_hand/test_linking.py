import numpy as np
import pandas as pd
import pytest

from mosaik_sims import Controller, HomeSetpoint, InputError, Setpoint, SimulationError, link_homes
from tests.mosaik_sims.study.wiring.by_hand.worlds import AS_GEN, AS_LOAD, START, Charging, one_cable, street

pytestmark = pytest.mark.filterwarnings("ignore:.*matters if the class reads it")
BATTERY = {"battery": {"soc": 0.5}}


@pytest.mark.parametrize("time_resolution", [0.5, 1.0, 60.0])
def test_a_class_hears_the_minute_before_and_steers_at_once(time_resolution):
    seen = []
    with street(time_resolution=time_resolution) as here:
        home = here.add_home(roof_kw=30, **BATTERY)  # more than its battery can take, so that its meter moves
        [battery] = home.children
        [roof] = here.pv.entities.values()
        group = here.add_class(seen=seen)
        mirrors = link_homes(here.world, group, [home], forecasts=here.forecasts)
        home_kw, roof_kw, battery_kw = here.run(minutes=31, watching=[home, roof, battery])
    net_kw = np.subtract(home_kw, roof_kw)
    assert [observation.homes[home.eid].p_kw for observation in seen] == pytest.approx(net_kw[[14, 29]])
    assert battery_kw[14] > 1.1 and battery_kw[15:] == pytest.approx([1.0] * 16)
    assert [mirrors[group][entity].type for entity in (home, battery, roof)] == ["Member", "Device", "Roof"]


def test_exact_forecasts_are_of_these_very_homes_and_roofs():
    """The home is the second of its simulator, whose seed goes by that."""
    seen = []
    with street() as here:
        here.add_home()
        home = here.add_home()
        roof = here.add_plant(peak_kw=5)
        here.world.connect(roof, home, ("P[MW]", "P_gen[MW]"))
        link_homes(here.world, here.add_class(seen=seen), [home], forecasts=here.forecasts)
        home_kw, roof_kw = here.run(minutes=30, watching=[home, roof])
    told = seen[0].homes[home.eid]
    assert told.base_forecast_kw[0] == pytest.approx(np.mean(home_kw[15:]))
    assert told.pv_forecast_kw[0] == pytest.approx(np.mean(roof_kw[15:]), rel=1e-3)


@pytest.mark.parametrize(
    ("transform", "forecast_kw"), [({}, [2, 2, 2, 4]), ({"transform": lambda mw: 3 * mw}, [6] * 4)]
)
def test_a_base_load_is_forecast_from_its_table_or_else_from_its_past(transform, forecast_kw, tmp_path):
    times = pd.date_range("2025-04-14", periods=72, freq="h", tz="Europe/Berlin", name="time")
    pd.DataFrame({"load_kw": np.where(times.hour < 12, 2.0, 4.0)}, times).to_csv(tmp_path / "load.csv")
    seen = []
    with street() as here:
        home = here.add_home()
        table = here.start("series").Power(table={"file": str(tmp_path / "load.csv"), "unit": "kW"})
        here.world.connect_one(table, home, "P[MW]", "P_base[MW]", **transform)
        link_homes(here.world, here.add_class(seen=seen), [home], forecasts=here.forecasts)
        here.run(minutes=16)
    assert seen[0].homes[home.eid].base_forecast_kw[:4] == pytest.approx(forecast_kw)


def test_the_weather_of_another_simulator_is_forecast_from_its_past():
    seen = []
    with street() as here:
        home = here.households.Home()
        weather = here.world.start("Probe", script=lambda *_: [-7.0, -7.0]).Probe()
        here.world.connect_one(weather, home, "value", "T_air[degC]")
        here.world.connect_one(weather, home, "other", "GHI[W/m2]", transform=abs)
        link_homes(here.world, here.add_class(seen=seen), [home], forecasts=here.forecasts)
        here.run(minutes=16)
    assert (seen[0].forecast.temp_air_c[0], seen[0].forecast.ghi_w_m2[0]) == (-7, 7)


def test_a_class_below_a_planner_sees_its_plan_and_alone_steers():
    seen = []
    with street() as here:
        home = here.add_home(**BATTERY)
        layers = [here.start("planner", horizon_h=2).Cluster(), here.add_class(seen=seen)]
        link_homes(here.world, layers, [home], forecasts=here.forecasts)
        [battery_kw] = here.run(minutes=16, watching=home.children)
    [observation] = seen
    base_kw = observation.homes[home.eid].base_forecast_kw[0]
    assert [*observation.promised_kw.values()] == pytest.approx([base_kw + observation.devices[0].planned_kw])
    assert battery_kw[15] == pytest.approx(1.0)


@pytest.mark.parametrize("simulator", ["grid", "pandapower"])
def test_a_home_hears_the_voltage_of_its_bus(simulator):
    seen = []
    with street(step_s=900) as here:
        grid = here.world.start(simulator).Grid(net=one_cable(km=1.0))
        home = here.add_home()
        here.world.connect(home, grid.children_dict["Bus-1"], *AS_LOAD)
        link_homes(here.world, here.add_class(seen=seen), [home], forecasts=here.forecasts)
        [home_kw] = here.run(minutes=30, watching=[home])
    told = seen[0].homes[home.eid]
    assert told.bus == 1
    assert 1 - told.vm_pu == pytest.approx(0.5 * 1000 * home_kw[0] / 400**2, rel=0.07)  # R P / V², without X Q


class Answering(Controller):
    def __init__(self, answer, seen):
        self.answer = answer
        self.seen = seen

    def step(self, observation):
        self.seen.append(observation)
        return self.answer


@pytest.mark.filterwarnings("error:.*nothing takes")
def test_a_class_sees_the_network_and_its_limits_reach_the_plant_past_another_class():
    seen = []
    with street() as here:
        bus = here.add_grid(one_cable())[1]
        sunny = here.add_home(bus)
        roof = here.households.Roof(home=sunny.eid, peak_kw=30)
        offers = (("P[MW]", "P_offered[MW]"), ("Q[MVar]", "Q_offered[MVar]"), ("P_available[MW]", "P_uncurtailed[MW]"))
        here.world.connect(here.add_plant(30), roof, *offers)
        here.world.connect(roof, bus, *AS_GEN)
        heated = here.add_home(bus, heat_pump={}, **BATTERY)
        battery = heated.children_dict["Home-1-battery"]
        farm = here.add_plant(50, bus)
        answer = {sunny.eid: HomeSetpoint(export_max_kw=0.5), battery.eid: Setpoint(p_min_kw=2.0), farm.eid: -1.5}
        below = here.world.start("controller", start=START, controller=Answering({}, [])).Group()
        layers = [here.add_class(Answering, answer=answer, seen=seen), below]
        link_homes(here.world, layers, [sunny, heated], forecasts=here.forecasts, plants=[farm])
        powers_kw = here.run(minutes=31, watching=[sunny, roof, battery, farm, heated])
    sunny_kw, roof_kw, battery_kw, farm_kw, heated_kw = np.array(powers_kw)
    assert (roof_kw - sunny_kw)[29] == pytest.approx(0.5) and (roof_kw - sunny_kw)[14] > 1
    assert (battery_kw[29], farm_kw[29]) == pytest.approx((2.0, 1.5))
    last = seen[-1]
    assert [device.p_kw for device in last.devices if device.kind == "pv"] == pytest.approx([-roof_kw[29]])
    assert [(plant.id, plant.bus) for plant in last.plants] == [(farm.eid, 1)]
    assert 15 < last.homes[heated.eid].room_c < 30
    net_kw = (sunny_kw + heated_kw - roof_kw - farm_kw)[29]
    assert last.network.p_kw["Line-0"] == pytest.approx(net_kw, abs=0.01)  # but for the cable's losses
    assert last.network.sensitivities.vm_pu_per_kw[sunny.eid].min() == pytest.approx(-1000 * 0.05 / 400**2, rel=0.01)


def arguments_of_a_street(here):
    home = here.add_home(**BATTERY)
    return {"layers": here.start("planner").Cluster(), "homes": [home], "forecasts": here.forecasts}


def with_a_foreign_roof(here, given):
    here.world.connect_one(here.world.start("Probe").Probe(), given["homes"][0], "value", "P_gen[MW]")


def under_other_weather(here, given):
    home = here.households.Home()
    here.world.connect(here.world.start("weather", start=START).Zone(seed=9), home, "T_air[degC]", "GHI[W/m2]")
    return {"homes": [*given["homes"], home]}


def linked_once(here, given):
    link_homes(here.world, **given)


def linked_to_another(here, given):
    link_homes(here.world, **given | {"layers": here.add_class()})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda here, _: {"homes": []}, "at least one layer and one home"),
        (lambda here, given: {"homes": given["homes"] * 2}, "household.Home-0 2 times"),
        (lambda here, _: {"homes": [here.forecasts.Home()]}, "holds forecast.Home-0. Each must be a `Home` of our hou"),
        (lambda here, _: {"homes": [here.households.Home()]}, r"nothing feeds household.Home-1.T_air\[degC\]"),
        (lambda here, _: {"layers": here.start("aggregator")}, "`layers` holds a ModelFactory"),
        (lambda here, given: {"layers": [here.add_class(), given["layers"]]}, "planner.Cluster-0 takes no plan"),
        (lambda here, _: {"layers": here.add_hierarchy()[0]}, "List a `Community` right after it"),
        (
            lambda here, _: {"layers": [here.start("network").Aggregator(), here.start("hems").Community()]},
            "with world.group",
        ),
        (lambda here, _: {"forecasts": here.households}, "`forecasts` is household"),
        (lambda here, _: {"forecasts": here.world.start("forecast")}, "forecast-0 starts at 2025-04-15 00:00"),
        (lambda here, _: {"layers": here.start("aggregator", step_size=90).Aggregator()}, "no multiple of the 60"),
        (lambda here, _: {"operator": here.start("operator").Operator()}, "none of the layers hears a broadcast"),
        (lambda here, _: {"price": here.start("series").Price(daily=[[0, 0.3]])}, "none of the layers reads a price"),
        (lambda here, _: {"plants": [here.add_plant(5)]}, "Give `operator`"),
        (lambda here, _: {"lines": [0]}, "`lines` need the homes to be on a grid"),
        (with_a_foreign_roof, r"Connect it to `P_given\[MW\]`"),
        (under_other_weather, "have different weather"),
        (linked_once, "has its homes already"),
        (linked_to_another, "household.Home-0 is steered already"),
    ],
)
def test_what_cannot_be_linked_rightly_is_refused_with_the_cure(change, words):
    with street() as here:
        given = arguments_of_a_street(here)
        given |= change(here, given) or {}
        with pytest.raises(InputError, match=words):
            link_homes(here.world, **given)


def test_the_default_cache_is_refused_with_the_cure():
    with street(cache=True) as here, pytest.raises(InputError, match="cache=False"):
        link_homes(here.world, **arguments_of_a_street(here))


def test_a_roof_that_is_connected_after_the_call_is_refused():
    with street() as here:
        given = arguments_of_a_street(here)
        link_homes(here.world, **given)
        here.world.connect(here.add_plant(5), given["homes"][0], ("P[MW]", "P_gen[MW]"))
        with pytest.raises(InputError, match="Home-0 got a roof"):
            here.run(minutes=1)


def test_an_operator_without_supply_is_refused():
    with street() as here:
        operator = here.start("operator").Operator()
        link_homes(here.world, here.add_class(), [here.add_home()], forecasts=here.forecasts, operator=operator)
        with pytest.raises(InputError, match="has no supply to broadcast"):
            here.run(minutes=1)


def test_two_operators_of_one_simulator_both_broadcast_a_plant_that_both_are_given():
    with street() as here:
        operators = here.start("operator", horizon_h=2)
        seen = []
        controller = here.start("controller", controller=Charging, parameters={"seen": seen}, horizon_h=2)
        plants = [here.add_plant(20)]
        for group in controller.Group.create(2):
            homes = [here.add_home()]
            link_homes(here.world, group, homes, forecasts=here.forecasts, operator=operators.Operator(), plants=plants)
        here.run(minutes=16)
    first, second = (broadcast.supply_forecast_kw[0] for broadcast in seen[-1].broadcasts.values())
    assert first == second > 1


def apart(*names):
    return {name: {"cmd": f"%(python)s -P -m mosaik_sims serve {name} --connect %(addr)s"} for name in names}


def hierarchy_kw(config):
    """mosaik 3.6 fails where one community ends a step while the aggregator of the other is in the middle of one."""
    with street(config=config) as here:
        homes = [here.add_home(roof_kw=5, **BATTERY) for _ in range(2)]
        for home in homes:
            with here.world.group():
                hems = here.world.start("hems", start=START, horizon_h=2)
                network = here.world.start("network", start=START, market={"rule": "cap", "cap_kw": 0.5})
            link_homes(here.world, [network.Aggregator(), hems.Community()], [home], forecasts=here.forecasts)
        return here.run(minutes=120, watching=homes)


@pytest.mark.peers
def test_simulators_in_other_processes_give_the_same_powers():
    assert hierarchy_kw(apart("hems", "network", "household")) == hierarchy_kw({})


@pytest.mark.peers
def test_a_forgotten_link_in_another_process_is_raised():
    with street(config=apart("network")) as here:
        home = here.add_home(here.add_grid(one_cable())[1])
        link_homes(here.world, here.add_hierarchy(), [home], forecasts=here.forecasts)
        here.forget("Aggregator", "network")
        with pytest.raises(SimulationError, match=r"^network failed .* nothing feeds Aggregator-0.network"):
            here.run(minutes=1)
