"""A user's heat pump without a store, in W. It keeps what it is asked and what it does in `STEPS`."""

import mosaik_api_v3

from mosaik_sims.models.devices.heat_source import cop_factor

STEPS = []


class Pump(mosaik_api_v3.Simulator):
    """Without a `cop` it has that of our own heat pump on floor heating."""

    def __init__(self):
        attrs = ["demand", "water", "air", "power", "heat"]
        model = {"public": True, "params": ["name"], "attrs": attrs}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Pump": model}})

    def init(self, sid, time_resolution, step_size, cop=None, most_w=1e9, standby_w=0.0):
        self.step_size, self.cop, self.most_w, self.standby_w = step_size, cop, most_w, standby_w
        STEPS.clear()
        return self.meta

    def create(self, num, model, name):
        return [{"eid": name, "type": model}]

    def step(self, time, inputs, max_advance):
        self.outputs = {}
        for eid, attrs in inputs.items():
            given = {attr: next(iter(values.values())) for attr, values in attrs.items()}
            heat_w = min(given["demand"], self.most_w)
            cop = self.cop or 3.9 * float(cop_factor(35 - given["air"]))
            self.outputs[eid] = {"heat": heat_w, "power": heat_w / cop + self.standby_w}
            STEPS.append({"time_s": time, "device": eid, **given, **self.outputs[eid]})
        return time + self.step_size

    def get_data(self, outputs):
        return self.outputs
