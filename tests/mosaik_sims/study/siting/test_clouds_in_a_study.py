import numpy as np
import pytest

from mosaik_sims.forecast import ForecastSimulator
from mosaik_sims.pv import PVSimulator
from tests.support import simulate

NOON = {"time.start": "2025-05-14T11:00", "time.days": 1 / 24, "time.lead_in_days": 0}
LIKE_ROOFS = {"homes.spread": 0, "forecast.method": "exact", "record.tables": []}


def spy_on_pv(monkeypatch, simulator, field):
    seen = []
    advance = simulator.advance

    def spying(self):
        advance(self)
        seen.append(list(self.outputs["PV"][field]))

    monkeypatch.setattr(simulator, "advance", spying)
    return seen


def test_the_exact_forecast_equals_each_roof_under_its_own_clouds(tmp_path, monkeypatch):
    available_kw = spy_on_pv(monkeypatch, PVSimulator, "available_kw")
    forecasts = spy_on_pv(monkeypatch, ForecastSimulator, "forecast")
    simulate(tmp_path, ["correlation"], NOON | LIKE_ROOFS, scenario={"seed": 1})
    slots_kw = np.reshape(available_kw, (4, 15, -1)).mean(axis=1).T
    assert len(np.unique(slots_kw[:, 0].round(6))) > 1
    assert np.array([message["p_kw"][:4] for message in forecasts[0]]) == pytest.approx(slots_kw, abs=1e-5)
