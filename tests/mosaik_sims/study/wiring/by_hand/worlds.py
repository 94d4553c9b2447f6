"""A small world, wired by hand, in which a test can have one link forgotten."""

import contextlib
import copy
from functools import cache

import mosaik
import pandapower as pp

from mosaik_sims import Controller
from mosaik_sims.study.wiring.our_simulators import SIMULATORS

SKY = ("GHI[W/m2]", "DNI[W/m2]", "DHI[W/m2]", "T_air[degC]", "wind_speed[m/s]", "sun_zenith[deg]", "sun_azimuth[deg]")
AS_LOAD = (("P[MW]", "P_load[MW]"), ("Q[MVar]", "Q_load[MVar]"))
AS_GEN = (("P[MW]", "P_gen[MW]"), ("Q[MVar]", "Q_gen[MVar]"))
START = "2025-04-15T11:00"
CONFIG = {name: {"python": reference} for name, reference in SIMULATORS.items()} | {
    "Probe": {"python": "tests.support:Probe"},
    "pandapower": {"python": "mosaik_components.pandapower:Simulator"},
}


class Charging(Controller):
    """Charges every battery at 1 kW, and keeps what it has seen."""

    def __init__(self, seen=None):
        self.seen = [] if seen is None else seen

    def step(self, observation):
        self.seen.append(observation)
        return {device.id: 1.0 for device in observation.devices if device.kind == "battery"}


class Street:
    """One weather zone, with homes under it."""

    def __init__(self, world, step_s):
        self.world = world
        self.ticks = round(step_s / world.time_resolution)
        self.zone = self.start("weather", step_size=self.ticks).Zone()
        self.households = self.start("household", step_size=self.ticks)
        self.pv = self.start("pv", step_size=self.ticks)
        self.forecasts = self.start("forecast", method="exact", horizon_h=2)
        self.seen = {}

    def start(self, name, **params):
        return self.world.start(name, name, **{"start": START} | params)

    def add_grid(self, net):
        self.grid = self.start("grid", step_size=self.ticks).Grid(net=net)
        return [child for child in self.grid.children if child.type == "Bus"]

    def add_home(self, bus=None, roof_kw=None, **keys):
        home = self.households.Home(**keys)
        self.world.connect(self.zone, home, "T_air[degC]", "GHI[W/m2]")
        if bus:
            self.world.connect(home, bus, *AS_LOAD)
        if roof_kw:
            self.world.connect(self.add_plant(roof_kw, bus), home, ("P[MW]", "P_gen[MW]"))
        return home

    def add_plant(self, peak_kw, bus=None):
        plant = self.pv.PV(peak_kw=peak_kw)
        self.world.connect(self.zone, plant, *SKY)
        if bus:
            self.world.connect(plant, bus, *AS_GEN)
        return plant

    def add_class(self, controller=Charging, **parameters):
        return self.start("controller", controller=controller, parameters=parameters, horizon_h=2).Group()

    def add_hierarchy(self, **settings):
        with self.world.group():
            hems = self.start("hems", horizon_h=2)
            network = self.start("network", **settings)
        return [network.Aggregator(), hems.Community()]

    def forget(self, model, port):
        """Links into that input, or out of that output, are not made from here on."""
        connect_one = self.world.connect_one

        def forgetful(source, target, output, input_, **options):
            if (model, port) not in ((source.type, output), (target.type, input_)):
                connect_one(source, target, output, input_, **options)

        self.world.connect_one = forgetful

    def run(self, minutes, watching=()):
        """Returns the power of each entity that is watched, in kW by step."""
        probe = self.world.start("Probe", step_size=self.ticks, seen=self.seen).Probe()
        for entity in watching:
            self.world.connect(entity, probe, "P[MW]")
        self.world.run(until=round(60 * minutes / self.world.time_resolution), print_progress=False)
        return [[1000 * step[entity.eid, "P[MW]"] for step in self.seen.values()] for entity in watching]


def new_world(config=None, **options):
    options = {"cache": False, "skip_greetings": True, "configure_logging": False} | options
    return mosaik.World(CONFIG | (config or {}), {"start_timeout": 120}, **options)


@contextlib.contextmanager
def street(step_s=60, config=None, **options):
    with new_world(config, **options) as world:
        yield Street(world, step_s)


_empty_network = cache(pp.create_empty_network)  # a copy is quicker than a new one


def one_cable(km=0.1):
    """From a source at bus 0 to bus 1, with 0.5 Ω/km."""
    net = copy.deepcopy(_empty_network())
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, km, 0.5, 0.08, 0, 0.2)
    return net
