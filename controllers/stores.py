"""Every flexible device as a linear store, from its datasheet, its measured state and the forecasts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray, take

_CURVE_C = np.arange(-40.0, 61.0)  # the outdoor temperatures at which efficiencies are tabulated
_WORTH_AT_C = 8.0
_EARLY_DEPARTURE_S = 3 * 3600  # how long before its usual trip a car's departure still counts as that trip


@dataclass(frozen=True)
class Datasheet:
    """Power is consumption, so a generator has `p_max_kw` = 0. Stored energy is heat for a thermal device."""

    kind: str
    p_min_kw: float
    p_max_kw: float
    capacity_kwh: float  # between soc 0 and 1
    soc_min: float
    soc_max: float
    soc_preferred: float
    efficiency: float = 1.0  # kWh stored for each electric kWh; for a battery, each way
    efficiency_curve: Sequence[Sequence[float]] = ()  # the same by outdoor temperature
    efficiency_fall: float = 0.0  # as a share, from an empty store to a full one
    drain: Mapping[str, float] = field(default_factory=dict)  # kW for each unit of "constant", "soc" or a forecast
    drain_min_kw: float = -np.inf
    modulating: bool = True
    min_run_min: float = 0.0
    min_rest_min: float = 0.0
    mobile: bool = False  # unplugs, and is due to be full by then
    q_per_p: float = 0.0  # fixed; with an inverter, the most that it can choose
    inverter_kva: float = 0.0
    backup_kw: float = 0.0  # a heater at an efficiency of 1, beyond `p_max_kw`; plans leave it out
    cooling: Mapping[str, Any] | None = None  # the entries that differ in the cooling season
    min_steady_kw: float = 0.0  # of a device that modulates: below this power it cycles
    blinds: Mapping[str, float] | None = None  # `down_from_soc` and `sun_share`; `cooling` is for open ones

    @property
    def electric_worth(self) -> float:
        """Electric kWh for each stored kWh. Heat is valued at the efficiency of a day of 8 °C."""
        if self.mobile or self.p_min_kw < 0 < self.p_max_kw:
            return 1.0
        return 1 / float(self.efficiency_at(np.array(_WORTH_AT_C)))

    def efficiency_at(self, outdoor_c: FloatArray) -> FloatArray:
        curve_c, efficiencies = np.array(self.efficiency_curve or [(0, self.efficiency)]).T
        return np.interp(outdoor_c, curve_c, efficiencies)

    def with_blinds_down(self) -> "Datasheet":
        """For plans that never cool a room so far that its residents let the sun in."""
        if not self.blinds or not self.cooling:
            return self
        unshaded = replace(self, **self.cooling)
        sun_kw = self.blinds["sun_share"] * unshaded.drain.get("ghi_w_m2", 0.0)
        shaded = {
            "soc_min": max(unshaded.soc_min, self.blinds["down_from_soc"]),
            "drain": {**unshaded.drain, "ghi_w_m2": sun_kw},
        }
        return replace(self, cooling={**self.cooling, **shaded}, blinds=None)


@dataclass
class DeviceStates:
    """The latest measurement of each device."""

    p_kw: FloatArray  # consumption
    soc: FloatArray
    blocked_s: FloatArray  # until it may switch again
    plugged_s: FloatArray  # until a car departs; 0 while it is away
    cooling: BoolArray
    known: BoolArray  # False where no recent measurement has arrived
    guarded: BoolArray  # it overrode its last setpoint to protect its store


@dataclass
class HomeForecasts:
    """A row for each home, and a column for each slot from now. A datasheet's `drain` may name any of these."""

    temp_air_c: FloatArray
    ghi_w_m2: FloatArray
    base_kw: FloatArray
    hot_water_kw: FloatArray
    driving_kw: FloatArray
    plugged: FloatArray  # 1 where its car is usually at home for the whole slot


