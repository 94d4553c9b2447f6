"""Users' controllers, good and bad."""

import json
import time
from pathlib import Path

from mosaik_sims import Controller, Setpoint


class Diary(Controller):
    """Asks the first battery for a power that tells the time, and writes down what it sees."""

    def __init__(self, path):
        self.path = Path(path)

    def step(self, observation):
        battery = next(device for device in observation.devices if device.kind == "battery")
        seen = {
            "time": observation.time.isoformat(),
            "battery": battery.id,
            "home": battery.home,
            "p_kw": battery.p_kw,
            "soc": battery.soc,
        }
        seen |= {"vm_pu": observation.homes[battery.home].vm_pu, "losses_kw": observation.grid.losses_kw}
        broadcast = observation.broadcasts["feeder-1"]
        with self.path.open("a") as file:
            print(json.dumps(seen | {"age_min": broadcast.age_min, "supply_kw": broadcast.supply_kw}), file=file)
        return {battery.id: Setpoint(observation.time.minute / 100 + 0.1, 0.01)}


class AllTogether(Controller):
    def step(self, observation):
        return {
            d.id: d.p_max_kw * (observation.time.hour >= 21)
            for d in observation.devices
            if d.kind in ("heat_pump", "ev")
        }


class Miser(Controller):
    """Keeps every pump off for as long as it can, and stops it again at once."""

    def step(self, observation):
        return {device.id: 0.0 for device in observation.devices if device.kind == "heat_pump"}


class Twitchy(Controller):
    period_min = 1

    def step(self, observation):
        return {d.id: 3000 * (observation.homes[d.home].vm_pu - 1) for d in observation.devices if d.kind == "battery"}


class Broken(Controller):
    def __init__(self, how):
        self.how = how

    def step(self, observation):
        if observation.time.minute < 30:
            return {}
        while self.how == "hangs":
            time.sleep(0.05)
        answers = {"nan": {observation.devices[0].id: float("nan")}, "unknown": {"home-1-batery": 1.0}, "list": [1.0]}
        return answers[self.how]


class Tidal(Controller):
    """Moves batteries with the time and their own charge, and so depends on what it has observed."""

    def __init__(self, share=0.3):
        self.share = share
        self.calls = 0

    def step(self, observation):
        self.calls += 1
        tide = (observation.time.minute - 20) / 30
        observation.record(tide=tide)
        batteries = [device for device in observation.devices if device.kind == "battery"]
        return {one.id: self.share * one.p_max_kw * (tide + 1 - one.soc) for one in batteries}


class Stopping(Controller):
    def step(self, observation):
        breakpoint()
