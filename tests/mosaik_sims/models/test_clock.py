import numpy as np
import pytest

from mosaik_sims.models.clock import DAY_S, MinuteSeries


def test_means_keep_energy_at_steps_that_split_minutes():
    series = MinuteSeries(lambda day: np.arange(1440.0)[None] + 1440 * day)
    assert series.means(30, 90, 2)[0] == pytest.approx([(0.5 * 0 + 1) / 1.5, (2 + 0.5 * 3) / 1.5])
    assert series.means(DAY_S - 60, 20, 6)[0] == pytest.approx([1439] * 3 + [1440] * 3)
