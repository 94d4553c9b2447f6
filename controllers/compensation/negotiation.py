"""Day-ahead hourly schedules: the aggregator sends what imbalance remains, and each device answers with its best.

The paper names this negotiation and does not specify it. Throughout, `hours` is the length of each hour of the
schedule, of which the first and the last may be short.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controllers.arrays import FloatArray

_GRID_POINTS = 33  # the energies for which dynamic programming keeps a cost in each hour
_MAX_ROUNDS = 12
_WORTHWHILE = 1e-3  # kW²·h, by which an answer must lower the cost
# In kW²·h for each kWh², against the squared imbalance.
_LIMIT_COST = 200.0  # beyond the store's limits
_END_COST = 20.0  # away from its target at the end of the day
_DRIFT_COST = 0.02  # away from what its owner prefers


@dataclass
class Choices:
    """One device's day. Energies are electric, and count from now to the end of each hour."""

    levels_kw: FloatArray  # a row for each hour, with the powers that it can be scheduled at
    low_kwh: FloatArray
    high_kwh: FloatArray
    preferred_kwh: FloatArray
    target_kwh: float
    fineness: int = 1  # into how many parts each interval of the usual grid of energies is split

    def discontent(self, hour: int, energy_kwh: FloatArray) -> FloatArray:
        """The device's own cost of having used these energies by the end of this hour."""
        outside_kwh = energy_kwh - np.clip(energy_kwh, self.low_kwh[hour], self.high_kwh[hour])
        drift_kwh = energy_kwh - self.preferred_kwh[hour]
        cost = _LIMIT_COST * outside_kwh**2 + _DRIFT_COST * drift_kwh**2
        if hour == len(self.low_kwh) - 1:
            cost = cost + _END_COST * (energy_kwh - self.target_kwh) ** 2
        return cost

    def cost(self, p_kw: FloatArray, imbalance_kw: FloatArray, hours: FloatArray) -> float:
        """The squared imbalance with this schedule added, and the device's discontent with it."""
        energy_kwh = np.cumsum(hours * p_kw)
        discontent = sum(self.discontent(hour, kwh) for hour, kwh in enumerate(energy_kwh))
        return float(hours @ (imbalance_kw + p_kw) ** 2 + discontent)


def refined(points: int, fineness: int) -> int:
    """How many evenly spaced points there are once each interval is split into so many."""
    return (points - 1) * fineness + 1


class Agreement(NamedTuple):
    p_kw: FloatArray  # a row for each device, and a column for each hour
    rounds: int


def negotiate(devices: list[Choices], inflexible_kw: FloatArray, hours: FloatArray) -> Agreement:
    """Schedules that flatten the cluster's net power.

    After the first round only an answer that lowers the common cost is taken, so the rounds end.
    """
    targets_kwh = [device.target_kwh for device in devices]
    flat_kw = (hours @ inflexible_kw + sum(targets_kwh)) / hours.sum()
    # Until it has answered, a device is expected to spread its need evenly.
    p_kw = np.outer(np.array(targets_kwh) / hours.sum(), np.ones(len(hours)))
    imbalance_kw = inflexible_kw + p_kw.sum(axis=0) - flat_kw
    for rounds in range(1, _MAX_ROUNDS + 1):
        improved = False
        for row, device in enumerate(devices):
            others_kw = imbalance_kw - p_kw[row]
            answer_kw = best_response(device, others_kw, hours)
            if rounds == 1 or _is_worthwhile(device, answer_kw, p_kw[row], others_kw, hours):
                p_kw[row] = answer_kw
                imbalance_kw = others_kw + answer_kw
                improved = True
        if not improved:
            break
    return Agreement(p_kw=p_kw, rounds=rounds)


def _is_worthwhile(
    device: Choices, answer_kw: FloatArray, present_kw: FloatArray, others_kw: FloatArray, hours: FloatArray
) -> bool:
    return device.cost(answer_kw, others_kw, hours) < device.cost(present_kw, others_kw, hours) - _WORTHWHILE


def best_response(choices: Choices, imbalance_kw: FloatArray, hours: FloatArray) -> FloatArray:
    """A power for each hour, by dynamic programming over a grid of energies.

    The grid makes it only near the best, so the caller checks it.
    """
    # These have a row for each hour, and a column for each level.
    steps_kwh = hours[:, None] * choices.levels_kw
    imbalance_cost = hours[:, None] * (imbalance_kw[:, None] + choices.levels_kw) ** 2
    # These have a row for the end of each hour, and a column for each point of its grid.
    margin_kwh = np.abs(steps_kwh).max() + 1e-6
    points = refined(_GRID_POINTS, choices.fineness)
    grid_kwh = np.linspace(choices.low_kwh - margin_kwh, choices.high_kwh + margin_kwh, points, axis=1)
    cost_to_go = np.zeros_like(grid_kwh)

    def costs(hour: int, before_kwh: FloatArray) -> FloatArray:
        """From this hour to the end of the day: a row for each energy before it, and a column for each level."""
        after_kwh = before_kwh[:, None] + steps_kwh[hour]
        later = np.interp(after_kwh, grid_kwh[hour], cost_to_go[hour])
        return imbalance_cost[hour] + choices.discontent(hour, after_kwh) + later

    for hour in reversed(range(1, len(hours))):
        cost_to_go[hour - 1] = costs(hour, grid_kwh[hour - 1]).min(axis=1)

    p_kw = np.empty(len(hours))
    energy_kwh = np.zeros(1)
    for hour in range(len(hours)):
        level = costs(hour, energy_kwh).argmin()
        p_kw[hour] = choices.levels_kw[hour, level]
        energy_kwh = energy_kwh + steps_kwh[hour, level]
    return p_kw
