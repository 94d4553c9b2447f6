"""A result in the terminal: the verdict, the gains with their prices, and the scores."""

from collections.abc import Iterable

from mosaik_sims.study.cli.terminal import say, say_notes, show_table
from mosaik_sims.study.results.findings import findings, on_mean_square
from mosaik_sims.study.results.once import remembering
from mosaik_sims.study.results.places import Places
from mosaik_sims.study.results.score_table import ScoreTable
from mosaik_sims.study.results.statement import Statement, Tone
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.results.verdict_words import on_declared_limits, on_the_grid, overall

_STYLES: dict[Tone, str | None] = {"alarm": "red", "caution": "yellow", "pass": "green", "finding": None}
_CONTROLS_A_TABLE = 4  # more would fold numbers in a terminal of 80 columns


@remembering()
def show_summary(result: StoredResult) -> None:
    say(overall(result), "bold")
    say_statements([*on_the_grid(result, Places(result)), *on_declared_limits(result)])
    say("")
    say_statements(findings(result))
    for text in on_mean_square(result):
        say(text)
    _show_scores(result)
    say_notes(result.summary["notes"])


def say_statements(statements: Iterable[Statement]) -> None:
    for statement in statements:
        say(statement.headline, _STYLES[statement.tone])
        if statement.warning:
            say(f"  {statement.warning}", "yellow")
        for detail in statement.details:
            say(f"  {detail}")


def _show_scores(result: StoredResult) -> None:
    table = ScoreTable(result)
    rows = table.headline_rows()
    if not rows:
        return
    for first in range(0, len(result.controls), _CONTROLS_A_TABLE):
        shown = slice(first, first + _CONTROLS_A_TABLE)
        show_table(["", *result.controls[shown]], [[label, *cells[shown]] for label, *cells in rows], numbers_from=1)
    for line in table.legend():
        say(line)
