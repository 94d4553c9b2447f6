"""The manual's tables: every control on every stressed scenario, and hosting capacity."""

import tempfile
from typing import NamedTuple

import pandas as pd

import mosaik_sims
from benchmarks.common import print_header, print_row, scratch_run, verdict
from mosaik_sims._defaults import STRESSED_SCENARIOS
from mosaik_sims.study.controls import CONTROLS
from mosaik_sims.study.results.hosting_words import limit_label
from mosaik_sims.study.scores import formatted

_COLUMNS = {
    "bad_min": "Bad minutes",
    "vm_10min_min_pu": "Lowest pu",
    "vm_10min_max_pu": "Highest pu",
    "loading_10min_max_pct": "Loading, %",
    "curtailed_kwh": "Curtailed, kWh",
    "bill_eur": "Bills, EUR",
    "discomfort_kh": "Discomfort, K·h",
    "ev_missed_kwh": "Missed, kWh",
    "starts_per_device_day": "Starts",
    "stored_change_kwh": "Stored, kWh",
}
_LEAST_STRESS_MIN = 120
_HOSTING_SEEDS = (3,)  # the scenarios' own


class _Growth(NamedTuple):
    scenario: str
    key: str
    settings: dict[str, float]  # less of the other devices, with which alone `local` would break a limit
    baselines: list[str]


_HOSTED = {
    "Cars": _Growth(
        "cold_evening", "homes.ev.share", {"homes.heat_pump.share": 0.3}, ["dimming", "slow_charging", "envelopes"]
    ),
    "Heat pumps": _Growth("cold_evening", "homes.heat_pump.share", {"homes.ev.share": 0}, ["dimming", "envelopes"]),
    "PV": _Growth("sunny_noon", "homes.pv.share", {"homes.ev.share": 0}, ["grid_code", "envelopes"]),
}


def _compared(scenario: str, names: list[str]) -> pd.DataFrame:
    """Its rows are printed as well."""
    with scratch_run(scenario, names, {"record.tables": []}, workers=2) as result:
        scores = result.scores
    for control, row in scores.iterrows():
        first = f"`{scenario}`" if control == names[0] else ""
        print_row([first, f"`{control}`", *(formatted(score, row[score]) for score in _COLUMNS)])
    return scores


def controls() -> None:
    names = [control.name for control in CONTROLS if not control.needs_simulator]
    print_header(["Scenario", "Control", *_COLUMNS.values()])
    scores = pd.concat({scenario: _compared(scenario, names) for scenario in STRESSED_SCENARIOS})
    references = [(name, mosaik_sims.check(name)["validation"]["reference"]) for name in STRESSED_SCENARIOS]
    verdict("Fewest bad minutes of a reference", scores.bad_min[references].min(), at_least=_LEAST_STRESS_MIN)
    ideal = scores.xs("ideal", level=1)
    holds = (ideal.vm_10min_min_pu >= 0.95) & (ideal.vm_10min_max_pu <= 1.05) & (ideal.loading_10min_max_pct <= 100)
    verdict("Scenarios on which ideal breaks a limit", (~holds).sum(), at_most=0)


def hosting() -> None:
    print_header(["What grows", "Control", "Share of homes", "What binds", "Curtailed, kWh", "Runs a seed"])
    for title, growth in _HOSTED.items():
        with tempfile.TemporaryDirectory() as out:
            table = mosaik_sims.hosting(
                growth.scenario,
                grow=growth.key,
                controls=["local", *growth.baselines, "full"],
                seeds=_HOSTING_SEEDS,
                settings=growth.settings,
                out=out,
            )
        assert table.error.isna().all(), table.error.dropna().tolist()
        for control, rows in table.groupby("control", sort=False):
            print_row([title, f"`{control}`", *_hosting_cells(rows)])


def _hosting_cells(rows: pd.DataFrame) -> list[str]:
    """A star marks a seed on which passing is not monotone."""
    shares = rows.capacity.map(lambda share: "none" if pd.isna(share) else f"{share:.0%}")
    shares += rows.passes_again_at.notna().map({True: "*", False: ""})
    binding = rows.binding.map(limit_label).unique()
    return [", ".join(shares), "; ".join(binding), f"{rows.curtailed_kwh.mean():.0f}", f"{rows.runs.mean():.1f}"]


def main() -> None:
    controls()
    hosting()
