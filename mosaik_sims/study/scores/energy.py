"""Scores of the power and energy of the whole system."""

import numpy as np
import pandas as pd

from mosaik_sims.study.scores.score import InSweep, Score, Worst
from mosaik_sims.study.scores.scored_run import ScoredRun
from mosaik_sims.study.scores.worst import worst_step

_CONNECTION = "the grid connection"


def _quarter_hour_import_kw(run: ScoredRun) -> pd.Series:
    return run.system.set_index("time").import_kw.resample("15min").mean()


def _delivered_shares(run: ScoredRun) -> pd.Series:
    """By roof, of those that had anything to give."""
    roofs = run.table("roof_totals").set_index("plant")
    roofs = roofs[roofs.available_kwh > 0]
    return roofs.delivered_kwh / roofs.available_kwh


def _curtailment_fairness(run: ScoredRun) -> float | None:
    shares = _delivered_shares(run)
    if shares.empty:
        return None
    if not shares.any():  # all have lost everything, which is equal too
        return 1.0
    return shares.sum() ** 2 / (len(shares) * (shares**2).sum())


SCORES = (
    Score(
        name="import_rms_kw",
        label="RMS import",
        unit="kW",
        digits=1,
        meaning="Root of the mean of g² over steps, so export counts too",
        formula=lambda run: np.sqrt((run.system.import_kw**2).mean()),
        headline=10,
        sweep=InSweep(place=10, in_table=True, in_terminal=True),
    ),
    Score(
        name="import_peak_kw",
        label="Peak import",
        unit="kW",
        digits=1,
        meaning="Largest 15-minute mean",
        formula=lambda run: max(_quarter_hour_import_kw(run).max(), 0),
        worst=lambda run: Worst(where=_CONNECTION, when=_quarter_hour_import_kw(run).idxmax()),
        headline=20,
        sweep=InSweep(place=20, in_table=True, in_terminal=True),
    ),
    Score(
        name="export_peak_kw",
        label="Peak export",
        unit="kW",
        digits=1,
        meaning="Largest 15-minute mean",
        formula=lambda run: max(-_quarter_hour_import_kw(run).min(), 0),
        worst=lambda run: Worst(where=_CONNECTION, when=_quarter_hour_import_kw(run).idxmin()),
        headline=30,
    ),
    Score(
        name="losses_kwh",
        label="Losses",
        unit="kWh",
        digits=1,
        meaning="In all lines and transformers",
        formula=lambda run: run.over_hours(run.system.losses_kw),
        headline=40,
        sweep=InSweep(place=30, in_table=True, in_terminal=True),
    ),
    Score(
        name="demand_kwh",
        label="Demand",
        unit="kWh",
        digits=0,
        meaning="Gross consumption of homes, less micro-CHP output, plus what community batteries take less what they "
        "give",
        formula=lambda run: run.over_hours(run.system.demand_kw),
        lower_is_better=None,
        headline=100,
        sweep=InSweep(place=80),
    ),
    Score(
        name="supply_kwh",
        label="Supply",
        unit="kWh",
        digits=0,
        meaning="All PV and wind, after curtailment",
        formula=lambda run: run.over_hours(run.system.supply_kw),
        lower_is_better=None,
    ),
    Score(
        name="curtailed_kwh",
        label="Curtailed",
        unit="kWh",
        digits=1,
        meaning="Available less actual supply",
        formula=lambda run: run.over_hours(run.indicators.curtailed_kw),
        worst=lambda run: worst_step(run, "curtailed_kw"),
        headline=110,
    ),
    Score(
        name="curtailment_fairness",
        label="Fairness of curtailment",
        unit="",
        digits=3,
        meaning="Jain's index of delivered over available energy, over roofs; 1 if all lose the same share",
        formula=_curtailment_fairness,
        needs=("roof_totals",),
        lower_is_better=False,
        worst=lambda run: Worst(where=str(_delivered_shares(run).idxmin()), when=None),
        headline=115,
    ),
    Score(
        name="stored_change_kwh",
        label="Change in stores",
        unit="kWh",
        digits=1,
        meaning="End less start, as electric energy, without what the weather did to rooms; what is owed to an EV "
        "counts negative",
        formula=lambda run: run.indicators.stored_change_kwh.sum(),
        lower_is_better=None,
        headline=120,
    ),
)
