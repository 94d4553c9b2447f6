import numpy as np
import pandas as pd
import pytest

from mosaik_sims.coalitions import (
    simulate_history,
)
from mosaik_sims.models.prosumers import demand_kw, synthetic_zones


def test_wind_in_synthetic_zones_correlates_as_real_stations_do():
    zones = synthetic_zones(pd.date_range("2006-01-01", periods=10_000, freq="3h", tz="UTC"), 40, seed=1)
    distances_km = np.linalg.norm(zones.positions_km[:, None] - zones.positions_km, axis=2)
    rho = np.corrcoef(zones.wind_m_s)
    assert [rho[np.abs(distances_km - km) < 25].mean() for km in (60, 420)] == pytest.approx([0.9, 0.5], abs=0.07)
    assert demand_kw(4, np.array([0.25, 0.1]), np.array([0.05, -0.3]), 0.1, 20, np.array([5.0, 25])) == pytest.approx(
        [1.2 + 1.5, 0]
    )
    assert simulate_history(4, 1, zones="dwd").shape == (2922, 4)
