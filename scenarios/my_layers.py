"""A class for each layer of `full` that you can replace."""

import math
from datetime import datetime

from mosaik_sims import Controller, GridState, Observation, Offer


class DaytimeOperator:
    def __init__(self, by_day: float = 0.7) -> None:
        self.by_day = by_day

    def rho_min(self, time: datetime, grid: GridState) -> float:
        return self.by_day if 8 <= time.hour < 18 else 0.2


class NearestToZero:
    """In the place of shaping: ask for as little exchange with the grid as the band allows."""

    def request_kw(self, offer: Offer) -> float:
        return min(max(0.0, offer.lower_kw), offer.upper_kw)


class ProportionalSplit:
    """In the place of the network layer: every home goes equally far into its band."""

    def split(self, offer: Offer) -> dict[str, float]:
        if offer.request_kw is None:
            return {}
        share = (offer.request_kw - offer.lower_kw) / max(offer.upper_kw - offer.lower_kw, 1e-9)
        return {name: home.lower_kw + share * (home.upper_kw - home.lower_kw) for name, home in offer.homes.items()}


class CarsFirst(Controller):
    """After the HEMS's own dispatch: a car that leaves within two hours charges at once."""

    def step(self, observation: Observation) -> dict[str, float]:
        return {d.id: d.p_max_kw for d in observation.devices if d.departs_in_min and d.departs_in_min < 120}


class VoltageDroop(Controller):
    """In the place of compensation: batteries lean against their home's voltage."""

    period_min = 1

    def step(self, observation: Observation) -> dict[str, float]:
        return {
            device.id: device.planned_kw + 20 * (observation.homes[device.home].vm_pu - 1)
            for device in observation.devices
            if device.kind == "battery"
            and device.planned_kw is not None
            and math.isfinite(observation.homes[device.home].vm_pu)
        }
