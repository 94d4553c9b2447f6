"""An aggregator that complies with a broadcast ρ_min."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import FloatArray, take
from controllers.correlation.broadcast import Broadcast, Signal
from controllers.correlation.shaping import Plan, Requirement, Task, Weights, shaper
from controllers.envelope import POOLS, Envelope, dispatch, pool_of
from controllers.situation import BASE_Q_PER_P, Decision, Event, Situation, inverter_limit_kvar
from controllers.solver import SolveFailed

_STALE_S = 12 * 3600.0  # until then an old forecast is a better guide than none
_NOISE_MEMORY = 48


@dataclass(frozen=True)
class Terms:
    share: float  # α: of the supply, from long-term mean demand
    size_kw: float  # long-term mean demand
    weights: Weights
    contracted_rho_min: float = 0.0


class Follower:
    """Keeps the metered history of one kind of power, and plans it against the latest signal."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._history: deque[float] = deque(maxlen=2000)
        self._misses: deque[float] = deque(maxlen=_NOISE_MEMORY)
        self._planned = np.nan

    def meter(self, value: float) -> None:
        if not np.isnan(value):
            self._history.append(value)
            if not np.isnan(self._planned):
                self._misses.append(value - self._planned)
        self._planned = np.nan

    def plan(self, task: Task, signal: Signal, window: int, age: int) -> Plan:
        """The signal is `age` slots old, and its forecast fills that gap."""
        slots, forecast = len(task.inflexible_kw), np.array(signal["forecast"])
        need = Requirement(
            supply_kw=forecast[(age + np.arange(slots)) % len(forecast)],
            past_supply_kw=np.concatenate([signal["history"], forecast[:age]]),
            past_demand_kw=np.array(self._history)[-window:],
            share=self._terms.share,
            rho_min=max(signal["rho_min"], self._terms.contracted_rho_min * task.conserves_energy),
            size_kw=self._terms.size_kw,
            noise_kw=float(np.sqrt(np.mean(np.square(self._misses)))) if self._misses else 0.0,
        )
        plan = shaper(slots, task.pools.slot_h, window, self._terms.weights).plan(task, need)
        self._planned = plan.demand_kw[0]
        return plan


class Listener:
    """Holds the latest broadcast for as long as it can be trusted."""

    def __init__(self) -> None:
        self._latest: Broadcast | None = None

    def hear(self, broadcast: Broadcast | None, time_s: float) -> tuple[Broadcast, int] | None:
        """The broadcast to follow and its age in slots."""
        self._latest = latest = broadcast or self._latest
        if latest is None or time_s - latest["time_s"] > _STALE_S:
            return None
        return latest, int((time_s - latest["time_s"]) // latest["step_s"])


class CorrelationAggregator:
    """Without a broadcast, or when a solve fails, it leaves its devices to their local rules."""

    def __init__(self, name: str, group: int, terms: Terms) -> None:
        self._name, self._group = name, group
        self._listener = Listener()
        self._active = Follower(terms)
        self._reactive = Follower(replace(terms, weights=replace(terms.weights, price=0.0)))

    def step(
        self, situation: Situation, broadcast: Broadcast | None, price: FloatArray | None, decision: Decision
    ) -> float:
        """Fills in its part of `decision`, and returns the net power that it promises, or NaN."""
        fleet = situation.fleet
        homes = fleet.home_group == self._group
        devices = homes[fleet.device_home]
        self._active.meter(situation.metered_kw[homes].sum())
        self._reactive.meter(situation.metered_kvar[homes].sum())
        heard = self._listener.hear(broadcast, situation.time_s)
        if heard is None:
            return np.nan
        (broadcast, age), envelope = heard, take(situation.envelope, devices)
        pools = pool_of(situation.stores)[devices]
        base_kw, pv_kw = situation.forecasts.base_kw[homes].sum(axis=0), situation.pv_kw[homes].sum(axis=0)
        task = Task(envelope.summed(pools, len(POOLS)), base_kw, pv_kw, price_per_kwh=price)
        try:
            plan = self._active.plan(task, broadcast["active"], broadcast["window"], age)
            p_kw = dispatch(envelope, pools, situation.stores.lumpy[devices], plan.pool_kw)
            decision.device_kw[devices] = np.where(situation.states.known[devices], p_kw, np.nan)
            if broadcast["reactive"]:
                self._shape_reactive(situation, p_kw, broadcast["reactive"], broadcast["window"], age, decision)
        except SolveFailed as error:
            decision.events.append(Event("fallback", self._name, f"Shaping failed, so local rules apply: {error}."))
            decision.device_kw[devices] = np.nan
            return np.nan
        return float(base_kw[0] + p_kw.sum() - pv_kw[0])

    def _shape_reactive(
        self,
        situation: Situation,
        p_kw: FloatArray,
        signal: Signal,
        window: int,
        age: int,
        decision: Decision,
    ) -> None:
        fleet, slot_h = situation.fleet, situation.slot_s / 3600
        homes = fleet.home_group == self._group
        devices, roofs = homes[fleet.device_home], homes[fleet.roof_home]
        stores = take(situation.stores, devices)
        planned_kw = situation.envelope.preferred_kw[devices]
        planned_kw[:, 0] = p_kw
        fixed_q_per_p = np.where(stores.inverter_kva > 0, 0, stores.q_per_p)
        drawn_kvar = BASE_Q_PER_P * situation.forecasts.base_kw[homes].sum(axis=0) + fixed_q_per_p @ planned_kw
        device_kvar = inverter_limit_kvar(planned_kw, stores.inverter_kva[:, None], stores.q_per_p[:, None])
        roof_kvar = inverter_limit_kvar(situation.roof_kw, fleet.roof_kva[:, None], fleet.roof_q_per_p[:, None])[roofs]

        limit_kvar = np.zeros((len(POOLS), len(drawn_kvar)))
        limit_kvar[-1] = device_kvar.sum(axis=0) + roof_kvar.sum(axis=0)
        reach = slot_h * np.cumsum(limit_kvar, axis=1)
        free = Envelope(slot_h, -limit_kvar, limit_kvar, -reach, reach, 0 * reach, np.zeros(len(POOLS)))
        plan = self._reactive.plan(Task(free, drawn_kvar, 0 * drawn_kvar, conserves_energy=False), signal, window, age)
        used = np.clip(plan.pool_kw.sum() / max(limit_kvar[-1, 0], 1e-9), -1, 1)
        decision.device_kvar[devices] = np.where(stores.inverter_kva > 0, used * device_kvar[:, 0], np.nan)
        decision.roof_kvar[roofs] = -used * roof_kvar[:, 0]
