"""The correlation paper's claims: ρ_min on selfish aggregators, operators by branch, Q, and feedback."""

from collections.abc import Iterable

import pandas as pd

from benchmarks.common import WEEKS, Case, in_parallel, scores_of, scratch_run, show, table_of, verdict

_SHOWN = [
    "rho_mean",
    "rho_compliance",
    "import_rms_kw",
    "import_peak_kw",
    "losses_kwh",
    "cost_eur",
    "discomfort_kh",
    "fallbacks",
]
_STEPS = (0, 0.3, 0.6, 0.9)
_SELFISH = {"aggregators.shaping": {"mismatch": 0, "losses": 0, "deviation": 0.1, "price": 1}}  # as on single_line
_COARSE = {"time.days": 7, "time.step_s": 300}


def _table(scenario: str, cases: dict[str, dict]) -> pd.DataFrame:
    def scores(name: str) -> pd.Series:
        control = "local" if name == "local" else "correlation"
        return scores_of(scenario, [control], _COARSE | cases[name]).iloc[0]

    return pd.DataFrame(in_parallel(scores, cases), list(cases))[_SHOWN]


def _pooled(weeks: pd.DataFrame) -> pd.DataFrame:
    """From a row for each case and week to one for each case."""
    by_case = weeks.groupby(level=0, sort=False)
    squares_kw2 = weeks.import_rms_kw.pow(2).groupby(level=0, sort=False).mean()
    means = by_case[["rho_mean", "rho_compliance", "rho_undefined", "battery_cycles_per_day"]].mean()
    sums = by_case[["cost_eur", "bill_eur", "stored_change_kwh", "discomfort_kh", "ev_missed_kwh", "fallbacks"]].sum()
    shares = {"mean square over local's": squares_kw2 / squares_kw2["local"], "peak_kw": by_case.import_peak_kw.max()}
    return pd.concat([pd.DataFrame(shares), means, sums], axis=1)


def _by_rho_min(scenario: str, starts: Iterable[str], rho_mins: Iterable[float], settings: dict) -> pd.DataFrame:
    cases = {}
    for start in starts:
        week = _COARSE | {"time.start": start}
        cases["local", start] = Case(scenario, "local", week)
        for rho_min in rho_mins:
            cases[rho_min, start] = Case(scenario, "correlation", week | settings | {"operator.rho_min": rho_min})
    return _pooled(table_of(cases))


def _judge_steps(table: pd.DataFrame) -> None:
    steps = table.drop("local")
    verdict("Largest rise from one ρ_min to the next", steps.iloc[:, 0].pct_change().max(), at_most=0.02)
    verdict("Rise in undefined windows", steps.rho_undefined.max() - steps.rho_undefined.iloc[0], at_most=0)


def selfish() -> None:
    table = _by_rho_min("single_line", ["2025-03-15"], _STEPS, {})
    show("A selfish aggregator on the single line, a week", table)
    _judge_steps(table)


def selfish_village() -> None:
    table = _by_rho_min("village", WEEKS.values(), _STEPS, _SELFISH)
    show("Selfish aggregators in the village, a week in each season", table)
    _judge_steps(table)
    verdict("Mean square at 0.6 over local's", table.iloc[:, 0][0.6], at_most=0.8)


def credit() -> None:
    table = _by_rho_min("village", WEEKS.values(), (0, 0.5), {})
    show("The default weights in the village, without and with ρ_min", table)
    verdict("Compliance at 0.5", table.rho_compliance[0.5], at_least=0.9)


def branches() -> None:
    cases = {
        "local": {},
        "one operator": {"operator.per": "grid"},
        "one a branch": {},
        "one a branch, with Q": {"operator.rho_min_reactive": 0.5},
    }
    show("Wind on one branch and PV on the other, a week", _table("two_branches", cases))


def branches_in_summer() -> None:
    june = {"time.start": "2025-06-15"}
    cases = {"one operator": june | {"operator.per": "grid"}, "one a branch": june}
    show("The same in June", _table("two_branches", cases))


def _under_feedback(peak_import_kw: float) -> pd.DataFrame:
    settings = _COARSE | {
        "time.days": 10,
        "operator.rho_min": "feedback",
        "operator.feedback": {"peak_import_kw": peak_import_kw, "start": 0.3},
        "record.tables": [],
    }
    with scratch_run("single_line", ["correlation"], settings) as result:
        tables = result["correlation"]
        series = {
            "peak_kw": tables.system.set_index("time").import_kw.resample("15min").mean().resample("24h").max(),
            "rho_min": tables.aggregators.set_index("time").rho_min.resample("24h").mean(),
        }
    return pd.DataFrame(series)


def feedback() -> None:
    targets_kw = (40, 22, 12)
    runs = pd.concat(in_parallel(_under_feedback, targets_kw), keys=targets_kw, axis=1)
    show("Feedback on the selfish aggregator, by its target for peak import and by day", runs)


def main() -> None:
    selfish()
    selfish_village()
    credit()
    branches()
    branches_in_summer()
    feedback()
