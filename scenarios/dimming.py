"""Curative dimming, modelled on §14a EnWG: while a limit is broken, the homes behind it are held to a floor.

mosaik-sims run --control local,dimming.py:CurativeDimming cold_evening
"""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from mosaik_sims import Controller, Device, Home, Network, Observation, Setpoint

FLOOR_KW = 4.2
LARGE_HEAT_PUMP_KW = 11.0
COVERED = ("heat_pump", "ev", "battery")  # in the order in which they are served
BEHIND_FROM = 0.1  # a home is behind a limit if it presses on it this hard, against the one that presses most


class Limits(NamedTuple):
    """In per cent: of a branch's rating, or of a tenth of the nominal voltage. A lost measurement gives NaN."""

    room: np.ndarray
    per_kw: np.ndarray  # what each home's consumption takes of that: limits by homes

    def behind(self, chosen: np.ndarray) -> np.ndarray:
        """Whether each home is behind any of these."""
        per_kw = self.per_kw[chosen]
        return (per_kw > BEHIND_FROM * np.abs(per_kw).max(axis=1, keepdims=True)).any(axis=0)


class CurativeDimming(Controller):
    valid_for_min = 15  # so that a lost message releases nobody

    def __init__(self, period_min: float = 1, hold_min: float = 15, release_room_pct: float = 5) -> None:
        self.period_min = period_min
        self.hold = timedelta(minutes=hold_min)
        self.release_room_pct = release_room_pct
        self.dimmed_at: dict[str, datetime] = {}  # by home: when a limit of its own last called for it

    def step(self, observation: Observation) -> dict[str, Setpoint]:
        network = observation.network
        assert network
        covered = covered_devices(observation)
        if self.dimmed_at or network.loading_pct.max() > 100 or network.vm_pu.min() < network.band_pu[0]:
            self.dim_or_release(observation.time, network, covered)
        observation.record(dimmed_homes=len(self.dimmed_at))
        bounds = {}
        for home in self.dimmed_at.keys() & covered.keys():
            bounds |= bounds_of(covered[home], observation.homes[home])
        return bounds

    def dim_or_release(self, now: datetime, network: Network, covered: dict[str, list[Device]]) -> None:
        """Homes are released once their limits have had room for a while, also for all that they hold back."""
        homes = network.sensitivities.kw_per_kw.columns
        limits = limits_of(network)
        held_back_kw = np.array([sum(map(unmet_kw, covered.get(home, ()))) for home in homes])
        room_if_released = limits.room - limits.per_kw @ held_back_kw

        behind_a_broken_one = limits.behind(limits.room < 0)
        behind_a_tight_one = limits.behind(room_if_released < self.release_room_pct)
        called_for = behind_a_broken_one | (behind_a_tight_one & homes.isin(self.dimmed_at))
        self.dimmed_at |= dict.fromkeys(homes[called_for], now)
        self.dimmed_at = {home: time for home, time in self.dimmed_at.items() if now - time < self.hold}


def limits_of(network: Network) -> Limits:
    """Of every branch and bus. Consumption relieves a branch that exports, so nobody is behind that."""
    linear = network.sensitivities
    branches = linear.rating_kva.index.get_level_values("branch")
    way = np.sign(network.p_kw.reindex(branches).to_numpy())
    pct_per_kw = linear.kw_per_kw.to_numpy() * (100 * way / linear.rating_kva.to_numpy())[:, None]
    above_band_pu = network.vm_pu.reindex(linear.idle_vm_pu.index) - network.band_pu[0]
    return Limits(
        room=np.concatenate([100 - network.loading_pct.reindex(branches), 1000 * above_band_pu]),
        per_kw=np.vstack([pct_per_kw, -1000 * linear.vm_pu_per_kw.to_numpy()]),
    )


def rating_kw(device: Device) -> float:
    """From the datasheet, since the range of a car that is away is 0."""
    return device.datasheet["p_max_kw"] + device.backup_kw


def covered_devices(observation: Observation) -> dict[str, list[Device]]:
    by_home = defaultdict(list)
    for kind in COVERED:
        for device in observation.devices:
            if device.kind == kind and rating_kw(device) > FLOOR_KW * observation.homes[device.home].households:
                by_home[device.home].append(device)
    return by_home


def floor_kw(devices: list[Device], households: float = 1) -> float:
    """What a home's covered devices may still draw from the grid."""
    count = len(devices)
    coincidence = max(0.80 - 0.05 * (count - 2), 0.45)
    pumps_kw = sum(rating_kw(device) for device in devices if device.kind == "heat_pump") / households
    first_kw = 0.4 * pumps_kw if pumps_kw > LARGE_HEAT_PUMP_KW else FLOOR_KW
    return households * (first_kw + (count - 1) * coincidence * FLOOR_KW)


def unmet_kw(device: Device) -> float:
    return 0.0 if device.kind == "battery" else max((device.local_kw or 0.0) - device.p_kw, 0.0)


def bounds_of(devices: list[Device], home: Home) -> dict[str, Setpoint]:
    """The home's own PV and battery come on top. A battery gets no bound, since its rule never draws from the grid."""
    own_supply_kw = float(np.fmax(sum(max(device.p_kw, 0.0) for device in devices) - home.p_kw, 0.0))
    left_kw = floor_kw(devices, home.households) + own_supply_kw
    loads = [device for device in devices if device.kind != "battery"]
    bounds = {}
    for device in loads:
        share_kw = left_kw if device is loads[-1] else min(left_kw, max(device.local_kw or 0.0, device.p_kw))
        bounds[device.id] = Setpoint(p_max_kw=share_kw)
        left_kw -= share_kw
    return bounds
