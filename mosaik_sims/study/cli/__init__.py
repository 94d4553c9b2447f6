"""The `mosaik-sims` command: one file for each of its commands.

These import what is slow only once they run, so that `--help` answers at once.
"""

import sys
import traceback
from typing import Annotated, NoReturn

import typer

from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.study.cli import (
    check,
    coalitions,
    export,
    hosting,
    init,
    listing,
    report,
    run,
    serve,
    sweep,
    validate,
    verify,
)
from mosaik_sims.study.cli.exits import ExitStatus, Interrupted
from mosaik_sims.study.cli.terminal import say_error

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(run.run)
app.command("list")(listing.list_built_ins)
app.command()(init.init)
app.command()(check.check)
app.command()(report.report)
app.command()(verify.verify)
app.command()(export.export)
app.command()(sweep.sweep)
app.command()(validate.validate)
app.command()(hosting.hosting)
app.command()(coalitions.coalitions)
app.command()(serve.serve)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(metadata.version("mosaik-sims"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Does this demand-side controller hold up on a real distribution grid?

    Exit status: 0 done, 1 a declared limit was broken or a validation failed, 2 bad input, 3 the simulation failed,
    130 interrupted.
    """


def main() -> None:
    try:
        app(prog_name="mosaik-sims")
    except InputError as error:
        _leave(str(error), ExitStatus.BAD_INPUT)
    except SimulationError as error:
        _leave(str(error), ExitStatus.FAILED)
    except Interrupted as error:
        _leave(f"Interrupted. {error}", ExitStatus.INTERRUPTED)
    except Exception:
        traceback.print_exc()
        sys.exit(ExitStatus.FAILED.value)  # never Python's own 1, which would read as a broken limit


def _leave(message: str, status: ExitStatus) -> NoReturn:
    say_error(message)
    sys.exit(status.value)
