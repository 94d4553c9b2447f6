"""Scores of what the people in the homes notice."""

import pandas as pd

from mosaik_sims.study.scores.score import InSweep, Score, Worst
from mosaik_sims.study.scores.scored_run import ScoredRun
from mosaik_sims.study.scores.worst import first_event, worst_step


def _discomfort_kh(run: ScoredRun) -> float:
    return run.over_hours(run.indicators.discomfort_k)


def _discomfort_kh_per_home_day(run: ScoredRun) -> float | None:
    if not run.home_count:
        return None
    return _discomfort_kh(run) / run.home_count / run.days


def _least_comfortable_home(run: ScoredRun) -> Worst | None:
    return worst_step(run, "discomfort_max_k", place="discomfort_home")


def _ev_missed_kwh(run: ScoredRun) -> float:
    departures = run.table("missed_charge")
    return 0.0 if departures.empty else departures.missed_kwh.sum()


def _ev_charged_kwh(run: ScoredRun) -> float:
    return run.over_hours(run.indicators.ev_charging_kw)


def _ev_missed_pct(run: ScoredRun) -> float:
    missed_kwh = _ev_missed_kwh(run)
    return 100 * missed_kwh / (missed_kwh + max(_ev_charged_kwh(run), 0.0)) if missed_kwh else 0.0


def _highest_bill(run: ScoredRun) -> Worst | None:
    homes = run.table("home_totals")
    return None if homes.empty else Worst(where=homes.home[homes.bill_eur.idxmax()], when=None)


def _a_day(run: ScoredRun, by_step: pd.Series) -> float:
    return by_step.sum(skipna=False) / run.days


SCORES = (
    Score(
        name="unsupplied_min",
        label="Homes unsupplied",
        unit="min",
        digits=0,
        meaning="With any home cut off from every source",
        formula=lambda run: run.minutes_with(run.indicators.unsupplied_homes > 0),
        worst=lambda run: worst_step(run, "unsupplied_homes"),
    ),
    Score(
        name="discomfort_kh",
        label="Discomfort",
        unit="K·h",
        digits=1,
        meaning="Of rooms and hot water outside their ranges, summed over homes",
        formula=_discomfort_kh,
        worst=_least_comfortable_home,
        headline=130,
        sweep=InSweep(place=70, in_table=True),
    ),
    Score(
        name="discomfort_kh_per_home_day",
        label="Discomfort a home and day",
        unit="K·h",
        digits=3,
        meaning="The same, over homes and days",
        formula=_discomfort_kh_per_home_day,
        worst=_least_comfortable_home,
    ),
    Score(
        name="ev_missed_kwh",
        label="EV energy missed",
        unit="kWh",
        digits=1,
        meaning="Lacking at departures",
        formula=_ev_missed_kwh,
        worst=lambda run: first_event(run, "ev_missed"),
        headline=132,
    ),
    Score(
        name="ev_charged_kwh",
        label="EV energy charged",
        unit="kWh",
        digits=1,
        meaning="At the chargers, less what cars feed back",
        formula=_ev_charged_kwh,
        lower_is_better=None,
    ),
    Score(
        name="ev_missed_pct",
        label="Share of EV energy missed",
        unit="%",
        digits=2,
        meaning="Missed, over missed and charged together",
        formula=_ev_missed_pct,
        worst=lambda run: first_event(run, "ev_missed"),
    ),
    Score(
        name="bill_eur",
        label="Homes' bills",
        unit="EUR",
        digits=2,
        meaning="Over homes and steps, at each home's own meter: import at the price with fees, less export at the "
        "feed-in price",
        formula=lambda run: run.over_hours(run.indicators.bill_eur_h),
        worst=_highest_bill,
        headline=105,
        sweep=InSweep(place=65, in_table=True),
    ),
    Score(
        name="starts_per_device_day",
        label="Starts a device and day",
        unit="",
        digits=1,
        meaning="From off to on, as a mean over on/off devices; of the switchings within one step, only one is seen",
        formula=lambda run: _a_day(run, run.indicators.starts_per_device),
        worst=lambda run: worst_step(run, "starts_per_device"),
        headline=134,
    ),
    Score(
        name="battery_cycles_per_day",
        label="Battery cycles a day",
        unit="",
        digits=2,
        meaning="Energy into and out of the cells of all batteries, over twice their nominal capacity; of cars, only "
        "what they feed back",
        formula=lambda run: _a_day(run, run.indicators.battery_cycles),
        worst=lambda run: worst_step(run, "battery_cycles"),
        headline=136,
    ),
    Score(
        name="cost_eur",
        label="Demand at the price",
        unit="EUR",
        digits=1,
        meaning="Gross demand at the price without fees. It is no bill, since it leaves out the homes' PV, and counts "
        "community batteries",
        formula=lambda run: run.over_hours(run.system.demand_kw * run.indicators.price_eur_kwh),
    ),
)
