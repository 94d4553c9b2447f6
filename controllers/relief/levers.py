"""All that one minute's relief can move, and the setpoints that come of it."""

from dataclasses import replace

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.compensation.coming import Coming
from controllers.hierarchy.network import Limits
from controllers.relief.means import Means
from controllers.situation import Decision

_SUSTAIN_MIN = 2.0  # a store is moved only as far as it could stay for this long
_ROUNDING_KW = 1e-3


class Levers:
    """The means of all homes, starting from a `decision`."""

    def __init__(self, coming: Coming, decision: Decision) -> None:
        fleet = coming.fleet
        self._coming = coming
        self._decision = decision
        self._p_kw = p_kw = coming.device_kw(decision.device_kw)
        least_kw, most_kw = coming.stores.feasible_kw(_SUSTAIN_MIN)
        is_charging = (fleet.min_steady_kw > 0) & (p_kw > _ROUNDING_KW)
        is_feeding = (fleet.min_steady_kw > 0) & (p_kw < -_ROUNDING_KW)
        is_idle = (fleet.min_steady_kw > 0) & ~is_charging & ~is_feeding
        steady_kw = np.minimum(fleet.min_steady_kw, p_kw)
        may_stop = np.where(p_kw > 0, least_kw <= _ROUNDING_KW, most_kw >= -_ROUNDING_KW)
        off_kw = np.zeros(len(p_kw))

        self._roof_kw = coming.roof_kw(decision)
        range_kvar = np.concatenate(coming.inverter_ranges_kvar(p_kw, self._roof_kw))
        self._set_kvar = np.concatenate([decision.device_kvar, -decision.roof_kvar])  # the devices, and then the roofs
        self._kvar = np.clip(np.nan_to_num(self._set_kvar), -range_kvar, range_kvar)
        inverter_homes = np.concatenate([fleet.device_home, fleet.roof_home])
        self.inverters = Means.between(inverter_homes, -range_kvar - self._kvar, range_kvar - self._kvar)
        self.stores = self._devices(
            ~coming.thermal,
            to_least_kw=np.where(is_charging, np.maximum(least_kw, steady_kw), least_kw),
            to_most_kw=np.where(is_idle | is_feeding, 0.0, most_kw),
        )
        # Heat is never made beyond the plan, or it would soak up surplus in losses.
        self.heat = self._devices(coming.thermal & ~fleet.on_off, least_kw, np.minimum(most_kw, 0))
        self.chargers = self._devices(
            (is_charging & may_stop) | (is_idle & (most_kw >= fleet.min_steady_kw)),
            to_least_kw=p_kw - np.maximum(steady_kw, 0),
            to_most_kw=np.where(is_idle, fleet.min_steady_kw, p_kw),
            whole=True,
        )
        self.switches = self._devices(fleet.on_off & may_stop, off_kw, off_kw, whole=True)
        self.roofs = Means.between(fleet.roof_home, np.zeros(len(fleet.roof_home)), self._roof_kw)

    def _devices(self, rows: BoolArray, to_least_kw: FloatArray, to_most_kw: FloatArray, whole: bool = False) -> Means:
        free = rows & self._coming.obeys
        least_kw = np.where(free, to_least_kw - self._p_kw, 0.0)
        most_kw = np.where(free, to_most_kw - self._p_kw, 0.0)
        return Means.between(self._coming.fleet.device_home, least_kw, most_kw, whole)

    @property
    def moved_kw(self) -> FloatArray:
        """By device."""
        return self.stores.moved + self.heat.moved + self.chargers.moved + self.switches.moved

    def relieve(self, homes: IntArray, limits: Limits, excess_kw: FloatArray) -> None:
        """The rows of one cluster, whose nodes are these homes.

        Overloads come first: what mends them also helps the voltage, and reactive power would only worsen them.
        """
        per_kw, per_kvar = np.zeros((2, len(excess_kw), len(self._coming.base_kw)))
        per_kw[:, homes] = limits.per_kw
        per_kvar[:, homes] = limits.per_kvar
        for rows in (~limits.on_voltage, limits.on_voltage):
            in_order = [
                (self.inverters, per_kvar, rows & limits.on_voltage),
                *((means, per_kw, rows) for means in (self.stores, self.heat, self.chargers, self.switches)),
                (self.roofs, per_kw, rows & ~limits.on_import),
            ]
            for means, by_home, helped in in_order:
                if (excess_kw[helped] > 0).any():
                    factors = by_home[:, means.homes]
                    excess_kw = excess_kw + factors @ means.relieve(factors[helped], excess_kw[helped])

    def decision(self) -> Decision:
        """What has not been moved keeps its setpoint, or its lack of one."""
        set_kvar = np.where(self.inverters.moved != 0, self._kvar + self.inverters.moved, self._set_kvar)
        device_kvar, roof_kvar = np.split(set_kvar, [len(self._p_kw)])
        return replace(
            self._decision,
            device_kw=np.where(self.moved_kw != 0, self._p_kw + self.moved_kw, self._decision.device_kw),
            device_kvar=device_kvar,
            roof_kw=np.where(self.roofs.moved > 0, self._roof_kw - self.roofs.moved, self._decision.roof_kw),
            roof_kvar=-roof_kvar,
        )
