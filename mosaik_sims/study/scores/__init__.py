"""The scores, each declared once.

To add one, write a `Score` into the file of its topic: `energy`, `grid`, `ten_minutes`, `homes` or `control`. The
summary, `[limits]`, the verdict, the terminal's table, the reports and the reference all derive from it. A result
that was stored without it reads it as missing.

A score must not depend on `record.tables` or `record.every_min`, which leave out or thin the large tables. Its
formula therefore keeps to the tables that every run writes in full. If it needs a new figure of each step, add that
to `Indicators` in `results/indicators.py`.
"""

from mosaik_sims.study.scores.declared import (
    HEADLINE_SCORES,
    SCORES,
    SWEEP_PLOT_SCORES,
    SWEEP_TABLE_SCORES,
    SWEEP_TERMINAL_SCORES,
    formatted,
    labelled,
)

__all__ = [
    "HEADLINE_SCORES",
    "SCORES",
    "SWEEP_PLOT_SCORES",
    "SWEEP_TABLE_SCORES",
    "SWEEP_TERMINAL_SCORES",
    "formatted",
    "labelled",
]
