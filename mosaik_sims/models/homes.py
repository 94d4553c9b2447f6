"""Homes with their devices, stepped together. Consumption is positive throughout."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mosaik_sims.models.clock import BoolArray, Clock, FloatArray
from mosaik_sims.models.demand import Residents
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.devices.fleet import Conditions, DeviceStep, Fleet
from mosaik_sims.models.devices.heating import Heating, HeatingStep
from mosaik_sims.models.devices.override import TOLERANCE, Override
from mosaik_sims.models.devices.registry import KINDS_BY_TURN
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes_step import HomesStep, HomeTotals, Rooms
from mosaik_sims.models.meter_limits import Span, curtailment_kw, share_out
from mosaik_sims.models.placed_fleet import Order, PlacedFleet, Setpoints

_BASE_Q_PER_P = 0.33  # cos φ = 0.95
_NOTICEABLE_KW = 1e-4  # above what the devices round away


def datasheets(home: HomeSpec) -> dict[str, dict[str, Any]]:
    """What a maker would tell a controller about each device, by kind, as it crosses ports."""
    return {kind.name: kind.datasheet(home.device(kind)).as_message(kind.name) for kind in home.kinds}


@dataclass(kw_only=True)
class HomeInputs:
    """What reaches the homes from outside, with an entry for each home."""

    outdoor_c: FloatArray
    ghi_w_m2: FloatArray
    pv_kw: FloatArray
    shared_kw: FloatArray | float = 0.0  # a surplus beyond the meter, which counts for a battery's local rule
    foreign_kw: FloatArray  # of devices that other simulators model
    foreign_kvar: FloatArray
    live: BoolArray  # False without supply
    given_base_kw: FloatArray  # these two are NaN unless another model gives them
    given_room_c: FloatArray


@dataclass(frozen=True, kw_only=True)
class MeterLimits:
    """For each home."""

    allowed: Span  # of its net power
    curtailable_kw: FloatArray  # the part of its PV that it can curtail
    no_starts: BoolArray | bool = False  # it starts no on/off device for them


class Homes:
    """The residents and the fleets of devices of many homes. `heated` lists the homes whose building is simulated."""

    def __init__(
        self, specs: Sequence[HomeSpec], clock: Clock, step_s: float, residents: Residents | None = None
    ) -> None:
        self._specs = specs
        self._step_s = step_s
        self._residents = residents or Residents(specs, clock.timezone)
        self.heated = np.flatnonzero([home.is_heated for home in specs])
        kinds_of: dict[type[Fleet], list[DeviceKind]] = defaultdict(list)
        for kind in KINDS_BY_TURN:
            if any(getattr(home, kind.name) for home in specs):
                kinds_of[kind.fleet].append(kind)
        self._fleets = [PlacedFleet(kinds, specs, clock, step_s) for kinds in kinds_of.values()]
        self._last_conditions: dict[PlacedFleet, Conditions] = {}

    @property
    def heating(self) -> Heating:
        """The fleet of the `heated` homes, if there are any."""
        return next(placed.fleet for placed in self._fleets if isinstance(placed.fleet, Heating))

    def copies(self, clock: Clock, step_s: float) -> "Homes":
        """The same homes and residents with new devices, which have another start and step."""
        return Homes(self._specs, clock, step_s, self._residents)

    def acclimatise(self, outdoor_c: FloatArray, ghi_w_m2: FloatArray) -> None:
        """See `Fleet.acclimatise`."""
        for placed in self._fleets:
            placed.fleet.acclimatise(outdoor_c, ghi_w_m2)

    def continue_from(self, earlier: "Homes") -> None:
        """Take over the states that the `copies` have reached."""
        for placed, copy in zip(self._fleets, earlier._fleets, strict=True):
            placed.fleet.continue_from(copy.fleet)

    def step(
        self, now_s: float, inputs: HomeInputs, setpoints: Mapping[str, Setpoints], limits: MeterLimits | None = None
    ) -> HomesStep:
        """One step from `now_s`, since 1970. A kind without `setpoints` follows its local rule."""
        own_base_kw, hot_water_kw = self._residents.actual.mean(now_s, self._step_s).reshape(2, -1)
        totals = _without_our_devices(own_base_kw, inputs)
        moment = _Moment(now_s=now_s, inputs=inputs, hot_water_kw=hot_water_kw, setpoints=setpoints)
        keeper = _MeterKeeper(limits, self._fleets, moment, totals.p_kw) if limits else None
        devices: dict[str, DeviceStep] = {}
        rooms = None
        for placed in self._fleets:
            order = moment.order_for(placed, totals.p_kw)
            if keeper:
                order = keeper.amended(order, placed, totals.p_kw)
            step = placed.step(order)
            self._last_conditions[placed] = order.conditions
            totals.add(placed.rows, step)
            devices |= placed.by_kind(step)
            if isinstance(step, HeatingStep):
                rooms = Rooms(room_c=step.room_c, heat_kw=step.room_heat_kw, buffer_c=step.buffer_c)
        if keeper:
            keeper.curtail(totals)
        return HomesStep(totals=totals, devices=devices, rooms=rooms)

    def local_kw(self) -> dict[str, FloatArray]:
        """By kind, what each device would draw in the next step without a setpoint, if all around it stayed."""
        by_kind: dict[str, FloatArray] = {}
        for placed, last in self._last_conditions.items():
            by_kind |= placed.local_kw(replace(last, now_s=last.now_s + self._step_s))
        return by_kind


@dataclass(frozen=True, kw_only=True)
class _Moment:
    """All that reaches the devices in one step."""

    now_s: float
    inputs: HomeInputs
    hot_water_kw: FloatArray
    setpoints: Mapping[str, Setpoints]

    def order_for(self, placed: PlacedFleet, demand_kw: FloatArray) -> Order:
        """`demand_kw` is each home's, of all whose turn came earlier."""
        rows = placed.rows
        inputs = self.inputs
        asked = placed.gather(self.setpoints)
        set_kw = asked.p_kw
        if asked.meter_kw is not None:
            holding_kw = asked.meter_kw - (demand_kw - inputs.pv_kw)[rows]
            set_kw = np.where(np.isnan(holding_kw), set_kw, holding_kw)
        conditions = Conditions(
            now_s=self.now_s,
            set_kw=set_kw,
            set_kvar=asked.q_kvar,
            live=inputs.live[rows],
            outdoor_c=inputs.outdoor_c[rows],
            ghi_w_m2=inputs.ghi_w_m2[rows],
            hot_water_kw=self.hot_water_kw[rows],
            surplus_kw=(inputs.pv_kw + inputs.shared_kw - demand_kw)[rows],
            given_room_c=inputs.given_room_c[rows],
        )
        order = Order(conditions=conditions, bounds=asked.bounds)
        return placed.kept_within(order, asked.bounds, Override.BOUND) if asked.bounds else order


