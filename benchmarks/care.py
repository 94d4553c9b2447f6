"""Starts of each kind of on/off device, and batteries' cycles, under our methods and under `local`."""

import pandas as pd

from benchmarks.common import WEEKS, Case, in_parallel, scratch_run, show, verdict
from mosaik_sims.models.homes import datasheets
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.files import draft

_CONTROLS = ("local", "correlation", "hierarchy", "compensation", "full")
_DAYS = 2


def _wear(case: Case) -> pd.Series:
    homes = prepare(draft(case.scenario, case.settings, [case.control])).layout.homes
    sheets = {f"{home.name}-{kind}": sheet for home in homes for kind, sheet in datasheets(home.spec).items()}
    kind_of = {name: sheet["kind"] for name, sheet in sheets.items() if sheet.get("modulating") is False}
    with scratch_run(case.scenario, [case.control], {"record.tables": ["devices"], **case.settings}) as result:
        p_kw = result[case.control].devices.pivot(index="time", columns="device", values="p_kw")
        cycles = result.scores.battery_cycles_per_day.iloc[0]
    on = p_kw[list(kind_of)] != 0
    starts = (on & ~on.shift(fill_value=True)).sum().groupby(kind_of).mean() / _DAYS
    return pd.Series({**starts, "battery cycles": cycles})


def main() -> None:
    cases = {
        (season, control): Case(
            "village", control, {"time.start": WEEKS[season], "time.days": _DAYS, "time.lead_in_days": 0.5}
        )
        for season in ("winter", "summer")
        for control in _CONTROLS
    }
    table = pd.DataFrame(in_parallel(_wear, cases.values()), pd.MultiIndex.from_tuples(cases))
    show("For a device and day, in the village", table, 2)
    starts = table.drop(columns="battery cycles")
    beyond = starts.sub(2 * starts.xs("local", level=1), level=0)
    verdict("Most starts beyond twice those under local", beyond.max(axis=None), at_most=4)
