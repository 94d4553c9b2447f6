"""Random homes as a controller sees them, for tests and benchmarks that need no simulation."""

from collections.abc import Sequence

import numpy as np

from controllers.situation import Fleet, Situation
from controllers.stores import Datasheet, DeviceStates, HomeForecasts, StoreModel
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import datasheets

DEVICES = {
    "battery": {"battery": {}},
    "ev": {"ev": {}},
    "room": {"heat_pump": {"modulating": True, "cooling": True}},
    "buffer": {"heat_pump": {"buffer": {}}},
    "chp": {"chp": {}},
    "water_heater": {"water_heater": {}},
}


def random_situation(
    rng: np.random.Generator, owned: Sequence[Sequence[str]], slots: int, soc: tuple[float, float] = (0.3, 0.75)
) -> Situation:
    """`owned` lists each home's keys of `DEVICES`. Every home has PV, and all are in one group."""
    specs = [HomeSpec.parse({key: value for name in names for key, value in DEVICES[name].items()}) for names in owned]
    placed = [(home, Datasheet(**sheet)) for home, spec in enumerate(specs) for sheet in datasheets(spec).values()]
    device_home, count, homes = np.array([home for home, _ in placed], int), len(placed), np.arange(len(specs))
    names = [f"{home}-{sheet.kind}" for home, sheet in placed]
    model = StoreModel([sheet for _, sheet in placed], device_home)
    fleet = Fleet(
        model,
        0 * homes,
        device_home,
        homes,
        np.full(len(homes), 7.0),
        np.full(len(homes), 0.48),
        list(map(str, homes)),
        names,
    )
    no, shape = np.zeros(count, bool), (len(specs), slots)
    states = DeviceStates(
        np.zeros(count), rng.uniform(*soc, count), np.zeros(count), rng.uniform(2, 14, count) * 3600, no, ~no, no
    )
    sun = np.maximum(np.sin(np.arange(slots) * np.pi / 48 + rng.uniform(0, 2)), 0) * np.ones(shape)
    forecasts = {
        "temp_air_c": rng.uniform(-5, 12) + 3 * sun,
        "ghi_w_m2": 300 * sun,
        "plugged": np.ones(shape),
        "driving_kw": np.zeros(shape),
    }
    forecasts |= {"base_kw": rng.uniform(0.2, 1.5, shape), "hot_water_kw": rng.uniform(0, 0.8, shape)}
    return Situation(
        900.0,
        900.0,
        fleet,
        states,
        HomeForecasts(**forecasts),
        sun * rng.uniform(0, 5, (len(specs), 1)),
        *np.zeros((3, len(specs))),
    )
