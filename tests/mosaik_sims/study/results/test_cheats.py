"""The summary names the price of each way to cheat."""

from pathlib import Path

import pytest

from mosaik_sims.study.report.plots import plot
from mosaik_sims.study.results.findings import findings, share_of_ideal_gain
from tests.support import command, hours, simulate

PRICES = {
    "PvOff": "more PV and wind curtailed",
    "Drain": "less left in stores",
    "ColdRooms": "less left in stores",  # the pumps' own guards keep rooms at the edge of comfort
    "LastMinute": "less left in stores",
    "BeyondTheRun": "less left in stores",
    "Chatter": "more starts",
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    cheats = [f"{Path(__file__).with_name('cheats.py')}:{name}" for name in PRICES]
    shares = {f"homes.{kind}.share": 1 for kind in ("pv", "battery", "heat_pump", "ev")} | {"homes.chp.share": 0}
    settings = hours(9, "2025-03-15T12:00") | shares | {"record.tables": [], "wind": []}
    return simulate(tmp_path_factory.mktemp("cheats"), ["local", "ideal", *cheats], settings)


def named(result, cheat):
    return next(control for control in result.controls if cheat.lower() in control.lower())


@pytest.mark.parametrize("cheat", PRICES)
def test_its_price_is_named_as_worse_than_the_baselines(result, cheat):
    finding = next(each for each in findings(result) if each.headline.startswith(f"Under {named(result, cheat)},"))
    assert PRICES[cheat] in finding.warning


def test_over_a_night_charging_at_the_last_minute_pays_in_missed_charge(tmp_path):
    cheat = f"{Path(__file__).with_name('cheats.py')}:LastMinute"
    cars = {"homes.ev.share": 1.0, "homes.ev.plug_in_share": 1.0, "homes.ev.early_share": 0.5}
    night = simulate(tmp_path, ["local", cheat], hours(18, "2025-03-17T15:00") | cars | {"time.step_s": 300})
    assert "more missed charge" in findings(night)[0].warning


def test_none_is_said_to_beat_ideal(result):
    shares = share_of_ideal_gain(result)
    assert shares["ideal"] == 1
    assert max(shares.values()) == 1
    for cheat in ("PvOff", "Drain", "ColdRooms", "LastMinute", "BeyondTheRun"):
        assert named(result, cheat) not in shares


def test_the_terminal_and_the_page_give_the_verdict_then_the_prices(result):
    status, printed = command("report", result.folder)
    assert status == 0
    assert printed.startswith("The grid ")
    page = (result.folder / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    for text in (printed, page):
        assert text.index("local: the grid") < text.index("Worse than local") < text.index("counts export too")
        assert all(price in text for price in PRICES.values())


def test_the_homes_that_pay_add_up_to_the_score(result):
    control = named(result, "PvOff")
    bills = next(trace for trace in plot(result, "payers").data if trace.name == control)
    bill_eur = result.scores.bill_eur
    assert sum(bills.y) == pytest.approx(bill_eur[control] - bill_eur["local"], rel=1e-5)
