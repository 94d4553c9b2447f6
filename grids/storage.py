"""The rows of a network's table `storage`, as the figures of batteries."""

import math
from dataclasses import dataclass
from typing import Any

from grids.elements import as_mask
from grids.flow import Net
from grids.net_controllers import active_controllers, targets
from grids.topology import supplied_buses

_RATINGS = ("sn_mva", "max_p_mw", "min_p_mw")


@dataclass(frozen=True, kw_only=True)
class Storage:
    """NaN stands for what the row leaves open."""

    index: int
    bus: int
    capacity_kwh: float
    reserve_kwh: float  # below which it does not discharge
    power_kw: float
    soc: float
    is_controlled: bool  # one of the network's own controllers reads or sets it


def find_storage(net: Net) -> list[Storage]:
    """Those that are in service at a supplied bus."""
    if not len(net.storage):
        return []
    rows = net.storage[as_mask(net.storage.in_service) & net.storage.bus.isin(supplied_buses(net)).to_numpy()]
    controlled = _controlled_rows(net)
    return [
        Storage(
            index=int(row.Index),
            bus=int(row.bus),
            capacity_kwh=1000 * _number(row, "max_e_mwh"),
            reserve_kwh=1000 * _number(row, "min_e_mwh"),
            power_kw=1000 * _rating_mw(row),
            soc=_number(row, "soc_percent") / 100,
            is_controlled=row.Index in controlled,
        )
        for row in rows.itertuples()
    ]


def _number(row: Any, column: str) -> float:
    try:
        value = float(getattr(row, column, math.nan))
    except (TypeError, ValueError):  # an empty cell, in a column that is not of floats
        return math.nan
    return value if math.isfinite(value) else math.nan


def _rating_mw(row: Any) -> float:
    """The least of its ratings, since a battery has one for both ways; or else the power that it is given at."""
    ratings_mw = [abs(_number(row, column)) for column in _RATINGS]
    return min((rating for rating in ratings_mw if rating > 0), default=abs(_number(row, "p_mw")))


def _controlled_rows(net: Net) -> set[int]:
    """A `ConstControl` touches nothing without a profile, and one with a profile is refused."""
    acting = [one for one in active_controllers(net).values() if type(one).__name__ != "ConstControl"]
    return {row for one in acting for table, rows in targets(one) if table == "storage" for row in rows}
