"""The section that sets the controls' scores side by side."""

from mosaik_sims.study.report.parts import Section, Table
from mosaik_sims.study.results.score_table import ScoreTable
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.scores import SCORES


def section(result: StoredResult) -> Section | None:
    scores = ScoreTable(result)
    if not scores.present:
        return None
    headline = Table(header=["", *result.controls], rows=scores.headline_rows())
    everything = Table(
        header=["", *result.controls, "Key", "Meaning"],
        rows=[[*scores.row(name), name, SCORES[name].meaning] for name in scores.present],
        numbers=range(1, len(result.controls) + 1),
        folded="All scores, and what they mean",
    )
    return Section(title="Scores", texts=scores.legend(), tables=[headline, everything])
