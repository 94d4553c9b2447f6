"""Every flexible device as a linear store, from its datasheet, its measured state and the forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray

_CURVE_C = np.arange(-40.0, 61.0)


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
    cooling: Mapping[str, Any] | None = None  # the entries that differ in the cooling season

    @property
    def electric_worth(self) -> float:
        """Electric kWh for each stored kWh. Heat is valued at the efficiency of a day of 8 °C."""
        if self.mobile or self.p_min_kw < 0 < self.p_max_kw:
            return 1.0
        return 1 / float(np.interp(8.0, *np.array(self.efficiency_curve or [(0, self.efficiency)]).T))


@dataclass
class DeviceStates:
    p_kw: FloatArray
    soc: FloatArray
    blocked_s: FloatArray
    plugged_s: FloatArray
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
    """E' = retention E + Δt (gain p − drain), a row for each device and a column for each slot.

    A two-way store loses `gain` on the way out as well. More consumption always raises E, so E is minus the
    heat for a generator and for cooling. Limits hold at the end of each slot.
    """

    slot_h: float
    energy_kwh: FloatArray
    kwh_per_soc: FloatArray
    retention: FloatArray
    gain: FloatArray
    drain_kw: FloatArray
    p_min_kw: FloatArray
    p_max_kw: FloatArray
    low_kwh: FloatArray
    high_kwh: FloatArray
    preferred_kwh: FloatArray
    two_way: BoolArray
    mobile: BoolArray
    lumpy: BoolArray  # on or off for whole slots
    q_per_p: FloatArray
    inverter_kva: FloatArray

    def __len__(self) -> int:
        return len(self.energy_kwh)

    def decay(self) -> FloatArray:
        return self.retention[:, None] ** np.arange(1, self.gain.shape[1] + 1)

    def limits_kwh(self) -> tuple[FloatArray, FloatArray]:
        """Limits that can always be met: looser where a store cannot reach them, tighter where it must prepare."""
        decay = self.decay()
        states = (self.low_kwh, self.high_kwh, self.play(self.p_min_kw), self.play(self.p_max_kw))
        low, high = reachable(*(kwh / decay - self.energy_kwh[:, None] for kwh in states))
        return decay * (low + self.energy_kwh[:, None]), decay * (high + self.energy_kwh[:, None])

    def play(self, p_kw: FloatArray) -> FloatArray:
        """The energy at the end of each slot under these powers."""
        gain = self.gain[:, : p_kw.shape[1]]
        stored_kw = np.where(self.two_way[:, None] & (p_kw < 0), p_kw / gain, p_kw * gain)
        decay = self.decay()[:, : p_kw.shape[1]]
        added = self.slot_h * (stored_kw - self.drain_kw[:, : p_kw.shape[1]])
        return decay * (self.energy_kwh[:, None] + np.cumsum(added / decay, axis=1))


def reachable(low: FloatArray, high: FloatArray, least: FloatArray, most: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Bounds on a sum that starts at zero and grows no slower than `least` and no faster than `most`.

    From any point within them there is a way on. Where the two conflict the lower wins, since it is comfort.
    """

    def backwards(accumulate: np.ufunc, values: FloatArray) -> FloatArray:
        return accumulate.accumulate(values[:, ::-1], axis=1)[:, ::-1]

    high = least + backwards(np.minimum, np.maximum(high - least, 0))
    low = most + backwards(np.maximum, np.minimum(low - most, 0))
    low = least + np.maximum.accumulate(np.maximum(low - least, 0), axis=1)
    return low, most + np.minimum.accumulate(np.minimum(np.maximum(high, low) - most, 0), axis=1)


