"""`full` and `hierarchy` against `local` and `ideal`: a week of the village in each season."""

import pandas as pd

from benchmarks.common import WEEKS, in_parallel, scores_of, scratch_run, show, verdict
from mosaik_sims.study.results.ideal_share import ideal_shares

_SHOWN = [
    "import_rms_kw",
    "import_peak_kw",
    "bad_min",
    "discomfort_kh",
    "ev_missed_kwh",
    "bill_eur",
    "battery_cycles_per_day",
    "demand_kwh",
    "stored_change_kwh",
    "fallbacks",
]


def week(season: str) -> pd.DataFrame:
    controls = ["local", "hierarchy", "full", "ideal"]
    settings = {"time.start": WEEKS[season], "time.days": 7, "record.tables": []}
    with scratch_run("village", controls, settings) as result:
        shares = ideal_shares(result)
        table = result.scores[_SHOWN].assign(share_of_ideal_gain=pd.Series(shares.shown, dtype=float))
    show(f"A week in {season}", table)
    more_stored_kwh = table.stored_change_kwh["ideal"] - table.stored_change_kwh["local"]
    verdict("What ideal stores beyond local, % of demand", 100 * more_stored_kwh / table.demand_kwh["local"], -0.5)
    for control, reason in shares.withheld.items():
        print(f"{control} has no share in {season}, since {reason}.")
    return table


def pooled_share(weeks: pd.DataFrame) -> pd.Series:
    """Only for a control that has a share in every week."""
    squares = weeks.import_rms_kw.pow(2).groupby("control").sum()
    compares = weeks.share_of_ideal_gain.notna().groupby("control").all()
    return ((squares["local"] - squares) / (squares["local"] - squares["ideal"])).where(compares)


def weeks() -> None:
    table = pd.concat(in_parallel(week, WEEKS), keys=list(WEEKS), names=["season", "control"])
    verdict("Pooled share of the ideal gain under full", pooled_share(table)["full"], at_least=0.85)
    peaks_kw = table.import_peak_kw.unstack()
    verdict("Peak import under hierarchy over local's", (peaks_kw["hierarchy"] / peaks_kw["local"]).max(), at_most=1)


def minute_error() -> None:
    shown = ["schedule_error_rms_kw", "voltage_step_max_pu", "battery_cycles_per_day", "import_rms_kw"]
    table = scores_of("village", ["full", "full-no-compensation"], {})[shown]
    show("The village's own day", table, 4)
    ratio = table.loc["full"] / table.loc["full-no-compensation"]
    verdict("Fall of the schedule error", 1 - ratio.schedule_error_rms_kw, at_least=0.4)
    verdict("Largest voltage step over that without compensation", ratio.voltage_step_max_pu, at_most=1)


def main() -> None:
    weeks()
    minute_error()
