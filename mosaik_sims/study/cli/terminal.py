"""What the commands print. Names from users' files are never read as markup."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

console = Console(markup=False, highlight=False, emoji=False)
errors = Console(markup=False, highlight=False, emoji=False, stderr=True)


def say(text: Any, style: str | None = None, to: Console = console) -> None:
    printable = "".join(c if c.isprintable() or c in "\n\t" else "?" for c in str(text))
    to.print(printable.encode(to.encoding, "replace").decode(to.encoding), style=style, soft_wrap=True)


def show_table(header: Sequence[str], rows: Sequence[Sequence[Any]], numbers_from: int | None = None) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        table.add_column(
            name,
            justify="right" if numbers_from is not None and index >= numbers_from else "left",
            overflow="fold",
        )
    for row in rows:
        table.add_row(*(str(cell).encode(console.encoding, "replace").decode(console.encoding) for cell in row))
    console.print(table)


@contextmanager
def progress_bars(wanted: bool) -> Iterator[Callable[[str, float], None] | None]:
    """Yields a function of a name and the share of it that is done."""
    if not wanted:
        yield None
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=errors) as bars:
        tasks: dict[str, Any] = {}

        def show(name: str, share: float) -> None:
            if name not in tasks:
                tasks[name] = bars.add_task(name, total=1)
            bars.update(tasks[name], completed=share)

        yield show
