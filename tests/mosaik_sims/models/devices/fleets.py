"""Fleets by themselves, without the homes around them."""

import numpy as np
from hypothesis import strategies as st

from mosaik_sims.models.clock import Clock
from mosaik_sims.models.devices.fleet import Conditions, FleetPlan
from mosaik_sims.models.home_specs import HomeSpec

CLOCK = Clock.starting("2025-01-14", "Europe/Berlin")
seeds = st.integers(0, 2**32)


def fleet_of(homes, step_s):
    """`homes` gives the keys of homes with one device each. All start in the middle of their cycles."""
    specs = [HomeSpec.parse(home) for home in homes]
    devices = [spec.device(spec.kinds[0]) for spec in specs]
    plan = FleetPlan(devices=devices, phase=np.full(len(specs), 0.5), clock=CLOCK, step_s=step_s)
    return specs[0].kinds[0].fleet(plan)


def conditions(count=1, now_s=CLOCK.start_s, **given):
    """Whatever is not given is absent, or zero."""
    absent = dict.fromkeys(("set_kw", "set_kvar", "given_room_c"), np.nan)
    zero = dict.fromkeys(("outdoor_c", "ghi_w_m2", "hot_water_kw", "surplus_kw"), 0.0)
    arrays = {name: np.full(count, value, float) for name, value in (absent | zero | given).items()}
    return Conditions(now_s=now_s, live=np.ones(count, bool), **arrays)
