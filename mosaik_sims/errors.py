"""Errors, classed by who must act, and the wording that they share."""

import difflib
from collections.abc import Iterable
from typing import Any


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
    options = sorted(known)
    nearest = difflib.get_close_matches(name, options, 1, 0.6)
    if nearest:
        return f"Did you mean {nearest[0]}?"
    return f"Choose from {', '.join(options[:20])}{', ...' * (len(options) > 20)}."
