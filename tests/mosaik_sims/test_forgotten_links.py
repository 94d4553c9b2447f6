"""Each test wires a world rightly but for one port, whose links it leaves out."""

import contextlib
import importlib
import re

import mosaik_api_v3
import pytest

from docs.generate import _model
from mosaik_sims import Controller, SimulationError, link_homes
from mosaik_sims.aggregator import AggregatorSimulator
from mosaik_sims.study.wiring.our_simulators import SIMULATORS
from tests.mosaik_sims.study.wiring.by_hand.worlds import one_cable, street

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EQUIPPED = {"battery": {"soc": 0.5}, "ev": {}, "heat_pump": {"cooling": True}, "water_heater": {}}


def correlation(here, rho_min=0.5, **settings):
    operator = here.start("operator", horizon_h=2).Operator(rho_min=rho_min, rho_min_reactive=0.3)
    aggregator = here.start("aggregator", horizon_h=2, **settings).Aggregator(shaping={"price": 1})
    return {"layers": aggregator, "operator": operator, "price": here.start("series").Price(daily=[[0, 0.3]])}


def feedback(here):
    return correlation(here, rho_min="feedback")


def hierarchy(here):
    layers = here.add_hierarchy(market={"rule": "follow"})
    return {"layers": layers, "operator": here.start("operator", horizon_h=2).Operator()}


def compensation(here, criteria=None):
    compensator = here.start("compensator", criteria=criteria or {"losses": 1})
    return {"layers": [here.start("planner", horizon_h=2).Cluster(), compensator.Cluster()]}


def by_distance(here):
    return compensation(here, criteria={"distance": 1})


def a_class(here, **parameters):
    price = here.start("series").Price(daily=[[0, 0.3]])
    return {"layers": here.add_class(**parameters), "operator": here.start("operator").Operator(), "price": price}


def run_without(control, model, port, on_grid=False, home=EQUIPPED):
    """Returns the power of the home's first device at the controller's second step."""
    with street() as here:
        bus = here.add_grid(one_cable())[1] if on_grid else None
        entity = here.add_home(bus, roof_kw=5, **home)
        here.forget(model, port)
        link_homes(here.world, homes=[entity], forecasts=here.forecasts, **control(here))
        [device_kw] = here.run(minutes=16, watching=entity.children[:1])
        return device_kw[-1]


@pytest.mark.parametrize(
    ("control", "model", "port", "words"),
    [
        (correlation, "Aggregator", "broadcast", "feeds Aggregator-0.broadcast. Connect `broadcast` of an `Operator`"),
        (correlation, "Aggregator", "price", "feeds Aggregator-0.price, which is needed where `shaping.price`"),
        (correlation, "Member", "forecast", "feeds Home-0.forecast, which is needed for a home with any demand"),
        (correlation, "Member", "weather", "feeds Home-0.weather"),
        (correlation, "Member", "E[kWh]", "feeds Home-0.E[kWh]. Connect `E[kWh]` of its home, one plant step late,"),
        (correlation, "Member", "EQ[kvarh]", "feeds Home-0.EQ[kvarh], which is needed under a broadcast for reactive"),
        (correlation, "Device", "soc", ".soc (nor that port of 3 more). Connect `soc` of its device"),
        (correlation, "Device", "plugged[s]", "feeds Home-0-ev.plugged[s], which is needed for a car"),
        (correlation, "Device", "P_set[MW]", ".P_set[MW] (nor that port of 3 more). Connect it to `P_set[MW]` of"),
        (correlation, "Roof", "forecast", "feeds PV-0.forecast"),
        (correlation, "Roof", "Q_set[MVar]", "takes PV-0.Q_set[MVar], which is needed in a world with a grid"),
        (correlation, "Plant", "E[kWh]", "feeds Plant-0.E[kWh]"),
        (feedback, "Operator", "Vm_min[pu]", "feeds Operator-0.Vm_min[pu], which is needed for feedback"),
        (hierarchy, "Aggregator", "broadcast", "feeds Aggregator-0.broadcast, which is needed under the rules"),
        (hierarchy, "Aggregator", "network", "feeds Aggregator-0.network"),
        (hierarchy, "Aggregator", "measured", "feeds Aggregator-0.measured"),
        (hierarchy, "Node", "band", "feeds Home-0.band"),
        (hierarchy, "Node", "dispatch", "takes Home-0.dispatch"),
        (compensation, "Cluster", "P_planned[MW]", "Connect `P_promised[MW]` of the layer above"),
        (by_distance, "Cluster", "network", "feeds Cluster-0.network, which is needed for the criterion `distance`"),
        (compensation, "Device", "P_planned[MW]", "Connect `P_set[MW]` of the layer above"),
        (compensation, "Member", "P_net[MW]", "feeds Home-0.P_net[MW]"),
        (compensation, "Roof", "P_available[MW]", "feeds PV-0.P_available[MW]"),
        (a_class, "Device", "P_set[MW]", "takes Home-0-battery.P_set[MW]. Connect it"),
    ],
)
def test_a_link_that_is_needed_is_refused_by_name(control, model, port, words):
    with pytest.raises(SimulationError, match=re.escape(words)):
        run_without(control, model, port, on_grid=port in ("measured", "network", "Q_set[MVar]"))


