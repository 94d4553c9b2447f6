"""The table of who and what is at which bus."""

from typing import NamedTuple

import pandas as pd

from mosaik_sims.models.homes import datasheets
from mosaik_sims.study.siting.layout import Layout


class _Row(NamedTuple):
    name: str
    kind: str
    bus: int
    phase: str
    home: str | None
    aggregator: str | None
    size_kw: float
    households: float | None = None


def population(layout: Layout) -> pd.DataFrame:
    """A row for each home, device, plant and community battery. The last two have no `home`, unless on a roof."""
    aggregator_of_home = {home: layout.aggregators[row].name for home, row in layout.aggregator_of().items()}
    rows = _homes_and_devices(layout, aggregator_of_home) + _plants(layout, aggregator_of_home) + _batteries(layout)
    return pd.DataFrame(rows, columns=list(_Row._fields))


def _homes_and_devices(layout: Layout, aggregator_of_home: dict[int, str]) -> list[_Row]:
    rows = []
    for index, home in enumerate(layout.homes):
        home_row = _Row(
            name=home.name,
            kind="home",
            bus=home.site.bus,
            phase=home.site.phase,
            home=home.name,
            aggregator=aggregator_of_home.get(index),
            size_kw=home.size_kw,
            households=home.site.households,
        )
        rows.append(home_row)
        for kind, sheet in datasheets(home.spec).items():
            size_kw = max(sheet["p_max_kw"], -sheet["p_min_kw"])
            rows.append(home_row._replace(name=f"{home.name}-{kind}", kind=kind, size_kw=size_kw, households=None))
    return rows


def _plants(layout: Layout, aggregator_of_home: dict[int, str]) -> list[_Row]:
    return [
        _Row(
            name=plant.name,
            kind=plant.model.lower(),
            bus=plant.bus,
            phase=plant.phase,
            home=None if plant.home is None else layout.homes[plant.home].name,
            aggregator=None if plant.home is None else aggregator_of_home.get(plant.home),
            size_kw=getattr(plant.spec, "rated_kw", plant.spec.rated_kva),  # PV is rated by its inverter
        )
        for plant in layout.plants
    ]


def _batteries(layout: Layout) -> list[_Row]:
    aggregator_of = {member: plan.name for plan in layout.aggregators for member in plan.batteries}
    return [
        _Row(
            name=plan.name,
            kind="battery",
            bus=plan.site.bus,
            phase=plan.site.phase,
            home=None,
            aggregator=aggregator_of.get(member),
            size_kw=plan.battery.power_kw,
        )
        for member, plan in enumerate(layout.batteries, start=len(layout.homes))
    ]
