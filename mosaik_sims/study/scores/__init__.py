"""The scores, each declared once."""

from mosaik_sims.study.scores.declared import HEADLINE_SCORES, SCORES, formatted, labelled

__all__ = ["HEADLINE_SCORES", "SCORES", "formatted", "labelled"]
