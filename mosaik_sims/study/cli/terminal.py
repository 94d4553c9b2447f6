"""Printing. Names from users' files are never read as markup, and what the terminal cannot show becomes "?"."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console


@cache
def _console(stderr: bool = False) -> "Console":
    from rich.console import Console  # for start-up

    return Console(markup=False, highlight=False, emoji=False, stderr=stderr)


def say(text: str, style: str | None = None) -> None:
    _print(_console(), text, style)


def say_error(text: str) -> None:
    _print(_console(stderr=True), text, "red")


def say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"Note: {note}", "yellow")


def show_table(header: Sequence[str], rows: Iterable[Sequence[Any]], numbers_from: int | None = None) -> None:
    """Columns from `numbers_from` on are aligned right."""
    from rich import box  # for start-up
    from rich.table import Table

    console = _console()
    table = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        holds_numbers = numbers_from is not None and index >= numbers_from
        table.add_column(name, justify="right" if holds_numbers else "left", overflow="fold")
    for row in rows:
        table.add_row(*(_encodable(str(cell), console) for cell in row))
    console.print(table)


def _print(console: "Console", text: str, style: str | None) -> None:
    printable = "".join(letter if letter.isprintable() or letter in "\n\t" else "?" for letter in text)
    console.print(_encodable(printable, console), style=style, soft_wrap=True)


def _encodable(text: str, console: "Console") -> str:
    return text.encode(console.encoding, "replace").decode(console.encoding)
