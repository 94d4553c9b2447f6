"""A mend for mosaik 3.6, whose scheduler fails with "cannot progress backwards" on a weak link between processes.

It advances a simulator although one that may yet trigger it is in the middle of a step. mosaik 3.7 does not.
"""

from importlib.metadata import version
from typing import Any

from mosaik import scheduler

_advance_progress = scheduler.advance_progress


def _advance_unless_awaited(sim: Any, world: Any) -> None:
    """The end of that step advances every simulator again."""
    if not any(ancestor.current_step for ancestor in sim.triggering_ancestors):
        _advance_progress(sim, world)


def mend_scheduler() -> None:
    if version("mosaik").startswith("3.6."):
        scheduler.advance_progress = _advance_unless_awaited
