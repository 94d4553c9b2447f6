"""The section that sets the controls' scores side by side."""

from mosaik_sims.study.report.parts import Section, Table, number
from mosaik_sims.study.results.findings import share_of_ideal_gain
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.scores import HEADLINE_SCORES, SCORES, formatted, labelled


def section(result: StoredResult) -> Section:
    """A score that no control has is left out."""
    has_value = result.scores.notna().any()
    present = [name for name in SCORES if has_value[name]]
    return Section(tables=[_headline(result, present), _all_scores(result, present)])


def _headline(result: StoredResult, present: list[str]) -> Table:
    rows = [_row(result, name) for name in HEADLINE_SCORES if name in present]
    shares = share_of_ideal_gain(result)
    if shares:
        cells = [number(shares.get(control), ".0%") for control in result.controls]
        rows.insert(1, ["Share of the ideal gain", *cells])  # under the leading score
    return Table(header=["", *result.controls], rows=rows)


def _all_scores(result: StoredResult, present: list[str]) -> Table:
    return Table(
        header=["", *result.controls, "Key", "Meaning"],
        rows=[[*_row(result, name), name, SCORES[name].meaning] for name in present],
        numbers=range(1, len(result.controls) + 1),
        folded="All scores, and what they mean",
    )


def _row(result: StoredResult, score: str) -> list[str]:
    cells = [formatted(score, result[control].scores[score]) for control in result.controls]
    return [labelled(score), *cells]
