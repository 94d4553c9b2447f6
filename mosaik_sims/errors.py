"""Errors, classed by who must act, and the wording that they share."""

import difflib
from collections.abc import Iterable
from typing import Any

_MOST_CHOICES_LISTED = 20


class InputError(ValueError):
    """The user's input is at fault. Each of `faults` names a place and its cure. Exit status 2."""

    def __init__(self, *faults: str) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults


class SimulationError(RuntimeError):
    """A simulation stopped before its end. Exit status 3."""

    result: Any = None
    """What `mosaik_sims.run` stored up to then."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence for a mistyped name: the nearest known one, or else the choices."""
    options = sorted(known)
    nearest = difflib.get_close_matches(name, options, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean {nearest[0]}?"
    if len(options) > _MOST_CHOICES_LISTED:
        options = [*options[:_MOST_CHOICES_LISTED], "..."]
    return f"Choose from {', '.join(options)}."
