"""`mosaik-sims run`."""

from typing import Annotated

import typer

from mosaik_sims import _defaults
from mosaik_sims.study.cli.exits import ExitStatus, Interrupted
from mosaik_sims.study.cli.options import Controls, Out, Scenario, Settings, Workers, parse_assignments, parse_list
from mosaik_sims.study.cli.terminal import say


def run(
    scenario: Scenario = _defaults.SCENARIO,
    out: Out = None,
    control: Controls = None,
    set_: Settings = None,
    workers: Workers = None,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Run all in this process, so that debuggers and profilers work.")
    ] = False,
) -> None:
    """Compare controls on a scenario, and write the result and its report."""
    from mosaik_sims.study import api
    from mosaik_sims.study.cli.summary import show_summary
    from mosaik_sims.study.results.verdict import unjudged

    controls = parse_list(control)
    settings = parse_assignments(set_)
    try:
        result = api.run(
            scenario,
            controls=controls,
            settings=settings,
            out=out,
            workers=workers,
            progress=not in_process,  # the bars would draw over a debugger's prompt
            in_process=in_process,
        )
    except KeyboardInterrupt as error:
        raise Interrupted(*error.args) from None
    show_summary(result)
    say(f"Report: {result.folder / 'report.html'}", "bold")
    if result.breaches or unjudged(result, result.scenario.get("limits", {})).failures:
        raise typer.Exit(ExitStatus.LIMIT_BROKEN)
