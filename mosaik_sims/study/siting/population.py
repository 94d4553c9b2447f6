"""A home for each site, with its own devices and sizes. A stored scenario must draw the same homes for ever."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import random_stream
from mosaik_sims.models.devices.declaration import DeviceKind, Figures, Lot
from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.models.dwelling import DemandSpec, Dwelling
from mosaik_sims.models.generation import PVSpec
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.siting.houses import House, with_settings
from mosaik_sims.study.siting.inventory_columns import EQUIPMENT
from mosaik_sims.study.siting.owners import Belongings, Listed, draw_belongings
from mosaik_sims.study.siting.sites import Site

# A home's random stream gives these variations, in this order, and then its seed. Never change the list, since that
# would change the homes of every stored scenario. Any other variation gets a stream of its own.
_FIRST_VARIATIONS = (
    "demand",
    "water",
    "building",
    "insulation",
    "tilt",
    "azimuth",
    "hours",
    "pv",
    "battery",
    "ev",
    "heat_pump",
    "chp",
    "water_heater",
)
_BUILDING_SIZES = ("loss_w_k", "floor_m2", "solar_aperture_m2")
# What is drawn for each home, beside its devices.
VARIED_SETTINGS = (("seed",), ("annual_kwh",), ("hot_water_l",), *(("building", size) for size in _BUILDING_SIZES))
_AZIMUTH_SHIFT_DEG = 150  # for each unit of `homes.spread`
_LEAST_SIZE_KW = 0.05  # since shares are reckoned by size
_HOURS_PER_YEAR = 8760


@dataclass(frozen=True)
class HomePlan:
    name: str
    site: Site
    spec: HomeSpec
    pv: PVSpec | None
    house: House = field(default_factory=House, compare=False)  # its row of the inventory; an empty one without

    is_home: ClassVar[bool] = True

    @property
    def meter_name(self) -> str:
        """Of the entities that stand for it."""
        return self.name

    @cached_property
    def size_kw(self) -> float:
        """Long-term mean demand, as an operator would estimate it."""
        size_kw = self.spec.annual_kwh / _HOURS_PER_YEAR
        for kind in reversed(self.spec.kinds):  # another order rounds differently, which closed loops amplify
            size_kw += kind.drawing.mean_kw(self.spec.device(kind))
        return max(size_kw, _LEAST_SIZE_KW)


def drawn_name(row: int) -> str:
    return f"home-{row + 1}"


def plan_homes(
    homes: HomesSection, sites: list[Site], phases: int, seed: int, listed: Mapping[int, Listed] | None = None
) -> list[HomePlan]:
    """`listed` has the inventory's houses by row: in the place of some `sites`, and after the last."""
    listed = listed or {}
    belongings = draw_belongings(homes, sites, seed, listed)
    phase_turns = [*random_stream(seed, "phases").permutation(len(sites)), *range(len(sites), len(belongings))]
    plans = []
    for row in range(len(belongings)):
        site, house = listed.get(row) or Listed(sites[row], House())
        draw = _HomeDraw(homes, site, house, belongings[row], seed, row)
        spec = draw.spec()
        if phases == 1 or (house.phase is None and _takes_three_phases(homes, site, spec)):
            phase = "abc"
        else:
            phase = house.phase or site.phase or "abc"[phase_turns[row] % 3]
        name = house.name or drawn_name(row)
        plans.append(HomePlan(name, replace(site, phase=phase), spec, draw.roof(), house))
    return plans


def with_roof(homes: HomesSection, home: HomePlan, seed: int, row: int) -> HomePlan:
    """The home with the PV that it would have had, had the draw given it some."""
    draw = _HomeDraw(homes, home.site, home.house, Belongings(pv=True, devices={}), seed, row)
    return replace(home, pv=draw.roof())


def check_figures(homes: HomesSection, house: House) -> None:
    """Raises an `InputError` with all that no home can have, wherever the house stands."""
    devices: dict[str, set[str]] = {name: set() for name in KINDS if house.has.get(name)}
    belongings = Belongings(pv=house.has.get("pv", False), devices=devices)
    draw = _HomeDraw(homes, Site(bus=0, phase=""), house, belongings, seed=0, row=0)
    faults: list[str] = []
    for prefix, build in (("", draw.spec), ("pv.", draw.roof)):
        try:
            build()
        except InputError as error:
            faults += [prefix + fault for fault in error.faults]
    if faults:
        raise InputError(*faults)


def _takes_three_phases(homes: HomesSection, site: Site, spec: HomeSpec) -> bool:
    if homes.connection != "auto":
        return homes.connection == "three"
    heavy = site.households > 1 or any(kind.drawing.three_phase for kind in spec.kinds)
    return heavy and not site.phase


