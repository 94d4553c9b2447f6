"""The figures that a result has whatever its controls, by name."""

from collections.abc import Callable

import plotly.graph_objects as go

from mosaik_sims.study.report.comfort import comfort_figure
from mosaik_sims.study.report.feeder import feeder_figure
from mosaik_sims.study.report.payers import payers_figure
from mosaik_sims.study.report.physics import losses_figure, power_figure, voltage_figure
from mosaik_sims.study.report.profile import profile_figure
from mosaik_sims.study.report.view import View
from mosaik_sims.study.report.violations import violations_figure
from mosaik_sims.study.results.stored import StoredResult

PLOTS: dict[str, Callable[[View], go.Figure | None]] = {
    "violations": violations_figure,
    "feeder": feeder_figure,
    "profile": profile_figure,
    "voltage": voltage_figure,
    "payers": payers_figure,
    "power": power_figure,
    "losses": losses_figure,
    "comfort": comfort_figure,
}


def plot(result: StoredResult, name: str) -> go.Figure | None:
    """None where the result has nothing to show in it."""
    view = View(result)
    return PLOTS[name](view) if view.controls else None
