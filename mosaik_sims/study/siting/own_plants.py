"""A network's own PV and wind generators, as plants that follow the weather."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from grids.account import NetworkAccount, named
from grids.flow import Net
from grids.net_account import kilowatts
from grids.renewables import Kind, Renewable, find_renewables
from mosaik_sims.models.generation import PVSpec, WindSpec
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import PlantPlan

_NO_POWER_KW = 1e-6


def take_plants(net: Net, scenario: Scenario, account: NetworkAccount) -> list[PlantPlan]:
    """Remove them from the network, and return them as plants."""
    generators = find_renewables(net)
    for (table, kind), group in groupby(sorted(generators, key=_group), _group):
        _account_for(account, table, kind, list(group), scenario.grid.phases)
    for table in ("sgen", "asymmetric_sgen"):
        net[table].drop(_indices(one for one in generators if one.table == table), inplace=True)
    return [_plan(generator, scenario) for generator in generators]


def spec_at_rating(kind: Kind, rated_kw: float) -> PVSpec | WindSpec:
    """A network gives one rating, so a PV plant's modules and its inverter both get that."""
    if kind == "wind":
        return WindSpec(rated_kw=rated_kw)
    return PVSpec(peak_kw=rated_kw, inverter_ratio=1.0)


def _plan(generator: Renewable, scenario: Scenario) -> PlantPlan:
    spec = spec_at_rating(generator.kind, generator.rated_kw)
    if isinstance(spec, PVSpec):
        spec = spec.model_copy(update={"azimuth_deg": _equator_azimuth_deg(scenario)})
    name = f"{generator.table}-{generator.index}"
    return PlantPlan(
        name=name if generator.table == "sgen" else f"{name}-{generator.phase}",
        bus=generator.bus,
        phase=generator.phase if scenario.grid.phases == 3 else "abc",
        spec=spec,
    )


def _equator_azimuth_deg(scenario: Scenario) -> float:
    """South or north, whichever the roofs are nearer to. By default they face the equator."""
    roofs_deg = scenario.homes.pv.azimuth_deg
    return 180.0 if abs(roofs_deg - 180) <= 90 else 0.0


def _group(generator: Renewable) -> tuple[str, Kind]:
    return generator.table, generator.kind


def _indices(generators: Iterable[Renewable]) -> list[int]:
    return list(dict.fromkeys(generator.index for generator in generators))


def _account_for(account: NetworkAccount, table: str, kind: Kind, group: list[Renewable], phases: int | None) -> None:
    rated_kw = sum(one.rated_kw for one in group)
    given_kw = np.nansum([one.given_kw for one in group])
    plants = "PV plants" if kind == "PV" else "Turbines"
    sentences = [f"{plants} that follow the weather, rated {kilowatts(rated_kw)}: {named(table, _indices(group))}."]
    if rated_kw - given_kw > _NO_POWER_KW:
        sentences.append(f"The network had them at {kilowatts(given_kw)}; a rating is sn_mva, or else p_mw unscaled.")
    reactive_kvar = np.nansum([abs(one.given_kvar) for one in group])
    if reactive_kvar > _NO_POWER_KW:
        sentences.append(f"Their {reactive_kvar:.3g} kvar are dropped: plants give reactive power only if told to.")
    if phases != 3 and any(one.phase != "abc" for one in group):
        sentences.append("They are spread evenly over the phases, unless grid.phases = 3.")
    sentences.append("To keep them constant, set grid.adopt_plants = false.")
    account.add(table, " ".join(sentences), surprising=True)
