"""Electric vehicles at their chargers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mosaik_sims.models.clock import DAY_S, BoolArray, FloatArray, clamp, random_stream
from mosaik_sims.models.devices.datasheet import Datasheet, Drain
from mosaik_sims.models.devices.declaration import DeviceKind, Drawing, Figures, Lot, Reading
from mosaik_sims.models.devices.ev_driver import Trip
from mosaik_sims.models.devices.ev_logbook import driver_of
from mosaik_sims.models.devices.ev_spec import EVSection, EVSpec
from mosaik_sims.models.devices.fleet import Conditions, Device, DeviceStep, Fleet, FleetPlan
from mosaik_sims.models.devices.override import override_of_power

_LOOK_AHEAD_DAYS = 14
_HABIT_SHIFT_H = 3  # of a driver's usual hours, for each unit of `homes.spread`
_PHASE_KV = 0.23
_ONE_PHASE_MAX_KW = 7.4  # 32 A
_CYCLE_S = 300  # of a charger below its minimum current; slots are whole multiples of it as a rule


@dataclass(kw_only=True)
class VehicleStep(DeviceStep):
    plugged_s: FloatArray
    driven_kwh: FloatArray


class Vehicles(Fleet):
    """Charge on plugging in by default, and at full power once any later start would miss the announced departure.

    What a car lacks as it leaves is missed, and its driver charges that elsewhere, so that it counts once.
    """

    def __init__(self, plan: FleetPlan[EVSpec]) -> None:
        self._step_s = plan.step_s
        self._step_h = plan.step_h
        self._capacity_kwh = plan.stacked("capacity_kwh")
        self._power_kw = plan.stacked("power_kw")
        self._discharge_kw = plan.stacked("discharge_kw")
        self._floor_kwh = plan.stacked("soc_min") * self._capacity_kwh
        self._efficiency = plan.stacked("efficiency")
        self._target_kwh = plan.stacked("soc_target") * self._capacity_kwh
        self._charges_elsewhere = plan.stacked("trips_fit_charger") == 0
        self._least_kw = np.array([_least_steady_kw(car) for car in plan.devices])
        offsets = [random_stream(car.home.seed, "charger cycle").random() for car in plan.devices]
        self._cycle_offset_s = _CYCLE_S * np.array(offsets)
        self._drivers = [driver_of(car.spec, car.home, plan.clock.timezone) for car in plan.devices]

        unplugged = [driver.unplugged(plan.clock.start_s) for driver in self._drivers]
        self._left_unplugged = np.array([state is not None for state in unplugged], bool)
        # Driven since the car left its charger, which learns of it only at the next plug-in.
        self._unseen_kwh = np.array([state.driven_kwh if state else 0.0 for state in unplugged])
        self.energy_kwh = self._target_kwh - self._unseen_kwh
        # Of the trip that each car is on, or makes next.
        self._departure_s = np.zeros(len(plan.devices))
        self._announced_s = np.zeros(len(plan.devices))
        self._arrival_s = np.zeros(len(plan.devices))
        self._trips: dict[int, Trip] = {}
        for car in range(len(plan.devices)):
            self._plan_trip(car, plan.clock.start_s)

    def continue_from(self, earlier: Self) -> None:
        self.energy_kwh = earlier.energy_kwh.copy()

    def step(self, conditions: Conditions) -> VehicleStep:
        end_s = conditions.now_s + self._step_s
        before_kwh = self.energy_kwh
        plugged_share = self._plugged_share(conditions.now_s)
        p_kw, override = self._charge(conditions, plugged_share)
        gain = np.where(p_kw < 0, 1 / self._efficiency, self._efficiency)
        self.energy_kwh = before_kwh + self._step_h * gain * p_kw

        missed_kwh = self._leave((plugged_share > 0) & (self._departure_s <= end_s))
        driven_kwh, beyond_battery_kwh = self._end_trips(end_s)
        return VehicleStep(
            p_kw=p_kw,
            soc=(self.energy_kwh + self._unseen_kwh) / self._capacity_kwh,
            override=override,
            stored_change_kwh=self.energy_kwh - before_kwh,
            missed_kwh=missed_kwh + beyond_battery_kwh,
            plugged_s=self._plugged_s(end_s, self._announced_s),
            driven_kwh=driven_kwh,
        )

    def power_kw(self, conditions: Conditions) -> FloatArray:
        p_kw, _ = self._charge(conditions, self._plugged_share(conditions.now_s))
        return p_kw

    def _plugged_share(self, now_s: float) -> FloatArray:
        """Of the step that begins then."""
        return clamp(self._plugged_s(now_s, self._departure_s) / self._step_s, 0, 1)

    def _plugged_s(self, now_s: float, until_s: FloatArray) -> FloatArray:
        """0 for a car that is not plugged in."""
        return np.where(self._left_unplugged | (self._departure_s <= now_s), 0.0, until_s - now_s)

    def _charge(self, conditions: Conditions, plugged_share: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The power, and the code of any override. Cycling is none, since it gives the mean asked for."""
        connected_share = np.where(conditions.live, plugged_share, 0.0)
        most_kw = connected_share * self._power_kw
        set_kw = self._cycled_kw(conditions.set_kw, conditions.now_s)
        within_rating_kw = clamp(set_kw, 0.0 - connected_share * self._discharge_kw, most_kw)
        wanted_kw = np.where(np.isnan(set_kw), most_kw, within_rating_kw)
        p_kw = np.minimum(self._on_course_kw(wanted_kw, conditions.now_s + self._step_s), most_kw)
        return p_kw, override_of_power(p_kw, set_kw, within_rating_kw)

    def _cycled_kw(self, set_kw: FloatArray, now_s: float) -> FloatArray:
        """A setpoint below the minimum becomes that minimum for its share of each cycle, as a mean over the step."""
        least_kw = np.where(set_kw < 0, -np.minimum(self._least_kw, self._discharge_kw), self._least_kw)
        cycling = (set_kw != 0) & (np.abs(set_kw) < np.abs(least_kw))
        if not cycling.any():
            return set_kw
        on_s = _CYCLE_S * np.divide(set_kw, least_kw, out=np.zeros(len(set_kw)), where=cycling)
        start_s = now_s % _CYCLE_S + self._cycle_offset_s
        on_in_step_s = _time_on_s(start_s + self._step_s, on_s) - _time_on_s(start_s, on_s)
        return np.where(cycling, least_kw * on_in_step_s / self._step_s, set_kw)

    def _on_course_kw(self, wanted_kw: FloatArray, end_s: float) -> FloatArray:
        """At least what later steps could not make up before the departure, and at most what reaches the target.

        What is fed back is lost on the way out, and again on the way back in.
        """
        due_kwh = np.maximum(self._target_kwh - self.energy_kwh, 0) / self._efficiency
        later_kwh = self._power_kw * np.maximum(self._announced_s - end_s, 0) / 3600
        urgent_kwh = due_kwh - later_kwh
        above_floor_kwh = np.maximum(self.energy_kwh - self._floor_kwh, 0)
        spare_kwh = self._efficiency * np.minimum(-urgent_kwh * self._efficiency, above_floor_kwh)
        least_kwh = np.where(urgent_kwh > 0, urgent_kwh, -spare_kwh)
        return clamp(wanted_kw, least_kwh / self._step_h, due_kwh / self._step_h)

    def _leave(self, leaving: BoolArray) -> FloatArray:
        """The charge that these cars miss."""
        missed_kwh = np.where(leaving, np.maximum(self._target_kwh - self.energy_kwh, 0), 0)
        self.energy_kwh = self.energy_kwh + self._charges_elsewhere * missed_kwh
        return missed_kwh

    def _end_trips(self, end_s: float) -> tuple[FloatArray, FloatArray]:
        """For the cars that are back by `end_s`: the energy driven, and the part that their batteries did not hold."""
        driven_kwh = np.zeros(len(self._drivers))
        for car in np.flatnonzero(self._arrival_s <= end_s).tolist():
            trip = self._trips[car]
            driven_kwh[car] = trip.energy_kwh
            self._left_unplugged[car] = not trip.plugs_in
            self._plan_trip(car, end_s)
        from_battery_kwh = np.minimum(driven_kwh, self.energy_kwh)
        self.energy_kwh = self.energy_kwh - from_battery_kwh
        self._unseen_kwh = self._left_unplugged * (self._unseen_kwh + from_battery_kwh)
        beyond_battery_kwh = self._charges_elsewhere * (driven_kwh - from_battery_kwh)
        return from_battery_kwh + beyond_battery_kwh, beyond_battery_kwh

    def _plan_trip(self, car: int, now_s: float) -> None:
        driver = self._drivers[car]
        # Two days nearly always hold a trip, and each day looked at costs a random stream.
        trips = driver.drives(now_s, 2) or driver.drives(now_s, _LOOK_AHEAD_DAYS)
        look_again_s = now_s + _LOOK_AHEAD_DAYS * DAY_S
        trip = trips[0] if trips else Trip(departure_s=look_again_s, arrival_s=look_again_s, energy_kwh=0.0)
        self._departure_s[car] = trip.departure_s
        self._arrival_s[car] = trip.arrival_s
        self._announced_s[car] = trip.departure_s + trip.early_s
        self._trips[car] = trip


