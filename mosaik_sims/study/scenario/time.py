"""The scenario's `[time]`."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mosaik_sims import _defaults
from mosaik_sims.models.clock import DAY_S, Clock, time_zone
from mosaik_sims.models.settings import Settings


def _valid_start(start: str) -> str:
    Clock.starting(start, "UTC")
    return start


def _valid_zone(name: str) -> str:
    return time_zone(name).key


class TimeSection(Settings):
    start: Annotated[str, AfterValidator(_valid_start)] = _defaults.START
    """Of the scored period, in local time; a time of day may follow, as in 2025-04-15T06:00."""
    days: Annotated[float, Field(gt=0, le=3660)] = 1.0
    """On the local calendar. Like the lead-in, it is rounded to whole slots."""
    lead_in_days: Annotated[float, Field(ge=0, le=366)] = 1.0
    """Simulated before the start, and not scored."""
    timezone: Annotated[str, AfterValidator(_valid_zone)] | None = None
    """By default the weather's."""
    step_s: Annotated[int, Field(ge=1)] = _defaults.STEP_S
    """Of the plant and the grid."""
    slot_min: Literal[5, 10, 15, 20, 30, 60] = _defaults.SLOT_MIN
    """Of forecasts, the operator and the aggregators."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        if self.slot_s % self.step_s:
            raise ValueError(f"step_s = {self.step_s} does not divide the slot of {self.slot_s} s. Try 60.")
        return self

    def in_whole_slots(self) -> dict[str, float]:
        """For each of the two lengths that is no whole number of slots, the nearest that is, in days."""
        rounded = {}
        for name in ("days", "lead_in_days"):
            slots = getattr(self, name) * DAY_S / self.slot_s
            whole_slots = max(round(slots), 1) if name == "days" else round(slots)
            if abs(slots - whole_slots) > 1e-6:
                rounded[name] = whole_slots * self.slot_s / DAY_S
        return rounded

    @property
    def slot_s(self) -> int:
        return 60 * self.slot_min

    @property
    def lead_in_s(self) -> int:
        return round(self.lead_in_days * DAY_S)

    @property
    def clock(self) -> Clock:
        """Starts with the lead-in."""
        scored = Clock.starting(self.start, self.timezone or "UTC")
        return Clock(scored.start_s - self.lead_in_s, scored.timezone)

    @property
    def end_s(self) -> int:
        """From the start of the lead-in."""
        end = self.clock.local(self.lead_in_s) + timedelta(days=self.days)
        return round(end.timestamp() - self.clock.start_s)

    @property
    def span_s(self) -> tuple[float, float]:
        """The start of the lead-in and the end of the run, since 1970."""
        start_s = self.clock.start_s
        return start_s, start_s + self.end_s
