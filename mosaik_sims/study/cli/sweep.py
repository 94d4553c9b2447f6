"""`mosaik-sims sweep`."""

from typing import TYPE_CHECKING, Annotated

import typer

from mosaik_sims import _defaults
from mosaik_sims.study.cli.exits import ExitStatus, Interrupted
from mosaik_sims.study.cli.options import (
    TO_RESUME,
    Controls,
    Resumable,
    Scenario,
    Scheduler,
    Serial,
    Settings,
    Workers,
    parse_assignments,
    parse_list,
    parse_variations,
)
from mosaik_sims.study.cli.terminal import say, show_table

if TYPE_CHECKING:
    import pandas as pd

_MAX_SHOWN_ERRORS = 5


def sweep(
    scenario: Scenario = _defaults.SCENARIO,
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=A,B", help="A key and its values.")] = None,
    seeds: Annotated[str | None, typer.Option(metavar="1,2 or 1-10", help="Short for --vary seed=...")] = None,
    dates: Annotated[str | None, typer.Option(metavar="A,B", help="Short for --vary time.start=...")] = None,
    control: Controls = None,
    set_: Settings = None,
    out: Resumable = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    serial: Serial = False,
) -> None:
    """Run every combination of some keys, seeds and dates, into one table and one report."""
    from mosaik_sims.study.running.sweep import sweep as run_sweep

    variations = list(vary or ())
    if seeds:
        variations.append(f"seed={seeds}")
    if dates:
        variations.append(f"time.start={dates}")
    try:
        table = run_sweep(
            scenario,
            vary=parse_variations(variations),
            out=out,
            controls=parse_list(control),
            settings=parse_assignments(set_),
            scheduler=scheduler,
            workers=workers,
            serial=serial,
            progress=True,
        )
    except KeyboardInterrupt:
        raise Interrupted(TO_RESUME) from None
    _show(table)
    if table.error.notna().any():
        raise typer.Exit(ExitStatus.FAILED)
    if "passed" in table and not table.passed.all():
        raise typer.Exit(ExitStatus.LIMIT_BROKEN)


def _show(table: "pd.DataFrame") -> None:
    from mosaik_sims.study.report.sweep_page import summarised, verdict_of
    from mosaik_sims.study.scores import SWEEP_TERMINAL_SCORES

    if verdict_of(table):
        say(verdict_of(table), "bold")
    header, rows = summarised(table, SWEEP_TERMINAL_SCORES)
    show_table(header, rows, numbers_from=header.index("Runs") + 1)
    for error in table.error.dropna().unique()[:_MAX_SHOWN_ERRORS]:
        say(f"Failed: {error}", "red")
    say(f"Table: {table.attrs['folder']}/sweep.csv")
    say(f"Report: {table.attrs['folder']}/report.html", "bold")
