"""From homes' setpoints to powers that their devices hold without cycling. It is ours: the paper plans duty cycles.

An on/off device runs or rests for the whole slot, and a charger is off or at least at its minimum current. Rounding
them together lets one home make up for another, and leaves the rest to the devices that modulate.
"""

from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import FloatArray, IntArray, sum_by
from controllers.hierarchy.bands import HomeBands, Powers, Setpoints, Trajectories
from controllers.hierarchy.gathering import Slot
from controllers.hierarchy.network import Limits

_ROUNDING_KW = 1e-3
# What a squared kW weighs, beside one by which the sum is missed.
_OWN_WEIGHT = 0.3  # by which the device is moved
_EXCESS_WEIGHT = 5.0  # by which a row of the network is broken


@dataclass(frozen=True, kw_only=True)
class _Ranges:
    """A row for each store of every home that sends them."""

    nodes: IntArray
    lower_kw: FloatArray
    nominal_kw: FloatArray
    upper_kw: FloatArray
    gap_low_kw: FloatArray
    gap_high_kw: FloatArray
    q_per_p: FloatArray

    @property
    def band_kw(self) -> Trajectories:
        return Trajectories(np.array([self.lower_kw, self.nominal_kw, self.upper_kw]))


@dataclass(frozen=True, kw_only=True)
class WholeSteps:
    homes: HomeBands  # for the first slot, narrowed to the side of its gap on which each store now is
    reference: Powers
    store_kw: list[list[float]]  # by node
    store_range_kw: list[list[list[float]]]  # by node: the lowest of each store, and the highest


def in_whole_steps(
    slot: Slot, limits: Limits, setpoints: Setpoints, planned_kw: list[list[float]] | None
) -> WholeSteps:
    """`planned_kw` is by node: the stores' powers that the setpoints were planned with, if not their nominal."""
    ranges = _ranges(slot)
    nodes = len(setpoints.p_kw)
    own_kw = slot.homes.p_kw.now
    fixed_kw = own_kw.nominal - sum_by(ranges.nodes, ranges.nominal_kw, nodes)

    def more_kvar(store_kw: FloatArray) -> FloatArray:
        """By home: a heat pump's Q follows its P away from the nominal."""
        return sum_by(ranges.nodes, ranges.q_per_p * (store_kw - ranges.nominal_kw), nodes)

    stores_total_kw = setpoints.p_kw - setpoints.curtailed_kw - fixed_kw
    start_kw = _start_kw(slot, ranges, planned_kw)
    stepless_kw = ranges.band_kw.nearest_adding_up_to(stores_total_kw, start_kw, ranges.nodes)
    excess_kw = limits.excess_kw(replace(setpoints, q_kvar=setpoints.q_kvar + more_kvar(stepless_kw)))
    stores_kw = _side_of_gaps_kw(_out_of_gaps(stepless_kw, ranges, limits, excess_kw), ranges)

    ranged_kw = fixed_kw + np.array([sum_by(ranges.nodes, edge, nodes) for edge in stores_kw.stacked])
    as_before_kw = np.array([own_kw.lower, setpoints.p_kw - setpoints.curtailed_kw, own_kw.upper])
    is_ranged = np.isin(np.arange(nodes), list(slot.store_ranges))
    homes_kw = Trajectories(np.where(is_ranged, ranged_kw, as_before_kw))
    moved_kvar = more_kvar(stores_kw.nominal)
    of_node = [ranges.nodes == node for node in range(nodes)]
    return WholeSteps(
        homes=replace(
            slot.homes,
            p_kw=Trajectories(homes_kw.stacked[..., None]),
            q_kvar=slot.homes.q_kvar.plus(moved_kvar[:, None]),
        ),
        reference=Powers(p_kw=homes_kw.nominal + setpoints.curtailed_kw, q_kvar=setpoints.q_kvar + moved_kvar),
        store_kw=[stores_kw.nominal[rows].tolist() for rows in of_node],
        store_range_kw=[[stores_kw.lower[rows].tolist(), stores_kw.upper[rows].tolist()] for rows in of_node],
    )


