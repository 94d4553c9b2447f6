"""`local`: nobody steers, and each device follows its own rule."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mosaik_sims.study.controls.declaration import Control, Role
from mosaik_sims.study.wiring.steering import Steering

if TYPE_CHECKING:
    pass


CONTROL = Control(
    name="local",
    summary="Thermostats, batteries that maximise self-consumption, EVs that charge on arrival",
    wire=lambda rig: Steering(),
    role=Role.BASELINE,
    reads_demand_forecasts=False,
)