class _HomeDraw:
    """The figures of one home: the scenario's, scaled to its households and varied by its own draws.

    Those of its `house` overrule them, and a device that the house lists is not varied at all.
    """

    def __init__(
        self, homes: HomesSection, site: Site, house: House, belongings: Belongings, seed: int, row: int
    ) -> None:
        self._homes = homes
        self._site = site
        self._house = house
        self._belongings = belongings
        self._kinds = [KINDS[name] for name in belongings.devices]
        self._scenario_seed = seed
        self._row = row
        self._spread = 0 if site.stands_for_many else homes.spread  # many households average out
        rng = random_stream(seed, "home", row)
        self._first_draws = dict(zip(_FIRST_VARIATIONS, rng.uniform(-1, 1, len(_FIRST_VARIATIONS)), strict=True))
        self._home_seed = int(rng.integers(2**62))

    def spec(self) -> HomeSpec:
        devices = {kind.name: self._device(kind) for kind in self._kinds}
        own = {"seed": self._home_seed, "households": self._site.households, "building": self._building()}
        given = {key: value for key, value in self._house.settings.items() if key[0] in Dwelling.model_fields}
        return HomeSpec.parse(with_settings(self._demand() | own, given) | devices)

    def roof(self) -> PVSpec | None:
        if not self._belongings.pv:
            return None
        roof = self._homes.pv.model_dump(include=set(PVSpec.model_fields))
        if "pv" in self._house.has:
            return PVSpec.parse(self._listed_roof(roof))
        roof = _sized(roof, EQUIPMENT["pv"].sizes, self._households_with("pv") * (1 + self._variation("pv")))
        roof["tilt_deg"] = float(np.clip(roof["tilt_deg"] * (1 + self._variation("tilt")), 0, 90))
        roof["azimuth_deg"] = (roof["azimuth_deg"] + _AZIMUTH_SHIFT_DEG * self._variation("azimuth")) % 360
        return PVSpec.parse(roof)

    def _listed_roof(self, usual: Figures) -> Figures:
        given = self._house.settings_of("pv")
        roof = _sized(usual, EQUIPMENT["pv"].sizes, self._site.households)
        if ("peak_kw",) in given:
            roof["area_m2"] = None  # the scenario's area would overrule the house's rating
        return with_settings(roof, given)

    def _variation(self, name: str) -> float:
        """A share within ± `homes.spread`."""
        if name in self._first_draws:
            return self._spread * self._first_draws[name]
        return self._spread * random_stream(self._scenario_seed, f"variation of {name}", self._row).uniform(-1, 1)

    def _households_with(self, name: str) -> float:
        """How many of this home's households its PV, or its device of that kind, stands for."""
        section = self._homes.ownership(name)
        by_share = section.buses is None and section.share > 0 and name not in self._house.has
        if self._site.stands_for_many and by_share:
            return self._site.households * section.share
        return self._site.households

    def _demand(self) -> Figures:
        tanks = [kind.name for kind in self._kinds if kind.drawing.sizes_hot_water]
        drawing_water = self._households_with(tanks[0]) if tanks else self._site.households
        demand = self._homes.model_dump(include=set(DemandSpec.model_fields))
        demand["annual_kwh"] *= self._site.households * (1 + self._variation("demand"))
        demand["hot_water_l"] *= drawing_water * (1 + self._variation("water"))
        return demand

    def _building(self) -> Figures:
        sources = [kind.name for kind in self._kinds if kind.heats_building]
        heated = self._households_with(sources[0]) if sources else 1
        size = heated * (1 + self._variation("building"))
        building = _sized(self._homes.building.model_dump(), _BUILDING_SIZES, size)
        building["loss_w_k"] *= 1 + self._variation("insulation")
        return building

    def _device(self, kind: DeviceKind) -> Figures:
        is_listed = kind.name in self._house.has
        size = self._households_with(kind.name)
        if not kind.drawing.standard_size and not is_listed:
            size *= 1 + self._variation(kind.name)
        figures = self._homes.ownership(kind.name).model_dump(include=set(kind.spec.model_fields))
        figures = _sized(figures, kind.drawing.sizes, size)
        if self._site.stands_for_many and "modulating" in figures:
            figures["modulating"] = True  # many devices do not switch as one
        options = self._belongings.devices[kind.name]
        if not is_listed:
            return kind.drawing.individualise(figures, Lot(options=options, variation=self._variation))
        # What the house gives may rule out an option, as cooling does a buffer; and no option may overrule it.
        given = self._house.settings_of(kind.name)
        unvaried = Lot(options=options, variation=lambda name: 0.0)
        individual = kind.drawing.individualise(with_settings(figures, given), unvaried)
        return with_settings(individual, given, parts=figures)


def _sized(figures: Figures, sizes: Collection[str], factor: float) -> Figures:
    """A copy in which the keys named in `sizes` are multiplied, also in nested tables."""
    sized = dict(figures)
    for key, value in figures.items():
        if isinstance(value, dict):
            sized[key] = _sized(value, sizes, factor)
        elif key in sizes and value is not None:
            sized[key] = value * factor
    return sized
