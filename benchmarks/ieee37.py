"""The hierarchy paper's findings on `ieee37`, what feedback is worth, and how closely requests are delivered."""

import numpy as np
import pandas as pd

from benchmarks.common import in_parallel, scratch_run, show

_CASES = {
    "local": {},
    "hierarchy": {},
    "exact forecasts": {"forecast.method": "exact"},
    "no feedback": {"hierarchy.aggregator.feedback": False},
}


def _figures(case: str) -> dict[str, float]:
    control = "local" if case == "local" else "hierarchy"
    with scratch_run("ieee37", [control], _CASES[case]) as result:
        tables = result[control]
        steps = tables.indicators
        figures = result.scores.loc[control, ["vm_min_pu", "voltage_violation_min", "fallbacks"]].to_dict()
        figures["% of minutes within 0.002 pu"] = 100 * ((steps.vm_min_pu >= 0.948) & (steps.vm_max_pu <= 1.052)).mean()
        if control == "local":
            return figures
        figures["delivery error, % of peak"] = _delivery_error_pct(tables.requests.merge(tables.aggregators))
        figures["lowest planned voltage"] = tables.bands.filter(like="vm_pu").min(axis=None)
        return figures | _bands_kept(tables.bands, result.population.query("kind == 'home'").set_index("name"))


def _delivery_error_pct(slots: pd.DataFrame) -> float:
    """Over the slots whose request lay inside the band."""
    inside = slots[slots.request_kw.between(slots.lower_kw, slots.upper_kw)]
    rms_kw = np.sqrt(((inside.delivered_kw - inside.request_kw) ** 2).mean())
    return 100 * rms_kw / slots.delivered_kw.max()


def _bands_kept(bands: pd.DataFrame, homes: pd.DataFrame) -> dict[str, float]:
    """The share of their own bands that the aggregator leaves to the paper's two far loads, and to single homes."""
    kept_kw = (bands.upper_kw - bands.lower_kw).groupby(bands.home).sum()
    own_kw = (bands.home_upper_kw - bands.home_lower_kw).groupby(bands.home).sum()
    sites = homes.assign(kept=kept_kw / own_kw).set_index(["bus", "phase"])
    return {
        "band kept at 738 a": sites.kept[738, "a"],
        "band kept at 736 b": sites.kept[736, "b"],
        "band kept at single homes": sites.kept[sites.households <= 1].mean(),
    }


def main() -> None:
    show("ieee37", pd.DataFrame(in_parallel(_figures, _CASES), list(_CASES)).T, 4)
