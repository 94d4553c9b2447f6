"""A stored result, as the Python API gives it: the folder's content, with its verdict, settlement and report."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mosaik_sims.study.results.settlement import settle
from mosaik_sims.study.results.stored import ControlResult, StoredResult
from mosaik_sims.study.results.verdict import Breach, find_breaches
from mosaik_sims.study.scenario.files import read_toml
from mosaik_sims.study.scenario.objects import STORED_UNDER
from mosaik_sims.study.scenario.paths import map_paths

if TYPE_CHECKING:
    import plotly.graph_objects as go

__all__ = ["ControlResult", "Result"]


class Result(StoredResult):
    """`result.scores` compares the controls, and `result["local"].system` is one of their tables."""

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """With every default filled in. What was given as a Python object is named by the path of its stored file."""

        def located(path: str) -> str:
            return str(self.folder.resolve() / path) if path.startswith(f"{STORED_UNDER}/") else path

        return map_paths(read_toml(self.folder / "scenario.toml"), located)

    @property
    def breaches(self) -> list[Breach]:
        """Of the scenario's limits."""
        return find_breaches(self, self.scenario.get("limits", {}))

    def settlement(self, control: str) -> pd.DataFrame:
        """Each aggregator's and provider's ρ, compliance, contribution and reward."""
        return settle(self, control)

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes for this result: one for each figure of its report."""
        from mosaik_sims.study.report.plots import plot_names  # Plotly takes long to import

        return plot_names(self)

    def plot(self, name: str) -> "go.Figure":
        """A figure of the report, such as "voltage", as a new Plotly figure. `plots` lists the names."""
        from mosaik_sims.study.report.plots import PLOTS, plot  # Plotly takes long to import

        figure = plot(self, name)
        if figure is not None:
            return figure
        names = self.plots
        choices = f"Choose from {', '.join(names)}." if names else "It has stored no step."
        lack = "nothing to show in" if name in PLOTS else "no figure"
        raise KeyError(f"this result has {lack} {name!r}. {choices}")

    def write_report(self, path: str | Path | None = None) -> Path:
        from mosaik_sims.study.report.page import render_result  # Plotly takes long to import

        path = Path(path or self.folder / "report.html")
        path.write_text(render_result(self), encoding="utf-8")
        return path

    def __repr__(self) -> str:
        state = "" if self.complete else ", incomplete"
        return f"<Result {self.folder}{state}: {', '.join(self.controls)}>"

    def _repr_html_(self) -> str:
        return self.scores.T.to_html(float_format="{:.4g}".format, na_rep="–")
