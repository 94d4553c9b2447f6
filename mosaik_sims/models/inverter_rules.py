"""What grid codes ask of inverters: reactive power and curtailment by voltage, and a cap on feed-in.

Arrays have an entry for each inverter, and generation is positive.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from mosaik_sims.errors import suggest
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Settings, stacked

# Pairs of voltage in pu and share of the rating: linear between them, and flat outside.
_Curve: TypeAlias = tuple[tuple[float, float], ...]

_VOLT_PU = 1 / 230
_VDE = "vde4105"
_VDE_SMALL_KVA = 4.6  # up to here its limit is cos φ 0.95, and above 0.90
_VOLT_VAR: dict[str, _Curve] = {
    _VDE: ((0.93, 1), (0.97, 0), (1.03, 0), (1.07, -1)),  # shares of its limit
    "ieee1547": ((0.92, 0.44), (0.98, 0), (1.02, 0), (1.08, -0.44)),
    "as4777": ((207 * _VOLT_PU, 0.44), (220 * _VOLT_PU, 0), (240 * _VOLT_PU, 0), (258 * _VOLT_PU, -0.60)),
}
_VOLT_WATT: dict[str, _Curve] = {
    "ieee1547": ((1.06, 1), (1.10, 0.2)),
    "as4777": ((253 * _VOLT_PU, 1), (260 * _VOLT_PU, 0.2)),
}
_FULL_Q_FROM = 0.2  # of the rating; below that output, an inverter's Q fades to none


def _curve_among(names: Mapping[str, _Curve], least_share: float, example: str) -> BeforeValidator:
    def checked(given: Any) -> Any:
        if isinstance(given, str):
            if given not in names:
                raise ValueError(f"{given!r} is no curve of ours. {suggest(given, names)}")
        elif given is not None and (fault := _fault_of(given, least_share)):
            raise ValueError(f"{fault}, like {example}.")
        return given

    return BeforeValidator(checked)


def _fault_of(pairs: Any, least_share: float) -> str | None:
    if not isinstance(pairs, list) or len(pairs) < 2 or not all(map(_is_pair_of_numbers, pairs)):
        return "name a curve, or give pairs of voltage and share of the rating"
    if not all(0 < vm_pu < 2 for vm_pu, _ in pairs):
        return "give each voltage in pu"
    if not all(least_share <= share <= 1 for _, share in pairs):
        return f"give shares of the rating, from {least_share:g} to 1"
    if not all(lower[0] < upper[0] for lower, upper in pairwise(pairs)):
        return "list the pairs by rising voltage"
    if not all(lower[1] >= upper[1] for lower, upper in pairwise(pairs)):
        return "a curve that rises with the voltage would run away. Count injection as positive, so that shares fall"
    return None


def _is_pair_of_numbers(pair: Any) -> bool:
    return isinstance(pair, list) and len(pair) == 2 and all(type(value) in (int, float) for value in pair)


_VoltVar = Annotated[str | list[list[float]] | None, _curve_among(_VOLT_VAR, -1, "[[1.02, 0], [1.08, -0.44]]")]
_VoltWatt = Annotated[str | list[list[float]] | None, _curve_among(_VOLT_WATT, 0, "[[1.06, 1], [1.10, 0.2]]")]


class _Curves(Settings):
    volt_var: _VoltVar = None
    """Q(U) of PV and wind: "vde4105", "ieee1547", "as4777", or pairs of voltage in pu and injected Q as a share of the
    rating. It takes the place of any setpoint for Q, and P gives way to it."""
    volt_watt: _VoltWatt = None
    """The most P by voltage: "ieee1547", "as4777", or pairs of voltage in pu and share of the rating."""


class InverterRules(_Curves):
    feed_in_cap: Fraction | None = None
    """The most that PV may export at its meter, as a share of its `peak_kw`, such as 0.6."""


class RuledInverter(_Curves):
    """One inverter, and where it measures its voltage."""

    bus: int
    phase: str = "abc"
    rated_kva: Positive
    export_max_kw: NonNegative | None = None

    @property
    def volt_var_curve(self) -> _Curve | None:
        curve = _curve_of(self.volt_var, _VOLT_VAR)
        if curve is None or self.volt_var != _VDE:
            return curve
        cos_phi = 0.95 if self.rated_kva <= _VDE_SMALL_KVA else 0.90
        return tuple((vm_pu, share * math.sin(math.acos(cos_phi))) for vm_pu, share in curve)

    @property
    def volt_watt_curve(self) -> _Curve | None:
        return _curve_of(self.volt_watt, _VOLT_WATT)


def _curve_of(given: str | list[list[float]] | None, named: Mapping[str, _Curve]) -> _Curve | None:
    if isinstance(given, str):
        return named[given]
    return None if given is None else tuple((vm_pu, share) for vm_pu, share in given)


@dataclass(frozen=True, kw_only=True)
class Offered:
    """What inverters would give without their rules."""

    p_kw: FloatArray
    q_kvar: FloatArray
    meter_kw: FloatArray  # net consumption at each one's meter, with that power


class RuledInverters:
    def __init__(self, specs: Sequence[RuledInverter]) -> None:
        self._rated_kva = stacked(specs, "rated_kva")
        self._export_max_kw = stacked(specs, "export_max_kw")
        self._volt_var = _CurvesByRow([spec.volt_var_curve for spec in specs])
        self._volt_watt = _CurvesByRow([spec.volt_watt_curve for spec in specs])
        self.follow_voltage = any(spec.volt_var or spec.volt_watt for spec in specs)

    def delivered_kva(self, offered: Offered, vm_pu: FloatArray) -> np.ndarray:
        """P + jQ at these voltages. NaN stands for a rule that an inverter lacks, and so for no limit."""
        over_the_cap_kw = np.fmax(-offered.meter_kw - self._export_max_kw, 0)
        p_kw = np.maximum(offered.p_kw - over_the_cap_kw, 0)
        p_kw = np.fmin(p_kw, self._rated_kva * self._volt_watt.at(vm_pu))

        curve_kvar = self._volt_var.at(vm_pu) * np.minimum(self._rated_kva, offered.p_kw / _FULL_Q_FROM)
        p_kw = np.fmin(p_kw, np.sqrt(np.maximum(self._rated_kva**2 - curve_kvar**2, 0)))
        # A setpoint's Q keeps its ratio to P, so that it stays within the inverter's power factor.
        kept_share = np.divide(p_kw, offered.p_kw, out=np.ones(len(p_kw)), where=offered.p_kw > 0)
        return p_kw + 1j * np.where(np.isnan(curve_kvar), kept_share * offered.q_kvar, curve_kvar)


class _CurvesByRow:
    def __init__(self, curves: Sequence[_Curve | None]) -> None:
        rows_of: dict[_Curve, list[int]] = defaultdict(list)
        for row, curve in enumerate(curves):
            if curve:
                rows_of[curve].append(row)
        self._groups = [(np.array(rows), *np.array(curve).T) for curve, rows in rows_of.items()]

    def at(self, vm_pu: FloatArray) -> FloatArray:
        """NaN for a row without a curve."""
        shares = np.full(len(vm_pu), np.nan)
        for rows, voltages_pu, curve_shares in self._groups:
            shares[rows] = np.interp(vm_pu[rows], voltages_pu, curve_shares)
        return shares
