"""Scores, from a control's stored tables alone."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from controllers.correlation.estimator import compliance
from mosaik_sims._base.parquet import read_table
from mosaik_sims.study.scores.declared import SCORES

Scores = dict[str, float | None]


def voltage_violated(indicators: pd.DataFrame, band: tuple[float, float]) -> pd.Series:
    return (indicators.vm_min_pu < band[0]) | (indicators.vm_max_pu > band[1]) | ~indicators.solved


def quarter_hours_kw(system: pd.DataFrame) -> pd.Series:
    return system.set_index("time").import_kw.resample("15min").mean()


def score(folder: Path, step_s: int, band: tuple[float, float], homes: int, wall_s: float | None) -> Scores:
    system, indicators, aggregators, quality, events = (
        read_table(folder / f"{name}.parquet") for name in ("system", "indicators", "aggregators", "quality", "events")
    )
    values: dict[str, Any] = {"wall_s": wall_s}
    if len(system) and len(indicators):
        hours, quarters_kw = step_s / 3600, quarter_hours_kw(system)
        discomfort_kh = hours * indicators.discomfort_k.sum()
        missed = read_table(folder / "missed_charge.parquet")
        values |= {
            "import_rms_kw": np.sqrt((system.import_kw**2).mean()),
            "import_peak_kw": max(quarters_kw.max(), 0),
            "export_peak_kw": max(-quarters_kw.min(), 0),
            **{f"{name}_kwh": hours * system[f"{name}_kw"].sum() for name in ("losses", "demand", "supply")},
            "curtailed_kwh": hours * indicators.curtailed_kw.sum(),
            "stored_change_kwh": indicators.stored_change_kwh.sum(),
            "vm_min_pu": indicators.vm_min_pu.min(),
            **{name: indicators[name].max() for name in ("vm_max_pu", "loading_max_pct", "unbalance_max_pct")},
            "voltage_step_max_pu": indicators.voltage_step_pu.max(),
            "voltage_violation_min": 60 * hours * voltage_violated(indicators, band).sum(),
            "unsupplied_min": 60 * hours * (indicators.unsupplied_homes > 0).sum(),
            "discomfort_kh": discomfort_kh,
            "discomfort_kh_per_home_day": discomfort_kh / homes / (len(system) * hours / 24) if homes else None,
            "ev_missed_kwh": missed.missed_kwh.sum() if len(missed) else 0,
            "cost_eur": hours * (system.demand_kw * indicators.price_eur_kwh).sum(),
            "schedule_error_rms_kw": np.sqrt((indicators.schedule_error_kw**2).mean()),
            "fallbacks": (events.kind == "fallback").sum() + (~indicators.solved).sum() if len(events) else 0,
        }
    if len(aggregators):
        rho = aggregators.rho.to_numpy()
        values |= {"rho_mean": aggregators.rho.mean(), "rho_undefined": np.isnan(rho).mean()}
        values["rho_compliance"] = compliance(rho, aggregators.rho_min.to_numpy())
    for name, weeks in quality.groupby("score").value if len(quality) else ():
        values[name] = weeks.min() if name == "vm_10min_min_pu" else weeks.max()
    return {name: None if pd.isna(values.get(name)) else float(values[name]) for name in SCORES}
