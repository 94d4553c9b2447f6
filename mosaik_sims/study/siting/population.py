"""Homes in place of a network's loads, each with its own devices and sizes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from grids.elements import table_kva
from grids.flow import Net
from grids.topology import source_buses, supplied_buses
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import random_stream
from mosaik_sims.models.demand import HOT_WATER_KWH_PER_L
from mosaik_sims.models.generation import PVSpec
from mosaik_sims.models.home_specs import DemandSpec, HomeSpec
from mosaik_sims.study.scenario.homes import HomesSection, Ownership

_WYE, _DELTA = ("a", "b", "c"), ("ab", "bc", "ca")
_KINDS = ("pv", "battery", "ev", "heat_pump", "chp", "water_heater")
# From here on a home has each kind of device, sized by its share, and nothing in it switches as a whole.
_MANY_HOUSEHOLDS = 10
_SIZES = (
    "peak_kw",
    "area_m2",
    "capacity_kwh",
    "power_kw",
    "heat_kw",
    "volume_l",
    "loss_w_k",
    "trip_kwh",
    "floor_m2",
    "solar_aperture_m2",
)
_HEATING_KELVIN = 9.0  # a year's mean of room less outdoor temperature, less gains


@dataclass(frozen=True)
class Site:
    bus: int
    phase: str  # "abc", one phase, a pair of phases, or "" where the scenario decides
    households: float = 1.0
    load: int | None = None  # the row of `net.load` that it replaces

    @property
    def stands_for_many(self) -> bool:
        return self.households >= _MANY_HOUSEHOLDS


@dataclass(frozen=True)
class HomePlan:
    name: str
    site: Site
    spec: HomeSpec
    pv: PVSpec | None

    @property
    def size_kw(self) -> float:
        """Long-term mean demand, as an operator would estimate it."""
        spec, pump = self.spec, self.spec.heat_pump
        size_kw = spec.annual_kwh / 8760 + (spec.ev.trip_kwh / 24 if spec.ev else 0)
        size_kw += spec.hot_water_l * HOT_WATER_KWH_PER_L / 24 if spec.water_heater else 0
        return max(size_kw + (spec.building.loss_w_k / 1000 * _HEATING_KELVIN / pump.cop if pump else 0), 0.05)


def take_sites(net: Net, homes: HomesSection) -> list[Site]:
    """Remove the loads that become homes from the network."""
    if homes.placement == "none":
        return []
    supplied = supplied_buses(net)
    loads = [
        ("load", i, net.load.bus[i], "", kw) for i, kw in zip(net.load.index, table_kva(net, "load").real, strict=True)
    ]
    for row in net.asymmetric_load[net.asymmetric_load.in_service].itertuples():
        places = _DELTA if row.type == "delta" else _WYE
        loads += [
            ("asymmetric_load", row.Index, row.bus, p, 1000 * row.scaling * getattr(row, f"p_{p[0]}_mw"))
            for p in places
        ]
    loads = [load for load in loads if load[2] in supplied and load[4] > 1e-9]
    too_large = {(table, i) for table, i, bus, _, kw in loads if kw > homes.max_load_kw or net.bus.vn_kv[bus] > 1}
    small = [load for load in loads if load[:2] not in too_large]
    scaled = homes.placement == "scaled" or (homes.placement == "auto" and not small)
    sites = []
    for table, index, bus, phase, kw in loads if scaled else small:
        households = max(round(kw / homes.kw_per_household, 3), 1.0) if scaled else 1.0
        sites.append(Site(int(bus), phase, households, int(index) if table == "load" else None))
        net[table].drop(index, inplace=True, errors="ignore")
    if homes.fill:
        taken = {(site.bus, site.phase) for site in sites}
        phases = (
            _DELTA
            if sites and all(len(site.phase) == 2 for site in sites)
            else _WYE
            if any(site.phase for site in sites)
            else ("",)
        )
        wired = net.bus.get("phases", {})
        free = sorted(supplied - set(source_buses(net)) - {site.bus for site in sites if not site.phase})
        sites += [
            Site(bus, phase)
            for bus in free
            for phase in phases
            if (bus, phase) not in taken and set(phase) <= set(wired.get(bus, "abc"))
        ]
    return sites


def _chosen(
    rng: np.random.Generator, share: float, total: int, candidates: np.ndarray, first: Any = False
) -> np.ndarray:
    """Exactly that share of `total`, as far as the candidates go."""
    order = np.argsort(rng.random(len(candidates)) - first + 3 * ~candidates)
    chosen = np.zeros(len(candidates), bool)
    chosen[order[: int(share * total + 0.5)]] = True
    return chosen & candidates


def _owners(homes: HomesSection, sites: list[Site], seed: int) -> dict[str, np.ndarray]:
    buses = np.array([site.bus for site in sites])
    many = np.array([site.stands_for_many for site in sites], bool)
    owns: dict[str, np.ndarray] = {}
    for kind in _KINDS:
        section: Ownership = getattr(homes, kind)
        rival = homes.chp.buses if kind == "heat_pump" else None
        free = ~owns["heat_pump"] if kind == "chp" else ~np.isin(buses, rival or [])
        if section.buses is not None:
            for bus in set(section.buses) - set(buses):
                raise InputError(f"homes.{kind}.buses: bus {bus} has no home. `mosaik-sims check` lists the homes.")
            owns[kind] = np.isin(buses, section.buses)
            continue
        drawn = _chosen(
            random_stream(seed, kind),
            section.share,
            int((~many).sum()),
            free & ~many,
            kind == "battery" and owns["pv"],
        )
        owns[kind] = drawn | (many & free & (section.share > 0))
    pumps = owns["heat_pump"]
    for trait in ("buffer", "modulating"):
        owns[trait] = _chosen(
            random_stream(seed, trait), getattr(homes.heat_pump, f"{trait}_share"), int(pumps.sum()), pumps
        )
    return owns


def _sized(values: dict[str, Any], factor: float) -> dict[str, Any]:
    return {
        key: _sized(value, factor) if isinstance(value, dict) else value * factor if key in _SIZES and value else value
        for key, value in values.items()
    }


def plan_homes(homes: HomesSection, sites: list[Site], phases: int, seed: int) -> list[HomePlan]:
    owns = _owners(homes, sites, seed)
    plans, turns = [], random_stream(seed, "phases").permutation(len(sites))
    for row, site in enumerate(sites):
        spec, pv = _plan_home(
            homes,
            site,
            {kind for kind, owners in owns.items() if owners[row]},
            random_stream(seed, "home", row),
        )
        heavy = bool(spec.ev or spec.heat_pump) or site.households > 1
        three = homes.connection == "three" or (homes.connection == "auto" and heavy and not site.phase)
        phase = "abc" if phases == 1 or three else site.phase or "abc"[turns[row] % 3]
        plans.append(HomePlan(f"home-{row + 1}", replace(site, phase=phase), spec, pv))
    return plans


def _plan_home(
    homes: HomesSection, site: Site, has: set[str], rng: np.random.Generator
) -> tuple[HomeSpec, PVSpec | None]:
    many = site.households >= _MANY_HOUSEHOLDS
    names = ("demand", "water", "building", "insulation", "tilt", "azimuth", "hours", *_KINDS)
    vary = dict(zip(names, (0 if many else homes.spread) * rng.uniform(-1, 1, len(names)), strict=True))

    def count(kind: str) -> float:
        section = getattr(homes, kind)
        return site.households * (section.share if many and section.buses is None else 1)

    def device(kind: str, variation: float) -> dict[str, Any]:
        values = getattr(homes, kind).model_dump(
            exclude={"share", "buses", "table", "buffer_share", "modulating_share"}
        )
        return _sized(values, count(kind) * (1 + variation)) | (
            {"modulating": True} if many and "modulating" in values else {}
        )

    values: dict[str, Any] = homes.model_dump(include=set(DemandSpec.model_fields))
    values |= {"seed": int(rng.integers(2**62)), "households": site.households}
    values["annual_kwh"] *= site.households * (1 + vary["demand"])
    values["hot_water_l"] *= (count("water_heater") if "water_heater" in has else site.households) * (1 + vary["water"])
    heated = count("heat_pump" if "heat_pump" in has else "chp") if has & {"heat_pump", "chp"} else 1
    values["building"] = _sized(homes.building.model_dump(), heated * (1 + vary["building"]))
    values["building"]["loss_w_k"] *= 1 + vary["insulation"]
    # Chargers, CHPs and tanks come in standard sizes.
    values |= {kind: device(kind, vary[kind] * (kind == "battery")) for kind in has & set(_KINDS[1:])}
    if "heat_pump" in has:
        values["heat_pump"]["modulating"] |= "modulating" in has
        if "buffer" not in has or homes.heat_pump.cooling:
            values["heat_pump"]["buffer"] = None
    if car := values.get("ev"):
        shift_h = float(np.clip(3 * vary["hours"], -car["departure_hour"], 24 - car["arrival_hour"]))
        car |= {key: car[key] + shift_h for key in ("departure_hour", "arrival_hour")}
        car["trip_kwh"] *= 1 + vary["ev"]
    roof = device("pv", vary["pv"]) if "pv" in has else None
    if roof:
        roof["tilt_deg"] = float(np.clip(roof["tilt_deg"] * (1 + vary["tilt"]), 0, 90))
        roof["azimuth_deg"] = (roof["azimuth_deg"] + 150 * vary["azimuth"]) % 360
    return HomeSpec.parse(values), PVSpec.parse(roof) if roof else None
