"""The figures of a result's report, by name."""

from collections.abc import Callable, Iterator

import plotly.graph_objects as go

from mosaik_sims.study.report.comfort import comfort_figure
from mosaik_sims.study.report.feeder import feeder_figure
from mosaik_sims.study.report.methods import method_sections
from mosaik_sims.study.report.payers import payers_figure
from mosaik_sims.study.report.physics import losses_figure, power_figure, voltage_figure
from mosaik_sims.study.report.profile import profile_figure
from mosaik_sims.study.report.view import View
from mosaik_sims.study.report.violations import violations_figure
from mosaik_sims.study.results.stored import StoredResult

# Those that do not depend on the controls. A method's section names its own.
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
    if not view.controls:
        return None
    if name in PLOTS:
        return PLOTS[name](view)
    return next((figure for own_name, figure in _of_methods(view) if own_name == name), None)


def plot_names(result: StoredResult) -> list[str]:
    """Of the figures that have something to show, which takes drawing them."""
    view = View(result)
    if not view.controls:
        return []
    common = [name for name, draw in PLOTS.items() if draw(view) is not None]
    return [*common, *dict(_of_methods(view))]


def _of_methods(view: View) -> Iterator[tuple[str, go.Figure]]:
    for section in filter(None, method_sections(view)):
        yield from zip(section.figure_names, section.figures, strict=False)
