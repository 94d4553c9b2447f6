"""Works out every score from a control's stored tables."""

import pandas as pd

from mosaik_sims.study.scores.declared import SCORES
from mosaik_sims.study.scores.score import Score
from mosaik_sims.study.scores.scored_run import ScoredRun

Scores = dict[str, float | None]


def all_scores(run: ScoredRun) -> Scores:
    """By name, with None for a score that does not apply."""
    return {name: _value(score, run) for name, score in SCORES.items()}


def _value(score: Score, run: ScoredRun) -> float | None:
    if any(run.table(name).empty for name in score.needs):
        return None
    try:
        value = score.formula(run)
    except Exception as error:
        error.add_note(f"This is the formula of the score {score.name}. The run's tables are in {run.folder}.")
        raise
    return None if value is None or pd.isna(value) else float(value)
