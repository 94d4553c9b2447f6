"""`mosaik-sims sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mosaik_sims import _defaults
from mosaik_sims.study.cli.exits import ExitStatus, Interrupted
from mosaik_sims.study.cli.options import (
    Controls,
    Scenario,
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
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder, or that of a sweep to resume.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a running Dask scheduler.")] = None,
    workers: Workers = None,
    serial: Annotated[bool, typer.Option("--serial", help="One run after another, without Dask.")] = False,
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
        raise Interrupted("To go on, run the same command with --out naming the sweep's folder.") from None
    _show(table)
    if table.error.notna().any():
        raise typer.Exit(ExitStatus.FAILED)


def _show(table: "pd.DataFrame") -> None:
    from mosaik_sims.study.report.sweep_page import summarised
    from mosaik_sims.study.scores import SWEEP_TERMINAL_SCORES

    header, rows = summarised(table, SWEEP_TERMINAL_SCORES)
    show_table(header, rows, numbers_from=len(header) - len(SWEEP_TERMINAL_SCORES))
    for error in table.error.dropna().unique()[:_MAX_SHOWN_ERRORS]:
        say(f"Failed: {error}", "red")
    say(f"Table: {table.attrs['folder']}/sweep.csv")
    say(f"Report: {table.attrs['folder']}/report.html", "bold")
