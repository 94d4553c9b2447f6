"""`correlation` against `local` on the village, over three days from the 15th of each month."""

import numpy as np
import pandas as pd

from benchmarks.common import in_parallel, scores_of, show, verdict

DAYS = 3
HOMES = 57
_POOR_GAIN_PCT = 20
_POOR_COMPLIANCE = 0.85


def _month(month: int, method: str = "noisy", controls: tuple[str, ...] = ("local", "correlation")) -> pd.DataFrame:
    return scores_of(
        "village",
        controls,
        {"time.start": f"2025-{month:02}-15", "time.days": DAYS, "forecast.method": method},
    )


def _compared(local: pd.DataFrame, shaped: pd.DataFrame) -> dict[str, float]:
    """Each has a row for each month that is pooled."""

    def change_pct(score: str, power: int = 1) -> float:
        return 100 * ((shaped[score] ** power).sum() / (local[score] ** power).sum() - 1)

    def excess(score: str) -> float:
        return shaped[score].sum() - local[score].sum()

    return {
        "mean-square import %": change_pct("import_rms_kw", 2),
        "losses %": change_pct("losses_kwh"),
        "peak import %": 100 * (shaped.import_peak_kw.max() / local.import_peak_kw.max() - 1),
        "compliance": float(np.average(shaped.rho_compliance, weights=1 - shaped.rho_undefined)),
        "discomfort K·h/home/day": excess("discomfort_kh") / HOMES / DAYS / len(local),
        "energy used %": change_pct("demand_kwh"),
        "stored kWh": excess("stored_change_kwh"),
        "EV missed kWh": shaped.ev_missed_kwh.sum(),
        "fallbacks": shaped.fallbacks.sum(),
    }


def main() -> None:
    months = range(1, 13)
    scores = pd.concat(in_parallel(_month, months), keys=months)
    local = scores.xs("local", level=1)
    shaped = scores.xs("correlation", level=1)
    table = pd.DataFrame({month: _compared(local.loc[[month]], shaped.loc[[month]]) for month in months}).T
    pooled = _compared(local, shaped)
    show("correlation against local", pd.concat([table, pd.DataFrame([pooled], ["pooled"])]))
    verdict("Pooled change of mean-square import, %", pooled["mean-square import %"], at_most=-_POOR_GAIN_PCT)
    verdict("Pooled compliance", pooled["compliance"], at_least=_POOR_COMPLIANCE)
    poor = table.index[(table["mean-square import %"] > -_POOR_GAIN_PCT) | (table.compliance < _POOR_COMPLIANCE)]
    exact = in_parallel(lambda month: _compared(local.loc[[month]], _month(month, "exact", ("correlation",))), poor)
    show("The poor months with exact forecasts", pd.DataFrame(exact, poor))
