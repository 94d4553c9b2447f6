"""Which homes have PV and each kind of device. Each has a random stream of its own, so none shifts another."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import BoolArray, random_stream
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.devices.registry import KINDS, RIVALS
from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.siting.houses import House
from mosaik_sims.study.siting.sites import Site

_NO_CANDIDATE_RANK = 3  # behind every lot, since those lie between -1 and 1


class Listed(NamedTuple):
    """A house of the inventory, and where it stands."""

    site: Site
    house: House


@dataclass(frozen=True)
class Belongings:
    """What one home has."""

    pv: bool
    devices: dict[str, set[str]]  # for each of its kinds, the options that its device has


def draw_belongings(
    homes: HomesSection, sites: list[Site], seed: int, listed: Mapping[int, Listed]
) -> dict[int, Belongings]:
    """By row. All `sites` take part in the draw, so that a house of the inventory shifts nothing for the others."""
    _check_buses(homes, {site.bus for site in sites} | {one.site.bus for one in listed.values()})
    drawn = _Lottery(_as_first_drawn(homes), sites, seed).belongings(known={})
    drawn = _Lottery(homes, sites, seed).grown(drawn)
    belongings = dict(enumerate(drawn))
    # The draw knew nothing of further houses, nor of those that replace a home of many households.
    as_drawn = [row for row, one in listed.items() if row < len(sites) and _are_alike(one.site, sites[row])]
    for rows in (sorted(as_drawn), sorted(listed.keys() - as_drawn)):
        if rows:
            before = [drawn[row] for row in rows] if rows[0] in as_drawn else None
            belongings.update(zip(rows, _of_houses(homes, [listed[row] for row in rows], seed, before), strict=True))
    return belongings


def _as_first_drawn(homes: HomesSection) -> HomesSection:
    """With each `drawn_share` in the place of its `share`."""
    tables = {name: homes.ownership(name) for name in _growth(homes)}
    first_drawn = {name: table.model_copy(update={"share": table.drawn_share}) for name, table in tables.items()}
    return homes.model_copy(update=first_drawn)


def _growth(homes: HomesSection) -> dict[str, float]:
    """Of each kind whose share is not the one that it is drawn at."""
    tables = {name: homes.ownership(name) for name in ("pv", *KINDS)}
    return {
        name: table.share - table.drawn_share
        for name, table in tables.items()
        if table.drawn_share is not None and table.drawn_share != table.share and table.buses is None
    }


def _turns_to_grow(homes: HomesSection) -> list[str]:
    """Those that shrink make room first. Rivals come last, since the first draw may have left them short of homes."""
    growth = _growth(homes)
    rivals = [name for pair in RIVALS if growth.keys() & pair for name in pair if homes.ownership(name).buses is None]
    return [*sorted(growth, key=lambda name: growth[name] > 0), *rivals]


def _owners_by_kind(belongings: list[Belongings]) -> dict[str, BoolArray]:
    owners = {name: np.array([name in one.devices for one in belongings], bool) for name in KINDS}
    return owners | {"pv": np.array([one.pv for one in belongings], bool)}


def _are_alike(one: Site, other: Site) -> bool:
    return one.stands_for_many == other.stands_for_many


def _check_buses(homes: HomesSection, inhabited: set[int]) -> None:
    for name in ("pv", *KINDS):
        homeless = set(homes.ownership(name).buses or ()) - inhabited
        if homeless:
            bus = homeless.pop()
            raise InputError(f"homes.{name}.buses: bus {bus} has no home. `mosaik-sims check` lists the homes.")


def _of_houses(
    homes: HomesSection, listed: list[Listed], seed: int, before: list[Belongings] | None
) -> list[Belongings]:
    """What the inventory says. For the other kinds, what was drawn `before`, or else a draw among these houses."""
    given = {name: np.array([one.house.has[name] for one in listed]) for name in listed[0].house.has}
    lottery = _Lottery(homes, [one.site for one in listed], seed, prefix="inventory ")
    if before is None:
        return lottery.belongings(known=given)
    had = _owners_by_kind(before)
    owners = {"pv": had["pv"]} | given
    for name, kind in KINDS.items():
        if name not in given:
            owners[name] = lottery.owners_again(kind, had, owners)
    belongings = lottery.belongings(known=owners)
    for new, old in zip(belongings, before, strict=True):
        new.devices.update({name: options for name, options in old.devices.items() if name in new.devices})
    return belongings


class _Lottery:
    """Every array has an entry for each site."""

    def __init__(self, homes: HomesSection, sites: list[Site], seed: int, prefix: str = "") -> None:
        self._homes = homes
        self._seed = seed
        self._prefix = prefix  # of its random streams
        self._buses = np.array([site.bus for site in sites])
        self._many = np.array([site.stands_for_many for site in sites], bool)

    def belongings(self, known: dict[str, BoolArray]) -> list[Belongings]:
        """`known` has the owners of the kinds that are not drawn."""
        owners = dict(known)
        if "pv" not in owners:
            owners["pv"] = self.owners("pv", free=np.ones(len(self._buses), bool))
        for name, kind in KINDS.items():
            if name not in owners:
                first = owners[kind.drawing.goes_with] if kind.drawing.goes_with else None
                owners[name] = self.owners(name, free=self.free_of_rivals(kind, owners), first=first)

        belongings = [Belongings(pv=bool(has_pv), devices={}) for has_pv in owners["pv"]]
        for name, kind in KINDS.items():
            options = {option: self.with_option(name, option, owners[name]) for option in kind.drawing.options}
            for row in np.flatnonzero(owners[name]):
                belongings[row].devices[name] = {option for option, has in options.items() if has[row]}
        return belongings

    def grown(self, drawn: list[Belongings]) -> list[Belongings]:
        """From each `drawn_share` to its `share`. Homes gain or lose a device in one order, however far it goes."""
        had = _owners_by_kind(drawn)
        owners = dict(had)
        for name in _turns_to_grow(self._homes):
            owners[name] = self._grown_owners(name, had, owners)
        belongings = [Belongings(pv=bool(has_pv), devices={}) for has_pv in owners["pv"]]
        for name, kind in KINDS.items():
            options = {option: self._with_option_by_chance(name, option) for option in kind.drawing.options}
            for row in np.flatnonzero(owners[name]):
                of_a_new_one = {option for option, has in options.items() if has[row]}
                belongings[row].devices[name] = drawn[row].devices.get(name, of_a_new_one)
        return belongings

    def _grown_owners(self, name: str, had: dict[str, BoolArray], owners: dict[str, BoolArray]) -> BoolArray:
        share = self._homes.ownership(name).share
        free = first = free_if_many = np.ones(len(self._buses), bool)
        if name in KINDS:
            kind = KINDS[name]
            free = self.free_of_rivals(kind, owners)
            drawn_before = takewhile(lambda other: other != name, KINDS)
            free_if_many = self.free_of_rivals(kind, {other: owners[other] for other in drawn_before})
            first = self.free_of_rivals(kind, had) & had.get(kind.drawing.goes_with or "", first)
        single = ~self._many
        wanted = int(share * int(single.sum()) + 0.5)
        kept = self._draw(name, wanted, candidates=had[name] & single, first=first)
        added = self._draw(name, wanted - kept.sum(), candidates=free & single & ~kept, first=first)
        return kept | added | (free_if_many & self._many & (share > 0))

    def _with_option_by_chance(self, name: str, option: str) -> BoolArray:
        """Unlike `with_option`, a home's lot does not depend on who else has such a device."""
        share = getattr(self._homes.ownership(name), f"{option}_share")
        return random_stream(self._seed, self._prefix + option).random(len(self._buses)) < share

    def owners_again(self, kind: DeviceKind, had: dict[str, BoolArray], owners: dict[str, BoolArray]) -> BoolArray:
        """Those who `had` one keep it, but for a rival; and a battery follows the PV to where that really is."""
        free = np.ones(len(self._buses), bool)
        for rival in filter(kind.excludes, KINDS.values()):
            free &= ~owners.get(rival.name, np.zeros_like(free))
        kept = had[kind.name] & free
        partner = kind.drawing.goes_with
        if partner is None or self._homes.ownership(kind.name).buses is not None:
            return kept
        stranded = kept & had[partner] & ~owners[partner] & ~self._many
        wanting = free & ~kept & owners[partner] & ~self._many
        moves = min(stranded.sum(), wanting.sum())
        leaving = self._draw(kind.name, moves, candidates=stranded)
        return (kept & ~leaving) | self._draw(kind.name, moves, candidates=wanting)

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
            return np.isin(self._buses, section.buses) & free
        single = ~self._many
        drawn = self._draw(name, section.share * int(single.sum()), candidates=free & single, first=first)
        if section.share == 0:
            return drawn
        return drawn | (free & self._many)

    def with_option(self, name: str, option: str, owners: BoolArray) -> BoolArray:
        share = getattr(self._homes.ownership(name), f"{option}_share")
        return self._draw(option, share * int(owners.sum()), candidates=owners)

    def _draw(self, stream: str, count: float, candidates: BoolArray, first: BoolArray | None = None) -> BoolArray:
        """Exactly that many, rounded, as far as the candidates go. Those marked `first` come before the others."""
        rank = random_stream(self._seed, self._prefix + stream).random(len(candidates))
        if first is not None:
            rank[first] -= 1
        rank[~candidates] += _NO_CANDIDATE_RANK
        chosen = np.zeros(len(candidates), bool)
        chosen[np.argsort(rank)[: int(count + 0.5)]] = True
        return chosen & candidates
