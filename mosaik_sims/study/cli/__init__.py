"""The `mosaik-sims` command. Heavy imports wait until a command needs them, so that `--help` answers at once."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from mosaik_sims.errors import InputError, SimulationError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Scenario = Annotated[str, typer.Argument(help="A built-in name (see `list`), or a TOML file.")]
Folder = Annotated[Path, typer.Argument(help="A result folder.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A new or empty folder.")]
Controls = Annotated[
    list[str] | None,
    typer.Option("--control", metavar="A,B", help="Controls to compare; your own is FILE.py:Class."),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in time.days=3.")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes at once; by default one for each core.")]

LIMIT_BROKEN, BAD_INPUT, FAILED, INTERRUPTED = 1, 2, 3, 130


class Format(StrEnum):
    csv = "csv"
    xlsx = "xlsx"


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("mosaik-sims"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Does this demand-side controller hold up on a real distribution grid?

    Exit status: 0 done, 1 a declared limit was broken, 2 bad input, 3 the simulation failed, 130 interrupted.
    """


def _listed(options: list[str] | None) -> list[str] | None:
    return [item.strip() for option in options for item in option.split(",") if item.strip()] if options else None


@app.command()
def run(
    scenario: Scenario = "village",
    out: Out = None,
    control: Controls = None,
    set_: Settings = None,
    workers: Workers = None,
) -> None:
    """Compare controls on a scenario, and write the result and its report."""
    from mosaik_sims.study import api
    from mosaik_sims.study.cli import summaries
    from mosaik_sims.study.scenario.files import parse_assignments

    try:
        result = api.run(
            scenario,
            controls=_listed(control),
            settings=parse_assignments(set_ or []),
            out=out,
            workers=workers,
            progress=True,
        )
    except KeyboardInterrupt as error:
        raise _Interrupted(*error.args) from None
    raise typer.Exit(LIMIT_BROKEN if summaries.show_result(result) else 0)


@app.command("list")
def list_() -> None:
    """Show the built-in scenarios, controls and examples."""
    from mosaik_sims.study.cli.summaries import show_built_ins

    show_built_ins()


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    source: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="NAME",
            help="A scenario or example from `list`; by default village, or for a .py file my_controller.py.",
        ),
    ] = None,
) -> None:
    """Write a scenario file or a controller to start from."""
    from mosaik_sims.study.cli.starters import write_starter
    from mosaik_sims.study.cli.terminal import say

    say(write_starter(file, source))


@app.command()
def check(scenario: Scenario = "village", control: Controls = None, set_: Settings = None) -> None:
    """Find the faults of a scenario without simulating it, and list what it holds."""
    from mosaik_sims.study.cli.summaries import show_study
    from mosaik_sims.study.running.prepare import prepare
    from mosaik_sims.study.scenario.files import draft, parse_assignments

    show_study(prepare(draft(scenario, parse_assignments(set_ or []), _listed(control))))


@app.command()
def report(folder: Folder) -> None:
    """Write the report of a stored result or sweep again."""
    from mosaik_sims.study.cli.terminal import say
    from mosaik_sims.study.result import Result
    from mosaik_sims.study.running.sweep import write_sweep_report

    say(f"Report: {write_sweep_report(folder) if (folder / 'sweep.json').exists() else Result(folder).write_report()}")


@app.command()
def verify(folder: Folder, every: Annotated[int, typer.Option(min=1, help="Replay one step in so many.")] = 1) -> None:
    """Replay a stored result on stock pandapower, or OpenDSS. Exit status 1 if the voltages differ."""
    from mosaik_sims.study.cli.summaries import show_replay
    from mosaik_sims.study.cli.terminal import progress_bars
    from mosaik_sims.study.results import verify as replay

    with progress_bars(True) as show:
        table = replay.verify(folder, every=every, progress=show)
    show_replay(table)
    raise typer.Exit(0 if table.ok.all() else LIMIT_BROKEN)


@app.command()
def export(
    folder: Folder,
    format_: Annotated[Format, typer.Option("--format", help="The kind of file.")] = Format.csv,
    out: Out = None,
    tables: Annotated[list[str] | None, typer.Option(metavar="A,B", help="Only these tables.")] = None,
) -> None:
    """Write a stored result's tables as CSV or Excel, by default into a folder inside it."""
    from mosaik_sims.study.cli.terminal import say
    from mosaik_sims.study.result import Result
    from mosaik_sims.study.results.export import export as write

    say(f"Exported to {write(Result(folder), format_.value, out, _listed(tables))}")


