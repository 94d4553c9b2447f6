"""Shares of the ideal gain, on one stored run that is copied and given made-up scores."""

import json
import shutil

import pytest

import mosaik_sims
from mosaik_sims.study.results.ideal_share import ideal_shares
from tests.support import hours, simulate


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("calm"), ["local"], hours(1))


def shares(calm, folder, **changes):
    """`local` imports 10 kW and `ideal` 6 kW."""
    shutil.copytree(calm.folder, folder, dirs_exist_ok=True)
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    scores = summary["controls"]["local"] | {"import_rms_kw": 10.0, "stored_change_kwh": 0.0}
    for name, changed in ({"local": {}, "ideal": {"import_rms_kw": 6.0}} | changes).items():
        shutil.copytree(calm.folder / "local", folder / name, dirs_exist_ok=True)
        summary["controls"][name] = scores | changed
        summary["runs"][name] = summary["runs"]["local"]
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    return ideal_shares(mosaik_sims.load(folder))


def test_a_share_is_of_the_fall_in_the_mean_square(calm, tmp_path):
    assert shares(calm, tmp_path, mine={"import_rms_kw": 8.0}).shown["mine"] == pytest.approx((100 - 64) / (100 - 36))


@pytest.mark.parametrize(
    ("changed", "reason"),
    [
        ({"curtailed_kwh": 5.0}, "curtail"),
        ({"stored_change_kwh": -5.0}, "less left in stores"),
        ({"ev_missed_kwh": 5.0}, "charge"),
        ({"discomfort_kh": 50.0, "discomfort_kh_per_home_day": 150.0}, "comfort"),
        ({"import_rms_kw": 5.0, "stored_change_kwh": -1e-3}, "than ideal"),
    ],
)
def test_a_gain_that_was_bought_gets_no_share(calm, tmp_path, changed, reason):
    found = shares(calm, tmp_path, mine={"import_rms_kw": 8.0} | changed)
    assert "mine" not in found.shown
    assert reason in found.withheld["mine"]


def test_nobody_has_a_share_where_ideal_gains_nothing(calm, tmp_path):
    found = shares(calm, tmp_path, ideal={"import_rms_kw": 10.0})
    assert not found.shown
    assert found.withheld["local"] == "ideal gains nothing here"
