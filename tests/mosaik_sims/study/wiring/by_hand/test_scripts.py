"""The example for each method, as `init` copies it. That for correlation is run among the commands' tests."""

import re
import runpy

import pandas as pd
import pytest

from tests.support import command

pytestmark = [pytest.mark.peers, pytest.mark.filterwarnings("error::UserWarning")]


def recorded_kw(name, folder):
    """By time, with a column for each port and source."""
    assert command("init", folder / name, "--from", name)[0] == 0
    runpy.run_path(str(folder / name))["main"](str(folder / "out.parquet"))
    return 1000 * pd.read_parquet(folder / "out.parquet").pivot(
        index="time", columns=["attr", "source"], values="value"
    )


def test_the_hierarchy_keeps_its_mean_export_under_the_cap(tmp_path):
    recorded = recorded_kw("by_hand_hierarchy.py", tmp_path)
    assert recorded["P_promised[MW]"].dropna().to_numpy() == pytest.approx(-5, abs=0.01)
    assert -5 < recorded["P_import[MW]"].to_numpy().mean() < -4


def test_the_compensator_holds_the_promise_in_most_minutes(tmp_path):
    recorded = recorded_kw("by_hand_compensation.py", tmp_path).droplevel("source", axis=1)
    assert (recorded["P_import[MW]"] - recorded["P_promised[MW]"]).abs().median() < 0.6


def test_each_coalition_exports_its_contract(tmp_path, capsys):
    net_kw = recorded_kw("by_hand_coalitions.py", tmp_path)["P_net[MW]"]
    contracts = re.findall(r"^(.*) promise (.*) kW$", capsys.readouterr().out, re.MULTILINE)
    assert len(contracts) == 2
    for members, contract_kw in contracts:
        assert -net_kw[members.split(", ")].sum(axis=1).mean() > float(contract_kw) > 0
