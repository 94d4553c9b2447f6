"""What an operator tells all its aggregators (§5.2), and how long they trust it."""

from dataclasses import dataclass
from typing import TypedDict

_STALE_S = 12 * 3600.0  # until then an old forecast is a better guide than none


class Signal(TypedDict):
    """Supply w in one kind of power: kW, or kvar for the reactive signal.

    `mean` and `spread` are sent as §5.2 asks. Our shaping reads neither, and works from `history` and `forecast`.
    """

    rho_min: float
    history: list[float]  # slot means since the last reset, up to a window; a lost message thus heals itself
    mean: float | None  # of the history
    spread: float | None  # its standard deviation
    forecast: list[float]  # by slot, from the time of the broadcast


class Broadcast(TypedDict):
    time_s: float
    step_s: float
    window: int  # in slots
    reset_s: float | None  # start of the slot in which the latest step in supply was seen
    active: Signal
    reactive: Signal | None


@dataclass(frozen=True, kw_only=True)
class Heard:
    """The broadcast that an aggregator follows."""

    active: Signal
    reactive: Signal | None
    window: int  # in slots
    age: int  # in slots


class Listener:
    """Holds the latest broadcast for as long as it can be trusted."""

    def __init__(self) -> None:
        self._latest: Broadcast | None = None

    def hear(self, broadcast: Broadcast | None, time_s: float) -> Heard | None:
        """`broadcast` is None where no message has arrived."""
        if broadcast:
            self._latest = broadcast
        latest = self._latest
        if latest is None:
            return None
        age_s = time_s - latest["time_s"]
        if age_s > _STALE_S:
            return None
        return Heard(
            active=latest["active"],
            reactive=latest.get("reactive"),
            window=latest["window"],
            age=int(age_s // latest["step_s"]),
        )
