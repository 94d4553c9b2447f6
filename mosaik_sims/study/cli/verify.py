"""`mosaik-sims verify`."""

from typing import Annotated

import typer

from mosaik_sims.study.cli.exits import ExitStatus
from mosaik_sims.study.cli.options import Folder
from mosaik_sims.study.cli.terminal import show_table


def verify(folder: Folder, every: Annotated[int, typer.Option(min=1, help="Replay one step in so many.")] = 1) -> None:
    """Replay a stored result on stock pandapower, or OpenDSS. Exit status 1 if the voltages differ."""
    from mosaik_sims.study.results.verify import verify as replay
    from mosaik_sims.study.running.progress_bars import progress_bars

    with progress_bars(True) as show:
        table = replay(folder, every=every, progress=show)
    rows = [
        (control, row.steps, f"{row.difference_pu:.1e}", row.bus, row.time, "yes" if row.ok else "NO")
        for control, row in table.iterrows()
    ]
    show_table(["Control", "Steps", "Largest difference, pu", "Bus", "Time", "Agrees"], rows)
    if not table.ok.all():
        raise typer.Exit(ExitStatus.LIMIT_BROKEN)
