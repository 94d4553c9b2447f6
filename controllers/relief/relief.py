"""One minute's relief: from the setpoints that the layers above want, to those that the network carries.

The linear model only carries the measured state from one minute to the next, so its error does not add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.compensation.coming import Coming
from controllers.hierarchy.bands import Powers
from controllers.hierarchy.home_limits import HomeLimits, home_limits, limits_for_meters
from controllers.hierarchy.messages import Measured, Network
from controllers.hierarchy.network import Limits, LinearNetwork
from controllers.relief.means import Means
from controllers.situation import Decision, Fleet, Situation, inverter_limit_kvar

_SUSTAIN_MIN = 2.0  # a store is moved only as far as it could stay for this long
_BURST_KW = 0.4  # for each household: kept free for what a home cannot make up at its meter
_RESISTANCE = 0.3  # see `Limits.yielding_to`
_ROUNDING_KW = 1e-3


@dataclass(frozen=True, kw_only=True)
class GridReports:
    """Of the last minute. NaN or None where nothing has come."""

    networks: Sequence[Network | None]  # by cluster
    measured: Sequence[Measured | None]
    net_kw: FloatArray  # by home
    device_kvar: FloatArray  # consumption
    roof_kvar: FloatArray  # generation


@dataclass(frozen=True, kw_only=True)
class Relieved:
    decision: Decision
    limits: HomeLimits
    moved_kw: FloatArray  # by cluster: the change in its stores' power, summed without sign
    moved_kvar: FloatArray
    curtailed_kw: FloatArray
    unmet_kw: FloatArray  # what the worst limit still lacks, at the home that helps it most


@dataclass(frozen=True, kw_only=True)
class _Means:
    """In the order of their use. Inverters are the devices, and then the roofs."""

    inverters: Means
    stores: Means  # batteries and cars
    heat: Means
    chargers: Means  # switched on or off
    switches: Means  # on/off devices, which are only ever stopped
    roofs: Means

    def in_order(self) -> list[Means]:
        return list(vars(self).values())

    @property
    def device_kw(self) -> FloatArray:
        return self.stores.moved + self.heat.moved + self.chargers.moved + self.switches.moved


class Relief:
    """Call `begin_slot` at the start of each slot, and then `step` each minute. `households` is by home."""

    def __init__(self, fleet: Fleet, clusters: int, households: FloatArray, band_pu: tuple[float, float]) -> None:
        self._fleet = fleet
        self._households = households
        self._band_pu = band_pu
        self._homes_of = [np.flatnonzero(fleet.home_group == cluster) for cluster in range(clusters)]
        self._networks: list[LinearNetwork | None] = [None] * clusters
        self._on_off = np.array([not sheet.modulating for sheet in fleet.model.sheets], bool)
        self._stopped = np.zeros(len(fleet.device_home), bool)
        self._expected: Powers | None = None  # by home, of the last minute
        self._slot: Situation

    def begin_slot(self, situation: Situation) -> None:
        self._slot = situation
        self._stopped[:] = False

    def step(self, coming: Coming, planned: Decision, wanted: Decision, reports: GridReports) -> Relieved:
        """`planned` is the slot's decision, and `wanted` the same after compensation.

        Roofs are curtailed only as far as this minute needs, whatever cap the plan has for them.
        """
        self._learn(coming, reports)
        # A device that had to stop stays off for the slot, or it would start again whenever there is room.
        set_kw = np.where(self._stopped, 0.0, wanted.device_kw)
        decision = replace(wanted, device_kw=set_kw, roof_kw=np.full(len(wanted.roof_kw), np.nan))
        needed = self._powers(coming, planned)
        limits_of = [self._limits(cluster, needed) for cluster in range(len(self._homes_of))]
        powers = self._powers(coming, decision)
        excess_of = [
            limits.with_room_for_bursts(_BURST_KW, self._households[homes]).excess_kw(_of(powers, homes))
            for limits, homes in zip(limits_of, self._homes_of, strict=True)
        ]

        means = self._means(coming, decision)
        for homes, limits, excess_kw in zip(self._homes_of, limits_of, excess_of, strict=True):
            if excess_kw.max(initial=0) > 0:
                _relieve(means, homes, limits, excess_kw, len(self._households))
        self._stopped |= means.switches.moved != 0
        decision = self._moved(coming, decision, means)
        self._expected = powers = self._powers(coming, decision)
        unmet_kw = [
            limits.excess_kw(_of(powers, homes)).max(initial=0)
            for limits, homes in zip(limits_of, self._homes_of, strict=True)
        ]
        return Relieved(
            decision=decision,
            limits=self._home_limits(limits_of, powers, coming),
            moved_kw=self._by_cluster(means.stores.homes, np.abs(means.device_kw)),
            moved_kvar=self._by_cluster(means.inverters.homes, np.abs(means.inverters.moved)),
            curtailed_kw=self._by_cluster(means.roofs.homes, means.roofs.moved),
            unmet_kw=np.array(unmet_kw),
        )

    def _learn(self, coming: Coming, reports: GridReports) -> None:
        """A home that is not heard from is taken to have done what was expected."""
        has_inverter = self._slot.stores.inverter_kva > 0
        device_kvar = np.where(has_inverter, reports.device_kvar, 0.0)
        p_kw = reports.net_kw
        q_kvar = coming.net_kvar_of(coming.states.p_kw, device_kvar, reports.roof_kvar)
        if self._expected:
            p_kw = np.where(np.isnan(p_kw), self._expected.p_kw, p_kw)
            q_kvar = np.where(np.isnan(q_kvar), self._expected.q_kvar, q_kvar)
        metered = Powers(p_kw=np.nan_to_num(p_kw), q_kvar=np.nan_to_num(q_kvar))
        for cluster, (message, measured) in enumerate(zip(reports.networks, reports.measured, strict=True)):
            network = self._networks[cluster]
            if message and (network is None or network.version != message["version"]):
                network = self._networks[cluster] = LinearNetwork(message)
            if network:
                network.correct_by_last_step(measured, _of(metered, self._homes_of[cluster]))

    def _limits(self, cluster: int, needed: Powers) -> Limits:
        network = self._networks[cluster]
        homes = self._homes_of[cluster]
        if network is None:
            return Limits.none(len(homes))
        return limits_for_meters(network, self._band_pu).yielding_to(_of(needed, homes), _RESISTANCE)

    def _powers(self, coming: Coming, decision: Decision) -> Powers:
        device_kw = coming.device_kw(decision.device_kw)
        roof_kw = np.fmin(coming.available_kw, decision.roof_kw)
        inverter_kvar, _ = self._inverter_kvar(decision, device_kw, roof_kw)
        device_kvar, roof_kvar = np.split(inverter_kvar, [len(device_kw)])
        return Powers(
            p_kw=coming.net_kw_of(device_kw, roof_kw), q_kvar=coming.net_kvar_of(device_kw, device_kvar, -roof_kvar)
        )

    def _inverter_kvar(
        self, decision: Decision, device_kw: FloatArray, roof_kw: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """For the devices and then the roofs: what each consumes beside these powers, and the most that it could."""
        stores = self._slot.stores
        device_range_kvar = inverter_limit_kvar(device_kw, stores.inverter_kva, stores.q_per_p)
        roof_range_kvar = inverter_limit_kvar(roof_kw, self._fleet.roof_kva, self._fleet.roof_q_per_p)
        range_kvar = np.concatenate([device_range_kvar, roof_range_kvar])
        set_kvar = np.nan_to_num(np.concatenate([decision.device_kvar, -decision.roof_kvar]))
        return np.clip(set_kvar, -range_kvar, range_kvar), range_kvar

    def _means(self, coming: Coming, decision: Decision) -> _Means:
        fleet = self._fleet
        p_kw = coming.device_kw(decision.device_kw)
        least_kw, most_kw = coming.stores.feasible_kw(_SUSTAIN_MIN)
        has_gap = fleet.min_steady_kw > 0
        is_charging = has_gap & (p_kw > _ROUNDING_KW)
        is_idle = has_gap & ~is_charging
        steady_kw = np.minimum(fleet.min_steady_kw, p_kw)

        def of_devices(rows: BoolArray, to_least_kw: FloatArray, to_most_kw: FloatArray, whole: bool = False) -> Means:
            free = rows & coming.obeys
            least = np.where(free, to_least_kw - p_kw, 0.0)
            return Means.between(fleet.device_home, least, np.where(free, to_most_kw - p_kw, 0.0), whole=whole)

        kvar, range_kvar = self._inverter_kvar(decision, p_kw, coming.available_kw)
        inverter_homes = np.concatenate([fleet.device_home, fleet.roof_home])
        may_stop = np.where(p_kw > 0, least_kw <= _ROUNDING_KW, most_kw >= -_ROUNDING_KW)
        may_start = is_idle & (most_kw >= fleet.min_steady_kw)
        return _Means(
            inverters=Means.between(inverter_homes, -range_kvar - kvar, range_kvar - kvar, reactive=True),
            stores=of_devices(
                ~coming.thermal,
                np.where(is_charging, np.maximum(least_kw, steady_kw), least_kw),
                np.where(is_idle, p_kw, most_kw),
            ),
            # Heat is never made beyond the plan, or it would soak up surplus in losses.
            heat=of_devices(coming.thermal & ~self._on_off, least_kw, np.minimum(most_kw, 0)),
            chargers=of_devices(
                has_gap,
                np.where(is_charging & may_stop, p_kw - steady_kw, p_kw),
                np.where(may_start, fleet.min_steady_kw, p_kw),
                whole=True,
            ),
            switches=of_devices(self._on_off & may_stop, np.zeros(len(p_kw)), np.zeros(len(p_kw)), whole=True),
            roofs=Means.between(fleet.roof_home, np.zeros(len(fleet.roof_home)), coming.available_kw),
        )

    def _moved(self, coming: Coming, decision: Decision, means: _Means) -> Decision:
        """The decision with all that was moved. What was not keeps its setpoint, or its lack of one."""
        p_kw = coming.device_kw(decision.device_kw)
        kvar, _ = self._inverter_kvar(decision, p_kw, coming.available_kw)
        set_kvar = np.concatenate([decision.device_kvar, -decision.roof_kvar])
        set_kvar = np.where(means.inverters.moved != 0, kvar + means.inverters.moved, set_kvar)
        return replace(
            decision,
            device_kw=np.where(means.device_kw != 0, p_kw + means.device_kw, decision.device_kw),
            device_kvar=set_kvar[: len(p_kw)],
            roof_kw=np.where(means.roofs.moved > 0, coming.available_kw - means.roofs.moved, np.nan),
            roof_kvar=-set_kvar[len(p_kw) :],
        )

    def _home_limits(self, limits_of: list[Limits], powers: Powers, coming: Coming) -> HomeLimits:
        found = HomeLimits.none(len(self._households))
        roof_kw = self._fleet.roofs_by_home(self._fleet.roof_kva)
        for limits, homes in zip(limits_of, self._homes_of, strict=True):
            own = home_limits(limits, _of(powers, homes), self._households[homes], roof_kw[homes])
            for name, by_home in vars(found).items():
                by_home[homes] = vars(own)[name]
        return found

    def _by_cluster(self, homes: IntArray, values: FloatArray) -> FloatArray:
        return np.bincount(self._fleet.home_group[homes], values, len(self._homes_of)).astype(float)


def _of(powers: Powers, homes: IntArray) -> Powers:
    return Powers(p_kw=powers.p_kw[homes], q_kvar=powers.q_kvar[homes])


def _relieve(means: _Means, homes: IntArray, limits: Limits, excess_kw: FloatArray, home_count: int) -> None:
    """One cluster. Overloads come first: what mends them also helps the voltage, and reactive power worsens them."""
    assert limits.voltage_rows is not None
    per_kw = np.zeros((len(excess_kw), home_count))
    per_kvar = np.zeros_like(per_kw)
    per_kw[:, homes] = limits.per_kw
    per_kvar[:, homes] = limits.per_kvar
    for rows in (~limits.voltage_rows, limits.voltage_rows):
        for kind in means.in_order():
            if excess_kw[rows].max(initial=0) <= 0:
                break
            factors = (per_kvar if kind.reactive else per_kw)[:, kind.homes]
            helped = rows & limits.voltage_rows if kind.reactive else rows
            if kind is means.roofs:
                helped = rows & ~limits.on_import
            if helped.any():
                before = kind.moved.copy()
                kind.relieve(factors[helped], excess_kw[helped])
                excess_kw = excess_kw + factors @ (kind.moved - before)
