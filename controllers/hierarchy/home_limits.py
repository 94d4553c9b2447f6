"""Limits at the homes' meters, which homes hold within each step. They are ours: the paper has setpoints alone.

Each home gets its setpoint and a part of the headroom, such that the network holds even if all use theirs at once.
"""

from dataclasses import dataclass, fields

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.hierarchy.bands import Powers
from controllers.hierarchy.network import Limits

_LEAST_FACTOR = 0.02  # of the home that moves a row most: one that moves it less is not limited by it
_AMPLE_KW = 2.5  # for each household: more room than unplanned bursts take together, so import needs no limit
_DROPPED_KW = 0.2  # for each household: what it may export beyond its roof, by consuming less than planned


@dataclass(frozen=True, kw_only=True)
class HomeLimits:
    """By home, and NaN for no limit. One below 0 makes a home go on taking its neighbours' surplus, or feeding them."""

    import_max_kw: FloatArray
    export_max_kw: FloatArray
    import_fallback_kw: FloatArray  # these two are safe whatever the homes have been told before
    export_fallback_kw: FloatArray

    @classmethod
    def none(cls, homes: int) -> "HomeLimits":
        return cls(**{field.name: np.full(homes, np.nan) for field in fields(cls)})

    def updated(self, newer: "HomeLimits", homes: BoolArray) -> "HomeLimits":
        return HomeLimits(**{name: np.where(homes, vars(newer)[name], kw) for name, kw in vars(self).items()})

    def put(self, homes: IntArray, theirs: "HomeLimits") -> None:
        for name, by_home in vars(self).items():
            by_home[homes] = vars(theirs)[name]

    def take(self, home: int, message: dict[str, float]) -> None:
        for name, by_home in vars(self).items():
            by_home[home] = message.get(name, np.nan)

    def message_for(self, home: int) -> dict[str, float]:
        return {name: float(by_home[home]) for name, by_home in vars(self).items() if not np.isnan(by_home[home])}


def home_limits(
    limits: Limits, planned: Powers, households: FloatArray, roof_kw: FloatArray, yielded: Limits | None = None
) -> HomeLimits:
    """Room for import goes by `households`, and room for export by `roof_kw`, the most that each home generates.

    Limits that have `yielded` to the homes' needs hold for now, and never for the fallback.
    """
    imports = _Side.of(limits, planned, limits.on_import, sign=1, sizes=households)
    exports = _Side.of(limits, planned, ~limits.on_import, sign=-1, sizes=roof_kw + _DROPPED_KW * households)
    eased = _Side.of(yielded, planned, limits.on_import, sign=1, sizes=households) if yielded else imports
    import_max_kw = eased.most_kw()
    return HomeLimits(
        import_max_kw=np.where(import_max_kw - planned.p_kw > _AMPLE_KW * households, np.nan, import_max_kw),
        export_max_kw=exports.most_kw(),
        import_fallback_kw=imports.fallback_kw(),
        export_fallback_kw=exports.fallback_kw(),
    )


@dataclass(frozen=True, kw_only=True)
class _Side:
    """The rows that import strains, or those that export does. Powers count in that direction."""

    per_kw: FloatArray
    planned_kw: FloatArray
    headroom_kw: FloatArray  # by row, at the planned powers
    idle_headroom_kw: FloatArray  # the same without active power
    sizes: FloatArray

    @classmethod
    def of(cls, limits: Limits, planned: Powers, rows: BoolArray, sign: int, sizes: FloatArray) -> "_Side":
        # Reactive power that helps is not counted on once the messages have stopped.
        reactive_kw = limits.per_kvar[rows] @ planned.q_kvar
        per_kw = limits.per_kw[rows]
        return cls(
            per_kw=sign * per_kw,
            planned_kw=sign * planned.p_kw,
            headroom_kw=limits.bound_kw[rows] - reactive_kw - per_kw @ planned.p_kw,
            idle_headroom_kw=limits.bound_kw[rows] - np.maximum(reactive_kw, 0),
            sizes=sizes,
        )

    def most_kw(self) -> FloatArray:
        """Up to half of the headroom first frees the homes whose plan goes the other way from keeping to it."""
        opposed_kw = np.maximum(-self.planned_kw, 0)
        strain_kw = np.maximum(self.per_kw, 0) @ opposed_kw
        freed = (self.headroom_kw / 2 / np.maximum(strain_kw, 1e-12))[strain_kw > 0].min(initial=1).clip(0)
        room_kw = _shared_kw(self.per_kw, self.headroom_kw - freed * strain_kw, self.sizes)
        return self.planned_kw + freed * opposed_kw + room_kw

    def fallback_kw(self) -> FloatArray:
        return _shared_kw(self.per_kw, self.idle_headroom_kw, self.sizes)


def _shared_kw(per_kw: FloatArray, headroom_kw: FloatArray, sizes: FloatArray) -> FloatArray:
    """By node: its size, times the most that the tightest of its rows can give to every unit of size behind it."""
    straining = np.maximum(per_kw, 0)
    for_each_size_kw = np.maximum(headroom_kw, 0) / np.maximum(straining @ sizes, 1e-12)
    is_behind = straining > _LEAST_FACTOR * straining.max(axis=1, keepdims=True, initial=0)
    tightest_kw = np.where(is_behind, for_each_size_kw[:, None], np.inf).min(axis=0, initial=np.inf)
    return np.where(np.isfinite(tightest_kw), sizes * tightest_kw, np.nan)
