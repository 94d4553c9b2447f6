"""Progress bars, on standard error, for the commands and for `progress=True`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module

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
    bars = Progress(*columns, console=console)
    tasks: dict[str, TaskID] = {}

    def show(name: str, share: float) -> None:
        if name not in tasks:
            tasks[name] = bars.add_task(name, total=1)
        bars.update(tasks[name], completed=share)

    if console.is_jupyter:
        yield _in_a_cell(bars, show)
        return
    with bars:
        yield show


def _in_a_cell(bars: Progress, show: ShowProgress) -> ShowProgress:
    """Rich's own display in a notebook needs ipywidgets, and without them shows only a warning."""
    output = import_module("IPython.display").display(bars.make_tasks_table([]), display_id=True)
    shown_pct: dict[str, int] = {}

    def show_and_draw(name: str, share: float) -> None:
        show(name, share)
        if shown_pct.get(name) != int(100 * share):
            shown_pct[name] = int(100 * share)
            output.update(bars.make_tasks_table(bars.tasks))

    return show_and_draw
