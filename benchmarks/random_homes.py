"""Random homes as a controller sees them, for tests and benchmarks that need no simulation."""

from collections.abc import Sequence

import numpy as np

from controllers.arrays import FloatArray
from controllers.situation import Fleet, Situation
from controllers.stores import Datasheet, DeviceStates, HomeForecasts, StoreModel
from mosaik_sims._defaults import SLOT_S
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import datasheets

DEVICES = {
    "battery": {"battery": {}},
    "ev": {"ev": {}},
    "v2g": {"ev": {"discharge_kw": 11}},
    "room": {"heat_pump": {"modulating": True, "cooling": True}},
    "buffer": {"heat_pump": {"buffer": {}}},
    "chp": {"chp": {}},
    "water_heater": {"water_heater": {}},
}


def random_situation(
    rng: np.random.Generator, owned: Sequence[Sequence[str]], slots: int, soc: tuple[float, float] = (0.3, 0.75)
) -> Situation:
    """`owned` lists each home's keys of `DEVICES`. Every home has PV, and all are in one group."""
    fleet = _fleet(owned)
    states = _random_states(rng, len(fleet.device_home), soc)
    homes = len(owned)
    daylight = np.sin(np.arange(slots) * np.pi / 48 + rng.uniform(0, 2))  # a day has 96 slots
    sun = np.tile(np.maximum(daylight, 0), (homes, 1))
    forecasts = _random_forecasts(rng, sun)
    return Situation(
        time_s=SLOT_S,
        slot_s=SLOT_S,
        fleet=fleet,
        states=states,
        forecasts=forecasts,
        roof_kw=sun * rng.uniform(0, 5, (homes, 1)),
        metered_kw=np.zeros(homes),
        metered_net_kw=np.zeros(homes),
        metered_kvar=np.zeros(homes),
    )


def _home(names: Sequence[str]) -> HomeSpec:
    keys = {}
    for name in names:
        keys |= DEVICES[name]
    return HomeSpec.parse(keys)


def _fleet(owned: Sequence[Sequence[str]]) -> Fleet:
    sheets = []
    owners = []
    for home, names in enumerate(owned):
        for sheet in datasheets(_home(names)).values():
            sheets.append(Datasheet(**sheet))
            owners.append(home)
    device_home = np.array(owners, int)
    homes = len(owned)
    return Fleet(
        model=StoreModel(sheets, device_home),
        home_group=np.zeros(homes, int),
        device_home=device_home,
        roof_home=np.arange(homes),
        roof_kva=np.full(homes, 7.0),
        roof_q_per_p=np.full(homes, 0.48),
        home_names=[str(home) for home in range(homes)],
        device_names=[f"{home}-{sheet.kind}" for home, sheet in zip(owners, sheets, strict=True)],
    )


def _random_states(rng: np.random.Generator, count: int, soc: tuple[float, float]) -> DeviceStates:
    """All are off and free to switch, and cars leave in 2 to 14 hours."""
    return DeviceStates(
        p_kw=np.zeros(count),
        soc=rng.uniform(*soc, count),
        blocked_s=np.zeros(count),
        plugged_s=rng.uniform(2, 14, count) * 3600,
        cooling=np.zeros(count, bool),
        known=np.ones(count, bool),
        guarded=np.zeros(count, bool),
    )


def _random_forecasts(rng: np.random.Generator, sun: FloatArray) -> HomeForecasts:
    """`sun` is homes by slots, from 0 to 1."""
    return HomeForecasts(
        temp_air_c=rng.uniform(-5, 12) + 3 * sun,
        ghi_w_m2=300 * sun,
        base_kw=rng.uniform(0.2, 1.5, sun.shape),
        hot_water_kw=rng.uniform(0, 0.8, sun.shape),
        driving_kw=np.zeros(sun.shape),
        plugged=np.ones(sun.shape),
    )
