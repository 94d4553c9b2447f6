"""`mosaik-sims export`."""

from enum import StrEnum
from typing import Annotated

import typer

from mosaik_sims.study.cli.options import Folder, Out, parse_list
from mosaik_sims.study.cli.terminal import say


class Format(StrEnum):
    csv = "csv"
    xlsx = "xlsx"


def export(
    folder: Folder,
    format_: Annotated[Format, typer.Option("--format", help="The kind of file.")] = Format.csv,
    out: Out = None,
    tables: Annotated[list[str] | None, typer.Option(metavar="A,B", help="Only these tables.")] = None,
) -> None:
    """Write a stored result's tables as CSV or Excel, by default into a folder inside it."""
    from mosaik_sims.study.result import Result
    from mosaik_sims.study.results.export import export as write

    written = write(Result(folder), format_.value, out, parse_list(tables))
    say(f"Exported to {written}")
