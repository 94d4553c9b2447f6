"""Bundles: the ports of many entities on a single mosaik link.

mosaik spends some microseconds on each linked value in each step, which would be most of a run with many homes. So
between two simulators of ours, each creates a `Bundle` entity that lists real entities and ports, and only these two
are linked. The sender packs a column of values for each port, and the receiver unpacks them in the same order.
Plain links between single entities work too, and are what other simulators use.
"""

from dataclasses import dataclass
from typing import Any, Final, NotRequired, TypeAlias, TypedDict

import numpy as np

# One port's values over the entities of a model: an array of numbers, or a list of messages.
Column: TypeAlias = Any
# Which entities of a model are meant: their rows as an array or a list, or `ALL`.
Rows: TypeAlias = Any

ALL: Final = slice(None)
"""Every entity of a model, in order of creation. A column over these is used as it is, without indexing."""


@dataclass
class Bundle:
    """One end of a bundled link."""

    model: str
    rows: Rows
    attrs: list[str]
    in_process: bool  # the other end is in this process, so arrays need not become lists

    def holds_all(self, entity_count: int) -> bool:
        return np.array_equal(self.rows, np.arange(entity_count))


class BundleMessage(TypedDict):
    """What travels on a bundled link. Only a fault that disturbs the link adds `due_s` and `earlier`."""

    time_s: float
    values: list[Column]  # one for each of the bundle's `attrs`, in the ports' units
    due_s: NotRequired[float]
    earlier: NotRequired["BundleMessage | None"]


def newest_arrived(message: BundleMessage | None, time_s: float) -> BundleMessage | None:
    """The message that the receiver may see at `time_s`, or None if none has arrived.

    mosaik delivers every message at once. A delayed one therefore says when it is due, and carries the message sent
    before it, which does the same. The receiver goes back along that chain to the first that is due.
    """
    while message and message.get("due_s", 0) > time_s:
        message = message["earlier"]
    return message
