"""A checked scenario with its network and layout: all that is known before a run."""

from dataclasses import dataclass, field

import pandas as pd

from grids.flow import Net
from mosaik_sims.inputs.held import Held
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout


@dataclass
class Study:
    name: str
    scenario: Scenario
    net: Net
    layout: Layout
    profiles: pd.DataFrame | None = None  # the network's own time series, in kW and kvar
    held: dict[str, Held] = field(default_factory=dict)  # Python objects, by the paths that the scenario has for them