def test_an_aggregator_that_reads_meters_refuses_bands_without_them():
    refused = pytest.raises(SimulationError, match=r"Home-0.band has no meter readings")
    with pytest.warns(UserWarning, match=r"hems: nothing feeds Home-0.E_net\[kWh\]"), refused:
        run_without(hierarchy, "Member", "E_net[kWh]", on_grid=True)


@pytest.mark.parametrize(
    ("control", "model", "port", "words"),
    [
        (a_class, "Group", "price", "controller: nothing feeds Group-0.price, which matters if the class reads it"),
        (a_class, "Device", "cooling", "nothing feeds Home-0-heat_pump.cooling, which matters for a heat pump that"),
        (compensation, "Member", "Vm[pu]", "compensator: nothing feeds Home-0.Vm[pu], which matters in a world with"),
    ],
)
def test_a_link_that_may_not_matter_gets_one_warning(control, model, port, words):
    with pytest.warns(UserWarning, match=re.escape(words)) as warned:
        run_without(control, model, port, on_grid=control is compensation)
    assert len([one for one in warned if one.category is UserWarning]) == 1


def test_a_home_that_is_left_off_the_grid_gets_a_warning():
    with street() as here:
        here.add_grid(one_cable())
        here.add_home()
        with pytest.warns(UserWarning, match=r"nothing takes Home-0.[PQ]\[M.*of its bus"):
            here.run(minutes=2)


def test_a_home_that_is_said_to_have_a_roof_needs_its_power():
    with street() as here:
        here.add_home(pv={"peak_kw": 5})
        with pytest.raises(SimulationError, match=r"nothing feeds Home-0.P_gen\[MW\]"):
            here.run(minutes=1)


@pytest.mark.parametrize(
    ("control", "model", "port"),
    [
        (a_class, "Device", "plugged[s]"),  # there is no car
        (a_class, "Device", "Q_set[MVar]"),  # the class sets none
        (a_class, "Device", "valid_until[s]"),
        (a_class, "Roof", "P_set[MW]"),
    ],
)
def test_a_link_that_changes_no_power_may_be_left_out(control, model, port):
    home = {"battery": {"soc": 0.5}}
    assert run_without(control, model, port, home=home) == run_without(control, None, None, home=home)


class Blind(Controller):
    def step(self, observation):
        return {"Home-0-battery": 2.0}


def test_a_class_that_sets_a_device_by_its_id_needs_no_soc():
    with pytest.warns(UserWarning, match=r"nothing feeds Home-0-battery.soc, which matters if the class reads it"):
        device_kw = run_without(lambda here: a_class(here, controller=Blind), "Device", "soc", home={"battery": {}})
    assert device_kw == pytest.approx(2.0)


def test_a_home_without_a_base_load_needs_no_forecast_of_it():
    run_without(correlation, "Member", "forecast", home={"battery": {}, "annual_kwh": 0, "base_load": "typical"})


@pytest.mark.filterwarnings("ignore:Connections using async_requests")
def test_a_port_that_set_data_may_feed_only_gets_a_warning():
    with street() as here:
        aggregator = here.start("aggregator").Aggregator()
        here.world.connect(aggregator, here.world.start("Probe", "setter").Probe(), async_requests=True)
        link_homes(here.world, aggregator, [here.add_home()], forecasts=here.forecasts)
        with pytest.warns(UserWarning, match=r"nothing feeds Aggregator-0.broadcast"):
            here.run(minutes=16)


def test_check_links_turns_the_refusal_off():
    run_without(lambda here: correlation(here, check_links=False), "Aggregator", "broadcast")


class Silent(mosaik_api_v3.Simulator):
    """An event-based simulator that never has an event."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["value"]}
        super().__init__({"api_version": "3.0", "type": "event-based", "models": {"Probe": model}})

    def create(self, num, model):
        return [{"eid": "silent", "type": model}]

    def step(self, time, inputs, max_advance):
        return None

    def get_data(self, outputs):
        return {}


@pytest.mark.parametrize("event_based", [False, True])
def test_a_link_on_which_no_message_arrives_is_not_forgotten(event_based):
    with street(config={"Silent": {"python": "tests.mosaik_sims.test_forgotten_links:Silent"}}) as here:
        source = here.world.start("Silent") if event_based else here.world.start("Probe", script=lambda *_: [None])
        aggregator = here.start("aggregator").Aggregator()
        with pytest.warns(UserWarning, match="not recommended") if event_based else contextlib.nullcontext():
            here.world.connect_one(source.Probe(), aggregator, "value", "broadcast")
        link_homes(here.world, aggregator, [here.add_home()], forecasts=here.forecasts)
        here.run(minutes=16)


def test_the_reference_marks_the_ports():
    page = "\n".join(block for model in AggregatorSimulator.MODELS for block in _model(model))
    assert "Where the device has it. **Needed** for a car: from `plugged[s]` of its device" in page
    assert "*Matters* for a heat pump that can cool" in page
    assert "**Needed** once it has a value: to `P_set[MW]`" in page


@pytest.mark.parametrize("name", ["weather", "household", "pv", "operator", "series"])
def test_a_simulator_without_cars_refuses_their_margin(name):
    module, _, class_name = SIMULATORS[name].partition(":")
    with pytest.raises(TypeError, match="departure_margin_h"):
        getattr(importlib.import_module(module), class_name)().init(name, departure_margin_h=1.0)