@dataclass
class Stores:
    """E' = retention E + Δt (gain p − drain). Each array has a row for each device, and some a column for each slot.

    A two-way store loses `gain` on the way out as well. More consumption always raises E, so E is minus the
    heat for a generator and for cooling. Limits hold at the end of each slot.
    """

    slot_h: float
    energy_kwh: FloatArray  # E now
    kwh_per_soc: FloatArray  # negative where E is minus the heat
    retention: FloatArray  # the share of E that outlasts a slot
    gain: FloatArray  # by slot: kWh stored for each electric kWh
    drain_kw: FloatArray  # by slot
    p_min_kw: FloatArray  # by slot
    p_max_kw: FloatArray  # by slot
    low_kwh: FloatArray  # by slot
    high_kwh: FloatArray  # by slot
    preferred_kwh: FloatArray
    two_way: BoolArray  # a battery, or a car that can feed back
    mobile: BoolArray  # a car
    lumpy: BoolArray  # on or off for whole slots
    q_per_p: FloatArray
    inverter_kva: FloatArray

    def __len__(self) -> int:
        return len(self.energy_kwh)

    @property
    def batteries(self) -> BoolArray:
        """The two-way stores that stay at home."""
        return self.two_way & ~self.mobile

    @property
    def thermal(self) -> BoolArray:
        """The stores of heat or cold, which are all but batteries and cars."""
        return ~self.two_way & ~self.mobile

    def decay(self) -> FloatArray:
        """The share of the present energy that is left at the end of each slot."""
        return self.retention[:, None] ** np.arange(1, self.gain.shape[1] + 1)

    def limits_kwh(self) -> tuple[FloatArray, FloatArray]:
        """Limits that can always be met: looser where a store cannot reach them, tighter where it must prepare."""
        decay = self.decay()
        now_kwh = self.energy_kwh[:, None]

        # Without its decay and counted from now, the energy is a plain sum, which `reachable` can bound.
        def as_sum(level_kwh: FloatArray) -> FloatArray:
            return level_kwh / decay - now_kwh

        low, high = reachable(
            low=as_sum(self.low_kwh),
            high=as_sum(self.high_kwh),
            least=as_sum(self.play(self.p_min_kw)),
            most=as_sum(self.play(self.p_max_kw)),
        )
        return decay * (low + now_kwh), decay * (high + now_kwh)

    def play(self, p_kw: FloatArray) -> FloatArray:
        """The energy at the end of each slot under these powers, which may stop short of the horizon."""
        slots = p_kw.shape[1]
        gain = self.gain[:, :slots]
        decay = self.decay()[:, :slots]
        stored_kw = np.where(self.two_way[:, None] & (p_kw < 0), p_kw / gain, p_kw * gain)
        added_kwh = self.slot_h * (stored_kw - self.drain_kw[:, :slots])
        return decay * (self.energy_kwh[:, None] + np.cumsum(added_kwh / decay, axis=1))


