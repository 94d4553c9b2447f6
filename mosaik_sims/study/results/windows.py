"""Each aggregator's slot means and achieved correlation, from the plant's meters."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controllers.arrays import FloatArray
from controllers.correlation.estimator import correlation
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.readings import Broadcast, StepReadings

_FEWEST_SLOTS = 3  # the correlation of two samples is always ±1


class Metered(NamedTuple):
    """The last axis of each is the aggregator. It is a tuple so that numpy can stack many, and average them."""

    demand_kw: FloatArray  # ℓ
    supply_kw: FloatArray  # w, of its operator
    demand_kvar: FloatArray
    supply_kvar: FloatArray
    delivered_kw: FloatArray  # the net power of its homes and community batteries, and the losses in its lines
    promised_kw: FloatArray
    cost_eur_h: FloatArray

    @property
    def schedule_error_kw(self) -> float:
        """Delivered less promised power, over the aggregators that have promised. NaN if none has."""
        if np.isnan(self.promised_kw).all():
            return np.nan
        return float(np.nansum(self.delivered_kw - self.promised_kw))


@dataclass
class AggregatorSlot:
    """The columns of the table `aggregators`: means of one slot, and ρ over the window that ends with it."""

    demand_kw: FloatArray
    supply_kw: FloatArray
    demand_kvar: FloatArray
    supply_kvar: FloatArray
    delivered_kw: FloatArray
    promised_kw: FloatArray
    cost_eur: FloatArray
    rho: FloatArray
    rho_min: FloatArray
    rho_reactive: FloatArray
    rho_min_reactive: FloatArray


class AggregatorMeters:
    """Sums homes and plants by aggregator, with matrices that have a row for each and a 1 for what it counts."""

    def __init__(self, layout: Layout) -> None:
        count = len(layout.aggregators)
        self._members = np.zeros((count, len(layout.homes)))
        self._roofs = np.zeros((count, len(layout.plants)))  # the PV of its own homes
        self._supplies = np.zeros((count, len(layout.plants)))  # all plants of its operator
        self._steered = np.zeros((count, len(layout.plants)))  # those outside homes, whose Q the operator sets
        self._batteries = np.zeros((count, len(layout.batteries)))  # community batteries, which count as demand
        for row, plan in enumerate(layout.aggregators):
            self._members[row, plan.homes] = 1
            self._batteries[row, [member - len(layout.homes) for member in plan.batteries]] = 1
            for column, plant in enumerate(layout.plants):
                self._roofs[row, column] = plant.home in plan.homes
                self._supplies[row, column] = plant.operator == plan.operator
                self._steered[row, column] = plant.operator == plan.operator and plant.home is None

    def read(self, step: StepReadings) -> Metered:
        batteries_kw = self._batteries @ step.batteries.p_kw
        demand_kw = self._members @ step.homes.demand_kw + batteries_kw
        drawn_kvar = self._members @ step.homes.q_kvar + self._batteries @ step.batteries.q_kvar
        return Metered(
            demand_kw=demand_kw,
            supply_kw=self._supplies @ step.plants.p_kw,
            demand_kvar=drawn_kvar - self._roofs @ step.plants.q_kvar,
            supply_kvar=self._steered @ step.plants.q_kvar,
            delivered_kw=self._members @ step.homes.net_kw + batteries_kw + np.nan_to_num(step.aggregators.losses_kw),
            promised_kw=step.aggregators.promised_kw,
            cost_eur_h=step.system.price_eur_kwh * demand_kw,
        )


class AggregatorWindows:
    """Averages steps into slots, and keeps the slots that ρ looks back on."""

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        self._slot_s = scenario.time.slot_s
        self._estimator = scenario.operator.estimator
        self._window_slots = max(round(scenario.operator.window_h * 3600 / self._slot_s), _FEWEST_SLOTS)
        self._contracted_rho_min = np.array([plan.contract.rho_min for plan in layout.aggregators])
        self._steps: list[Metered] = []
        self._opening_broadcasts: Sequence[Broadcast] = ()
        # Two windows, since the estimator `moving_means` centres each sample on the window before it.
        self._slots: deque[FloatArray] = deque(maxlen=2 * self._window_slots)

    def add(self, metered: Metered, broadcasts: Sequence[Broadcast]) -> None:
        if not self._steps:  # a slot is judged against what was asked at its start
            self._opening_broadcasts = list(broadcasts)
        self._steps.append(metered)

    def close_slot(self, start_s: float, broadcasts: Sequence[Broadcast]) -> AggregatorSlot:
        """`broadcasts` are those that follow the slot."""
        self._slots.append(np.mean(self._steps, axis=0))
        last_promised_kw = self._steps[-1].promised_kw  # the first slot's promise is made a step late
        self._steps = []
        means = Metered._make(self._slots[-1])
        rho, rho_reactive = self._achieved_rho(start_s, broadcasts)
        asked_rho_min = [broadcast["active"]["rho_min"] for broadcast in self._opening_broadcasts]
        return AggregatorSlot(
            demand_kw=means.demand_kw,
            supply_kw=means.supply_kw,
            demand_kvar=means.demand_kvar,
            supply_kvar=means.supply_kvar,
            delivered_kw=means.delivered_kw,
            promised_kw=np.where(np.isnan(means.promised_kw), last_promised_kw, means.promised_kw),
            cost_eur=means.cost_eur_h * self._slot_s / 3600,
            rho=rho,
            rho_min=np.maximum(asked_rho_min, self._contracted_rho_min),
            rho_reactive=rho_reactive,
            rho_min_reactive=np.array([_reactive_rho_min(broadcast) for broadcast in self._opening_broadcasts], float),
        )

    def _achieved_rho(self, start_s: float, broadcasts: Sequence[Broadcast]) -> tuple[FloatArray, FloatArray]:
        """Of active and of reactive power, each for every aggregator."""
        history = Metered._make(np.array(self._slots).swapaxes(0, 1))  # each field is slot by aggregator
        active = np.empty(len(broadcasts))
        reactive = np.empty(len(broadcasts))
        for row, broadcast in enumerate(broadcasts):
            slots = self._slots_since(broadcast["reset_s"], start_s)
            demand = np.stack([history.demand_kw[slots, row], history.demand_kvar[slots, row]])
            supply = np.stack([history.supply_kw[slots, row], history.supply_kvar[slots, row]])
            active[row], reactive[row] = correlation(demand, supply, self._window_slots, self._estimator)
        return active, reactive

    def _slots_since(self, reset_s: float | None, last_start_s: float) -> slice:
        """The kept slots from the operator's reset on. A reset at the very end of the last slot leaves them all."""
        if reset_s is None:
            return slice(None)
        count = round((last_start_s - reset_s) / self._slot_s) + 1
        return slice(-count, None)


def _reactive_rho_min(broadcast: Broadcast) -> float:
    reactive = broadcast["reactive"]
    return reactive["rho_min"] if reactive else np.nan
