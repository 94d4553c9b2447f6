"""The driver of a car: trips, early departures and plug-ins. None of them depends on how the car is charged."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import islice, pairwise, takewhile
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from mosaik_sims.models.clock import DAY_S, FloatArray, random_stream
from mosaik_sims.models.devices.ev_spec import EVSpec

_WORKDAY_TRIP_CHANCE = 0.8
_WEEKEND_TRIP_CHANCE = 0.6
_WEEKEND_HOURS = (10.5, 15.0)  # of departure and arrival
_DEPARTURE_SCATTER_H = 0.5  # a standard deviation
_TRIP_GAMMA_SHAPE = 4  # so that a trip's energy scatters by half its mean
# These leave five hours between an arrival and the next announced departure.
_EARLIEST_DEPARTURE_HOUR = 4.0
_LATEST_DEPARTURE_HOUR = 21.0
_LATEST_ARRIVAL_HOUR = 23.0
_SHORTEST_TRIP_H = 1
# With `trips_fit_charger`, a trip takes no more than these give.
_SURE_CHARGING_H = 4.5
_USABLE_SHARE = 0.9  # of the charge at departure
_RESERVE_SHARE = 0.25  # of the charge at departure; a driver plugs in rather than fall below it
_HABIT_CONCENTRATION = 2.0  # of the beta distribution of drivers' habits; a mean of a half makes it uniform
_SURE_PLUG_IN_DAYS = 56  # a trip on one day in so many always ends with a plug-in, so that every history ends
_SEARCH_DAYS = 20 * _SURE_PLUG_IN_DAYS  # for an earlier or a later trip
_DAY = timedelta(days=1)


class Trip(NamedTuple):
    departure_s: float  # the true one, since 1970
    arrival_s: float
    energy_kwh: float
    early_s: float = 0.0  # by how much the announced departure is later
    plugs_in: bool = True  # on return


class Unplugged(NamedTuple):
    """A car that has left its charger."""

    since_s: float
    driven_kwh: float


def _is_weekend(day: date) -> bool:
    return day.weekday() > 4


def _after(unplugged: Unplugged | None, trip: Trip) -> Unplugged:
    """On return from the trip, before any plug-in."""
    since_s, driven_kwh = unplugged or Unplugged(trip.departure_s, 0.0)
    return Unplugged(since_s, driven_kwh + trip.energy_kwh)


class Driver:
    """At most one trip a local day. Any day can be asked for, in any order."""

    def __init__(self, ev: EVSpec, seed: int, timezone: str) -> None:
        self._ev = ev
        self._seed = seed
        self._zone = ZoneInfo(timezone)
        target_kwh = ev.soc_target * ev.capacity_kwh
        fitting_kwh = min(_USABLE_SHARE * target_kwh, _SURE_CHARGING_H * ev.power_kw * ev.efficiency)
        self._longest_trip_kwh = fitting_kwh if ev.trips_fit_charger else np.inf
        self._range_kwh = (1 - _RESERVE_SHARE) * target_kwh
        self._plug_in_chance = self._draw_habit()
        self._drawn = lru_cache(maxsize=2 * _SURE_PLUG_IN_DAYS)(self._draw_trip)
        self._unplugged_after = lru_cache(maxsize=2 * _SURE_PLUG_IN_DAYS)(self._work_out_evening)

    def actual(self, day: date) -> Trip | None:
        trip = self._drawn(day)
        return trip._replace(plugs_in=self._unplugged_after(day) is None) if trip else None

    def typical(self, day: date) -> Trip:
        """With a plug-in each day and a day's mean driving, which over many cars is the energy to expect."""
        departure_hour, arrival_hour = self._usual_hours(day)
        return self._trip(day, departure_hour, arrival_hour, self._ev.trip_kwh)

    def drives(self, from_s: float, days: int, typical: bool = False) -> list[Trip]:
        """The trips of `days` local days from `from_s` on, that have not yet ended."""
        first = self._day_of(from_s)
        trip_on = self.typical if typical else self.actual
        planned = [trip_on(first + later * _DAY) for later in range(days)]
        return [trip for trip in planned if trip and trip.arrival_s > from_s]

    def trips(self, from_s: float, days: int, typical: bool = False) -> list[Trip]:
        """The `drives` as the charger sees them: all from one plug-out to the next plug-in are one."""
        unplugged = None if typical else self.unplugged(from_s)
        absences = []
        for trip in self.drives(from_s, days, typical):
            unplugged = _after(unplugged, trip)
            if trip.plugs_in:
                absences.append(Trip(unplugged.since_s, trip.arrival_s, unplugged.driven_kwh))
                unplugged = None
        if unplugged:
            beyond_s = from_s + (days + 1) * DAY_S
            absences.append(Trip(unplugged.since_s, beyond_s, unplugged.driven_kwh, plugs_in=False))
        return absences

    def unplugged(self, now_s: float) -> Unplugged | None:
        """After the last trip that has ended by then. None if it ended with a plug-in."""
        today = self._day_of(now_s)
        trip = self._drawn(today)
        is_back = trip is not None and trip.arrival_s <= now_s
        return self._unplugged_after(today if is_back else today - _DAY)

    def _work_out_evening(self, day: date) -> Unplugged | None:
        """A driver plugs in by habit, or if the next trip would take the battery below its reserve."""
        if self._plug_in_chance == 1:
            return None
        unplugged = None
        for done, following in pairwise(
            [*self._since_plug_in_by_habit(day), *islice(self._trips_from(day + _DAY, _DAY), 1)]
        ):
            unplugged = _after(unplugged, done)
            if unplugged.driven_kwh + following.energy_kwh > self._range_kwh:
                unplugged = None
        return unplugged

    def _since_plug_in_by_habit(self, day: date) -> list[Trip]:
        """The trips after the last such plug-in, up to that of the day."""
        return list(takewhile(lambda trip: not trip.plugs_in, self._trips_from(day, -_DAY)))[::-1]

    def _trips_from(self, day: date, step: timedelta) -> Iterator[Trip]:
        return filter(None, (self._drawn(day + steps * step) for steps in range(_SEARCH_DAYS)))

    def _draw_habit(self) -> float:
        share = self._ev.plug_in_share
        if share in (0, 1):
            return share
        rng = random_stream(self._seed, "plug-in habit")
        return rng.beta(_HABIT_CONCENTRATION * share, _HABIT_CONCENTRATION * (1 - share))

    def _draw_trip(self, day: date) -> Trip | None:
        """Its `plugs_in` is by habit alone."""
        rng = random_stream(self._seed, "trip", day.toordinal())
        chance = _WEEKEND_TRIP_CHANCE if _is_weekend(day) else _WORKDAY_TRIP_CHANCE
        if rng.random() > chance:
            return None
        scatter_h = (_DEPARTURE_SCATTER_H, self._ev.arrival_scatter_h)
        departure_hour, arrival_hour = self._usual_hours(day) + rng.normal(0, scatter_h)
        departure_hour = min(max(departure_hour, _EARLIEST_DEPARTURE_HOUR), _LATEST_DEPARTURE_HOUR)
        arrival_hour = min(max(arrival_hour, departure_hour + _SHORTEST_TRIP_H), _LATEST_ARRIVAL_HOUR)
        mean_kwh = self._ev.trip_kwh / chance  # since `trip_kwh` also counts the days without a trip
        energy_kwh = rng.gamma(_TRIP_GAMMA_SHAPE, mean_kwh / _TRIP_GAMMA_SHAPE)
        trip = self._trip(day, departure_hour, arrival_hour, min(energy_kwh, self._longest_trip_kwh))
        early_s = self._draw_early_s(day)
        return trip._replace(departure_s=trip.departure_s - early_s, early_s=early_s, plugs_in=self._draw_plug_in(day))

    def _draw_early_s(self, day: date) -> float:
        if not self._ev.early_share:
            return 0.0
        whether, how_much = random_stream(self._seed, "early departure", day.toordinal()).random(2)
        return 60.0 * round(60 * how_much * self._ev.early_max_h) if whether < self._ev.early_share else 0.0

    def _draw_plug_in(self, day: date) -> bool:
        if self._plug_in_chance == 1 or (day.toordinal() + self._seed) % _SURE_PLUG_IN_DAYS == 0:
            return True
        return random_stream(self._seed, "plug-in", day.toordinal()).random() < self._plug_in_chance

    def _day_of(self, time_s: float) -> date:
        return datetime.fromtimestamp(time_s, self._zone).date()

    def _usual_hours(self, day: date) -> tuple[float, float]:
        return _WEEKEND_HOURS if _is_weekend(day) else (self._ev.departure_hour, self._ev.arrival_hour)

    def _trip(self, day: date, departure_hour: float, arrival_hour: float, energy_kwh: float) -> Trip:
        midnight = datetime(day.year, day.month, day.day, tzinfo=self._zone)
        departure = midnight + timedelta(minutes=round(60 * departure_hour))
        arrival = midnight + timedelta(minutes=round(60 * arrival_hour))
        return Trip(departure_s=departure.timestamp(), arrival_s=arrival.timestamp(), energy_kwh=energy_kwh)


def driving_profile(trips: Sequence[Trip], now_s: float, step_s: float, steps: int) -> tuple[FloatArray, FloatArray]:
    """1 for each step that the car is plugged in throughout, and each trip's energy as power in its last step."""
    plugged = np.ones(steps)
    driving_kw = np.zeros(steps)
    for trip in trips:
        first = max(int((trip.departure_s - now_s) // step_s), 0)
        last = int(np.ceil((trip.arrival_s - now_s) / step_s)) - 1
        plugged[first : last + 1] = 0
        if last < steps:
            driving_kw[last] += trip.energy_kwh * 3600 / step_s
    return plugged, driving_kw