def reachable(low: FloatArray, high: FloatArray, least: FloatArray, most: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Bounds on a sum that starts at zero and grows no slower than `least` and no faster than `most`.

    From any point within them there is a way on. Where the two conflict the lower wins, since it is comfort.
    All arrays are stores by slots, and `least` and `most` are themselves sums from zero.

    For a sum that grows by 0 to 2 in each of three slots, `least` is 0 0 0 and `most` is 2 4 6. Then, for example:

        given                  low 0 3 0    high 9 9 4
        leaving_room                             4 4 4    it cannot shrink to the 4 of the last slot
        in_time                    1 3 0                  it needs 1 to reach 3 a slot later
        never_falling_back         1 3 3                  from 3 it cannot shrink
        never_outrunning                         2 4 4    it cannot pass 2 in the first slot
    """
    # Looking back from the horizon: leave room for what must still come in, and time to reach a later floor.
    leaving_room = least + _from_the_end(np.minimum, np.maximum(high - least, 0))
    in_time = most + _from_the_end(np.maximum, np.minimum(low - most, 0))
    # Looking forward: the sum cannot fall back from an earlier floor, nor outrun an earlier ceiling.
    never_falling_back = least + _from_the_start(np.maximum, np.maximum(in_time - least, 0))
    ceiling = np.maximum(leaving_room, never_falling_back)  # in a conflict, the floor wins
    never_outrunning = most + _from_the_start(np.minimum, np.minimum(ceiling - most, 0))
    return never_falling_back, never_outrunning


def _from_the_start(extreme: np.ufunc, values: FloatArray) -> FloatArray:
    """For each slot, the extreme of it and all earlier ones."""
    return extreme.accumulate(values, axis=1)


def _from_the_end(extreme: np.ufunc, values: FloatArray) -> FloatArray:
    """For each slot, the extreme of it and all later ones."""
    return extreme.accumulate(values[:, ::-1], axis=1)[:, ::-1]


@dataclass(frozen=True)
class _Figures:
    """The plain numbers of many datasheets, each stacked under its name there."""

    p_min_kw: FloatArray
    p_max_kw: FloatArray
    capacity_kwh: FloatArray
    soc_min: FloatArray
    soc_max: FloatArray
    soc_preferred: FloatArray
    drain_min_kw: FloatArray
    q_per_p: FloatArray
    inverter_kva: FloatArray
    mobile: FloatArray
    modulating: FloatArray
    min_run_min: FloatArray

    @classmethod
    def of(cls, sheets: Sequence[Datasheet]) -> "_Figures":
        names = [field.name for field in fields(cls)]
        return cls(**{name: np.array([getattr(sheet, name) for sheet in sheets], float) for name in names})


class StoreModel:
    """The datasheets of many devices, stacked once. `homes` gives each device's row in the forecasts."""

    def __init__(self, sheets: Sequence[Datasheet], homes: IntArray, departure_margin_h: float = 0.0) -> None:
        self.sheets = sheets
        self._departure_margin_h = departure_margin_h
        self._homes = homes
        # Every device has two rows in the tables below: its usual one, and further down one for the cooling season.
        both = [*sheets, *(replace(sheet, **(sheet.cooling or {})) for sheet in sheets)]
        self._figures = _Figures.of(both)
        causes = {"constant", "soc"}.union(*(sheet.drain for sheet in both))
        self._drain = {cause: np.array([sheet.drain.get(cause, 0.0) for sheet in both]) for cause in sorted(causes)}
        self._efficiency = np.array([sheet.efficiency_at(_CURVE_C) for sheet in both]).reshape(-1, len(_CURVE_C))

    def stores(self, states: DeviceStates, forecasts: HomeForecasts, slot_s: float) -> Stores:
        rows = np.arange(len(self.sheets)) + np.where(states.cooling, len(self.sheets), 0)
        stores = self._always_at_hand(rows, states, forecasts, slot_s)
        if stores.mobile.any():
            plugged = _plugged(states.plugged_s, forecasts.plugged[self._homes], slot_s)
            stores = _with_trips(stores, plugged, margin_slots=math.ceil(self._departure_margin_h * 3600 / slot_s))
        stores = _with_blocking(stores, states, slot_s)
        # What is drawn from a store of heat lowers E, unless E is minus the heat.
        drain_kw = np.maximum(stores.drain_kw, self._figures.drain_min_kw[rows, None])
        return replace(stores, drain_kw=np.sign(stores.kwh_per_soc)[:, None] * drain_kw)

    def _always_at_hand(self, rows: IntArray, states: DeviceStates, forecasts: HomeForecasts, slot_s: float) -> Stores:
        """As if no car ever left and no device were blocked, and with the drain still as the datasheet counts it."""
        sheet = take(self._figures, rows)
        outdoor_c = forecasts.temp_air_c[self._homes]
        every_slot = np.ones_like(outdoor_c)
        consumption_lowers_soc = (sheet.p_max_kw <= 0) | states.cooling
        kwh_per_soc = np.where(consumption_lowers_soc, -sheet.capacity_kwh, sheet.capacity_kwh)
        ends_kwh = (kwh_per_soc * sheet.soc_min, kwh_per_soc * sheet.soc_max)
        return Stores(
            slot_h=slot_s / 3600,
            energy_kwh=kwh_per_soc * states.soc,
            kwh_per_soc=kwh_per_soc,
            retention=np.exp(-self._drain["soc"][rows] / sheet.capacity_kwh * slot_s / 3600),
            gain=self._efficiency_at(rows, outdoor_c),
            drain_kw=self._drain_kw(rows, forecasts),
            p_min_kw=sheet.p_min_kw[:, None] * every_slot,
            p_max_kw=sheet.p_max_kw[:, None] * every_slot,
            low_kwh=np.minimum(*ends_kwh)[:, None] * every_slot,
            high_kwh=np.maximum(*ends_kwh)[:, None] * every_slot,
            preferred_kwh=kwh_per_soc * sheet.soc_preferred,
            two_way=(sheet.p_min_kw < 0) & (sheet.p_max_kw > 0),
            mobile=sheet.mobile > 0,
            lumpy=(sheet.modulating == 0) & (60 * sheet.min_run_min >= slot_s / 2),
            q_per_p=sheet.q_per_p,
            inverter_kva=sheet.inverter_kva,
        )

    def _drain_kw(self, rows: IntArray, forecasts: HomeForecasts) -> FloatArray:
        """The constant drain, and that by each forecast. The part that goes with the soc is the retention."""
        drain_kw = self._drain["constant"][rows, None] * np.ones_like(forecasts.temp_air_c[self._homes])
        for cause, kw_per_unit in self._drain.items():
            if hasattr(forecasts, cause):
                drain_kw += kw_per_unit[rows, None] * getattr(forecasts, cause)[self._homes]
        return drain_kw

    def _efficiency_at(self, rows: IntArray, outdoor_c: FloatArray) -> FloatArray:
        """`np.interp` for all devices at once, each on its own curve."""
        place = np.clip(outdoor_c - _CURVE_C[0], 0, len(_CURVE_C) - 1.001)  # just short of the last, so one is above
        below = self._efficiency[rows[:, None], place.astype(int)]
        above = self._efficiency[rows[:, None], place.astype(int) + 1]
        return below + (above - below) * (place % 1)


def _with_trips(stores: Stores, plugged: BoolArray, margin_slots: int) -> Stores:
    """A car takes power only while plugged in, is drained only while away, and is full a margin before it leaves."""
    mobile = stores.mobile[:, None]
    at_hand = plugged | ~mobile
    about_to_leave = np.zeros_like(at_hand)
    for ahead in range(1, margin_slots + 2):
        about_to_leave[:, :-ahead] |= at_hand[:, :-ahead] & ~at_hand[:, ahead:]
    floor_kwh = np.where(at_hand, stores.low_kwh, 0.0)  # it binds feeding back, and not driving
    return replace(
        stores,
        p_min_kw=np.where(at_hand, stores.p_min_kw, 0.0),
        p_max_kw=np.where(at_hand, stores.p_max_kw, 0.0),
        drain_kw=np.where(plugged & mobile, 0.0, stores.drain_kw),
        low_kwh=np.where(about_to_leave, stores.high_kwh, floor_kwh),
    )


def _with_blocking(stores: Stores, states: DeviceStates, slot_s: float) -> Stores:
    """A device that may not switch keeps its power for that part of the first slot."""
    held_share = np.clip(states.blocked_s / slot_s, 0, 1)

    def narrowed(limit_kw: FloatArray) -> FloatArray:
        limit_kw = limit_kw.copy()
        limit_kw[:, 0] += held_share * (states.p_kw - limit_kw[:, 0])
        return limit_kw

    return replace(stores, p_min_kw=narrowed(stores.p_min_kw), p_max_kw=narrowed(stores.p_max_kw))


def _plugged(plugged_s: FloatArray, usual: FloatArray, slot_s: float) -> BoolArray:
    """Until the announced departure, then away for at least that slot, and for as long as is usual."""
    slots = np.arange(usual.shape[1])
    leaves = (plugged_s // slot_s)[:, None]
    # A car that leaves early does not come back before its usual trip.
    soon_after_leaving = (plugged_s[:, None] > 0) & (slots < leaves + _EARLY_DEPARTURE_S / slot_s)
    usual_trip_begun = np.cumsum((usual == 0) & (slots >= leaves), axis=1) > 0
    awaiting_trip = soon_after_leaving & ~usual_trip_begun
    return (slots < leaves) | ((slots > leaves) & (usual > 0) & ~awaiting_trip)
