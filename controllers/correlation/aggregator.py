"""An aggregator that steers its homes' devices to comply with a broadcast ρ_min (§5.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from controllers.arrays import FloatArray, take
from controllers.correlation.broadcast import Broadcast, Heard, Listener, Signal
from controllers.correlation.follower import Follower
from controllers.correlation.shaping import Task
from controllers.correlation.spec import AggregatorSpec
from controllers.envelope import POOLS, TWO_WAY, Envelope, dispatch, pool_of
from controllers.situation import BASE_Q_PER_P, Decision, Event, Fleet, Situation, inverter_limit_kvar
from controllers.solver import SolveFailed


class Members:
    """Which of the fleet's homes, devices and roofs belong to one aggregator, as masks."""

    def __init__(self, fleet: Fleet, group: int) -> None:
        self.homes = fleet.home_group == group
        self.devices = self.homes[fleet.device_home]
        self.roofs = self.homes[fleet.roof_home]


@dataclass(frozen=True, kw_only=True)
class Steering:
    """One aggregator's setpoints for its own devices and roofs. NaN leaves them to their local rules."""

    members: Members
    device_kw: FloatArray | float = np.nan
    device_kvar: FloatArray | float = np.nan
    roof_kvar: FloatArray | float = np.nan
    promised_kw: float = np.nan  # the net power of its homes
    events: list[Event] = field(default_factory=list)


def joint_decision(fleet: Fleet, steerings: Sequence[Steering]) -> Decision:
    """The setpoints of all aggregators, for the whole fleet."""
    decision = Decision.none(fleet)
    for steering in steerings:
        decision.device_kw[steering.members.devices] = steering.device_kw
        decision.device_kvar[steering.members.devices] = steering.device_kvar
        decision.roof_kvar[steering.members.roofs] = steering.roof_kvar
        decision.events.extend(steering.events)
    return decision


class CorrelationAggregator:
    """Without a broadcast, or when a solve fails, it leaves its devices to their local rules."""

    def __init__(self, name: str, members: Members, spec: AggregatorSpec) -> None:
        self._name = name
        self._members = members
        self._listener = Listener()
        self._active = Follower(spec)
        unpriced = replace(spec.weights, price=0.0, battery_power=0.0)
        self._reactive = Follower(replace(spec, weights=unpriced))

    def step(self, situation: Situation, broadcast: Broadcast | None, price_per_kwh: FloatArray | None) -> Steering:
        if situation.time_s > 0:  # before that, no slot has passed
            self._active.meter(situation.metered_kw[self._members.homes].sum())
            self._reactive.meter(situation.metered_kvar[self._members.homes].sum())
        heard = self._listener.hear(broadcast, situation.time_s)
        if heard is None:
            return Steering(members=self._members)
        try:
            return self._steer(situation, heard, price_per_kwh)
        except SolveFailed as error:
            fallback = Event("fallback", self._name, f"Shaping failed, so local rules apply: {error}.")
            return Steering(members=self._members, events=[fallback])

    def _steer(self, situation: Situation, heard: Heard, price_per_kwh: FloatArray | None) -> Steering:
        """Plan the pooled stores, share the first slot out among the devices, and then shape reactive power."""
        devices = self._members.devices
        envelope = take(situation.envelope, devices)
        pools = pool_of(situation.stores)[devices]
        task = Task(
            pools=envelope.summed(pools, len(POOLS)),
            inflexible_kw=situation.forecasts.base_kw[self._members.homes].sum(axis=0),
            own_supply_kw=situation.pv_kw[self._members.homes].sum(axis=0),
            price_per_kwh=price_per_kwh,
        )
        plan = self._active.plan(task, heard.active, heard)
        p_kw = dispatch(envelope, pools, situation.stores.lumpy[devices], plan.pool_kw)
        steering = Steering(
            members=self._members,
            device_kw=np.where(situation.states.known[devices], p_kw, np.nan),
            promised_kw=float(task.inflexible_kw[0] + p_kw.sum() - task.own_supply_kw[0]),
        )
        if not heard.reactive:
            return steering
        device_kvar, roof_kvar = self._shape_reactive(situation, p_kw, heard.reactive, heard)
        return replace(steering, device_kvar=device_kvar, roof_kvar=roof_kvar)

    def _shape_reactive(
        self, situation: Situation, p_kw: FloatArray, signal: Signal, heard: Heard
    ) -> tuple[FloatArray, FloatArray]:
        """§4.2: the Q of the devices and of the roofs. Every inverter uses the same share of its range.

        The devices draw `p_kw` in the first slot, and are expected to do as they prefer after it.
        """
        fleet = situation.fleet
        members = self._members
        stores = take(situation.stores, members.devices)
        planned_kw = situation.envelope.preferred_kw[members.devices]
        planned_kw[:, 0] = p_kw

        has_inverter = stores.inverter_kva > 0
        base_kvar = BASE_Q_PER_P * situation.forecasts.base_kw[members.homes].sum(axis=0)
        drawn_kvar = base_kvar + np.where(has_inverter, 0, stores.q_per_p) @ planned_kw
        device_range_kvar = inverter_limit_kvar(planned_kw, stores.inverter_kva[:, None], stores.q_per_p[:, None])
        all_roofs_kvar = inverter_limit_kvar(situation.roof_kw, fleet.roof_kva[:, None], fleet.roof_q_per_p[:, None])
        roof_range_kvar = all_roofs_kvar[members.roofs]
        range_kvar = device_range_kvar.sum(axis=0) + roof_range_kvar.sum(axis=0)

        plan = self._reactive.plan(_reactive_task(drawn_kvar, range_kvar, situation.slot_s / 3600), signal, heard)
        used = np.clip(plan.pool_kw.sum() / max(range_kvar[0], 1e-9), -1, 1)
        return np.where(has_inverter, used * device_range_kvar[:, 0], np.nan), -used * roof_range_kvar[:, 0]


def _reactive_task(drawn_kvar: FloatArray, range_kvar: FloatArray, slot_h: float) -> Task:
    """The inverters as one two-way store whose limits on energy never bind. Its kW are kvar."""
    limit_kvar = np.zeros((len(POOLS), len(drawn_kvar)))
    limit_kvar[TWO_WAY] = range_kvar
    reach_kvarh = slot_h * np.cumsum(limit_kvar, axis=1)
    inverters = Envelope(
        slot_h=slot_h,
        p_min_kw=-limit_kvar,
        p_max_kw=limit_kvar,
        low_kwh=-reach_kvarh,
        high_kwh=reach_kvarh,
        preferred_kwh=np.zeros_like(reach_kvarh),
        target_kwh=np.zeros(len(POOLS)),
    )
    return Task(
        pools=inverters, inflexible_kw=drawn_kvar, own_supply_kw=np.zeros_like(drawn_kvar), conserves_energy=False
    )
