"""Sweeps over DataFrames. The runs themselves stay in this process."""

import pickle

import pandas as pd
import pytest

import mosaik_sims
from mosaik_sims.study.running import shipping
from tests.support import HAMLET, hours, simulate_study

TIMES = pd.date_range("2025-04-15", periods=24, freq="h")
NO_DEVICES = {f"homes.{kind}.share": 0.0 for kind in ("battery", "ev", "heat_pump", "chp", "water_heater")}
SETTINGS = HAMLET | hours(1) | NO_DEVICES | {"time.step_s": 300, "homes.demand.unit": "kW"}


def test_varied_tables_are_run_stored_and_repeated_only_if_their_data_change(tmp_path, monkeypatch):
    runs = []

    def execute(study, out, **_):
        runs.append(study)
        return simulate_study(study, out)

    def sweep(*demand_kw):
        vary = {"homes.demand": [pd.Series(kw, index=TIMES) for kw in demand_kw]}
        return mosaik_sims.sweep({}, vary=vary, settings=SETTINGS, controls=["local"], serial=True, out=tmp_path)

    run_parcel = shipping.run_parcel
    monkeypatch.setattr(shipping, "execute", execute)
    monkeypatch.setattr("mosaik_sims.study.running.sweep.write_report", lambda folder: None)
    monkeypatch.setattr(
        "mosaik_sims.study.running.cluster.run_parcel", lambda one: run_parcel(pickle.loads(pickle.dumps(one)))
    )
    assert sweep(1.0).demand_kwh.tolist() == pytest.approx([8])  # eight homes, for an hour
    table = sweep(3.0, 1.0)
    assert table.demand_kwh.tolist() == pytest.approx([24, 8])
    assert len(runs) == 2
    assert [pd.read_parquet(tmp_path / "inputs" / name).value[0] for name in table["homes.demand"]] == [3, 1]


def test_one_table_is_no_list_of_values():
    with pytest.raises(mosaik_sims.InputError, match="a list of values"):
        mosaik_sims.sweep(vary={"homes.demand": pd.DataFrame({"a": 1.0}, index=TIMES)})
