"""`mosaik-sims report`."""

from mosaik_sims.study.cli.options import Folder
from mosaik_sims.study.cli.terminal import say


def report(folder: Folder) -> None:
    """Write the report of a stored result, sweep, validation or hosting study again."""
    from mosaik_sims.study.cli.summary import show_summary
    from mosaik_sims.study.result import Result
    from mosaik_sims.study.running.folder_reports import run_folder_at, write_report

    many_runs = run_folder_at(folder)
    if many_runs:
        path = write_report(many_runs)
    else:
        result = Result(folder)
        path = result.write_report()
        show_summary(result)
    say(f"Report: {path}")