def _time_on_s(time_s: FloatArray, on_s: FloatArray) -> FloatArray:
    """From 0 to `time_s`, of a charger that is on for the first `on_s` of each cycle."""
    cycles, within_s = np.divmod(time_s, _CYCLE_S)
    return cycles * on_s + np.minimum(within_s, on_s)


def _least_steady_kw(device: Device[EVSpec]) -> float:
    """At its minimum current."""
    car = device.spec
    phases = 3 if car.power_kw > _ONE_PHASE_MAX_KW else 1
    return min(phases * _PHASE_KV * car.min_current_a, car.power_kw)


def _datasheet(device: Device[EVSpec]) -> Datasheet:
    car = device.spec
    return Datasheet(
        p_min_kw=-car.discharge_kw or 0.0,
        p_max_kw=car.power_kw,
        capacity_kwh=car.capacity_kwh,
        soc_min=car.soc_min if car.discharge_kw else 0.0,
        soc_max=car.soc_target,
        soc_preferred=car.soc_target,
        efficiency=car.efficiency,
        drain=Drain(driving_kw=1.0),
        min_steady_kw=_least_steady_kw(device) or None,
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
        sizes=("capacity_kwh", "power_kw", "trip_kwh", "discharge_kw"),
        rating="power_kw",
        standard_size=True,
        individualise=_with_own_habits,
        three_phase=True,
        mean_kw=lambda car: car.spec.trip_kwh / 24,
    ),
    readings=(
        Reading(
            port="plugged[s]",
            field="plugged_s",
            meaning="Time until the announced departure; 0 when away or unplugged.",
        ),
    ),
    swap_must_map=("plugged[s]",),
    swap_may_map=(),
    turn=40,
    reluctance=1.0,
)
