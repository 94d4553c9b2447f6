"""Day-ahead hourly schedules: the aggregator sends what imbalance remains, and each device answers with its best."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import FloatArray

_STATES = 33
_MAX_ROUNDS = 12
# In kW²·h for each kWh², against the squared imbalance.
_LIMIT_COST, _END_COST, _DRIFT_COST = 200.0, 20.0, 0.02
_WORTHWHILE = 1e-3


@dataclass
class Choices:
    """One device's day. Energies count from now to the end of each hour."""

    levels_kw: FloatArray  # by hour, the powers that it can be scheduled at
    low_kwh: FloatArray
    high_kwh: FloatArray
    preferred_kwh: FloatArray
    target_kwh: float

    def discontent(self, hour: int, energy_kwh: FloatArray) -> FloatArray:
        outside_kwh = energy_kwh - np.clip(energy_kwh, self.low_kwh[hour], self.high_kwh[hour])
        cost = _LIMIT_COST * outside_kwh**2 + _DRIFT_COST * (energy_kwh - self.preferred_kwh[hour]) ** 2
        return cost + _END_COST * (energy_kwh - self.target_kwh) ** 2 if hour == len(self.low_kwh) - 1 else cost

    def cost(self, p_kw: FloatArray, imbalance_kw: FloatArray, hours: FloatArray) -> float:
        own = sum(self.discontent(hour, kwh) for hour, kwh in enumerate(np.cumsum(hours * p_kw)))
        return float(hours @ (imbalance_kw + p_kw) ** 2 + own)


def best_response(choices: Choices, imbalance_kw: FloatArray, hours: FloatArray) -> FloatArray:
    """By dynamic programming over a grid of energies, so it is near the best and the caller checks it."""
    steps_kwh = hours[:, None] * choices.levels_kw
    running = hours[:, None] * (imbalance_kw[:, None] + choices.levels_kw) ** 2
    margin_kwh = np.abs(steps_kwh).max() + 1e-6
    grids = np.linspace(choices.low_kwh - margin_kwh, choices.high_kwh + margin_kwh, _STATES, axis=1)
    to_go = np.zeros_like(grids)

    def options(hour: int, energy_kwh: FloatArray) -> FloatArray:
        after_kwh = energy_kwh[:, None] + steps_kwh[hour]
        return running[hour] + choices.discontent(hour, after_kwh) + np.interp(after_kwh, grids[hour], to_go[hour])

    for hour in range(len(hours) - 1, 0, -1):
        to_go[hour - 1] = options(hour, grids[hour - 1]).min(axis=1)
    p_kw, energy_kwh = np.empty(len(hours)), np.zeros(1)
    for hour in range(len(hours)):
        level = options(hour, energy_kwh).argmin()
        p_kw[hour], energy_kwh = choices.levels_kw[hour, level], energy_kwh + steps_kwh[hour, level]
    return p_kw


def negotiate(devices: list[Choices], inflexible_kw: FloatArray, hours: FloatArray) -> tuple[FloatArray, int]:
    """A power for each device and hour that flattens the cluster's net power, and the rounds that it took.

    Only an answer that lowers the common cost is taken, so the rounds end.
    """
    level_kw = (hours @ inflexible_kw + sum(device.target_kwh for device in devices)) / hours.sum()
    # Until it has answered, a device is expected to spread its need evenly.
    p_kw = np.outer([device.target_kwh / hours.sum() for device in devices], np.ones(len(hours)))
    imbalance_kw = inflexible_kw + p_kw.sum(axis=0) - level_kw
    for number in range(1, _MAX_ROUNDS + 1):
        improved = False
        for row, device in enumerate(devices):
            others_kw = imbalance_kw - p_kw[row]
            answer_kw = best_response(device, others_kw, hours)
            if (
                number == 1
                or device.cost(answer_kw, others_kw, hours) < device.cost(p_kw[row], others_kw, hours) - _WORTHWHILE
            ):
                p_kw[row], imbalance_kw, improved = answer_kw, others_kw + answer_kw, True
        if not improved:
            break
    return p_kw, number
