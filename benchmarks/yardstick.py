"""Is `ideal` a fair yardstick? Limits under stress, stores in each season, the ends of a run, and its rivals."""

import pandas as pd

import mosaik_sims
from benchmarks.common import in_parallel, scores_of, scratch_run, show, verdict

_VM_MIN_PU = 0.95
_VM_MAX_PU = 1.05
_STARTS = {"January": "2025-01-15", "April": "2025-04-15", "July": "2025-07-15", "October": "2025-10-15"}
_RIVALS = ["correlation", "hierarchy", "schedule", "compensation", "full"]
_GRID = ["vm_10min_min_pu", "vm_10min_max_pu", "loading_10min_max_pct"]
_PRICES = ["curtailed_kwh", "demand_kwh", "stored_change_kwh", "discomfort_kh", "ev_missed_kwh", "fallbacks"]
_SHOWN = ["import_rms_kw", *_GRID, *_PRICES]


STRESSED = ("cold_evening", "long_line", "sunny_noon")
_SCENARIOS = (*STRESSED, "village")


def _holds(scores: pd.DataFrame) -> pd.Series:
    in_band = (scores.vm_10min_min_pu >= _VM_MIN_PU) & (scores.vm_10min_max_pu <= _VM_MAX_PU)
    return in_band & (scores.loading_10min_max_pct <= 100)


def limits() -> None:
    runs = in_parallel(lambda scenario: scores_of(scenario, ["local", "ideal"], {}), STRESSED)
    scores = pd.concat(runs, keys=list(STRESSED))
    show("Under stress", scores[_SHOWN], digits=4)
    verdict("Scenarios on which ideal breaks a limit", (~_holds(scores.xs("ideal", level=1))).sum(), at_most=0)


def seasons() -> None:
    cases = [(name, month) for name in _SCENARIOS for month in _STARTS]
    runs = in_parallel(lambda case: scores_of(case[0], ["local", "ideal"], {"time.start": _STARTS[case[1]]}), cases)
    scores = pd.concat(runs, keys=cases)
    show("In each season", scores[_SHOWN], digits=4)
    local = scores.xs("local", level=2)
    ideal = scores.xs("ideal", level=2)
    more = ideal[_PRICES] - local[_PRICES]
    verdict("Stored beyond local, % of demand", (100 * more.stored_change_kwh / local.demand_kwh).min(), at_least=-0.5)
    verdict("Missed charge beyond local, kWh", more.ev_missed_kwh.max(), at_most=0.01)
    verdict("Discomfort beyond local, K·h", more.discomfort_kh.max(), at_most=0.01)
    verdict("Cases in which ideal breaks a limit", (~_holds(ideal)).sum(), at_most=0)


def _day_rms_kw(name: str, days_around: int) -> float:
    """Of the scenario's own day, with so many more days scored before it and after it."""
    day = pd.Timestamp(mosaik_sims.check(name)["time"]["start"])
    start = day - pd.Timedelta(days=days_around)
    settings = {"record.tables": [], "time.start": f"{start:%Y-%m-%d}", "time.days": 1 + 2 * days_around}
    with scratch_run(name, ["local", "ideal"], settings) as result:
        system = result["ideal"].system
    return float((system.import_kw[system.time.dt.date == day.date()] ** 2).mean() ** 0.5)


def ends() -> None:
    """A day alone has an unscored time on either side. It should score no better for that."""
    rows = in_parallel(lambda name: [_day_rms_kw(name, 0), _day_rms_kw(name, 1)], STRESSED)
    table = pd.DataFrame(rows, index=list(STRESSED), columns=["alone", "amid three days"])
    show("RMS import of one day under ideal, kW", table)


def rivals() -> None:
    runs = in_parallel(lambda scenario: scores_of(scenario, ["local", *_RIVALS, "ideal"], {}), _SCENARIOS)
    scores = pd.concat(runs, keys=list(_SCENARIOS))
    show("Against our other controls", scores[_SHOWN].assign(holds=_holds(scores)), digits=4)
    ratios = scores.import_rms_kw.div(scores.import_rms_kw.xs("ideal", level=1), level=0)
    holding = ratios[_holds(scores)].drop("ideal", level=1, errors="ignore")
    verdict("Least RMS import of a control that holds the limits, over ideal's", holding.min(), at_least=1)
    less_kwh = scores.stored_change_kwh.rsub(scores.stored_change_kwh.xs("local", level=1), level=0)
    undrained = holding[(less_kwh <= 0.005 * scores.demand_kwh)[holding.index]]
    print(f"The same, of the {len(undrained)} that also store as much as local: {undrained.min():.4g}")


def main() -> None:
    limits()
    seasons()
    ends()
    rivals()
