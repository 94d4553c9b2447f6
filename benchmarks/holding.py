"""Whether `full` and `hierarchy` hold: `validate`, grids that they were not tuned on, regulators, and silence."""

import os
import tempfile
from pathlib import Path
from typing import Any

import mosaik_sims
from benchmarks.common import Case, show, table_of, verdict, workers

_SEEDS = (1, 2, 3)
_CONTROLS = ("local", "hierarchy", "full")
_SHOWN = [
    "bad_min",
    "vm_min_pu",
    "vm_max_pu",
    "loading_max_pct",
    "curtailed_kwh",
    "bill_eur",
    "discomfort_kh",
    "ev_missed_kwh",
    "stored_change_kwh",
    "fallbacks",
]
_OTHER_GRIDS = {
    "cold_evening": "pandapower:kb_extrem_landnetz_kabel",
    "sunny_noon": "pandapower:kb_extrem_dorfnetz",
}
_OPENDSS_SAMPLES = ("13Bus/IEEE13Nodeckt.dss", "34Bus/ieee34Mod1.dss")


def _validate_both(out: Path, settings: dict, **options: Any) -> None:
    """No baseline runs, since none sets a bound. `hierarchy` has no faults, and twice the bad minutes allowed."""
    settings = settings | {"validation.baselines": []}
    lenient = settings | {"validation.bad_min_share": 0.1}
    options |= {"seeds": _SEEDS, "workers": workers()}
    tables = {
        "full": mosaik_sims.validate("full", settings=settings, out=out / "full", **options),
        "hierarchy": mosaik_sims.validate("hierarchy", quick=True, settings=lenient, out=out / "hierarchy", **options),
    }
    for control, table in tables.items():
        own = table[table.control == control].set_index(["scenario", "seed"])
        show(control, own[["passed", "allowed_bad_min", "allowed_curtailed_kwh", *_SHOWN]])
        verdict(f"Runs of {control} that fail", (~own.passed.astype(bool)).sum(), at_most=0)


def validation(folder: str | None = None) -> None:
    """In a `folder` it resumes."""
    with tempfile.TemporaryDirectory() as scratch:
        _validate_both(Path(folder or scratch), {})


def other_grids(folder: str | None = None) -> None:
    for scenario, grid in _OTHER_GRIDS.items():
        print(f"The homes of {scenario} on {grid}")
        with tempfile.TemporaryDirectory() as scratch:
            _validate_both(Path(folder or scratch) / scenario, {"grid.source": grid}, scenarios=[scenario])


def regulators() -> None:
    samples = Path(os.environ["MOSAIK_SIMS_DATA"]) / "samples" / "opendss"
    day = {"time.start": "2025-01-15", "time.lead_in_days": 0.5, "wind": []}
    cases = {
        (sample, control): Case({}, control, day | {"grid.source": str(samples / sample)})
        for sample in _OPENDSS_SAMPLES
        for control in _CONTROLS
    }
    show("A January day on OpenDSS's samples", table_of(cases)[_SHOWN])


def silence() -> None:
    """No message arrives for six hours, from before each scenario's stress."""
    cases = {}
    for scenario, at_h in (("cold_evening", 16), ("sunny_noon", 10)):
        silent = {"faults": [{"kind": "lost_messages", "share": 1.0, "at_h": at_h, "for_h": 6}]}
        cases[scenario, "with fallback limits"] = Case(scenario, "full", silent)
        cases[scenario, "without"] = Case(scenario, "full", silent | {"hierarchy.aggregator.meter_limits": False})
    show("`full` without messages for six hours", table_of(cases)[_SHOWN])


def main() -> None:
    validation()
    other_grids()
    regulators()
    silence()
