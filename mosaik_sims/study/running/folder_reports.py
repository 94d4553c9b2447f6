"""The report of a sweep, a validation or a hosting study, from its folder alone."""

from importlib import import_module
from pathlib import Path

from mosaik_sims.study.running.run_folder import RunFolder

_KINDS = ("sweep", "validation", "hosting")  # each has a page report/KIND_page.py


def run_folder_at(path: Path) -> RunFolder | None:
    return next((folder for kind in _KINDS if (folder := RunFolder(path, kind)).exists), None)


def write_report(folder: RunFolder) -> Path:
    page = import_module(f"mosaik_sims.study.report.{folder.kind}_page")  # only now, since Plotly takes long
    folder.report_file.write_text(page.render(folder.about, folder.table()), encoding="utf-8")
    return folder.report_file