class _MeterKeeper:
    """Holds the meters' limits over one step. It plans the loads ahead, and lets the battery even out what they do."""

    def __init__(
        self, limits: MeterLimits, fleets: Sequence[PlacedFleet], moment: _Moment, base_kw: FloatArray
    ) -> None:
        self._limits = limits
        self._inputs = moment.inputs
        orders = {}
        asked_kw = {}
        demand_kw = base_kw
        for placed in fleets:
            orders[placed] = moment.order_for(placed, demand_kw)
            asked_kw[placed] = placed.asked_kw(orders[placed])
            demand_kw = demand_kw + asked_kw[placed]
        pv_kw = moment.inputs.pv_kw
        self._must_act = np.abs(limits.allowed.beyond_kw(demand_kw - pv_kw)) > TOLERANCE
        self._planned_kw = {}
        if fleets and self._must_act.any():
            self._leeways = {one: one.leeway(orders[one], asked_kw[one], limits.no_starts) for one in fleets}
            powers_kw = share_out(limits.allowed, base_kw - pv_kw, limits.curtailable_kw, list(self._leeways.values()))
            self._planned_kw = dict(zip(fleets, powers_kw, strict=True))

    def amended(self, order: Order, placed: PlacedFleet, demand_kw: FloatArray) -> Order:
        """`demand_kw` is each home's, of all whose turn came earlier."""
        if not placed.reluctance:
            room = self._limits.allowed.less(demand_kw - self._inputs.pv_kw).at(placed.rows)
            return placed.kept_within(order, room.within(order.bounds) if order.bounds else room, Override.METER)
        if not self._planned_kw:
            return order
        return placed.moved_to(order, self._leeways[placed], self._planned_kw[placed], self._must_act)

    def curtail(self, totals: HomeTotals) -> None:
        """The last resort, once all devices have stepped."""
        allowed = self._limits.allowed
        net_kw = totals.p_kw - self._inputs.pv_kw
        totals.curtailed_kw = curtailment_kw(allowed, net_kw, self._limits.curtailable_kw)
        beyond_kw = np.abs(allowed.beyond_kw(net_kw + totals.curtailed_kw))
        totals.beyond_limit_kw = np.where(self._inputs.live & (beyond_kw > _NOTICEABLE_KW), beyond_kw, 0.0)


def _without_our_devices(own_base_kw: FloatArray, inputs: HomeInputs) -> HomeTotals:
    """The base load, and what other simulators model."""
    wanted_kw = np.where(np.isnan(inputs.given_base_kw), own_base_kw, inputs.given_base_kw)
    base_kw = np.where(inputs.live, wanted_kw, 0.0)
    return HomeTotals(
        base_kw=base_kw,
        p_kw=base_kw + inputs.foreign_kw,
        q_kvar=_BASE_Q_PER_P * base_kw + inputs.foreign_kvar,
        discomfort_k=np.zeros(len(base_kw)),
        stored_change_kwh=np.zeros(len(base_kw)),
    )
