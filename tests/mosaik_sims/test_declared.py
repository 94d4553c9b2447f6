"""The slips of someone who adds a control, a kind of device or a score are caught, and name their cure."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from mosaik_sims._declared import by_name, declared_in
from mosaik_sims.models.devices import registry
from mosaik_sims.study import controls
from mosaik_sims.study.scores import SCORES
from mosaik_sims.study.scores.scored_run import ScoredRun


@pytest.mark.parametrize(("listing", "variable"), [(controls, "CONTROL"), (registry, "KIND")])
def test_every_file_with_a_declaration_is_listed(listing, variable):
    files = Path(listing.__file__).parent.glob("*.py")
    declaring = {file.stem for file in files if re.search(rf"^{variable} =", file.read_text("utf-8"), re.MULTILINE)}
    assert declaring == set(listing._FILES), f"bring _FILES in {listing.__file__} up to date"


def test_a_name_cannot_be_declared_twice():
    impostor = replace(SCORES["demand_kwh"], name="losses_kwh")
    with pytest.raises(ImportError, match="two scores are named 'losses_kwh'"):
        by_name([*SCORES.values(), impostor], "scores")


def test_a_listed_file_must_hold_its_declaration():
    with pytest.raises(ImportError, match=r"user_class\.py is listed, but declares no CONTROL"):
        declared_in(controls.__name__, ["user_class"], "CONTROL")


def test_a_score_cannot_read_a_table_that_a_scenario_may_leave_out():
    run = ScoredRun(Path(__file__).parents[1] / "format_1/full", step_s=60, vm_min_pu=0.9, vm_max_pu=1.1, home_count=12)
    assert len(run.table("system")) == 30
    with pytest.raises(ValueError, match=r"record\.tables.*Indicators"):
        run.table("devices")
