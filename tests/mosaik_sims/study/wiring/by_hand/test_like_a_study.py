"""A study's homes, put into a world by hand and linked by `link_homes`, draw what they draw in the study."""

import numpy as np
import pytest

from mosaik_sims import link_homes
from mosaik_sims._base.correlation_settings import OperatorSettings
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.files import draft
from tests.mosaik_sims.study.wiring.by_hand.worlds import AS_GEN, AS_LOAD, SKY, new_world
from tests.support import HAMLET, SCENARIOS, hours, simulate

START = "2025-04-15T11:00"
HORIZON = {"horizon_h": 4}
CLASS = f"{SCENARIOS / 'my_controller.py'}:MyController"
SETTINGS = hours(0.75, START) | {
    "forecast.horizon_h": 4,
    "datasheets.building_error": 0,  # by hand, controllers get the true datasheets
    "hierarchy.aggregator.meter_limits": False,  # nor are these linked
    "homes.settled_start": False,
    "homes.battery.share": 0.5,
    "homes.ev.share": 0.5,
    "homes.pv.share": 0.5,
    "operator.rho_min_reactive": 0.3,
}


class ByHand:
    """The plant of a study's layout, and the entities from which each control is put together."""

    def __init__(self, world, study, grid_file):
        self.world = world
        self.scenario = scenario = study.scenario
        self.layout = layout = study.layout
        self.settings = {"first_measurement_s": 60, "departure_margin_h": scenario.control.departure_margin_h}
        grid = self.start("grid", step_size=60).Grid(source=str(grid_file))
        buses = {child.extra_info["index"]: child for child in grid.children if child.type == "Bus"}
        weather = self.start("weather")

        def zone(**place):
            return weather.Zone(seed=scenario.seed, **scenario.weather.as_params(), **place)

        site = zone()
        households = self.start("household")
        self.homes = [households.Home(name=plan.name, **plan.spec.as_params()) for plan in layout.homes]
        for home, plan in zip(self.homes, layout.homes, strict=True):
            world.connect(site, home, "T_air[degC]", "GHI[W/m2]")
            world.connect(home, buses[plan.site.bus], *AS_LOAD)
        makers = {"PV": self.start("pv").PV, "Wind": self.start("wind").Wind}
        self.plants = []
        for plan in layout.plants:
            plant = makers[plan.model](name=plan.name, **plan.spec.as_params())
            world.connect(zone(place_m=plan.place_m), plant, *(SKY if plan.model == "PV" else ["wind_speed[m/s]"]))
            world.connect(plant, buses[plan.bus], *AS_GEN)
            if plan.home is None:
                self.plants.append(plant)
            else:
                world.connect(plant, self.homes[plan.home], ("P[MW]", "P_gen[MW]"))

    def start(self, name, **params):
        return self.world.start(name, start=START, **params)

    def terms(self, plan):
        return {"name": plan.name, "share": plan.share, "size_kw": plan.size_kw}

    def informed(self, **changes):
        keys = self.scenario.operator.model_dump(include=set(OperatorSettings.model_fields), exclude_none=True)
        return {
            "operator": self.start("operator", **HORIZON).Operator(**keys | changes),
            "plants": self.plants,
            "price": self.start("series", step_size=900, **HORIZON).Tariff(price=self.scenario.price.as_source()),
        }

    def link(self, layers_of, own_lines=True, **informed):
        forecasts = self.start("forecast", seed=self.scenario.seed, **HORIZON)
        for plan in self.layout.aggregators:
            homes = [self.homes[row] for row in plan.homes]
            lines = plan.lines if own_lines else ()
            link_homes(self.world, layers_of(plan), homes, forecasts=forecasts, lines=lines, **informed)

    def compensator(self, order, **options):
        return self.start("compensator", seed=self.scenario.seed, order=order, **self.settings, **options)

    def correlation(self):
        simulator = self.start("aggregator", **HORIZON, **self.settings)
        self.link(lambda plan: simulator.Aggregator(**self.terms(plan)), **self.informed())

    def compensation(self):
        planner = self.start("planner", **HORIZON, **self.settings)
        compensator = self.compensator(self.scenario.compensation.order)
        self.link(lambda plan: [planner.Cluster(), compensator.Cluster()])

    def full(self):
        with self.world.group():
            band_slots = self.scenario.full.band_slots
            hems = self.start("hems", envelopes=True, band_slots=band_slots, **HORIZON, **self.settings)
            network = self.start("network", market={"rule": "shaping"}, first_measurement_s=60)
        compensator = self.compensator(self.scenario.full.order, relieves=True)
        self.link(
            lambda plan: [network.Aggregator(**self.terms(plan)), hems.Community(), compensator.Cluster()],
            **self.informed(rho_min="feedback"),
        )

    def a_class(self):
        simulator = self.start("controller", controller=CLASS, **HORIZON, **self.settings)
        self.link(lambda plan: simulator.Group(name=plan.name), own_lines=False, **self.informed(rho_min_reactive=None))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("control", "wire"),
    [
        pytest.param("correlation", ByHand.correlation, marks=pytest.mark.peers),
        pytest.param("compensation", ByHand.compensation, marks=pytest.mark.peers),
        ("full", ByHand.full),
        pytest.param(CLASS, ByHand.a_class, marks=pytest.mark.peers),
    ],
    ids=["correlation", "compensation", "full", "class"],
)
def test_the_same_homes_draw_the_same_powers(control, wire, tmp_path):
    result = simulate(tmp_path / "out", [control], SETTINGS)
    study = prepare(draft({}, HAMLET | SETTINGS, [control]))
    assert len(study.layout.aggregators) > 1
    seen = {}
    with new_world() as world:
        by_hand = ByHand(world, study, tmp_path / "out" / "grid.json")
        wire(by_hand)
        probe = world.start("Probe", seen=seen).Probe()
        for home in by_hand.homes:
            world.connect(home, probe, "P_net[MW]", "Q[MVar]")
        world.run(until=45 * 60, print_progress=False)

    [stored] = [result[name] for name in result.controls]
    assert stored.table("devices").p_set_kw.notna().any()
    for home, rows in stored.table("homes").groupby("home", observed=True):
        for port, column in (("P_net[MW]", "net_kw"), ("Q[MVar]", "q_kvar")):
            # The tables hold single precision, and solvers get their sums in another order.
            np.testing.assert_allclose([1000 * step[home, port] for step in seen.values()], rows[column], atol=1e-4)
