"""mosaik-pandapower-2, altered as other grid simulators might differ from it."""

import copy

import pandapower as pp
from mosaik_components.pandapower import Simulator


class Altered(Simulator):
    """`without` names attributes that its buses lack. `cells` are table, column and value to set in its network."""

    def init(self, sid, time_resolution, step_size, without=(), cells=(), extra_bus=False):
        self.meta = copy.deepcopy(super().init(sid, time_resolution, step_size))
        bus = self.meta["models"]["Bus"]
        bus["attrs"] = [attr for attr in bus["attrs"] if attr not in without]
        self.cells, self.extra_bus = cells, extra_bus
        return self.meta

    def create_grid(self, json):
        net = pp.from_json(json)
        for table, column, value in self.cells:
            net[table][column] = value
        if self.extra_bus:
            pp.create_bus(net, 0.4)
        return super().create_grid(net=net)
