"""What an operator tells all its aggregators."""

from typing import TypedDict


class Signal(TypedDict):
    """Supply w in one kind of power: kW, or kvar for the reactive signal."""

    rho_min: float
    history: list[float]  # slot means since the last reset, up to a window; a lost message thus heals itself
    mean: float | None
    spread: float | None
    forecast: list[float]


class Broadcast(TypedDict):
    time_s: float
    step_s: float
    window: int  # in slots
    reset_s: float | None  # start of the slot in which the latest step in supply was seen
    active: Signal
    reactive: Signal | None