@app.command()
def sweep(
    scenario: Scenario = "village",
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
    from mosaik_sims.study.cli.summaries import show_sweep
    from mosaik_sims.study.running.sweep import sweep as run_sweep
    from mosaik_sims.study.scenario.files import parse_assignments, parse_variations

    varied = parse_variations([*(vary or []), *[f"seed={seeds}"] * bool(seeds), *[f"time.start={dates}"] * bool(dates)])
    try:
        table = run_sweep(
            scenario,
            vary=varied,
            out=out,
            controls=_listed(control),
            settings=parse_assignments(set_ or []),
            scheduler=scheduler,
            workers=workers,
            serial=serial,
            progress=True,
        )
    except KeyboardInterrupt:
        raise _Interrupted("To go on, run the same command with --out naming the sweep's folder.") from None
    show_sweep(table)
    raise typer.Exit(FAILED if table.error.notna().any() else 0)


@app.command()
def coalitions(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Tables of a time and each agent's surplus in kW; by default 200 simulated agents."),
    ] = None,
    count: Annotated[int, typer.Option(help="Of coalitions.")] = 5,
    phi: Annotated[float, typer.Option(help="The accepted chance of falling short of the contract.")] = 0.1,
    p_min: Annotated[float, typer.Option(metavar="KW", help="The smallest valid contract.")] = 0.0,
    out: Out = None,
    alpha: Annotated[
        float | None, typer.Option(help="How strongly size counts against a coalition; by default fitted.")
    ] = None,
    hours: Annotated[str, typer.Option(help="That a contract covers, like 10-16, in the table's time zone.")] = "0-24",
    train: Annotated[float, typer.Option(help="The share of the series to fit on.")] = 0.7,
    method: Annotated[str, typer.Option(help="search, decorrelated (the paper's), random or correlated.")] = "search",
    clique_size: Annotated[int, typer.Option(help="Of the paper's seeds.")] = 3,
    price: Annotated[float, typer.Option(help="EUR/kWh, for the gain.")] = 0.08,
    seed: int = 1,
    set_: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="An option of the files, like unit=MW; or agents, years or zones of the simulated ones.",
        ),
    ] = None,
) -> None:
    """Form coalitions of prosumers that can promise steady power."""
    from mosaik_sims.study.cli.coalitions import form_and_store
    from mosaik_sims.study.scenario.files import parse_assignments

    terms = {
        "count": count,
        "phi": phi,
        "p_min_kw": p_min,
        "alpha": alpha,
        "hours": hours,
        "train": train,
        "method": method,
    }
    form_and_store(
        files or [],
        parse_assignments(set_ or []),
        terms | {"clique_size": clique_size, "price_eur_kwh": price, "seed": seed},
        out,
    )


@app.command()
def serve(
    simulator: Annotated[str, typer.Argument(help="Such as grid, household or hems.")],
    connect: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Of a mosaik that waits for it, as with `cmd`.")
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="[HOST:]PORT", help="Where to wait for mosaik, as with `connect`.")
    ] = "127.0.0.1:5678",
    timeout: Annotated[int, typer.Option(help="Seconds to wait for mosaik.")] = 600,
) -> None:
    """Run one of our simulators in this process, for one mosaik world."""
    from mosaik_sims.study.running.serving import serve as serve_one

    serve_one(simulator, connect, listen, timeout)


class _Interrupted(Exception):
    """Typer would answer a KeyboardInterrupt itself, and drop its message."""


def main() -> None:
    try:
        app(prog_name="mosaik-sims")
    except (InputError, SimulationError, _Interrupted) as error:
        from mosaik_sims.study.cli.terminal import errors, say

        status = (
            BAD_INPUT
            if isinstance(error, InputError)
            else FAILED
            if isinstance(error, SimulationError)
            else INTERRUPTED
        )
        say(f"Interrupted. {error}" if status == INTERRUPTED else error, "red", errors)
        sys.exit(status)
    except Exception:
        import traceback

        traceback.print_exc()
        sys.exit(FAILED)  # never 1, which would read as a broken limit
