"""A driver who repeats recorded charging sessions, in place of drawing trips."""

from collections.abc import Sequence
from itertools import pairwise

from mosaik_sims.models.clock import DAY_S
from mosaik_sims.models.devices.ev_driver import Driver, Trip, Unplugged
from mosaik_sims.models.devices.ev_spec import EVSpec
from mosaik_sims.models.dwelling import ChargingSession, Dwelling

_BEYOND_ANY_RUN_S = 1000 * 365 * DAY_S


class RecordedDriver(Driver):
    """Away but for the sessions. The typical trip stays that of the settings, so that it gives none of them away."""

    def __init__(self, ev: EVSpec, seed: int, timezone: str, sessions: Sequence[ChargingSession]) -> None:
        super().__init__(ev, seed, timezone)
        self._absences = _absences(sessions, ev.efficiency)

    def drives(self, from_s: float, days: int, typical: bool = False) -> list[Trip]:
        if typical:
            return super().drives(from_s, days, typical)
        until_s = from_s + days * DAY_S
        return [trip for trip in self._absences if trip.arrival_s > from_s and trip.departure_s < until_s]

    def unplugged(self, now_s: float) -> Unplugged | None:
        """Never, since each absence ends with a plug-in."""
        return None


def driver_of(ev: EVSpec, home: Dwelling, timezone: str) -> Driver:
    if home.car_sessions is None:
        return Driver(ev, home.seed, timezone)
    return RecordedDriver(ev, home.seed, timezone, home.car_sessions)


def _absences(sessions: Sequence[ChargingSession], efficiency: float) -> list[Trip]:
    """Before, between and after the sessions. Each uses what the next one puts into the battery."""
    return [
        Trip(
            departure_s=before.departure_s,
            arrival_s=after.arrival_s,
            energy_kwh=efficiency * after.energy_kwh,
            early_s=before.announced_s - before.departure_s,
        )
        for before, after in pairwise([_moment(-_BEYOND_ANY_RUN_S), *sessions, _moment(_BEYOND_ANY_RUN_S)])
    ]


def _moment(time_s: float) -> ChargingSession:
    return ChargingSession(arrival_s=time_s, departure_s=time_s, announced_s=time_s, energy_kwh=0.0)
