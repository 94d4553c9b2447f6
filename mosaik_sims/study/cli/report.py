"""`mosaik-sims report`."""

from mosaik_sims.study.cli.options import Folder
from mosaik_sims.study.cli.terminal import say


def report(folder: Folder) -> None:
    """Write the report of a stored result or sweep again."""
    from mosaik_sims.study.result import Result
    from mosaik_sims.study.running.sweep import holds_a_sweep, write_sweep_report

    path = write_sweep_report(folder) if holds_a_sweep(folder) else Result(folder).write_report()
    say(f"Report: {path}")
