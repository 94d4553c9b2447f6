import pytest

from mosaik_sims.models.clock import DAY_S, Clock
from mosaik_sims.models.demand import Residents
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.water import HOT_WATER_KWH_PER_L
from tests.mosaik_sims.models.devices.fleets import CLOCK


def test_residents_draw_their_yearly_amounts_and_do_not_peak_together():
    homes = [HomeSpec.parse({"seed": seed, "water_heater": {}}) for seed in range(40)]
    residents = Residents(homes, CLOCK.timezone)
    typical = residents.typical.means(CLOCK.start_s, 60, 7 * 1440)
    actual = residents.actual.means(CLOCK.start_s, 60, 7 * 1440)
    assert actual[:40].mean() == pytest.approx(typical[:40].mean(), rel=0.04)
    assert 24 * actual[40:].mean() == pytest.approx(200 * HOT_WATER_KWH_PER_L, rel=0.05)
    assert actual[:40].sum(axis=0).max() < 0.35 * actual[:40].max(axis=1).sum()
    year = Residents(homes[:1], "UTC").typical.means(Clock.starting("2025-01-01", "UTC").start_s, DAY_S, 365)
    assert 24 * year[0].sum() == pytest.approx(3500, rel=1e-3)