class StoreModel:
    """The datasheets of many devices, stacked once. `homes` gives each device's row in the forecasts."""

    def __init__(self, sheets: Sequence[Datasheet], homes: IntArray) -> None:
        self.sheets = sheets
        self._homes = homes
        both = [*sheets, *(replace(sheet, **(sheet.cooling or {})) for sheet in sheets)]
        names = "p_min_kw p_max_kw capacity_kwh soc_min soc_max soc_preferred drain_min_kw q_per_p inverter_kva"
        names += " mobile modulating min_run_min"
        self._figures = {name: np.array([getattr(sheet, name) for sheet in both], float) for name in names.split()}
        drivers = {"constant", "soc"}.union(*(sheet.drain for sheet in both))
        self._drain = {name: np.array([sheet.drain.get(name, 0.0) for sheet in both]) for name in sorted(drivers)}
        curves = [np.array(sheet.efficiency_curve or [(0, sheet.efficiency)]).T for sheet in both]
        self._gain = np.array([np.interp(_CURVE_C, *curve) for curve in curves]).reshape(len(both), len(_CURVE_C))

    def stores(self, states: DeviceStates, forecasts: HomeForecasts, slot_s: float) -> Stores:
        rows = np.arange(len(self.sheets)) + len(self.sheets) * states.cooling
        sheet = {name: values[rows] for name, values in self._figures.items()}
        outdoor_c = forecasts.temp_air_c[self._homes]
        ones = np.ones_like(outdoor_c)
        drain_kw = self._drain["constant"][rows, None] * ones
        for name in sorted(self._drain.keys() & vars(forecasts).keys()):
            drain_kw += self._drain[name][rows, None] * getattr(forecasts, name)[self._homes]
        place = np.clip(outdoor_c - _CURVE_C[0], 0, len(_CURVE_C) - 1.001)
        below, above = (self._gain[rows[:, None], place.astype(int) + step] for step in (0, 1))

        sign = np.where((sheet["p_max_kw"] <= 0) | states.cooling, -1.0, 1.0)
        kwh = sign * sheet["capacity_kwh"]
        low_kwh, high_kwh = np.sort([kwh * sheet["soc_min"], kwh * sheet["soc_max"]], axis=0)[:, :, None] * ones
        p_min_kw, p_max_kw = sheet["p_min_kw"][:, None] * ones, sheet["p_max_kw"][:, None] * ones
        mobile = sheet["mobile"] > 0
        if mobile.any():
            plugged = _plugged(states.plugged_s, forecasts.plugged[self._homes], slot_s) | ~mobile[:, None]
            p_min_kw, p_max_kw = p_min_kw * plugged, p_max_kw * plugged
            drain_kw *= ~(plugged & mobile[:, None])
            low_kwh[:, :-1] = np.where(plugged[:, :-1] & ~plugged[:, 1:], high_kwh[:, :-1], low_kwh[:, :-1])

        # A blocked device keeps its power for that part of the first slot.
        held = np.clip(states.blocked_s / slot_s, 0, 1)
        for limit_kw in (p_min_kw, p_max_kw):
            limit_kw[:, 0] += held * (states.p_kw - limit_kw[:, 0])
        return Stores(
            slot_h=slot_s / 3600,
            energy_kwh=kwh * states.soc,
            kwh_per_soc=kwh,
            retention=np.exp(-self._drain["soc"][rows] / sheet["capacity_kwh"] * slot_s / 3600),
            gain=below + (above - below) * (place % 1),
            drain_kw=sign[:, None] * np.maximum(drain_kw, sheet["drain_min_kw"][:, None]),
            p_min_kw=p_min_kw,
            p_max_kw=p_max_kw,
            low_kwh=low_kwh,
            high_kwh=high_kwh,
            preferred_kwh=kwh * sheet["soc_preferred"],
            two_way=(sheet["p_min_kw"] < 0) & (sheet["p_max_kw"] > 0),
            mobile=mobile,
            lumpy=(sheet["modulating"] == 0) & (60 * sheet["min_run_min"] >= slot_s / 2),
            q_per_p=sheet["q_per_p"],
            inverter_kva=sheet["inverter_kva"],
        )


def _plugged(plugged_s: FloatArray, usual: FloatArray, slot_s: float) -> BoolArray:
    """Until the announced departure, then away for at least that slot, and for as long as is usual."""
    slots = np.arange(usual.shape[1])
    leaves = (plugged_s // slot_s)[:, None]
    # A car that leaves early does not come back before its usual trip.
    early = (plugged_s[:, None] > 0) & (slots < leaves + 3 * 3600 / slot_s)
    awaiting_trip = early & (np.cumsum((usual == 0) & (slots >= leaves), axis=1) == 0)
    return (slots < leaves) | ((slots > leaves) & (usual > 0) & ~awaiting_trip)
