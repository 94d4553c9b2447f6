"""`mosaik-sims hosting`."""

from pathlib import Path
from typing import Annotated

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
    parse_range,
    parse_seeds,
)
from mosaik_sims.study.cli.terminal import say, say_notes


def hosting(
    scenario: Scenario = _defaults.SCENARIO,
    grow: Annotated[
        list[str] | None, typer.Option(metavar="KEY[,KEY]", help="Such as homes.ev.share. Several grow together.")
    ] = None,
    control: Controls = None,
    seeds: Annotated[str | None, typer.Option(metavar="1,2 or 1-10", help="By default 1-5.")] = None,
    range_: Annotated[
        str | None, typer.Option("--range", metavar="LOW,HIGH", help="For a size. A share goes home by home.")
    ] = None,
    step: Annotated[float | None, typer.Option(help="Within that range.")] = None,
    set_: Settings = None,
    out: Resumable = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    serial: Serial = False,
) -> None:
    """Find how many cars, heat pumps or roofs the grid takes under each control."""
    from mosaik_sims.study.cli.summary import say_statements
    from mosaik_sims.study.results.hosting_words import HostingWords
    from mosaik_sims.study.running.hosting import hosting as run_hosting
    from mosaik_sims.study.running.run_folder import RunFolder

    chosen_seeds = parse_seeds(seeds)
    try:
        table = run_hosting(
            scenario,
            grow=parse_list(grow) or [],
            controls=parse_list(control),
            seeds=_defaults.HOSTING_SEEDS if chosen_seeds is None else chosen_seeds,
            between=parse_range(range_),
            step=step,
            settings=parse_assignments(set_),
            out=out,
            scheduler=scheduler,
            workers=workers,
            serial=serial,
            progress=True,
        )
    except KeyboardInterrupt:
        raise Interrupted(TO_RESUME) from None
    folder = RunFolder(Path(table.attrs["folder"]), "hosting")
    words = HostingWords(folder.about, table)
    say(words.overall(), "bold")
    say_statements([*words.by_control(), words.on_limits()])
    say_notes(folder.about["notes"])
    say(f"Table: {folder.path / 'hosting.csv'}")
    say(f"Report: {folder.report_file}", "bold")
    if table.error.notna().any():
        raise typer.Exit(ExitStatus.FAILED)
