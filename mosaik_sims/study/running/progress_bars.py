"""Progress bars, on standard error, for the commands and for `progress=True`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

ShowProgress = Callable[[str, float], None]  # takes a name, and the share of it that is done


@contextmanager
def progress_bars(wanted: bool) -> Iterator[ShowProgress]:
    """Each name gets a bar of its own. Names from users' files are never read as markup."""
    if not wanted:
        yield lambda name, share: None
        return
    console = Console(markup=False, highlight=False, emoji=False, stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console) as bars:
        tasks: dict[str, TaskID] = {}

        def show(name: str, share: float) -> None:
            if name not in tasks:
                tasks[name] = bars.add_task(name, total=1)
            bars.update(tasks[name], completed=share)

        yield show
