"""Schedule error with and without compensation on `ruhr`: by season, and by how many buildings are flexible."""

from typing import Any

import pandas as pd

from benchmarks.common import WEEKS, in_parallel, scores_of, scratch_run, show, verdict

_CONTROLS = ["schedule", "compensation"]
_SHOWN = ["schedule_error_rms_kw", "schedule_error_slot_rms_kw", "discomfort_kh", "losses_kwh", "fallbacks"]
_PUMP_BUSES = [3, 10, 11, 14, 15, 17, 2, 5, 8, 12, 13, 19]


def _week(settings: dict) -> pd.DataFrame:
    with scratch_run("ruhr", _CONTROLS, {"time.days": 7, "record.tables": ["devices"], **settings}) as result:
        table = result.scores[_SHOWN].copy()
        for control in _CONTROLS:
            gap = _soc_gap_at_midnight(result[control].schedules, result[control].devices)
            table.loc[control, "soc off schedule at day's end"] = gap
            table.loc[control, "share of the squared error that is too much demand"] = _share_above(result[control])
        return table


def _share_above(tables: Any) -> float:
    errors_kw = tables.indicators.set_index("time").schedule_error_kw.resample("15min").mean()
    return errors_kw.clip(lower=0).pow(2).sum() / errors_kw.pow(2).sum()


def _soc_gap_at_midnight(schedules: pd.DataFrame, devices: pd.DataFrame) -> float:
    """The mean distance between each day's last scheduled state and the state in its last minute."""
    local_time = schedules.time.dt.tz_convert("Europe/Berlin").dt.strftime("%H:%M")
    last_slots = schedules[local_time == "23:45"]
    last_minutes = last_slots.assign(time=last_slots.time + pd.Timedelta(minutes=14))
    ends = last_minutes.merge(devices, on=["time", "device"], suffixes=("_scheduled", "_real"))
    return (ends.soc_scheduled - ends.soc_real).abs().mean()


def weeks() -> None:
    cases = {season: {"time.start": WEEKS[season]} for season in ("winter", "summer")}
    table = pd.concat(in_parallel(_week, cases.values()), keys=list(cases))
    show("A week", table)
    for season, errors_kw in table.schedule_error_slot_rms_kw.unstack().iterrows():
        verdict(f"Fall of the slots' error in {season}", 1 - errors_kw.compensation / errors_kw.schedule, at_least=0.6)


def _sunday_error_kw(pumps: int) -> pd.Series:
    return scores_of("ruhr", _CONTROLS, {"homes.heat_pump.buses": _PUMP_BUSES[:pumps]}).schedule_error_rms_kw


def flexibility() -> None:
    counts = (1, 3, 6, 12)
    runs = in_parallel(_sunday_error_kw, counts)
    show("Schedule error on the Sunday, kW, by buildings with a heat pump", pd.DataFrame(runs, counts))


def main() -> None:
    weeks()
    flexibility()
