"""Every control, and `full` less each layer, by every score over three seeds, as the manual's table."""

import tempfile

import pandas as pd

import mosaik_sims
from mosaik_sims.study.controls import find_control
from mosaik_sims.study.scores import SCORES, formatted

_CONTROLS = ["local", "correlation", "hierarchy", "schedule", "compensation", "ideal", "full"]


def _cell(values: pd.Series) -> str:
    if values.isna().all():
        return "–"
    return f"{formatted(values.name, values.mean())} ± {formatted(values.name, values.std())}"


def _print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |")


def main() -> None:
    controls = [*_CONTROLS, *find_control("full").suggested_variants]
    with tempfile.TemporaryDirectory() as out:
        table = mosaik_sims.sweep(
            vary={"seed": [1, 2, 3]}, controls=controls, settings={"time.lead_in_days": 0.5}, out=out
        )
    assert table.error.isna().all(), table.error.dropna().tolist()
    _print_row(["Score", *(f"`{control}`" for control in controls)])
    _print_row(["---"] * (len(controls) + 1))
    for score in SCORES:
        if score != "wall_s" and table[score].notna().any():
            _print_row([f"`{score}`", *(_cell(table[score][table.control == control]) for control in controls)])
