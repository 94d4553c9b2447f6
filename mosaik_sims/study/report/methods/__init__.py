"""The sections of the methods, one file for each.

A control declares the names of the sections that it adds to the report. The section NAME is the function
`section(view, controls)` in the file NAME.py here. It is called once, with all controls that declare it, and returns
None where their tables are lacking. Its `figure_names` are those by which `Result.plot` gives its figures.
"""

from collections.abc import Iterator
from importlib import import_module

from mosaik_sims.study.controls import report_sections_of
from mosaik_sims.study.report.parts import Section
from mosaik_sims.study.report.view import View

_FOR_EVERY_CONTROL = ("correlation", "contracts")
# Sections that are not listed here follow, in the order of their controls.
_FIRST_ON_THE_PAGE = ("correlation", "hierarchy", "contracts", "compensation", "relief")


def method_sections(view: View) -> Iterator[Section | None]:
    controls_of_section: dict[str, list[str]] = {name: [] for name in _FIRST_ON_THE_PAGE}
    for control in view.controls:
        for name in dict.fromkeys([*_FOR_EVERY_CONTROL, *report_sections_of(control)]):
            controls_of_section.setdefault(name, []).append(control)
    for name, controls in controls_of_section.items():
        if controls:
            yield import_module(f"{__name__}.{name}").section(view, controls)