def bands_with_whole_steps(slot: Slot) -> HomeBands:
    """The first slot's bands, widened by what stores with a gap can do outside theirs.

    A band's upper edge holds all of the nominal. So a car that is to charge in its last slot has no room left to charge
    sooner, which is just what the look-ahead may need.
    """
    ranges = _ranges(slot)
    own_kw = slot.homes.p_kw.now
    nodes = len(own_kw.nominal)
    lower_kw = np.minimum(
        own_kw.lower, own_kw.nominal + sum_by(ranges.nodes, ranges.lower_kw - ranges.nominal_kw, nodes)
    )
    upper_kw = np.maximum(
        own_kw.upper, own_kw.nominal + sum_by(ranges.nodes, ranges.upper_kw - ranges.nominal_kw, nodes)
    )
    return replace(slot.homes, p_kw=Trajectories(np.array([lower_kw, own_kw.nominal, upper_kw])[..., None]))


def _ranges(slot: Slot) -> _Ranges:
    messages = slot.store_ranges.values()
    return _Ranges(
        nodes=np.repeat(list(slot.store_ranges), [len(message["lower_kw"]) for message in messages]),
        lower_kw=np.concatenate([message["lower_kw"] for message in messages]),
        nominal_kw=np.concatenate([message["nominal_kw"] for message in messages]),
        upper_kw=np.concatenate([message["upper_kw"] for message in messages]),
        gap_low_kw=np.concatenate([message["gap_low_kw"] for message in messages]),
        gap_high_kw=np.concatenate([message["gap_high_kw"] for message in messages]),
        q_per_p=np.concatenate([message["q_per_p"] for message in messages]),
    )


def _start_kw(slot: Slot, ranges: _Ranges, planned_kw: list[list[float]] | None) -> FloatArray:
    """By store: as planned, if the plan has the very stores that the ranges have, and otherwise the nominal."""
    if planned_kw is None:
        return ranges.nominal_kw
    if any(len(planned_kw[node]) != len(message["lower_kw"]) for node, message in slot.store_ranges.items()):
        return ranges.nominal_kw
    return np.concatenate([planned_kw[node] for node in slot.store_ranges])


def _side_of_gaps_kw(p_kw: FloatArray, ranges: _Ranges) -> Trajectories:
    """By store: its power, and around that its range on this side of its gap."""
    has_gap = ranges.gap_high_kw > ranges.gap_low_kw
    is_above = has_gap & (p_kw >= ranges.gap_high_kw)
    is_below = has_gap & ~is_above
    lower_kw = np.where(is_above, np.maximum(ranges.lower_kw, ranges.gap_high_kw), np.minimum(ranges.lower_kw, p_kw))
    upper_kw = np.where(is_below, np.minimum(ranges.upper_kw, ranges.gap_low_kw), np.maximum(ranges.upper_kw, p_kw))
    return Trajectories(np.array([lower_kw, p_kw, upper_kw]))


def _out_of_gaps(stepless_kw: FloatArray, ranges: _Ranges, limits: Limits, excess_kw: FloatArray) -> FloatArray:
    """Each store in its gap goes to the end that best keeps the sum and the network, the clearest cases first."""
    p_kw = stepless_kw.copy()
    gap_kw = ranges.gap_high_kw - ranges.gap_low_kw
    in_gap = np.flatnonzero((ranges.gap_low_kw < p_kw) & (p_kw < ranges.gap_high_kw))
    duty = (p_kw - ranges.gap_low_kw)[in_gap] / gap_kw[in_gap]
    missed_kw = 0.0
    for store in in_gap[np.argsort(-np.abs(duty - 0.5), kind="stable")]:
        ends_kw = np.array([ranges.gap_low_kw[store], ranges.gap_high_kw[store]])
        moves_kw = ends_kw - p_kw[store]
        excesses_kw = excess_kw + np.outer(moves_kw, limits.per_kw[:, ranges.nodes[store]])
        worst_kw = excesses_kw.max(axis=1, initial=0)
        costs = (missed_kw + moves_kw) ** 2 + _OWN_WEIGHT * moves_kw**2 + _EXCESS_WEIGHT * worst_kw**2
        must_run = ranges.lower_kw[store] > ranges.gap_low_kw[store] + _ROUNDING_KW
        end = 1 if must_run else int(costs.argmin())
        p_kw[store] = ends_kw[end]
        missed_kw += moves_kw[end]
        excess_kw = excesses_kw[end]
    return p_kw
