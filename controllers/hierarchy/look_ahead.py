"""The network over the homes' whole plan: energy that falls due later must fit it then. It is ours.

The paper's aggregator sees the network only as far as the band reaches. The problem is in `look_ahead_problem.py`.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controllers.arrays import Blocks, FloatArray
from controllers.envelope import Envelope
from controllers.hierarchy.binding_rows import unlike_rows
from controllers.hierarchy.gathering import Slot
from controllers.hierarchy.look_ahead_problem import LookAheadInputs, LookAheadProblem
from controllers.hierarchy.needs import Needs
from controllers.hierarchy.shared_terms import INTERIOR

_LATER_SHARE = 0.8  # of its room, which a row counts on after the first slot, since forecasts err
_RESERVE_SHARE = 0.25
_RESERVE_FROM_H = 1.0
_ROW_COUNTS = (2, 4, 8, 12)  # padding to these keeps compiled problems few; the last is the most that are taken


@dataclass(frozen=True, kw_only=True)
class Fit:
    net_kw: FloatArray  # by node, in the first slot
    surplus_kwh: float  # over the plan: export that neither stores nor network can take


def capacity_kw(slot: Slot, needs: Needs) -> tuple[FloatArray, FloatArray]:
    """By slot, the least and most demand that the network carries, with all stores equally far into their range."""
    homes = needs.homes
    range_kw = homes.p_max_kw - homes.p_min_kw
    room_kw = _room_kw(slot, needs, _LATER_SHARE) - slot.cautious_limits.per_kw @ homes.p_min_kw
    whole_range_kw = slot.cautious_limits.per_kw @ range_kw
    on_import = slot.cautious_limits.on_import[:, None]
    reached_at = np.divide(room_kw, whole_range_kw, out=np.zeros_like(room_kw), where=whole_range_kw != 0)
    most = np.where(on_import & (whole_range_kw > 0), reached_at, 1.0).min(axis=0).clip(0, 1)
    least = np.where(~on_import & (whole_range_kw < 0), reached_at, 0.0).max(axis=0).clip(0, most)
    lowest_kw = (needs.base_kw + homes.p_min_kw).sum(axis=0)
    return lowest_kw + least * range_kw.sum(axis=0), lowest_kw + most * range_kw.sum(axis=0)


def fit(slot: Slot, needs: Needs, wished_kw: FloatArray, households: FloatArray) -> Fit | None:
    """The net power nearest to `wished_kw` after which the rest of the plan fits the network.

    None if that fits even with every store waiting for as long as it can. Raises `SolveFailed`.
    """
    blocks = Blocks(slot.plan_slots, fine=2, medium=3, coarse=8)
    fixed_kw = needs.base_kw[:, 0] - slot.pv_kw[:, 0]
    room_kw = blocks.means(_room_kw(slot, needs, _LATER_SHARE))
    rows = _rows_at_risk(slot, needs, blocks, room_kw, wished_kw - fixed_kw)
    if not rows:
        return None

    unit_kw = float(households.mean())
    count = next(count for count in _ROW_COUNTS if count >= len(rows))
    spare = ((0, count - len(rows)), (0, 0))
    homes = needs.homes
    inputs = LookAheadInputs(
        wished=(wished_kw - fixed_kw) / unit_kw,
        p_min=blocks.means(homes.p_min_kw) / unit_kw - INTERIOR,
        p_max=blocks.means(homes.p_max_kw) / unit_kw + INTERIOR,
        low=blocks.ends(homes.low_kwh) / unit_kw - INTERIOR,
        high=blocks.ends(homes.high_kwh) / unit_kw + INTERIOR,
        reserve=blocks.ends(_reserve_kwh(homes)) / unit_kw,
        per_p=np.pad(slot.cautious_limits.per_kw[rows], spare),
        room=np.pad(room_kw[rows] / unit_kw, spare, constant_values=1.0),
    )
    problem = _problem(tuple(households / unit_kw), tuple(slot.slot_h * blocks.lengths), count)
    stores_kw = unit_kw * problem.compiled.solve(inputs).of(problem.power)
    excess_kw = slot.cautious_limits.per_kw @ stores_kw - blocks.means(_room_kw(slot, needs, later_share=1.0))
    surplus_kw = excess_kw[~slot.cautious_limits.on_import].max(axis=0, initial=0)
    return Fit(net_kw=fixed_kw + stores_kw[:, 0], surplus_kwh=slot.slot_h * float(surplus_kw @ blocks.lengths))


def _reserve_kwh(homes: Envelope) -> FloatArray:
    """By node and slot, the energy that keeps a share of the stores' range in hand. The next hour may use it."""
    is_later = homes.slot_h * np.arange(homes.low_kwh.shape[1]) >= _RESERVE_FROM_H
    return homes.low_kwh + np.where(is_later, _RESERVE_SHARE, 0.0) * (homes.high_kwh - homes.low_kwh)


def _room_kw(slot: Slot, needs: Needs, later_share: float) -> FloatArray:
    """By row and slot, what base load and PV leave for the stores. Reactive power is taken to stay as metered."""
    limits = slot.cautious_limits
    now_kw = limits.bound_kw - limits.per_kvar @ slot.metered.q_kvar
    later_kw = np.minimum(now_kw, later_share * now_kw)
    bound_kw = later_kw[:, None] * np.ones(slot.plan_slots)
    bound_kw[:, 0] = now_kw
    return bound_kw - limits.per_kw @ (needs.base_kw - slot.pv_kw)


def _rows_at_risk(slot: Slot, needs: Needs, blocks: Blocks, room_kw: FloatArray, wished_kw: FloatArray) -> list[int]:
    """The worst of the rows that break if the stores take `wished_kw` now, and all else as late as they can."""
    homes = needs.homes
    latest_kw = blocks.means(np.diff(homes.low_kwh, prepend=0) / slot.slot_h)
    latest_kw[:, 0] = wished_kw
    excess_kw = (slot.cautious_limits.per_kw @ latest_kw - room_kw).max(axis=1)
    broken = np.flatnonzero(excess_kw > 0)
    if not len(broken):
        return []
    return unlike_rows(
        slot.cautious_limits, broken[np.argsort(-excess_kw[broken], kind="stable")], at_most=_ROW_COUNTS[-1]
    )


@lru_cache(maxsize=256)
def _problem(sizes: tuple[float, ...], hours: tuple[float, ...], rows: int) -> LookAheadProblem:
    return LookAheadProblem(np.array(sizes), np.array(hours), rows)
