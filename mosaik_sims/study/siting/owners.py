"""Which homes have PV and each kind of device. Each has a random stream of its own, so none shifts another."""

from dataclasses import dataclass

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import BoolArray, random_stream
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.siting.sites import Site

_NO_CANDIDATE_RANK = 3  # behind every lot, since those lie between -1 and 1


@dataclass(frozen=True)
class Belongings:
    """What one home has."""

    pv: bool
    devices: dict[str, set[str]]  # for each of its kinds, the options that its device has


def draw_belongings(homes: HomesSection, sites: list[Site], seed: int) -> list[Belongings]:
    lottery = _Lottery(homes, sites, seed)
    owners = {"pv": lottery.owners("pv", free=np.ones(len(sites), bool))}
    for name, kind in KINDS.items():
        first = owners[kind.drawing.goes_with] if kind.drawing.goes_with else None
        owners[name] = lottery.owners(name, free=lottery.free_of_rivals(kind, owners), first=first)

    belongings = [Belongings(pv=bool(has_pv), devices={}) for has_pv in owners["pv"]]
    for name, kind in KINDS.items():
        options = {option: lottery.with_option(name, option, owners[name]) for option in kind.drawing.options}
        for row in np.flatnonzero(owners[name]):
            belongings[row].devices[name] = {option for option, has in options.items() if has[row]}
    return belongings


class _Lottery:
    """Every array has an entry for each site."""

    def __init__(self, homes: HomesSection, sites: list[Site], seed: int) -> None:
        self._homes = homes
        self._seed = seed
        self._buses = np.array([site.bus for site in sites])
        self._many = np.array([site.stands_for_many for site in sites], bool)

    def free_of_rivals(self, kind: DeviceKind, drawn: dict[str, BoolArray]) -> BoolArray:
        """The homes that have none of its rivals so far, and are not listed for one that is drawn later."""
        free = np.ones(len(self._buses), bool)
        for rival in filter(kind.excludes, KINDS.values()):
            if rival.name in drawn:
                free &= ~drawn[rival.name]
            else:
                free &= ~np.isin(self._buses, self._homes.ownership(rival.name).buses or [])
        return free

    def owners(self, name: str, free: BoolArray, first: BoolArray | None = None) -> BoolArray:
        """A home of many households takes no part in the draw: it has the device, sized by the share."""
        section = self._homes.ownership(name)
        if section.buses is not None:
            return self._at_buses(name, section.buses)
        single = ~self._many
        drawn = self._draw(name, section.share * int(single.sum()), candidates=free & single, first=first)
        if section.share == 0:
            return drawn
        return drawn | (free & self._many)

    def with_option(self, name: str, option: str, owners: BoolArray) -> BoolArray:
        share = getattr(self._homes.ownership(name), f"{option}_share")
        return self._draw(option, share * int(owners.sum()), candidates=owners)

    def _at_buses(self, name: str, buses: list[int]) -> BoolArray:
        homeless = set(buses) - set(self._buses)
        if homeless:
            bus = homeless.pop()
            raise InputError(f"homes.{name}.buses: bus {bus} has no home. `mosaik-sims check` lists the homes.")
        return np.isin(self._buses, buses)

    def _draw(self, stream: str, count: float, candidates: BoolArray, first: BoolArray | None = None) -> BoolArray:
        """Exactly that many, rounded, as far as the candidates go. Those marked `first` come before the others."""
        rank = random_stream(self._seed, stream).random(len(candidates))
        if first is not None:
            rank[first] -= 1
        rank[~candidates] += _NO_CANDIDATE_RANK
        chosen = np.zeros(len(candidates), bool)
        chosen[np.argsort(rank)[: int(count + 0.5)]] = True
        return chosen & candidates
