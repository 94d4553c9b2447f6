"""Aggregators drawn as coalitions, from a simulated history of the scenario's own homes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mosaik_sims.coalitions import Formation, form_coalitions
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.table import read_series
from mosaik_sims.inputs.units import POWER
from mosaik_sims.models.clock import DAY_S, Clock, FloatArray
from mosaik_sims.models.generation import available_series
from mosaik_sims.models.homes import HomeInputs, Homes
from mosaik_sims.models.weather import GHI, TEMPERATURE, Weather, WeatherRecord
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout

_STEP_S = 300
_STEPS_PER_SLOT = 3


@dataclass(frozen=True)
class _Past:
    """The days that are simulated."""

    clock: Clock
    steps: int

    @property
    def end_s(self) -> float:
        return self.clock.start_s + self.steps * _STEP_S

    def table_kw(self, table: TableSpec) -> FloatArray:
        """Its columns by steps."""
        series = read_series(table, POWER, self.clock.timezone, np.inf)
        series.check_covers(self.clock.start_s, self.end_s, self.clock.timezone)
        return series.means(self.clock.start_s, _STEP_S, self.steps)


def coalition_groups(
    scenario: Scenario, layout: Layout, record: WeatherRecord
) -> tuple[dict[str, list[int]], dict[str, float]]:
    """The homes, and the contract in kW, of each valid coalition. What there is to say goes into the layout's notes."""
    try:
        formation = _form(scenario, _history_kw(scenario, layout, record))
    except InputError as error:
        raise InputError(*(f"aggregators.coalition: {fault}" for fault in error.faults)) from None
    numbered = {f"coalition-{number}": coalition for number, coalition in enumerate(formation.coalitions, 1)}
    valid = {name: coalition for name, coalition in numbered.items() if coalition.valid}
    if not valid:
        raise InputError(f"aggregators.coalition: {formation.notes[-1]}")

    layout.notes += formation.notes
    wanted = scenario.aggregators.coalition.count
    if len(valid) < wanted:
        layout.notes.append(f"Only {len(valid)} of {wanted} coalitions are valid.")

    row_of = {home.name: row for row, home in enumerate(layout.homes)}
    groups = {name: [row_of[member] for member in coalition.members] for name, coalition in valid.items()}
    contracts_kw = {name: coalition.contract_kw for name, coalition in valid.items()}
    return groups, contracts_kw


def _form(scenario: Scenario, history_kw: pd.DataFrame) -> Formation:
    terms = scenario.aggregators.coalition
    return form_coalitions(
        history_kw,
        terms.count,
        phi=terms.phi,
        p_min_kw=terms.p_min_kw,
        alpha=terms.alpha,
        hours=terms.hours,
        train=1.0,
        seed=scenario.seed,
    )


def _history_kw(scenario: Scenario, layout: Layout, record: WeatherRecord) -> pd.DataFrame:
    """Each home's surplus by slot. The history ends where the lead-in begins."""
    history_s = scenario.aggregators.coalition.history_days * DAY_S
    run = scenario.time.clock
    past = _Past(clock=Clock(run.start_s - history_s, run.timezone), steps=history_s // _STEP_S)
    record.check_covers(past.clock.start_s, past.end_s)
    weather = Weather(record, scenario.seed, scenario.weather.variation)

    pv_kw = _pv_kw(scenario, layout, weather, past)
    given_base_kw = _given_base_kw(scenario, layout, past)
    surplus_kw = pv_kw - _demand_kw(layout, weather, past, pv_kw, given_base_kw)

    slots_kw = surplus_kw.reshape(len(layout.homes), -1, _STEPS_PER_SLOT).mean(axis=2)
    times = pd.date_range(past.clock.local(0), periods=slots_kw.shape[1], freq=f"{_STEP_S * _STEPS_PER_SLOT}s")
    return pd.DataFrame(slots_kw.T, index=times, columns=[home.name for home in layout.homes])


def _pv_kw(scenario: Scenario, layout: Layout, weather: Weather, past: _Past) -> FloatArray:
    """Homes by steps."""
    pv_kw = np.zeros((len(layout.homes), past.steps))
    roofs = [plant for plant in layout.plants if plant.home is not None]
    measured = [roof for roof in roofs if roof.table]
    if measured and scenario.homes.pv.table:
        table_kw = past.table_kw(scenario.homes.pv.table)
        pv_kw[np.array([roof.home for roof in measured], int)] = table_kw[[roof.table_row for roof in measured]]
    modelled = [roof for roof in roofs if not roof.table]
    if modelled:
        available = available_series(weather, [roof.spec for roof in modelled], [roof.place_m for roof in modelled])
        pv_kw[np.array([roof.home for roof in modelled], int)] = available.means(
            past.clock.start_s, _STEP_S, past.steps
        )
    return pv_kw


def _given_base_kw(scenario: Scenario, layout: Layout, past: _Past) -> FloatArray:
    """Homes by steps; NaN where our own model gives the base load."""
    base_kw = np.full((len(layout.homes), past.steps), np.nan)
    if scenario.homes.demand:
        table_kw = past.table_kw(scenario.homes.demand)
        for row, table_row in enumerate(layout.demand_rows):
            if table_row is not None:
                base_kw[row] = table_kw[table_row]
    return base_kw


def _demand_kw(
    layout: Layout, weather: Weather, past: _Past, pv_kw: FloatArray, given_base_kw: FloatArray
) -> FloatArray:
    """Homes by steps, under their local rules."""
    count = len(layout.homes)
    homes = Homes([home.spec for home in layout.homes], past.clock, _STEP_S)
    sky = weather.means(past.clock.start_s, _STEP_S, past.steps)
    demand_kw = np.empty((count, past.steps))
    for step in range(past.steps):
        inputs = HomeInputs(
            outdoor_c=np.full(count, sky[TEMPERATURE, step]),
            ghi_w_m2=np.full(count, sky[GHI, step]),
            pv_kw=pv_kw[:, step],
            foreign_kw=np.zeros(count),
            foreign_kvar=np.zeros(count),
            live=np.ones(count, bool),
            given_base_kw=given_base_kw[:, step],
            given_room_c=np.full(count, np.nan),
        )
        demand_kw[:, step] = homes.step(past.clock.start_s + step * _STEP_S, inputs, setpoints={}).totals.p_kw
    return demand_kw
