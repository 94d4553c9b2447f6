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
        tables, homes = result[control], result.population.query("kind == 'home'").set_index("name")
        steps, figures = (
            tables.indicators,
            result.scores.loc[control, ["vm_min_pu", "voltage_violation_min", "fallbacks"]].to_dict(),
        )
        figures["% of minutes within 0.002 pu"] = 100 * ((steps.vm_min_pu >= 0.948) & (steps.vm_max_pu <= 1.052)).mean()
        if control == "local":
            return figures
        slots, bands = tables.requests.merge(tables.aggregators), tables.bands
        inside = slots[slots.request_kw.between(slots.lower_kw, slots.upper_kw)]
        figures["delivery error, % of peak"] = (
            100 * np.sqrt(((inside.delivered_kw - inside.request_kw) ** 2).mean()) / slots.delivered_kw.max()
        )
        figures["lowest planned voltage"] = bands.filter(like="vm_pu").min(axis=None)
        widths = (
            bands.assign(kept=bands.upper_kw - bands.lower_kw, own=bands.home_upper_kw - bands.home_lower_kw)
            .groupby("home")[["kept", "own"]]
            .sum()
        )
        kept = homes.assign(kept=widths.kept / widths.own).set_index(["bus", "phase"])
        figures |= {f"band kept at {bus} {phase}": kept.kept[bus, phase] for bus, phase in ((738, "a"), (736, "b"))}
        return figures | {"band kept at single homes": kept.kept[kept.households <= 1].mean()}


def main() -> None:
    show("ieee37", pd.DataFrame(in_parallel(_figures, _CASES), list(_CASES)).T, 4)
