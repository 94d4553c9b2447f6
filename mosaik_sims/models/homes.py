"""Homes with their devices, stepped together. Consumption is positive throughout."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from mosaik_sims.models.clock import BoolArray, Clock, FloatArray, random_stream
from mosaik_sims.models.demand import Residents
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.devices.fleet import Conditions, DeviceStep, Fleet, FleetPlan
from mosaik_sims.models.devices.heating import HeatingStep
from mosaik_sims.models.devices.registry import KINDS_BY_TURN
from mosaik_sims.models.home_specs import HomeSpec

_BASE_Q_PER_P = 0.33  # cos φ = 0.95
# The ends of the names of fields that, over several steps, are averaged or added up.
_AVERAGED = ("_kw", "_kvar", "discomfort_k")
_ADDED = ("_kwh",)


def datasheets(home: HomeSpec) -> dict[str, dict[str, Any]]:
    """What a maker would tell a controller about each device, by kind, as it crosses ports."""
    return {kind.name: kind.datasheet(home.device(kind)).as_message(kind.name) for kind in home.kinds}


@dataclass(kw_only=True)
class HomeInputs:
    """What reaches the homes from outside, with an entry for each home."""

    outdoor_c: FloatArray
    ghi_w_m2: FloatArray
    pv_kw: FloatArray
    foreign_kw: FloatArray  # of devices that other simulators model
    foreign_kvar: FloatArray
    live: BoolArray  # False without supply
    given_base_kw: FloatArray  # these two are NaN unless another model gives them
    given_room_c: FloatArray


@dataclass(kw_only=True)
class Setpoints:
    """For the devices of one kind, in the order of their homes. NaN leaves a device to its local rule."""

    p_kw: FloatArray
    q_kvar: FloatArray


@dataclass(kw_only=True)
class HomeTotals:
    """Of each home."""

    base_kw: FloatArray
    p_kw: FloatArray
    q_kvar: FloatArray
    discomfort_k: FloatArray
    stored_change_kwh: FloatArray

    def add(self, rows: np.ndarray, devices: DeviceStep) -> None:
        """Count devices towards their homes, of which `rows` names none twice."""
        self.p_kw[rows] += devices.p_kw
        self.stored_change_kwh[rows] += devices.stored_change_kwh
        if devices.q_kvar is not None:
            self.q_kvar[rows] += devices.q_kvar
        if devices.discomfort_k is not None:
            self.discomfort_k[rows] += devices.discomfort_k


@dataclass(kw_only=True)
class Rooms:
    """Of each heated home."""

    room_c: FloatArray
    heat_kw: FloatArray
    buffer_c: FloatArray


@dataclass(kw_only=True)
class HomesStep:
    totals: HomeTotals
    devices: dict[str, DeviceStep]  # for each kind that some home has
    rooms: Rooms | None  # None if no home is heated


class _PlacedFleet:
    """A fleet, with the home and the kind of each of its devices."""

    def __init__(self, kinds: Sequence[DeviceKind], homes: Sequence[HomeSpec], clock: Clock, step_s: float) -> None:
        owned = [(row, kind) for row, home in enumerate(homes) for kind in kinds if getattr(home, kind.name)]
        self.rows = np.array([row for row, _ in owned])
        names = np.array([kind.name for _, kind in owned])
        self._members = {kind.name: np.flatnonzero(names == kind.name) for kind in kinds}
        devices = [homes[row].device(kind) for row, kind in owned]
        phase = [random_stream(homes[row].seed, kind.phase_stream or kind.name).random() for row, kind in owned]
        # Each of these kinds names the same class.
        self.fleet = kinds[0].fleet(FleetPlan(devices=devices, phase=np.array(phase), clock=clock, step_s=step_s))

    def gather(self, setpoints: Mapping[str, Setpoints]) -> Setpoints:
        """Those of its kinds, in the fleet's order."""
        p_kw, q_kvar = np.full((2, len(self.rows)), np.nan)
        for kind, members in self._members.items():
            if kind in setpoints:
                p_kw[members] = setpoints[kind].p_kw
                q_kvar[members] = setpoints[kind].q_kvar
        return Setpoints(p_kw=p_kw, q_kvar=q_kvar)

    def by_kind(self, step: DeviceStep) -> dict[str, DeviceStep]:
        if len(self._members) == 1:
            return dict.fromkeys(self._members, step)
        return {kind: _part(step, members) for kind, members in self._members.items()}


def _part(step: DeviceStep, members: np.ndarray) -> DeviceStep:
    return type(step)(**{name: values[members] for name, values in columns(step).items()})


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
        self._fleets = [_PlacedFleet(kinds, specs, clock, step_s) for kinds in kinds_of.values()]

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

    def step(self, now_s: float, inputs: HomeInputs, setpoints: Mapping[str, Setpoints]) -> HomesStep:
        """One step from `now_s`, since 1970. A kind without `setpoints` follows its local rule."""
        own_base_kw, hot_water_kw = self._residents.actual.mean(now_s, self._step_s).reshape(2, -1)
        totals = _without_our_devices(own_base_kw, inputs)
        devices: dict[str, DeviceStep] = {}
        rooms = None
        for placed in self._fleets:
            rows = placed.rows
            asked = placed.gather(setpoints)
            conditions = Conditions(
                now_s=now_s,
                set_kw=asked.p_kw,
                set_kvar=asked.q_kvar,
                live=inputs.live[rows],
                outdoor_c=inputs.outdoor_c[rows],
                ghi_w_m2=inputs.ghi_w_m2[rows],
                hot_water_kw=hot_water_kw[rows],
                surplus_kw=(inputs.pv_kw - totals.p_kw)[rows],
                given_room_c=inputs.given_room_c[rows],
            )
            step = placed.fleet.step(conditions)
            totals.add(rows, step)
            devices |= placed.by_kind(step)
            if isinstance(step, HeatingStep):
                rooms = Rooms(room_c=step.room_c, heat_kw=step.room_heat_kw, buffer_c=step.buffer_c)
        return HomesStep(totals=totals, devices=devices, rooms=rooms)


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


_Record = TypeVar("_Record", HomeTotals, DeviceStep, Rooms)


def columns(record: _Record) -> dict[str, FloatArray]:
    """Its arrays, by the names of their fields."""
    return {name: values for name, values in vars(record).items() if values is not None}


def combined(steps: Sequence[HomesStep]) -> HomesStep:
    """Successive steps as one long step."""
    if len(steps) == 1:
        return steps[0]
    rooms = [step.rooms for step in steps if step.rooms]
    return HomesStep(
        totals=_combined([step.totals for step in steps]),
        devices={kind: _combined([step.devices[kind] for step in steps]) for kind in steps[0].devices},
        rooms=_combined(rooms) if rooms else None,
    )


def _combined(records: Sequence[_Record]) -> _Record:
    """Powers are averaged and amounts added; states are the last."""
    fields = columns(records[-1])
    for name in fields:
        if name.endswith(_ADDED + _AVERAGED):
            total = np.array([getattr(record, name) for record in records]).sum(axis=0)
            fields[name] = total / len(records) if name.endswith(_AVERAGED) else total
    return type(records[-1])(**fields)
