"""A user's simulator that gives constants, and misbehaves on request. As a program it connects to mosaik."""

import os
import sys
import threading
import time
from pathlib import Path

import mosaik_api_v3


class Constant(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": ["value"], "attrs": ["out", "heard"]}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Constant": model}})
        self.values = {}

    def init(self, sid, time_resolution=1.0, fault="", pid_file=None):
        self.fault = fault
        if pid_file:
            Path(pid_file).write_text(str(os.getpid()))
        if fault == "init":
            raise ValueError("no licence for this model")
        return self.meta

    def create(self, num, model, value):
        self.values[eid := str(len(self.values))] = value
        return [{"eid": eid, "type": model}]

    def step(self, now, inputs, max_advance):
        fault = self.fault if now >= 600 else ""
        if fault == "raises":
            raise ValueError("the gearbox broke")
        if fault == "killed":
            os._exit(9)
        if fault == "killed while idle":
            threading.Timer(0.001, os._exit, [9]).start()
        if fault == "hangs":
            time.sleep(600)
        if fault == "nan":
            self.values = dict.fromkeys(self.values, float("nan"))
        return now + 60

    def get_data(self, outputs):
        return {eid: {"out": self.values[eid]} for eid in outputs}


if __name__ == "__main__":
    sys.exit(mosaik_api_v3.start_simulation(Constant()))
