"""A mend for mosaik 3.6, whose scheduler fails with "cannot progress backwards" on a weak link between processes.

It advances a simulator although one that may yet trigger it is in the middle of a step. mosaik 3.7 does not.
"""

from functools import cache
from importlib.metadata import version
from typing import Any


@cache
def mend_scheduler() -> None:
    """Call it in the process that has the world."""
    if not version("mosaik").startswith("3.6."):
        return
    from mosaik import scheduler  # a simulator in a process of its own need not load it

    advance_progress = scheduler.advance_progress

    def advance_unless_awaited(sim: Any, world: Any) -> None:
        """The end of that step advances every simulator again."""
        if not any(ancestor.current_step for ancestor in sim.triggering_ancestors):
            advance_progress(sim, world)

    scheduler.advance_progress = advance_unless_awaited
