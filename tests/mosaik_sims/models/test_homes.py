import numpy as np
import pytest

from mosaik_sims.models.clock import DAY_S
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import HomeInputs, Homes
from tests.mosaik_sims.models.devices.fleets import CLOCK


def daily_energy_kwh(step_s, modulating):
    """What six homes use on a dark day of 0 °C, less what they store."""
    devices = {"heat_pump": {"modulating": modulating}, "water_heater": {}, "ev": {}}
    homes = Homes([HomeSpec.parse({"seed": seed, **devices}) for seed in range(6)], CLOCK, step_s)
    inputs = HomeInputs(
        outdoor_c=np.zeros(6),
        ghi_w_m2=np.zeros(6),
        pv_kw=np.zeros(6),
        foreign_kw=np.zeros(6),
        foreign_kvar=np.zeros(6),
        live=np.ones(6, bool),
        given_base_kw=np.full(6, np.nan),
        given_room_c=np.full(6, np.nan),
    )
    energy_kwh = 0.0
    for now_s in CLOCK.start_s + np.arange(0, DAY_S, step_s):
        totals = homes.step(now_s, inputs, setpoints={}).totals
        energy_kwh += totals.p_kw.sum() * step_s / 3600 - totals.stored_change_kwh.sum()
    return energy_kwh


@pytest.mark.parametrize("modulating", [True, False])
def test_daily_energy_hardly_depends_on_the_step(modulating):
    assert daily_energy_kwh(40, modulating) == pytest.approx(daily_energy_kwh(300, modulating), rel=0.01)
