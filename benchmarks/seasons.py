"""`full` against `local` and `ideal`: a week in each season, two other grids, and faults."""

import pandas as pd

from benchmarks.common import in_parallel, scores_of, scratch_run, show, verdict
from mosaik_sims.study.results.ideal_share import ideal_shares

_STARTS = {"winter": "2025-01-13", "spring": "2025-04-14", "summer": "2025-07-14", "autumn": "2025-10-13"}
_SHOWN = [
    "import_rms_kw",
    "voltage_violation_min",
    "discomfort_kh",
    "demand_kwh",
    "stored_change_kwh",
    "schedule_error_rms_kw",
    "fallbacks",
]
_OTHER_GRIDS = ("create_kerber_landnetz_kabel_2", "kb_extrem_landnetz_freileitung")
_FAULTS = {
    "none": [],
    "30% of messages lost": [{"kind": "lost_messages", "share": 0.3, "at_h": -24}],
    "operator silent for 6 h": [{"kind": "silent_operator", "at_h": 8, "for_h": 6}],
}


def week(season: str) -> pd.DataFrame:
    controls = ["local", "full", "full-no-compensation", "ideal"]
    settings = {"time.start": _STARTS[season], "time.days": 7, "record.tables": []}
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


def other_grids() -> None:
    cases = [(grid, start) for grid in _OTHER_GRIDS for start in (_STARTS["winter"], _STARTS["summer"])]
    runs = in_parallel(
        lambda case: scores_of(
            "village",
            ["local", "full"],
            {"grid.source": f"pandapower:{case[0]}", "time.start": case[1], "time.days": 2, "wind": []},
        ),
        cases,
    )
    show("Two days on other grids, without retuning", pd.concat(runs, keys=cases)[[*_SHOWN, "curtailed_kwh"]])


def faults() -> None:
    runs = in_parallel(
        lambda name: scores_of("village", ["full"] if _FAULTS[name] else ["local", "full"], {"faults": _FAULTS[name]}),
        _FAULTS,
    )
    show("A day with faults", pd.concat(runs, keys=list(_FAULTS))[[*_SHOWN, "ev_missed_kwh"]])


def main() -> None:
    weeks = pd.concat(in_parallel(week, _STARTS))
    show("Pooled share of the ideal gain", pooled_share(weeks).to_frame("share"))
    other_grids()
    faults()
