"""When on/off devices may switch: a few times an hour, not while blocked, and one start at a time in each cluster.

Three things keep a device from switching as planned. It is *blocked* for a while after any switch, by its datasheet.
The compensator may *override* the plan until a deviation is over. And a start waits for its *turn* on the line.

Say that a start disturbs the line for 2 minutes, and that A and B have their turns at minutes 0 and 4. C has no turn,
and wants to start from minute 3:

    minute   0          1           2      3                4          5           6
    line     A starts   disturbed   free   reserved for B   B starts   disturbed   C starts
"""

import math
from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.compensation.switching_order import Method, order_starts
from controllers.situation import Fleet, Situation
from controllers.stores import Datasheet, DeviceStates

_ON_KW = 1e-6
_DUTY_TOLERANCE = 0.02  # a plan this near to on or off means on or off
_NEEDLESS_SHARE = 0.75  # of a device's power: if others would have to make up this much, it stops
_THERE_AND_BACK = 2  # switches
_NO_TURN_S = -np.inf  # like a turn that is long past, so the device takes the next free minute


@dataclass(frozen=True)
class SwitchingRules:
    method: Method  # how starts are kept apart
    disturbance_min: int  # for how long a start disturbs the line
    switches_per_hour: int  # of one device
    extra_starts_per_day: float = math.inf  # that the compensator may add to one device's plan


@dataclass
class Switching:
    """The plan as it can be followed in one minute. Arrays are by device, except `line_busy`."""

    set_kw: FloatArray
    on: BoolArray  # as measured
    on_or_off: BoolArray  # an on/off device that is heard from, and planned fully on or fully off
    switchable: BoolArray  # such a device that could be switched against its plan
    line_busy: BoolArray  # by cluster: no further device may start


