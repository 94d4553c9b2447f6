"""All scores by name, and the selections of them that their declarations ask for."""

from mosaik_sims._declared import by_name
from mosaik_sims.study.scores import control, energy, grid, homes, ten_minutes

_DECLARED = (*energy.SCORES, *grid.SCORES, *ten_minutes.SCORES, *homes.SCORES, *control.SCORES)
SCORES = by_name(_DECLARED, "scores")

_HEADLINE_PLACES = {score.name: score.headline for score in _DECLARED if score.headline is not None}
HEADLINE_SCORES = sorted(_HEADLINE_PLACES, key=lambda name: _HEADLINE_PLACES[name])

_IN_SWEEP = {score.name: score.sweep for score in _DECLARED if score.sweep is not None}
SWEEP_PLOT_SCORES = sorted(_IN_SWEEP, key=lambda name: _IN_SWEEP[name].place)
SWEEP_TABLE_SCORES = [name for name in SWEEP_PLOT_SCORES if _IN_SWEEP[name].in_table]
SWEEP_TERMINAL_SCORES = [name for name in SWEEP_PLOT_SCORES if _IN_SWEEP[name].in_terminal]


def labelled(name: str) -> str:
    """A score's label, with its unit if it has one."""
    score = SCORES[name]
    return f"{score.label}, {score.unit}" if score.unit else score.label


def formatted(name: str, value: float | None) -> str:
    """A value of this score to its digits, or a dash for one that is missing."""
    return "–" if value is None else f"{value:,.{SCORES[name].digits}f}"
