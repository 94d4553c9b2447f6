"""Scores of what the people in the homes notice."""

from mosaik_sims.study.scores.score import InSweep, Score, Worst
from mosaik_sims.study.scores.scored_run import ScoredRun
from mosaik_sims.study.scores.worst import first_event, worst_step


def _discomfort_kh(run: ScoredRun) -> float:
    return run.over_hours(run.indicators.discomfort_k)


def _discomfort_kh_per_home_day(run: ScoredRun) -> float | None:
    if not run.home_count:
        return None
    days = len(run.system) * run.step_h / 24
    return _discomfort_kh(run) / run.home_count / days


def _least_comfortable_home(run: ScoredRun) -> Worst | None:
    return worst_step(run, "discomfort_max_k", place="discomfort_home")


def _ev_missed_kwh(run: ScoredRun) -> float:
    departures = run.table("missed_charge")
    return 0.0 if departures.empty else departures.missed_kwh.sum()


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
    ),
    Score(
        name="cost_eur",
        label="Energy cost",
        unit="EUR",
        digits=1,
        meaning="Demand of homes at the scenario's price",
        formula=lambda run: run.over_hours(run.system.demand_kw * run.indicators.price_eur_kwh),
        sweep=InSweep(place=90),
    ),
)
