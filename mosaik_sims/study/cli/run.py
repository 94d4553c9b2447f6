"""`mosaik-sims run`."""

from typing import TYPE_CHECKING

import typer

from mosaik_sims import _defaults
from mosaik_sims.study.cli.exits import ExitStatus, Interrupted
from mosaik_sims.study.cli.options import Controls, Out, Scenario, Settings, Workers, parse_assignments, parse_list
from mosaik_sims.study.cli.terminal import say, say_notes, show_table

if TYPE_CHECKING:
    from mosaik_sims.study.result import Result


def run(
    scenario: Scenario = _defaults.SCENARIO,
    out: Out = None,
    control: Controls = None,
    set_: Settings = None,
    workers: Workers = None,
) -> None:
    """Compare controls on a scenario, and write the result and its report."""
    from mosaik_sims.study import api

    controls = parse_list(control)
    settings = parse_assignments(set_)
    try:
        result = api.run(scenario, controls=controls, settings=settings, out=out, workers=workers, progress=True)
    except KeyboardInterrupt as error:
        raise Interrupted(*error.args) from None
    _show_scores(result)
    say_notes(result.summary["notes"])
    limits_hold = _show_verdict(result)
    say(f"Report: {result.folder / 'report.html'}", "bold")
    if not limits_hold:
        raise typer.Exit(ExitStatus.LIMIT_BROKEN)


def _show_scores(result: "Result") -> None:
    from mosaik_sims.study.results.findings import findings
    from mosaik_sims.study.scores import HEADLINE_SCORES, formatted, labelled

    by_control = {control: result[control].scores for control in result.controls}
    rows = []
    for name in HEADLINE_SCORES:
        values = [scores[name] for scores in by_control.values()]
        if any(value is not None for value in values):
            rows.append([labelled(name), *(formatted(name, value) for value in values)])
    show_table(["", *by_control], rows, numbers_from=1)
    for gain, _ in findings(result):
        say(gain)


def _show_verdict(result: "Result") -> bool:
    """Returns whether all declared limits hold."""
    from mosaik_sims.study.results.verdict import unjudged

    breaches = result.breaches
    for breach in breaches:
        say(f"Limit broken by {breach}", "red")
    failures, remarks = unjudged(result, result.scenario.get("limits", {}))
    for failure in failures:
        say(failure, "red")
    for remark in remarks:
        say(remark, "yellow")
    return not breaches and not failures
