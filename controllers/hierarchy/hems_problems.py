"""One home's two problems, (6) and (7). Powers are for one household, and states in units of their range."""

from dataclasses import dataclass
from functools import cache

import cvxpy as cp
import numpy as np

from controllers.arrays import Blocks, FloatArray
from controllers.solver import CompiledProblem

SMOOTHING_EUR = 0.002  # an hour for each kW², which makes the nominal unique
LATER_WIDTH_SHARE = 0.05  # of the reward, for the widths that are not the narrowest
MISS_COST = 1000.0  # for each kW beyond ε


@dataclass(frozen=True)
class HemsWeights:
    band_slots: int = 4
    width_reward: float = 0.05
    reactive_width_reward: float = 0.005
    comfort: float = 0.5
    cycle_cost: float = 0.01
    feed_in_share: float = 0.25
    tolerance_kw: float = 0.001


def _parameters(shape: tuple[int, ...], names: str) -> list[cp.Parameter]:
    return [cp.Parameter(shape, name=name) for name in names.split()]


def _accumulates(state: cp.Variable, change: cp.Expression) -> cp.Constraint:
    return state @ (np.eye(state.shape[1]) - np.eye(state.shape[1], k=1)) == change


def later_width_weights(slots: int) -> FloatArray:
    """Falling, so that what a store has to spare goes to the slot that is dispatched."""
    weights = np.arange(slots, 0, -1.0)
    return LATER_WIDTH_SHARE * weights / weights.sum()


@cache
def three_trajectories(
    one_way: int, two_way: int, edges: tuple[int, ...], slot_h: float, weights: HemsWeights
) -> CompiledProblem:
    """HEMS A. Rows are the one-way stores, then the batteries; the band covers the first `band_slots` blocks.

    Trajectories are ordered device by device, so only the upper can overfill a store and only the lower drain it.
    A battery's upper limit counts all its net power at the charging efficiency, which is never below the truth.
    """
    hours, stores, slots = slot_h * np.diff(edges), one_way + two_way, weights.band_slots
    plan, band = (stores, len(hours)), (stores, slots)
    nominal, state = cp.Variable(plan, name="nominal"), cp.Variable(plan, name="state")
    upper, lower, fullest, emptiest = (
        cp.Variable(band, name=name) for name in ("upper", "lower", "fullest", "emptiest")
    )
    bought, width, q_width = (
        cp.Variable(len(hours), name="bought"),
        cp.Variable(name="width"),
        cp.Variable(name="q_width"),
    )
    gain, low, high, p_min, p_max, state_pull = _parameters(plan, "gain low high p_min p_max state_pull")
    fixed, sell = _parameters((len(hours),), "fixed sell")
    markup, stiffness = (
        cp.Parameter(len(hours), name="markup"),
        cp.Parameter(plan, name="stiffness", nonneg=True),
    )
    q_per_p, pv_q_range = cp.Parameter(stores, name="q_per_p"), cp.Parameter(slots, name="pv_q_range")

    net = cp.sum(nominal, axis=0)
    bill = sell @ net + markup @ bought
    discomfort = cp.sum(cp.multiply(stiffness, cp.square(state))) - cp.sum(cp.multiply(state_pull, state))
    widths, q_widths = cp.sum(upper - lower, axis=0), q_per_p @ (upper - lower) + pv_q_range
    cost = bill + discomfort + SMOOTHING_EUR * cp.sum(cp.square(nominal) @ hours)
    drained = cp.multiply(gain[:, :slots], lower)
    limits = [
        *(bought >= 0, bought >= net + fixed),
        *(p_min <= nominal, nominal <= p_max, _accumulates(state, cp.multiply(gain, nominal)), state <= high),
        *(
            p_min[:, :slots] <= lower,
            lower <= nominal[:, :slots],
            nominal[:, :slots] <= upper,
            upper <= p_max[:, :slots],
        ),
        *(
            _accumulates(fullest, cp.multiply(gain[:, :slots], upper)),
            fullest <= high[:, :slots],
            emptiest >= low[:, :slots],
        ),
    ]
    if one_way:
        limits += [state[:one_way] >= low[:one_way], _accumulates(emptiest[:one_way], drained[:one_way])]
    if two_way:
        rows, shape = slice(one_way, None), (two_way, slots)
        discharge, level = (cp.Variable((two_way, len(hours)), name=name) for name in ("discharge", "level"))
        lower_discharge, q_upper, q_lower = (
            cp.Variable(shape, name=name) for name in ("lower_discharge", "q_upper", "q_lower")
        )
        loss, worth = cp.Parameter((two_way, len(hours)), name="loss"), cp.Parameter(two_way, name="worth")
        up_ratio, down_ratio, chord_slope, chord_end = _parameters(shape, "up_ratio down_ratio chord_slope chord_end")
        limits += [
            *(discharge >= 0, discharge >= -nominal[rows], level >= low[rows]),
            _accumulates(level, cp.multiply(gain[rows], nominal[rows]) - cp.multiply(loss, discharge)),
            *(lower_discharge >= 0, lower_discharge >= -lower[rows]),
            _accumulates(emptiest[rows], drained[rows] - cp.multiply(loss[:, :slots], lower_discharge)),
            # The power factor's wedge, closed by one chord of the inverter's circle.
            *(
                q_upper >= 0,
                q_upper <= cp.multiply(up_ratio, upper[rows]),
                q_upper <= chord_end - cp.multiply(chord_slope, upper[rows]),
            ),
            *(
                q_lower <= 0,
                q_lower >= cp.multiply(down_ratio, lower[rows]),
                -q_lower <= chord_end + cp.multiply(chord_slope, lower[rows]),
            ),
        ]
        cost += weights.cycle_cost * cp.sum((nominal[rows] + 2 * discharge) @ hours) - worth @ level[:, -1]
        q_widths += cp.sum(q_upper - q_lower, axis=0)
    reward = (
        weights.width_reward * (width + later_width_weights(slots) @ widths) + weights.reactive_width_reward * q_width
    )
    return CompiledProblem(
        cp.Problem(cp.Minimize(cost - reward), [*limits, width <= widths, q_width <= q_widths]), 1e-6
    )


@cache
def nearest_setpoints(stores: int, tolerance_kw: float) -> CompiledProblem:
    """HEMS B: the device powers nearest their reference that add up to the home's setpoint, or as near as can be."""
    power, miss = cp.Variable(stores, name="power"), cp.Variable(name="miss")
    reference, lower, upper = _parameters((stores,), "reference lower upper")
    gap = cp.sum(power) - cp.Parameter(name="total")
    limits = [
        lower <= power,
        power <= upper,
        miss >= 0,
        gap <= tolerance_kw + miss,
        -gap <= tolerance_kw + miss,
    ]
    return CompiledProblem(cp.Problem(cp.Minimize(cp.sum_squares(power - reference) + MISS_COST * miss), limits), 1e-6)


def plan_blocks(slots: int, band_slots: int) -> Blocks:
    """Single slots for the band, then two-hour blocks at the default slot, which keeps a day in view."""
    return Blocks(slots, fine=band_slots, medium=2, coarse=8)
