"""On a day with more surplus than stores and network can take, batteries wait for what their meters may not export.

They will fill in any case. What they charge by a forecast while a cloud leaves the network room is curtailed later on.
So they are planned at rest, every roof gives up alike, and each battery takes its own roof's part within the step.
"""

from dataclasses import replace

import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.bands import Trajectories
from controllers.hierarchy.gathering import Slot
from controllers.hierarchy.messages import StoreRanges

_SURE_TO_FILL_H = 0.5  # of the batteries' charging power: a surplus beyond this is no error of the forecast


def with_batteries_waiting(slot: Slot, surplus_kwh: float) -> Slot:
    """The slot in which the batteries that hold their meters offer no charging, if the surplus is sure to fill them."""
    charging_kw = np.zeros(len(slot.pv_kw))
    for node, ranges in slot.store_ranges.items():
        charging_kw[node] = _charging_kw(ranges).sum()
    if not charging_kw.any() or surplus_kwh < _SURE_TO_FILL_H * charging_kw.sum():
        return slot

    resting = {node: _resting(ranges) for node, ranges in slot.store_ranges.items()}
    band_kw = slot.homes.p_kw.stacked.copy()
    for node, ranges in slot.store_ranges.items():
        band_kw[1, node, 0] += sum(resting[node]["nominal_kw"]) - sum(ranges["nominal_kw"])
    band_kw[2, :, 0] -= charging_kw
    return replace(slot, homes=replace(slot.homes, p_kw=Trajectories(band_kw)), store_ranges=resting)


def _charging_kw(ranges: StoreRanges) -> FloatArray:
    """By store, what a battery that holds its meter could charge and need not."""
    return np.where(ranges["holds_meter"], np.maximum(ranges["upper_kw"] - np.maximum(ranges["lower_kw"], 0), 0), 0.0)


def _resting(ranges: StoreRanges) -> StoreRanges:
    upper_kw = ranges["upper_kw"] - _charging_kw(ranges)
    nominal_kw = np.where(ranges["holds_meter"], np.minimum(ranges["nominal_kw"], upper_kw), ranges["nominal_kw"])
    return ranges | {"upper_kw": upper_kw.tolist(), "nominal_kw": nominal_kw.tolist()}
