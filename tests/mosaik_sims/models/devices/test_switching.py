import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosaik_sims.models.devices.switching import Band, Switching, SwitchingSpec
from tests.mosaik_sims.models.devices.fleets import seeds


@given(seeds, st.floats(0.05, 0.95))
def test_an_on_off_device_follows_a_mean_duty_within_its_run_and_rest_times(seed, duty):
    spec = SwitchingSpec(min_run_min=15.0, min_rest_min=10.0)
    switching = Switching([spec], phase=np.random.default_rng(seed).random(1), step_s=60)
    band = Band(start=0.3, stop=0.7)
    steps = [switching.step(np.array([0.5]), band, np.array([duty]), live=np.array([True])) for _ in range(600)]
    on = np.array([step.duty[0] for step in steps])
    changes = np.flatnonzero(np.diff(on)) + 1
    lengths = np.diff(changes)
    assert (lengths >= np.where(on[changes[:-1]], 15, 10)).all()
    assert on.sum() == pytest.approx(600 * duty, abs=16)  # one run time
