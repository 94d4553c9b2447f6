import json
import os
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mosaik_sims.study.results.branch_stress import TenMinuteLoading, TransformerAgeing, TransformerHeat

PEER = """
import json, sys
import pandas as pd
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.transformer import DistributionTransformer

load, air = json.load(sys.stdin)
times = pd.date_range("2025-01-01", periods=len(load), freq="min")
specs = UserTransformerSpecifications(
    load_loss=5000, no_load_loss=1000, nom_load_sec_side=1, amb_temp_surcharge=0,
    top_oil_temp_rise=55, winding_oil_gradient=23, hot_spot_fac=1,
)
profile = InputProfile.create(datetime_index=times, load_profile=load, ambient_temperature_profile=air)
model = Model(temperature_profile=profile, transformer=DistributionTransformer(user_specs=specs))
print(json.dumps(list(model.run().hot_spot_temp_profile)))
"""


@pytest.mark.parametrize(("air_c", "rate"), [(20, 1), (26, 2), (8, 0.25)])
def test_ageing_at_rated_load_doubles_every_six_kelvin(air_c, rate):
    ageing = TransformerAgeing(["Line-0", "Transformer-0"], 900)
    ageing.add(np.array([300.0, 100.0]), air_c, solved=True, scored=True)
    assert ageing.mean_rates_pu == pytest.approx([rate])


def test_the_lead_in_warms_a_transformer_and_does_not_count():
    ageing = TransformerAgeing(["Transformer-0"], 60)
    ageing.add(np.array([100.0]), 20, solved=True, scored=False)
    ageing.add(np.array([0.0]), 20, solved=True, scored=True)
    idle_c = 20 + 55 / 6**0.8
    hot_spot_c = idle_c + (75 - idle_c) * np.exp(-1 / 180) + 23 * np.exp(-1 / 8)
    assert ageing.mean_rates_pu == pytest.approx([2 ** ((hot_spot_c - 98) / 6)])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.floats(0, 300), min_size=10, max_size=30), st.sampled_from([1, 3, 5, 15]))
def test_ten_minute_means_are_those_of_the_minutes(loadings_pct, step_min):
    means = TenMinuteLoading(1, 60 * step_min)
    highest = np.nanmax([means.add(np.array([loading])) for loading in loadings_pct])
    minutes = np.repeat(loadings_pct, step_min)
    assert highest == pytest.approx(minutes[: len(minutes) // 10 * 10].reshape(-1, 10).mean(axis=1).max())


@pytest.mark.peers
def test_the_hot_spot_is_within_a_kelvin_of_transformer_thermal_model():
    load_pu = np.repeat(np.random.default_rng(1).uniform(0.1, 1.8, 144), 30)
    air_c = 10 + 8 * np.sin(np.arange(len(load_pu)) * 2 * np.pi / 1440)
    command = [os.environ["THERMAL_MODEL_PYTHON"], "-c", PEER]
    sent = json.dumps([load_pu.tolist(), air_c.tolist()])
    theirs_c = json.loads(subprocess.run(command, input=sent, text=True, stdout=subprocess.PIPE, check=True).stdout)
    heat = TransformerHeat(60)
    ours_c = [heat.step(np.array([load]), air).item() for load, air in zip(load_pu, air_c, strict=True)]
    gap_k = np.abs(np.subtract(ours_c, theirs_c))[1440:].max()  # theirs starts cold
    print(f"{gap_k=}")
    assert gap_k < 1
