"""A fleet in its homes: which device is whose, and how it is kept within bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mosaik_sims.models.clock import BoolArray, Clock, FloatArray, random_stream
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.devices.fleet import Conditions, DeviceStep, FleetPlan
from mosaik_sims.models.devices.override import TOLERANCE, Override
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes_step import columns
from mosaik_sims.models.meter_limits import Leeway, Span

_BEYOND_ANY_RATING_KW = 1e9


@dataclass(kw_only=True)
class Setpoints:
    """For the devices of one kind, in the order of their homes. NaN leaves a device to its local rule."""

    p_kw: FloatArray
    q_kvar: FloatArray
    bounds: Span | None = None  # on the setpoint or the local rule; None where no device has any
    meter_kw: FloatArray | None = None  # a target for the home's net power, which takes the place of `p_kw`


@dataclass(frozen=True, kw_only=True)
class Order:
    """What a fleet is told in one step, once bounds and meters have had their say."""

    conditions: Conditions
    bounds: Span | None = None  # the devices' own
    reasons: FloatArray | None = None  # for each setpoint that these have changed, an `Override`

    def changed(self, where: BoolArray, set_kw: FloatArray, reason: Override) -> "Order":
        if not where.any():
            return self
        conditions = replace(self.conditions, set_kw=np.where(where, set_kw, self.conditions.set_kw))
        earlier = Override.NONE if self.reasons is None else self.reasons
        return replace(self, conditions=conditions, reasons=np.where(where, float(reason), earlier))


class PlacedFleet:
    """`rows` has the home of each of the fleet's devices, and names none twice."""

    def __init__(self, kinds: Sequence[DeviceKind], homes: Sequence[HomeSpec], clock: Clock, step_s: float) -> None:
        owned = [(row, kind) for row, home in enumerate(homes) for kind in kinds if getattr(home, kind.name)]
        self.rows = np.array([row for row, _ in owned])
        self.reluctance = kinds[0].reluctance
        self._home_count = len(homes)
        self._kinds = [kind for _, kind in owned]
        names = np.array([kind.name for kind in self._kinds])
        self._members = {kind.name: np.flatnonzero(names == kind.name) for kind in kinds}
        self._devices = [homes[row].device(kind) for row, kind in owned]
        phase = [random_stream(homes[row].seed, kind.phase_stream or kind.name).random() for row, kind in owned]
        plan = FleetPlan(devices=self._devices, phase=np.array(phase), clock=clock, step_s=step_s)
        self.fleet = kinds[0].fleet(plan)  # each of these kinds names the same class

    def gather(self, setpoints: Mapping[str, Setpoints]) -> Setpoints:
        """Those of its kinds, in the fleet's order."""
        given = [(setpoints[kind], members) for kind, members in self._members.items() if kind in setpoints]
        if len(self._members) == len(given) == 1:
            return given[0][0]
        p_kw, q_kvar, low_kw, high_kw = np.full((4, len(self.rows)), np.nan)
        for of_kind, members in given:
            p_kw[members] = of_kind.p_kw
            q_kvar[members] = of_kind.q_kvar
            if of_kind.bounds:
                low_kw[members] = of_kind.bounds.low_kw
                high_kw[members] = of_kind.bounds.high_kw
        is_bounded = any(of_kind.bounds for of_kind, _ in given)
        return Setpoints(p_kw=p_kw, q_kvar=q_kvar, bounds=Span.between(low_kw, high_kw) if is_bounded else None)

    def step(self, order: Order) -> DeviceStep:
        """A guard that overrules a changed setpoint is the reason that counts."""
        step = self.fleet.step(order.conditions)
        if order.reasons is not None:
            is_guarded = (step.override != Override.NONE) & (step.override != Override.RATING)
            step.override = np.where(is_guarded | (order.reasons == Override.NONE), step.override, order.reasons)
        return step

    def by_kind(self, step: DeviceStep) -> dict[str, DeviceStep]:
        if len(self._members) == 1:
            return dict.fromkeys(self._members, step)
        arrays = columns(step)
        return {
            kind: type(step)(**{name: values[members] for name, values in arrays.items()})
            for kind, members in self._members.items()
        }

    def local_kw(self, conditions: Conditions) -> dict[str, FloatArray]:
        """By kind, what each device would draw without a setpoint."""
        p_kw = self._drawn_kw(conditions, np.full(len(self.rows), np.nan))
        return {kind: p_kw[members] for kind, members in self._members.items()}

    def kept_within(self, order: Order, bounds: Span, reason: Override) -> Order:
        """A device that would leave its bounds gets the nearest setpoint within them that it holds without cycling."""
        asked_kw = self.fleet.power_kw(order.conditions)
        leaves_them = np.abs(bounds.beyond_kw(asked_kw)) > TOLERANCE
        return order.changed(leaves_them, self._steady(bounds).nearest_kw(asked_kw), reason)

    def asked_kw(self, order: Order) -> FloatArray:
        """By home, what its device draws under this order."""
        return self._by_home(self.fleet.power_kw(order.conditions))

    def leeway(self, order: Order, asked_kw: FloatArray, no_starts: BoolArray | bool) -> Leeway:
        """By home. In a home with `no_starts`, an on/off device at rest has none."""
        conditions = order.conditions
        steady = self._steady(order.bounds)
        everywhere = np.full(len(self.rows), _BEYOND_ANY_RATING_KW)
        least_kw = self._drawn_kw(conditions, steady.nearest_kw(-everywhere))
        most_kw = self._drawn_kw(conditions, steady.nearest_kw(everywhere))
        spared = no_starts & (self._by_home(self._is_on_off) > 0) & (asked_kw == 0)
        return Leeway(
            asked_kw=asked_kw,
            reach=Span(
                low_kw=np.where(spared, asked_kw, self._by_home(least_kw)),
                high_kw=np.where(spared, asked_kw, self._by_home(most_kw)),
            ),
            gap=Span(low_kw=self._by_home(self._gap.low_kw), high_kw=self._by_home(self._gap.high_kw)),
            reluctance=self.reluctance,
        )

    def moved_to(self, order: Order, leeway: Leeway, p_kw: FloatArray, where: BoolArray) -> Order:
        """For a meter's sake, the devices of the homes `where` draw `p_kw`, which is within their leeway."""
        moved = where & (np.abs(p_kw - leeway.asked_kw) > TOLERANCE)
        # A power within the gap is an end of its reach, to which its own guards cut the next steady setpoint.
        at_least = p_kw <= leeway.reach.low_kw + TOLERANCE
        own_kw = p_kw[self.rows]
        set_kw = np.where(at_least[self.rows], self._rounded_down(own_kw), self._rounded_up(own_kw))
        return order.changed(moved[self.rows], set_kw, Override.METER)

    def _drawn_kw(self, conditions: Conditions, set_kw: FloatArray) -> FloatArray:
        return self.fleet.power_kw(replace(conditions, set_kw=set_kw))

    def _by_home(self, values: FloatArray) -> FloatArray:
        return np.bincount(self.rows, values, self._home_count).astype(float)

    @cached_property
    def _is_on_off(self) -> FloatArray:
        sheets = [kind.datasheet(device) for kind, device in zip(self._kinds, self._devices, strict=True)]
        return np.array([sheet.modulating is False for sheet in sheets], float)

    @cached_property
    def _gap(self) -> Span:
        gaps_kw = np.array([kind.gap_kw(device) for kind, device in zip(self._kinds, self._devices, strict=True)])
        return Span(low_kw=gaps_kw[:, 0], high_kw=gaps_kw[:, 1])

    def _steady(self, bounds: Span | None) -> Span:
        """The bounds, narrowed to setpoints that need no cycling."""
        if bounds is None:
            return Span.between(*np.full((2, len(self.rows)), np.nan))
        return Span(low_kw=self._rounded_up(bounds.low_kw), high_kw=self._rounded_down(bounds.high_kw))

    def _rounded_up(self, p_kw: FloatArray) -> FloatArray:
        upper_end_kw = np.where(p_kw > 0, self._gap.high_kw, 0.0)
        return np.where(self._is_in_gap(p_kw), upper_end_kw, p_kw)

    def _rounded_down(self, p_kw: FloatArray) -> FloatArray:
        lower_end_kw = np.where(p_kw < 0, self._gap.low_kw, 0.0)
        return np.where(self._is_in_gap(p_kw), lower_end_kw, p_kw)

    def _is_in_gap(self, p_kw: FloatArray) -> BoolArray:
        return (self._gap.low_kw < p_kw) & (p_kw < self._gap.high_kw)
