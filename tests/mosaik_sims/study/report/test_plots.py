"""A result's figures by name, against its report."""

import pytest

from mosaik_sims.study.report import page
from mosaik_sims.study.results import grid_verdict, ideal_share


@pytest.fixture
def report_figures(day, monkeypatch):
    monkeypatch.setattr(page.Page, "render", lambda self: self.sections)
    return [figure for section in page.render_result(day) for figure in section.figures]


def test_the_plots_are_the_figures_of_the_report(day, report_figures):
    names = day.plots
    assert {"voltage", "correlation", "hierarchy", "bands", "compensation", "switching"} <= set(names)
    plotted = [day.plot(name).to_json() for name in names]
    assert sorted(plotted) == sorted(figure.to_json() for figure in report_figures)


def test_a_name_without_a_figure_is_answered_with_the_choices(day, monkeypatch):
    monkeypatch.setattr(type(day), "plots", ["voltage", "bands"])  # which the test above has checked
    with pytest.raises(KeyError, match=r"no figure 'volts'\. Choose from voltage, bands"):
        day.plot("volts")
    with pytest.raises(KeyError, match="nothing to show in 'violations'"):
        day.plot("violations")


def test_a_report_judges_each_control_and_works_out_the_shares_once(day, monkeypatch):
    calls = []

    def count(module, name):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, **named: calls.append(name) or original(*given, **named))

    count(grid_verdict, "GridVerdict")
    count(ideal_share, "Shares")
    monkeypatch.setattr(page, "_sections_by_time", lambda view: [])
    page.render_result(day)
    assert sorted(calls) == ["GridVerdict"] * len(day.controls) + ["Shares"]
