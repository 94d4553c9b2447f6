"""Operating envelopes: equal limits at all meters, which the grid holds even if every home uses its own at once.

mosaik-sims run --control local,envelopes.py:EqualEnvelopes sunny_noon
"""

from collections.abc import Callable
from functools import partial

from mosaik_sims import Controller, Home, HomeSetpoint, Observation

IMPORT, EXPORT = 1, -1
MOST_KW = 64.0  # a household
PRECISION_KW = 0.02
Q_PER_P = 0.33  # of what homes import, at cos φ 0.95


class EqualEnvelopes(Controller):
    valid_for_min = 60  # so that a lost message frees nobody

    def __init__(self, margin_pu: float = 0.001, margin_pct: float = 1.0) -> None:
        self.margin_pu = margin_pu
        self.margin_pct = margin_pct

    def step(self, observation: Observation) -> dict[str, HomeSetpoint]:
        import_kw = largest_kw(partial(self.holds, observation, IMPORT))
        export_kw = largest_kw(partial(self.holds, observation, EXPORT))
        observation.record(import_max_kw=import_kw, export_max_kw=export_kw)
        return {
            home.id: HomeSetpoint(import_max_kw=import_kw * home.households, export_max_kw=export_kw * home.households)
            for home in observation.homes.values()
        }

    def holds(self, observation: Observation, way: int, limit_kw: float) -> bool:
        """By AC power flow. Plants outside homes have no envelope, and count only where they add to the strain."""
        network = observation.network
        assert network
        low_pu, high_pu = network.band_pu
        plants_kw = {plant.id: plant.p_kw for plant in observation.plants}
        plants_kw |= {plant.id: -plant.forecast_kw[0] for plant in observation.plants if plant.forecast_kw is not None}
        plants_kw = {name: p_kw for name, p_kw in plants_kw.items() if way * p_kw > 0}
        for homes in worst_cases(list(observation.homes.values())):
            homes_kw = {home.id: way * limit_kw * home.households for home in homes}
            homes_kvar = {name: Q_PER_P * max(p_kw, 0.0) for name, p_kw in homes_kw.items()}
            flow = network.what_if(homes_kw | plants_kw, homes_kvar)
            if flow is None or flow.loading_pct.max() > 100 - self.margin_pct:
                return False
            room_pu = flow.vm_pu.min() - low_pu if way == IMPORT else high_pu - flow.vm_pu.max()
            if room_pu < self.margin_pu:
                return False
        return True


def worst_cases(homes: list[Home]) -> list[list[Home]]:
    """All homes at their limits; and those of one phase alone, which the others then do not balance."""
    phases = sorted({home.phase for home in homes} - {"abc"})
    return [homes, *([home for home in homes if home.phase in (phase, "abc")] for phase in phases)]


def largest_kw(holds: Callable[[float], bool]) -> float:
    """By bisection. It is 0 where nothing holds."""
    low_kw = 0.0
    high_kw = MOST_KW
    while high_kw - low_kw > PRECISION_KW:
        middle_kw = (low_kw + high_kw) / 2
        if holds(middle_kw):
            low_kw = middle_kw
        else:
            high_kw = middle_kw
    return low_kw
