"""The simulator of FMUs, on one that keeps its state in a global of its process, as exported C code does."""

import subprocess
import sys
from pathlib import Path

import pytest

from mosaik_sims.errors import SimulationError
from mosaik_sims.fmu import FMUSimulator

TANK = """
import sys
from pythonfmu import Fmi2Causality, Fmi2Slave, Real

class Tank(Fmi2Slave):
    def __init__(self, **settings):
        super().__init__(**settings)
        sys.tank_level = self.inflow = 0.0
        self.register_variable(Real("inflow", causality=Fmi2Causality.input))
        self.register_variable(Real("level", causality=Fmi2Causality.output, getter=lambda: sys.tank_level))

    def do_step(self, now, step):
        print("a step", flush=True)
        sys.tank_level += self.inflow * step
        return self.inflow >= 0
"""


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tank")
    (folder / "tank.py").write_text(TANK)
    build = [sys.executable, "-m", "pythonfmu", "build", "-f", "tank.py", "--only-one-per-process"]
    subprocess.run(build, cwd=folder, check=True)
    return str(folder / "Tank.fmu")


def test_instances_that_allow_one_a_process_keep_their_own_states_and_are_freed(tank):
    simulator = FMUSimulator()
    simulator.init("tanks", fmu=tank, step_size=10)
    first, second = (entity["eid"] for entity in simulator.create(2, "FMU"))
    for time in (0, 10):
        simulator.step(time, {first: {"inflow": {"a": 1.0}}, second: {"inflow": {"b": 0.25}}}, 100)
    assert simulator.get_data({first: ["level"], second: ["level"]}) == {first: {"level": 20.0}, second: {"level": 5.0}}

    with pytest.raises(SimulationError, match=r"FMU-0 failed: .*fmi2DoStep"):
        simulator.step(20, {first: {"inflow": {"a": -1.0}}}, 100)
    processes = [instance._process for instance in simulator._instances.values()]
    simulator.finalize()
    assert None not in [process.poll() for process in processes]
    assert not Path(simulator._fmu.folder).exists()