class Switchboard:
    """Carries out the plan's switches and the compensator's, and remembers both."""

    def __init__(self, fleet: Fleet, clusters: int, rules: SwitchingRules, rng: np.random.Generator) -> None:
        sheets = fleet.model.sheets
        self.blocking_min = np.array([_blocking_min(sheet) for sheet in sheets], float)
        self._rules = rules
        self._rng = rng
        self._cluster_of = fleet.home_group[fleet.device_home]
        self._on_kw = fleet.on_kw

        self._turn_s = np.zeros(len(sheets))  # the turn that each was given for its planned start
        self._override_on = np.zeros(len(sheets), bool)
        self._override_until_s = np.zeros(len(sheets))
        self._runs_on = np.zeros(len(sheets), bool)
        self._extra_starts = np.full(len(sheets), float(rules.extra_starts_per_day))  # in hand
        self._earned_s = 0.0
        self._was_on = np.zeros(len(sheets), bool)
        self._switched_s = np.full((len(sheets), rules.switches_per_hour), -np.inf)  # the latest, oldest first
        self._line_free_s = np.zeros(clusters)

    def begin_slot(self, situation: Situation, planned_kw: FloatArray) -> None:
        """Put the starts that the slot's plan asks for in order. The paper does so once an hour."""
        states = situation.states
        starting = self._on_or_off(self._duty(planned_kw)) & _is_on(planned_kw) & ~_is_on(states.p_kw)
        slot_min = int(situation.slot_s // 60)
        self._turn_s[:] = _NO_TURN_S
        for cluster in np.unique(self._cluster_of[starting]):
            rows = starting & (self._cluster_of == cluster)
            ready_min = np.ceil(states.blocked_s[rows] / 60).astype(int)
            start_min = order_starts(ready_min, self._rules.method, self._rng, self._rules.disturbance_min, slot_min)
            self._turn_s[rows] = situation.time_s + 60 * start_min

    def follow_plan(self, now_s: float, states: DeviceStates, planned_kw: FloatArray) -> Switching:
        """The plan with the compensator's overrides, and with only those changes that are allowed this minute.

        A device is blocked after a switch, and has only a few in an hour (the paper's section IV.D.2).
        """
        on = _is_on(states.p_kw)
        switches_left = self._count_switches(now_s, on)
        duty = self._duty(planned_kw)
        on_or_off = self._on_or_off(duty) & states.known
        unblocked = on_or_off & (states.blocked_s == 0)
        self._runs_on &= on & ~_is_on(planned_kw) & ~states.guarded
        self._earn_extra_starts(now_s)
        overridden = (now_s < self._override_until_s) | self._runs_on
        wanted_on = np.where(overridden, self._override_on, np.round(duty) != 0)

        stopping = unblocked & on & ~wanted_on & (switches_left >= 1)
        # A start needs a switch in hand for the stop that a full store will force.
        may_start = switches_left >= min(_THERE_AND_BACK, self._rules.switches_per_hour)
        starting, line_busy = self._admit_starts(now_s, waiting=unblocked & ~on & wanted_on & may_start)
        next_on = (on & ~stopping) | starting
        can_afford = (switches_left >= _THERE_AND_BACK) & (self._extra_starts >= 1)
        return Switching(
            set_kw=np.where(on_or_off, np.where(next_on, self._on_kw, 0.0), planned_kw),
            on=on,
            on_or_off=on_or_off,
            switchable=unblocked & ~states.guarded & can_afford & (next_on == on),
            line_busy=line_busy,
        )

    def override(self, device: int, set_kw: float, until_s: float) -> None:
        """Keep a device as the compensator has switched it, whatever the plan says."""
        self._override_on[device] = abs(set_kw) > _ON_KW
        self._override_until_s[device] = until_s
        if self._rules.extra_starts_per_day == math.inf:
            return
        if not self._runs_on[device]:  # stopping one that it has started costs no further start
            self._extra_starts[device] -= 1
        self._runs_on[device] = self._override_on[device]

    def release(self, residual_kw: FloatArray, full: BoolArray) -> None:
        """A device that the compensator has started runs on until it is `full`, or no longer needed.

        To stop when the deviation should be over would mean another start whenever it is not.
        """
        surplus_share = residual_kw[self._cluster_of] / np.where(self._on_kw != 0, self._on_kw, 1)
        self._runs_on &= ~full & (surplus_share < _NEEDLESS_SHARE)

    def _earn_extra_starts(self, now_s: float) -> None:
        per_day = self._rules.extra_starts_per_day
        if per_day < math.inf:
            self._extra_starts = np.minimum(self._extra_starts + per_day * (now_s - self._earned_s) / 86400, per_day)
        self._earned_s = now_s

    def occupy_lines(self, now_s: float, switching: Switching, set_kw: FloatArray) -> None:
        """Keep the line busy in each cluster in which these final setpoints start a device."""
        started = switching.on_or_off & ~switching.on & _is_on(set_kw)
        self._line_free_s[self._cluster_of[started]] = now_s + 60 * self._rules.disturbance_min

    def _duty(self, planned_kw: FloatArray) -> FloatArray:
        return planned_kw / np.where(self._on_kw != 0, self._on_kw, 1)

    def _on_or_off(self, duty: FloatArray) -> BoolArray:
        """The on/off devices that are planned fully on or off. The others keep their own rhythm."""
        return (self.blocking_min > 0) & (np.abs(duty - np.round(duty)) < _DUTY_TOLERANCE)

    def _count_switches(self, now_s: float, on: BoolArray) -> FloatArray:
        """Note who switched in the last minute, and return how many switches each has left for the hour."""
        for device in np.flatnonzero(on != self._was_on):
            self._switched_s[device, :-1] = self._switched_s[device, 1:]
            self._switched_s[device, -1] = now_s - 60
        self._was_on = on
        return (self._switched_s <= now_s - 3600).sum(axis=1)

    def _admit_starts(self, now_s: float, waiting: BoolArray) -> tuple[BoolArray, BoolArray]:
        """Which of the waiting devices start now, and by cluster whether that leaves the line busy."""
        disturbed = now_s < self._line_free_s
        starting = waiting & (self._turn_s == now_s) & ~disturbed[self._cluster_of]

        # One that has missed its turn, or has none, takes the line if it is free, and then no other can.
        line_busy = disturbed | self._reserved(now_s)
        for device in np.flatnonzero(waiting & (self._turn_s < now_s)):
            cluster = self._cluster_of[device]
            starting[device] = not line_busy[cluster]
            line_busy[cluster] = True
        return starting, line_busy

    def _reserved(self, now_s: float) -> BoolArray:
        """By cluster, whether a turn is now, or so soon that another start would still disturb the line by then."""
        coming = (self._turn_s >= now_s) & (self._turn_s < now_s + 60 * self._rules.disturbance_min)
        reserved = np.zeros(len(self._line_free_s), bool)
        reserved[self._cluster_of[coming]] = True
        return reserved


def _is_on(p_kw: FloatArray) -> BoolArray:
    return np.abs(p_kw) > _ON_KW


def _blocking_min(sheet: Datasheet) -> float:
    """For how long a switch blocks the device: at least a minute, but 0 if it modulates."""
    return 0 if sheet.modulating else max(sheet.min_run_min, sheet.min_rest_min, 1)
