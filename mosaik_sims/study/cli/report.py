"""`mosaik-sims report`."""

from mosaik_sims.study.cli.options import Folder
from mosaik_sims.study.cli.terminal import say


def report(folder: Folder) -> None:
    """Write the report of a stored result or sweep again."""
    from mosaik_sims.study.cli.summary import show_summary
    from mosaik_sims.study.result import Result
    from mosaik_sims.study.running.sweep import holds_a_sweep, write_sweep_report

    if holds_a_sweep(folder):
        path = write_sweep_report(folder)
    else:
        result = Result(folder)
        path = result.write_report()
        show_summary(result)
    say(f"Report: {path}")
