"""`local`: nobody steers, and each device follows its own rule."""

from mosaik_sims.study.controls.declaration import Control, Role
from mosaik_sims.study.wiring.steering import Steering

CONTROL = Control(
    name="local",
    summary="Thermostats, batteries that maximise self-consumption, EVs that charge on arrival",
    wire=lambda rig: Steering(),
    role=Role.BASELINE,
    reads_demand_forecasts=False,
)
