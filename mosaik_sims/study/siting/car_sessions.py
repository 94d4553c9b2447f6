"""Which home's car repeats which of a table's charging sessions."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.remarks import Remarks, listed
from mosaik_sims.inputs.sessions import read_sessions
from mosaik_sims.models.clock import DAY_S
from mosaik_sims.models.devices.ev_spec import SessionsSpec
from mosaik_sims.models.dwelling import ChargingSession
from mosaik_sims.study.scenario.time import TimeSection
from mosaik_sims.study.siting.home_columns import Names
from mosaik_sims.study.siting.population import HomePlan

_KEPT_AROUND_S = 15 * DAY_S  # for the settling before a run, and the forecasts beyond it


def with_sessions(homes: list[HomePlan], spec: SessionsSpec, time: TimeSection) -> tuple[list[HomePlan], Remarks]:
    """The homes, of which those that the table feeds hold their sessions."""
    remarks = Remarks(Path(spec.file).name)
    sessions = read_sessions(spec, time.clock.timezone, remarks)
    start_s, end_s = time.span_s
    in_run = _within(sessions, start_s, end_s)
    if in_run.empty:
        raise InputError(f"{spec.file}: no session falls within the run. {_advice_on_time(sessions, time)}")
    kept = _within(sessions, start_s - _KEPT_AROUND_S, end_s + _KEPT_AROUND_S)
    car_of = _by_name(homes, sessions, spec) or _in_turn(homes, kept, remarks)

    fed = list(homes)
    for row, car in car_of.items():
        own = kept[kept.car == car].drop(columns="car").to_dict("records")
        recorded = [ChargingSession.parse(session) for session in own]
        fed[row] = replace(homes[row], spec=homes[row].spec.model_copy(update={"car_sessions": recorded}))
    _account_for(homes, car_of, in_run, remarks)
    return fed, remarks


def _within(sessions: pd.DataFrame, start_s: float, end_s: float) -> pd.DataFrame:
    return sessions[(sessions.departure_s > start_s) & (sessions.arrival_s < end_s)]


def _advice_on_time(sessions: pd.DataFrame, time: TimeSection) -> str:
    if sessions.empty:
        return "Give each session its arrival and departure with their times of day."
    first = time.clock.local(sessions.arrival_s.min() - time.clock.start_s)
    last = time.clock.local(sessions.departure_s.max() - time.clock.start_s)
    return f"Set time.start to a day from {first:%Y-%m-%d} to {last:%Y-%m-%d}."


def _has_one_car(home: HomePlan) -> bool:
    return home.spec.ev is not None and home.site.households == 1


def _by_name(homes: list[HomePlan], sessions: pd.DataFrame, spec: SessionsSpec) -> dict[int, str]:
    """The table's car for each home's row. Empty if no car is named like a home."""
    names = Names(home.name for home in homes)
    row_of = {car: names.find(car) for car in sessions.car.unique()}
    car_of = {row: car for car, row in row_of.items() if row is not None}
    if not car_of:
        return {}
    strangers = [car for car in row_of if car not in car_of.values()]
    if strangers:
        raise InputError(
            f"{spec.file}: some cars are named like homes, but these have no home of their own: {listed(strangers)}. "
            "Give each car the name of its home, in one spelling."
        )
    without = [homes[row].name for row in car_of if not _has_one_car(homes[row])]
    if without:
        raise InputError(
            f"{spec.file} has sessions for {listed(without)}, which is no single household with a car. "
            "Give it one by `ev_kw` in an inventory, or by homes.ev.share = 1."
        )
    return car_of


def _in_turn(homes: list[HomePlan], sessions: pd.DataFrame, remarks: Remarks) -> dict[int, str]:
    """Cars are taken in the order of the file. None is used twice, since its copies would charge together."""
    cars = list(sessions.sort_index().car.unique())
    rows = [row for row, home in enumerate(homes) if _has_one_car(home)]
    remarks.note("no car is named like a home, so the homes with a car take them in turn.")
    if len(cars) > len(rows):
        remarks.note(f"these cars find no home, and are not used: {listed(cars[len(rows) :])}. Raise homes.ev.share.")
    return dict(zip(rows, cars, strict=False))


def _account_for(homes: list[HomePlan], car_of: dict[int, str], in_run: pd.DataFrame, remarks: Remarks) -> None:
    pairs = [f"{homes[row].name}: {car or 'all rows'}" for row, car in car_of.items()]
    used = in_run.car.isin(car_of.values()).sum()
    remarks.tell("sessions", f"{used:,} are used within the run, by {listed(pairs) or 'no home'}.")
    drawn = [home.name for row, home in enumerate(homes) if home.spec.ev and row not in car_of]
    if drawn:
        remarks.note(f"it has no car for {listed(drawn)}, whose trips are drawn.")
    beyond = [line for row, car in car_of.items() for line in _beyond_the_car(homes[row], in_run[in_run.car == car])]
    if beyond:
        remarks.note(
            f"these lines need more than the charger gives in that time, or than the battery holds, so charge is "
            f"missed under every control: {listed(sorted(beyond))}. See homes.ev.power_kw and capacity_kwh."
        )


def _beyond_the_car(home: HomePlan, sessions: pd.DataFrame) -> list[int]:
    ev = home.spec.ev
    assert ev
    chargeable_kwh = ev.power_kw * (sessions.departure_s - sessions.arrival_s) / 3600
    most_kwh = chargeable_kwh.clip(upper=ev.soc_target * ev.capacity_kwh / ev.efficiency)
    return list(sessions.index[sessions.energy_kwh > most_kwh])
