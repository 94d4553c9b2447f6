"""A stored result, as the Python API gives it: the folder's content, with its verdict, settlement and report."""

from pathlib import Path

import pandas as pd

from mosaik_sims.study.results.settlement import settle
from mosaik_sims.study.results.stored import ControlResult, StoredResult
from mosaik_sims.study.results.verdict import Breach, find_breaches

__all__ = ["ControlResult", "Result"]


class Result(StoredResult):
    """`result.scores` compares the controls, and `result["local"].system` is one of their tables."""

    @property
    def breaches(self) -> list[Breach]:
        """Of the scenario's limits."""
        return find_breaches(self, self.scenario.get("limits", {}))

    def settlement(self, control: str) -> pd.DataFrame:
        """Each aggregator's and provider's ρ, compliance, contribution and reward."""
        return settle(self, control)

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
