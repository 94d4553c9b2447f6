"""Aggregators drawn as coalitions, from a simulated history of the scenario's own homes."""

import numpy as np
import pandas as pd

from mosaik_sims.coalitions import form_coalitions
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.table import read_series
from mosaik_sims.inputs.units import POWER
from mosaik_sims.models.clock import DAY_S, Clock, FloatArray
from mosaik_sims.models.generation import available_series
from mosaik_sims.models.homes import DEVICE_KINDS, Homes
from mosaik_sims.models.weather import GHI, TEMPERATURE, Weather, WeatherRecord
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout

_STEP_S = 300
_PER_SLOT = 3


def _surplus_kw(scenario: Scenario, layout: Layout, record: WeatherRecord, clock: Clock, steps: int) -> FloatArray:
    """Of each home under its local rules, by step."""
    span_s, count = (clock.start_s, clock.start_s + steps * _STEP_S), len(layout.homes)
    record.check_covers(*span_s)
    weather, pv_kw, base_kw = (
        Weather(record, scenario.seed, scenario.weather.variation),
        np.zeros((count, steps)),
        np.full((count, steps), np.nan),
    )
    roofs = [plant for plant in layout.plants if plant.home is not None]
    if roofs:
        pv_kw[np.array([plant.home for plant in roofs])] = available_series(
            weather, [plant.spec for plant in roofs]
        ).means(clock.start_s, _STEP_S, steps)
    for table, target, rows in (
        (scenario.homes.pv.table, pv_kw, {plant.home: plant.table_row for plant in roofs}),
        (scenario.homes.demand, base_kw, dict(enumerate(layout.demand_rows))),
    ):
        if table:
            series = read_series(table, POWER, clock.timezone, np.inf)
            series.check_covers(*span_s, clock.timezone)
            target[np.array([*rows], int)] = series.means(clock.start_s, _STEP_S, steps)[
                np.array([*rows.values()], int)
            ]
    homes, sky = (
        Homes([home.spec for home in layout.homes], clock, _STEP_S),
        weather.means(clock.start_s, _STEP_S, steps),
    )
    local = {kind: dict.fromkeys(("p_kw", "q_kvar"), np.full(len(homes.rows[kind]), np.nan)) for kind in DEVICE_KINDS}
    given = dict.fromkeys(("foreign_kw", "foreign_kvar", "outage"), np.zeros(count)) | {
        "room_c": np.full(count, np.nan)
    }
    surplus_kw = pv_kw.copy()
    for step in range(steps):
        given |= {
            "temp_air_c": np.full(count, sky[TEMPERATURE, step]),
            "ghi_w_m2": np.full(count, sky[GHI, step]),
        }
        given |= {"pv_kw": pv_kw[:, step], "base_kw": base_kw[:, step]}
        surplus_kw[:, step] -= homes.step(clock.start_s + step * _STEP_S, given, local)["home"]["p_kw"]
    return surplus_kw


def coalition_groups(
    scenario: Scenario, layout: Layout, record: WeatherRecord
) -> tuple[dict[str, list[int]], dict[str, float]]:
    """The homes and the contract of each valid coalition. The history ends where the lead-in begins."""
    terms, run = scenario.aggregators.coalition, scenario.time.clock
    clock, names = (
        Clock(run.start_s - terms.history_days * DAY_S, run.timezone),
        [home.name for home in layout.homes],
    )
    try:
        slots_kw = (
            _surplus_kw(scenario, layout, record, clock, terms.history_days * DAY_S // _STEP_S)
            .reshape(len(names), -1, _PER_SLOT)
            .mean(axis=2)
        )
        times = pd.date_range(clock.local(0), periods=slots_kw.shape[1], freq=f"{_STEP_S * _PER_SLOT}s")
        formation = form_coalitions(
            pd.DataFrame(slots_kw.T, times, names),
            terms.count,
            phi=terms.phi,
            p_min_kw=terms.p_min_kw,
            alpha=terms.alpha,
            hours=terms.hours,
            train=1.0,
            seed=scenario.seed,
        )
    except InputError as error:
        raise InputError(*(f"aggregators.coalition: {fault}" for fault in error.faults)) from None
    valid = {
        f"coalition-{number}": coalition for number, coalition in enumerate(formation.coalitions, 1) if coalition.valid
    }
    if not valid:
        raise InputError(f"aggregators.coalition: {formation.notes[-1]}")
    layout.notes += formation.notes + [f"Only {len(valid)} of {terms.count} coalitions are valid."] * (
        len(valid) < terms.count
    )
    return {name: [names.index(member) for member in c.members] for name, c in valid.items()}, {
        name: c.contract_kw for name, c in valid.items()
    }
