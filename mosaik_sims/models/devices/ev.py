"""Electric vehicles: the trips of their drivers, and their chargers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Annotated, NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from mosaik_sims.models.clock import DAY_S, FloatArray, clamp, random_stream
from mosaik_sims.models.devices.datasheet import Datasheet, Drain
from mosaik_sims.models.devices.declaration import DeviceKind, Drawing, Figures, Lot, Ownership, Reading
from mosaik_sims.models.devices.fleet import Conditions, Device, DeviceStep, Fleet, FleetPlan
from mosaik_sims.models.devices.override import override_of_power
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Settings
from mosaik_sims.models.spec_checks import PositiveFraction, check_rising

Hour = Annotated[float, Field(ge=0, le=24)]

_WORKDAY_TRIP_CHANCE = 0.8
_WEEKEND_TRIP_CHANCE = 0.6
_WEEKEND_HOURS = (10.5, 15.0)  # of departure and arrival
_SCATTER_H = (0.5, 1.0)  # the standard deviations of the two
_TRIP_GAMMA_SHAPE = 4  # so that a trip's energy scatters by half its mean
# These leave five hours at home each night, and no trip takes more than four and a half of them can charge.
_EARLIEST_DEPARTURE_HOUR = 4.0
_LATEST_DEPARTURE_HOUR = 21.0
_LATEST_ARRIVAL_HOUR = 23.0
_SURE_CHARGING_H = 4.5
_SHORTEST_TRIP_H = 1
_USABLE_SHARE = 0.9  # of the charge at departure
_LOOK_AHEAD_DAYS = 14
_HABIT_SHIFT_H = 3  # of a driver's usual hours, for each unit of `homes.spread`


class EVSpec(Settings):
    capacity_kwh: Positive = 60.0
    """Of the car's battery."""
    power_kw: Positive = 11.0
    """Of the charger, which modulates from zero and never feeds back."""
    efficiency: PositiveFraction = 0.92
    """Of charging."""
    soc_target: PositiveFraction = 0.8
    """Due at each departure; charging stops here."""
    trip_kwh: NonNegative = 9.0
    """Mean energy of a day's driving."""
    departure_hour: Hour = 7.5
    """Usual local time on working days."""
    arrival_hour: Hour = 17.5
    """Usual local time on working days."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        check_rising(self, "departure_hour", "arrival_hour")
        return self


class EVSection(EVSpec, Ownership):
    share: Fraction = 0.35
    """Of homes that have one."""


class Trip(NamedTuple):
    departure_s: float  # since 1970
    arrival_s: float
    energy_kwh: float


def _is_weekend(day: date) -> bool:
    return day.weekday() > 4


class Driver:
    """At most one trip a local day. It never uses more than the night before can have charged."""

    def __init__(self, ev: EVSpec, seed: int, timezone: str) -> None:
        self._ev = ev
        self._seed = seed
        self._zone = ZoneInfo(timezone)
        usable_kwh = _USABLE_SHARE * ev.soc_target * ev.capacity_kwh
        self._longest_trip_kwh = min(usable_kwh, _SURE_CHARGING_H * ev.power_kw * ev.efficiency)
        self.actual = lru_cache(maxsize=16)(self._draw_trip)

    def trips(self, from_s: float, days: int, typical: bool = False) -> list[Trip]:
        """Those of `days` local days from `from_s` on, that have not yet ended."""
        first = datetime.fromtimestamp(from_s, self._zone).date()
        trip_on = self.typical if typical else self.actual
        planned = [trip_on(first + timedelta(days=later)) for later in range(days)]
        return [trip for trip in planned if trip and trip.arrival_s > from_s]

    def typical(self, day: date) -> Trip:
        departure_hour, arrival_hour = self._usual_hours(day)
        return self._trip(day, departure_hour, arrival_hour, self._ev.trip_kwh)

    def _draw_trip(self, day: date) -> Trip | None:
        rng = random_stream(self._seed, "trip", day.toordinal())
        chance = _WEEKEND_TRIP_CHANCE if _is_weekend(day) else _WORKDAY_TRIP_CHANCE
        if rng.random() > chance:
            return None
        departure_hour, arrival_hour = self._usual_hours(day) + rng.normal(0, _SCATTER_H)
        departure_hour = min(max(departure_hour, _EARLIEST_DEPARTURE_HOUR), _LATEST_DEPARTURE_HOUR)
        arrival_hour = min(max(arrival_hour, departure_hour + _SHORTEST_TRIP_H), _LATEST_ARRIVAL_HOUR)
        mean_kwh = self._ev.trip_kwh / chance  # since `trip_kwh` also counts the days without a trip
        energy_kwh = rng.gamma(_TRIP_GAMMA_SHAPE, mean_kwh / _TRIP_GAMMA_SHAPE)
        return self._trip(day, departure_hour, arrival_hour, min(energy_kwh, self._longest_trip_kwh))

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


@dataclass(kw_only=True)
class VehicleStep(DeviceStep):
    plugged_s: FloatArray
    driven_kwh: FloatArray


class Vehicles(Fleet):
    """Charge on arrival by default, and at full power once any later start would miss the departure.

    A trip's energy is taken on return, since the charger learns nothing before.
    """

    def __init__(self, plan: FleetPlan[EVSpec]) -> None:
        self._step_s = plan.step_s
        self._step_h = plan.step_h
        self._capacity_kwh = plan.stacked("capacity_kwh")
        self._power_kw = plan.stacked("power_kw")
        self._efficiency = plan.stacked("efficiency")
        self._target_kwh = plan.stacked("soc_target") * self._capacity_kwh
        self._drivers = [Driver(car.spec, car.home.seed, plan.clock.timezone) for car in plan.devices]

        self.energy_kwh = self._target_kwh.copy()
        # Of the trip that each car is on, or makes next.
        self._departure_s = np.zeros(len(plan.devices))
        self._arrival_s = np.zeros(len(plan.devices))
        self._trip_kwh = np.zeros(len(plan.devices))
        for car in range(len(plan.devices)):
            self._plan_trip(car, plan.clock.start_s)

    def step(self, conditions: Conditions) -> VehicleStep:
        end_s = conditions.now_s + self._step_s
        before_kwh = self.energy_kwh
        plugged_share = clamp((self._departure_s - conditions.now_s) / self._step_s, 0, 1)
        most_kw = np.where(conditions.live, plugged_share * self._power_kw, 0.0)
        within_rating_kw = clamp(conditions.set_kw, 0, most_kw)
        wanted_kw = np.where(np.isnan(conditions.set_kw), most_kw, within_rating_kw)
        p_kw = np.minimum(self._on_course_kw(wanted_kw, end_s), most_kw)
        self.energy_kwh = before_kwh + self._step_h * self._efficiency * p_kw

        leaving = (plugged_share > 0) & (self._departure_s <= end_s)
        missed_kwh = np.where(leaving, np.maximum(self._target_kwh - self.energy_kwh, 0), 0)
        driven_kwh = self._end_trips(end_s)
        return VehicleStep(
            p_kw=p_kw,
            soc=self.energy_kwh / self._capacity_kwh,
            override=override_of_power(p_kw, conditions.set_kw, within_rating_kw),
            stored_change_kwh=self.energy_kwh - before_kwh,
            missed_kwh=missed_kwh,
            plugged_s=np.maximum(self._departure_s - end_s, 0),
            driven_kwh=driven_kwh,
        )

    def _on_course_kw(self, wanted_kw: FloatArray, end_s: float) -> FloatArray:
        """At least what later steps could not make up before the departure, and at most what reaches the target."""
        due_kwh = np.maximum(self._target_kwh - self.energy_kwh, 0) / self._efficiency
        later_kwh = self._power_kw * np.maximum(self._departure_s - end_s, 0) / 3600
        return clamp(wanted_kw, (due_kwh - later_kwh) / self._step_h, due_kwh / self._step_h)

    def _end_trips(self, end_s: float) -> FloatArray:
        """Take the energy of their trips from the cars that are back by `end_s`, and return it."""
        driven_kwh = np.zeros(len(self._drivers))
        for car in np.flatnonzero(self._arrival_s <= end_s):
            driven_kwh[car] = min(self._trip_kwh[car], self.energy_kwh[car])
            self._plan_trip(int(car), end_s)
        self.energy_kwh = self.energy_kwh - driven_kwh
        return driven_kwh

    def _plan_trip(self, car: int, now_s: float) -> None:
        driver = self._drivers[car]
        # Two days nearly always hold a trip, and each day looked at costs a random stream.
        trips = driver.trips(now_s, 2) or driver.trips(now_s, _LOOK_AHEAD_DAYS)
        look_again_s = now_s + _LOOK_AHEAD_DAYS * DAY_S
        trip = trips[0] if trips else Trip(departure_s=look_again_s, arrival_s=look_again_s, energy_kwh=0.0)
        self._departure_s[car] = trip.departure_s
        self._arrival_s[car] = trip.arrival_s
        self._trip_kwh[car] = trip.energy_kwh


def _datasheet(device: Device[EVSpec]) -> Datasheet:
    car = device.spec
    return Datasheet(
        p_max_kw=car.power_kw,
        capacity_kwh=car.capacity_kwh,
        soc_min=0.0,
        soc_max=car.soc_target,
        soc_preferred=car.soc_target,
        efficiency=car.efficiency,
        drain=Drain(driving_kw=1.0),
        mobile=True,
    )


def _with_own_habits(car: Figures, lot: Lot) -> Figures:
    """Each driver leaves and returns earlier or later, within the day, and drives more or less."""
    shift_h = float(np.clip(_HABIT_SHIFT_H * lot.variation("hours"), -car["departure_hour"], 24 - car["arrival_hour"]))
    return car | {
        "departure_hour": car["departure_hour"] + shift_h,
        "arrival_hour": car["arrival_hour"] + shift_h,
        "trip_kwh": car["trip_kwh"] * (1 + lot.variation("ev")),
    }


KIND = DeviceKind(
    name="ev",
    model="EV",
    meaning="A car and its charger.",
    spec=EVSpec,
    fleet=Vehicles,
    datasheet=_datasheet,
    drawing=Drawing(
        section=EVSection,
        sizes=("capacity_kwh", "power_kw", "trip_kwh"),
        rating="power_kw",
        standard_size=True,
        individualise=_with_own_habits,
        three_phase=True,
        mean_kw=lambda car: car.spec.trip_kwh / 24,
    ),
    readings=(Reading(port="plugged[s]", field="plugged_s", meaning="Time until departure; 0 when away."),),
    swap_must_map=("plugged[s]",),
    swap_may_map=(),
    turn=40,
)
