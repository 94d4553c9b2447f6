"""`full` on the village with mosaik-pandapower-2 as its grid, against the spread of our own grid over seeds."""

import pandas as pd

from benchmarks.common import in_parallel, scores_of, show, verdict

_SEEDS = (1, 2, 3)
_NOON = {"time.start": "2025-04-15T11:00", "time.days": 3 / 24, "time.lead_in_days": 1 / 24}
_PEER = {"simulators.grid.python": "mosaik_components.pandapower:Simulator"}


def _scores_by_seed(swap: dict[str, str]) -> pd.DataFrame:
    runs = in_parallel(lambda seed: scores_of("village", ["full"], _NOON | swap | {"seed": seed}), _SEEDS)
    return pd.concat(runs).set_axis(_SEEDS).astype(float)


def main() -> None:
    ours = _scores_by_seed({})
    theirs = _scores_by_seed(_PEER)
    print(f"Seconds a run: {ours.pop('wall_s').mean():.0f} on ours, and {theirs.pop('wall_s').mean():.0f} on theirs")
    table = pd.DataFrame(
        {
            "ours": ours.mean(),
            "theirs": theirs.mean(),
            "spread": ours.max() - ours.min(),
            "largest_gap": (theirs - ours).abs().max(),
        }
    )
    # A score that is the same for all seeds allows no gap at all.
    table["gap_over_spread"] = (table.largest_gap / table.spread).mask(table.largest_gap == 0, 0.0)
    show("Means over seeds, the range of ours, and the largest gap between the grids for one seed", table, digits=6)
    verdict("Scores that only one of the grids gives", (ours.isna() != theirs.isna()).any().sum(), at_most=0)
    verdict("Largest gap, over its score's spread", table.gap_over_spread.max(), at_most=1)
