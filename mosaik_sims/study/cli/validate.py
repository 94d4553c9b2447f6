"""`mosaik-sims validate`."""

from pathlib import Path
from typing import Annotated

import typer

from mosaik_sims import _defaults
from mosaik_sims.study.cli.exits import ExitStatus, Interrupted
from mosaik_sims.study.cli.options import (
    TO_RESUME,
    Resumable,
    Scheduler,
    Serial,
    Settings,
    Workers,
    parse_assignments,
    parse_list,
    parse_seeds,
)
from mosaik_sims.study.cli.terminal import say, say_notes


def validate(
    control: Annotated[str, typer.Argument(help="One of ours, or your own as FILE.py:Class.")],
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Built-in names or TOML files; by default five stressed grids and ieee37."),
    ] = None,
    seeds: Annotated[str | None, typer.Option(metavar="1,2 or 1-10", help="By default 1-3.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="One seed, one baseline and no faults.")] = False,
    set_: Settings = None,
    out: Resumable = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    serial: Serial = False,
) -> None:
    """Pass or fail a controller on stressed grids.

    Change a bound like any key, as in --set validation.bad_min_share=0.1. The exit status is 1 if it fails.
    """
    from mosaik_sims.study.cli.summary import say_statements
    from mosaik_sims.study.results.validation_words import (
        by_scenario,
        how_to_look_closer,
        is_undecided,
        on_reuse,
        overall,
    )
    from mosaik_sims.study.running.run_folder import RunFolder
    from mosaik_sims.study.running.validation import validate as run_validation

    try:
        table = run_validation(
            control,
            scenarios=parse_list(scenario) or _defaults.VALIDATION_SCENARIOS,
            seeds=parse_seeds(seeds),
            settings=parse_assignments(set_),
            quick=quick,
            out=out,
            scheduler=scheduler,
            workers=workers,
            serial=serial,
            progress=True,
        )
    except KeyboardInterrupt:
        raise Interrupted(TO_RESUME) from None
    folder = RunFolder(Path(table.attrs["folder"]), "validation")
    say(overall(folder.about, table), "bold")
    say_statements(by_scenario(table))
    say_notes([*how_to_look_closer(folder.about, table), *on_reuse(table), *folder.about["notes"]])
    say(f"Table: {folder.path / 'validation.csv'}")
    say(f"Report: {folder.report_file}", "bold")
    if is_undecided(table):
        raise typer.Exit(ExitStatus.FAILED)
    if not table.attrs["passed"]:
        raise typer.Exit(ExitStatus.LIMIT_BROKEN)
