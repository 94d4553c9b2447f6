"""Reports in a real browser."""

import os
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import mosaik_sims
from mosaik_sims.study.report import sweep_page
from mosaik_sims.study.scores import SCORES
from tests.mosaik_sims.study.small_street import run_parcels_here, small_street
from tests.support import command, hours, simulate

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
HOSTILE = "</script><img src=x onerror=alert(1)>"
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed, so no report was opened in a browser")


def opened(path):
    """Its text and its number of plots, once every plot is drawn without an error or a request."""
    faults = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, chromium_sandbox=os.geteuid() != 0).new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request",
            lambda request: (
                request.url == path.as_uri() or request.url.startswith("data:") or faults.append(request.url)
            ),
        )
        page.goto(path.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        plots = page.locator(".plot").all()
        for plot in plots:
            plot.scroll_into_view_if_needed()
            plot.locator(".main-svg .trace, .main-svg .hm").first.wait_for(state="attached")
        assert not faults and not page.locator("img").count()
        return page.text_content("body"), len(plots)


def test_a_study_draws_every_plot_and_shows_names_as_text(tmp_path):
    settings = hours(2) | {"operator.window_h": 1, "aggregators": {"by": "list", "members": {HOSTILE: [3, 5, 7]}}}
    settings |= {"faults": [{"kind": "silent_operator", "at_h": 1, "for_h": 0.5}], "limits.loading_max_pct.max": 1}
    result = simulate(tmp_path, ["local", "correlation", "full"], settings)
    text, plots = opened(result.write_report())
    assert plots >= 8 and HOSTILE in text and "its limit of" in text


def test_coalitions_and_sweeps_draw_theirs(tmp_path):
    assert command("coalitions", "--set", "agents=20", "--set", "years=0.3", "--count", 2, "--out", tmp_path)[0] == 0
    assert opened(tmp_path / "report.html")[1] >= 1
    table = pd.DataFrame(
        {"operator.rho_min": [0, 0, 0.5, 0.5], "seed": [1, 2, 1, 2], "control": HOSTILE, "error": None}
    )
    (tmp_path / "sweep.html").write_text(
        sweep_page.render({"name": "test"}, table.assign(**{name: [4.0, 5, 2, 3] for name in SCORES})), encoding="utf-8"
    )
    text, plots = opened(tmp_path / "sweep.html")
    assert plots == 2 and HOSTILE in text


def test_a_validation_and_a_hosting_study_draw_theirs_and_show_names_as_text(tmp_path, monkeypatch):
    run_parcels_here(monkeypatch)

    class Loud(mosaik_sims.Controller):
        def step(self, observation):
            raise RuntimeError(HOSTILE)

    short = {"time.days": 0.25 / 24, "validation.baselines": []}
    common = {"settings": short, "seeds": [1], "serial": True}
    mosaik_sims.validate(Loud, scenarios=[small_street()], quick=True, out=tmp_path / "a", **common)
    mosaik_sims.hosting(small_street(), grow="homes.ev.share", controls=["local", Loud], out=tmp_path / "b", **common)
    for folder in "ab":
        text, plots = opened(tmp_path / folder / "report.html")
        assert plots == 1 and HOSTILE in text
