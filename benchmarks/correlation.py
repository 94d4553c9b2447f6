"""The correlation paper's claims: ρ_min on selfish aggregators, operators by branch, Q, and feedback."""

import pandas as pd

from benchmarks.common import in_parallel, scores_of, scratch_run, show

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
_COARSE = {"time.days": 7, "time.step_s": 300}


def _table(scenario: str, cases: dict[str, dict]) -> pd.DataFrame:
    def scores(name: str) -> pd.Series:
        control = "local" if name == "local" else "correlation"
        return scores_of(scenario, [control], _COARSE | cases[name]).iloc[0]

    return pd.DataFrame(in_parallel(scores, cases), list(cases))[_SHOWN]


def selfish() -> None:
    cases = {"local": {}}
    cases |= {f"ρ_min {rho}": {"operator.rho_min": rho} for rho in (0, 0.3, 0.6, 0.9)}
    show("A selfish aggregator on the single line, a week", _table("single_line", cases))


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


def feedback() -> None:
    settings = _COARSE | {
        "time.days": 10,
        "operator.rho_min": "feedback",
        "operator.feedback": {"voltage_deviation_pu": 0.009, "start": 0.3},
    }
    with scratch_run("single_line", ["correlation"], settings) as result:
        tables = result["correlation"]
        deviation_pu = (tables.indicators.set_index("time")[["vm_min_pu", "vm_max_pu"]] - 1).abs().max(axis=1)
        series = {
            "deviation_pu": deviation_pu.resample("12h").max(),
            "rho_min": tables.aggregators.set_index("time").rho_min.resample("12h").last(),
        }
    show("Feedback on a voltage deviation of 0.009 pu", pd.DataFrame(series))


def main() -> None:
    selfish()
    branches()
    branches_in_summer()
    feedback()
