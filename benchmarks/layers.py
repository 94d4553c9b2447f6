"""Every control, and `full` less each layer, by every score over three seeds, as the manual's table."""

import tempfile

import pandas as pd
from mosaik_sims.study.controls.names import FULL_LAYERS

import mosaik_sims
from mosaik_sims.study.scores.declared import SCORES, formatted

_CONTROLS = ["local", "correlation", "hierarchy", "schedule", "compensation", "ideal", "full"]


def _cell(values: pd.Series) -> str:
    return "–" if values.isna().all() else " ± ".join(formatted(values.name, v) for v in (values.mean(), values.std()))


def main() -> None:
    controls = [*_CONTROLS, *(f"full-no-{layer}" for layer in FULL_LAYERS)]
    with tempfile.TemporaryDirectory() as out:
        table = mosaik_sims.sweep(
            vary={"seed": [1, 2, 3]}, controls=controls, settings={"time.lead_in_days": 0.5}, out=out
        )
    assert table.error.isna().all(), table.error.dropna().tolist()
    print("| Score |", " | ".join(f"`{control}`" for control in controls), "|\n" + "|---" * (len(controls) + 1) + "|")
    for score in (name for name in SCORES if name != "wall_s" and table[name].notna().any()):
        print(f"| `{score}` |", " | ".join(_cell(table[score][table.control == name]) for name in controls), "|")
