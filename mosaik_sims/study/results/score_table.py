"""The table of scores that the page and the terminal show, with its breaches marked."""

from dataclasses import dataclass
from enum import StrEnum

from mosaik_sims.study.results.findings import reference_control
from mosaik_sims.study.results.grid_verdict import judge_grid
from mosaik_sims.study.results.ideal_share import finished_controls, ideal_shares
from mosaik_sims.study.results.prices import prices_paid
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.results.verdict import find_breaches
from mosaik_sims.study.scores import HEADLINE_SCORES, SCORES, formatted, labelled


class Mark(StrEnum):
    """Signs that any terminal can show."""

    NONE = ""
    BREACH = "!"
    WORSE = "*"


@dataclass(frozen=True)
class Cell:
    text: str
    mark: Mark = Mark.NONE

    def __str__(self) -> str:
        return f"{self.mark} {self.text}" if self.mark else self.text


class ScoreTable:
    """A row is a label, and a cell for each control. A score that no control has is left out."""

    def __init__(self, result: StoredResult) -> None:
        self._result = result
        self._marks = _worse_prices(result) | _breaches(result)
        has_value = result.scores.notna().any()
        self.present = [name for name in SCORES if has_value[name]]

    def row(self, score: str) -> list[str | Cell]:
        cells = [
            Cell(formatted(score, self._result[control].scores[score]), self._marks.get((control, score), Mark.NONE))
            for control in self._result.controls
        ]
        return [labelled(score), *cells]

    def headline_rows(self) -> list[list[str | Cell]]:
        """The headline scores, and any other that has a mark."""
        marked = {score for _, score in self._marks}
        names = [name for name in HEADLINE_SCORES if name in self.present]
        names += [name for name in self.present if name in marked and name not in names]
        shares = ideal_shares(self._result).shown
        rows = []
        for name in names:
            rows.append(self.row(name))
            if name == "import_rms_kw" and shares:
                cells = [_share(shares.get(control)) for control in self._result.controls]
                rows.append(["Share of the ideal gain", *cells])
        return rows

    def legend(self) -> list[str]:
        """Of the marks that are used."""
        meanings = {
            Mark.BREACH: "breaks a limit of the grid, or a declared one",
            Mark.WORSE: f"is a price that is materially worse than under {reference_control(self._result)}",
        }
        return [f"{mark} {meaning}." for mark, meaning in meanings.items() if mark in self._marks.values()]


def _share(share: float | None) -> str:
    if share is None:
        return "–"
    return f"{share:.0%}" if share >= 0 else "none"


def _breaches(result: StoredResult) -> dict[tuple[str, str], Mark]:
    """By control and score."""
    declared = find_breaches(result, result.scenario.get("limits", {}))
    cells = [(breach.control, breach.score) for breach in declared]
    for control in result.controls:
        cells += [(control, score) for score in _scores_beyond_grid_limits(result, control)]
    return dict.fromkeys(cells, Mark.BREACH)


def _scores_beyond_grid_limits(result: StoredResult, control: str) -> list[str]:
    verdict = judge_grid(result, control)
    scores = []
    for violation in verdict.violations:
        scores += [violation.limit.score, violation.limit.duration_score]
        if not violation.is_brief:
            scores.append(violation.limit.ten_minute_score)
    if verdict.cut_off:
        scores.append("unsupplied_min")
    if verdict.unsolved:
        scores += ["fallbacks", "voltage_violation_min"]
    return [score for score in scores if result[control].scores.get(score) is not None]


def _worse_prices(result: StoredResult) -> dict[tuple[str, str], Mark]:
    baseline = reference_control(result)
    finished = finished_controls(result)
    if baseline not in finished:
        return {}
    return {
        (control, paid.price.score): Mark.WORSE
        for control in finished
        for paid in prices_paid(result, control, against=baseline)
        if paid.is_material
    }
