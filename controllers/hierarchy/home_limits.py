"""Limits at the homes' meters, which homes hold within each step. They are ours: the paper has setpoints alone.

Each home gets its setpoint and a part of the headroom, such that the network holds even if all use theirs at once.
"""

from dataclasses import dataclass, fields

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.hierarchy.bands import Powers
from controllers.hierarchy.network import Limits, LinearNetwork

# These limits need no room for forecast errors, and keep only that for the error of the linear model.
_VOLTAGE_MARGIN_PU = 0.0015
_MOST_LOADING = 0.98
_LEAST_FACTOR = 0.02  # of the home that moves a row most: one that moves it less is not limited by it
_DROPPED_KW = 0.2  # for each household: what it may export beyond its roof, by consuming less than planned


@dataclass(frozen=True, kw_only=True)
class HomeLimits:
    """By home. All are 0 or more, and NaN for no limit."""

    import_max_kw: FloatArray
    export_max_kw: FloatArray
    import_fallback_kw: FloatArray  # these two are safe whatever the homes have been told before
    export_fallback_kw: FloatArray

    @classmethod
    def none(cls, homes: int) -> "HomeLimits":
        return cls(**{field.name: np.full(homes, np.nan) for field in fields(cls)})

    def updated(self, newer: "HomeLimits", homes: BoolArray) -> "HomeLimits":
        return HomeLimits(**{name: np.where(homes, vars(newer)[name], kw) for name, kw in vars(self).items()})

    def take(self, home: int, message: dict[str, float]) -> None:
        for name, by_home in vars(self).items():
            by_home[home] = message.get(name, np.nan)

    def message_for(self, home: int) -> dict[str, float]:
        return {name: float(by_home[home]) for name, by_home in vars(self).items() if not np.isnan(by_home[home])}


def limits_for_meters(network: LinearNetwork, band_pu: tuple[float, float], mend_all: bool = False) -> Limits:
    vm_min_pu, vm_max_pu = band_pu
    return network.limits(vm_min_pu + _VOLTAGE_MARGIN_PU, vm_max_pu - _VOLTAGE_MARGIN_PU, _MOST_LOADING, mend_all)


def home_limits(limits: Limits, planned: Powers, households: FloatArray, roof_kw: FloatArray) -> HomeLimits:
    """Room for import goes by `households`, and room for export by `roof_kw`, the most that each home generates."""
    exporters_kw = roof_kw + _DROPPED_KW * households
    import_rows = limits.on_import
    headroom_kw = -limits.excess_kw(planned)

    def for_import(room_kw: FloatArray) -> FloatArray:
        return _shared_kw(limits.per_kw[import_rows], room_kw[import_rows], households)

    def for_export(room_kw: FloatArray) -> FloatArray:
        return _shared_kw(-limits.per_kw[~import_rows], room_kw[~import_rows], exporters_kw)

    return HomeLimits(
        import_max_kw=np.maximum(planned.p_kw + for_import(headroom_kw), 0),
        export_max_kw=np.maximum(for_export(headroom_kw) - planned.p_kw, 0),
        import_fallback_kw=for_import(limits.bound_kw - limits.per_kvar @ np.maximum(planned.q_kvar, 0)),
        export_fallback_kw=for_export(limits.bound_kw),
    )


def _shared_kw(per_kw: FloatArray, headroom_kw: FloatArray, sizes: FloatArray) -> FloatArray:
    """By node: its size, times the most that the tightest of its rows can give to every unit of size behind it."""
    straining = np.maximum(per_kw, 0)
    for_each_size_kw = np.maximum(headroom_kw, 0) / np.maximum(straining @ sizes, 1e-12)
    is_behind = straining > _LEAST_FACTOR * straining.max(axis=1, keepdims=True, initial=0)
    tightest_kw = np.where(is_behind, for_each_size_kw[:, None], np.inf).min(axis=0, initial=np.inf)
    return np.where(np.isfinite(tightest_kw), sizes * tightest_kw, np.nan)
