"""One minute's relief: from the setpoints that the layers above want, to those that the network carries.

The linear model only carries the measured state from one minute to the next, so its error does not add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import FloatArray, IntArray
from controllers.compensation.coming import Coming
from controllers.hierarchy.bands import Powers
from controllers.hierarchy.home_limits import HomeLimits, home_limits
from controllers.hierarchy.messages import Measured, Network
from controllers.hierarchy.network import Limits, LinearNetwork, Margins
from controllers.relief.levers import Levers
from controllers.situation import Decision, Fleet

_MARGINS = Margins(voltage_pu=0.0008, loading=0.004)  # for the linear model's error over a minute
_BURST_KW = 0.5  # for each household: kept free for what a home cannot make up at its meter


@dataclass(frozen=True, kw_only=True)
class GridReports:
    """Of the last minute. NaN or None where nothing has come."""

    networks: Sequence[Network | None]  # by cluster
    measured: Sequence[Measured | None]
    net_kw: FloatArray  # by home
    device_kvar: FloatArray  # consumption
    roof_kvar: FloatArray  # generation


@dataclass(frozen=True, kw_only=True)
class Efforts:
    """By cluster, summed without sign."""

    moved_kvar: FloatArray
    moved_kw: FloatArray  # of devices
    curtailed_kw: FloatArray

    @classmethod
    def none(cls, clusters: int) -> "Efforts":
        return cls(moved_kvar=np.zeros(clusters), moved_kw=np.zeros(clusters), curtailed_kw=np.zeros(clusters))


@dataclass(frozen=True, kw_only=True)
class Relieved:
    decision: Decision
    limits: HomeLimits
    efforts: Efforts | None  # None if nothing had to be moved
    unmet_kw: FloatArray  # by cluster: what its worst limit still lacks, at the home that helps it most


@dataclass(frozen=True, kw_only=True)
class _Strain:
    """One cluster's network under a decision."""

    homes: IntArray
    powers: Powers
    true_limits: Limits
    limits: Limits  # those that are held
    excess_kw: FloatArray  # by row, with room for bursts


class Relief:
    """Call `begin_slot` at the start of each slot, and then `step` each minute. `households` is by home.

    If it `overrules_plan`, reactive power and curtailment go only as far as each minute needs. If not, it adds to them.
    """

    def __init__(
        self,
        fleet: Fleet,
        clusters: int,
        households: FloatArray,
        band_pu: tuple[float, float],
        overrules_plan: bool = True,
    ) -> None:
        self._overrules_plan = overrules_plan
        self._fleet = fleet
        self._households = households
        self._band_pu = band_pu
        self._homes_of = [np.flatnonzero(fleet.home_group == cluster) for cluster in range(clusters)]
        self._roof_kw = fleet.roofs_by_home(fleet.roof_kva)
        self._networks: dict[int, LinearNetwork] = {}  # by cluster, once its model has arrived
        self._stopped = np.zeros(len(fleet.device_home), bool)
        self._expected: Powers | None = None  # by home, of the last minute

    def begin_slot(self) -> None:
        self._stopped[:] = False

    def without_stopped_kw(self, set_kw: FloatArray) -> FloatArray:
        """A device that had to stop stays off for the slot, or it would start again whenever there is room."""
        return np.where(self._stopped, 0.0, set_kw)

    def step(self, coming: Coming, planned: Decision, wanted_kw: FloatArray, reports: GridReports) -> Relieved:
        """`planned` is the slot's decision, and `wanted_kw` the devices' setpoints after compensation."""
        self._learn(coming, reports)
        kept = Decision.none(self._fleet) if self._overrules_plan else planned
        decision = replace(kept, device_kw=self.without_stopped_kw(wanted_kw))
        needed = _powers(coming, planned)
        self._expected = _powers(coming, decision)
        strains = self._strains(self._expected, needed)
        efforts = None
        if any(strain.excess_kw.max(initial=0) > 0 for strain in strains.values()):
            levers = Levers(coming, decision)
            for _ in range(2):  # the second time for what reactive power has taken of the ratings
                for strain in strains.values():
                    levers.relieve(strain.homes, strain.limits, strain.excess_kw)
                decision = levers.decision()
                self._expected = _powers(coming, decision)
                strains = self._strains(self._expected, needed)
            self._stopped |= levers.switches.moved != 0
            efforts = self._efforts(levers)

        unmet_kw = np.zeros(len(self._homes_of))
        limits = HomeLimits.none(len(self._households))
        for cluster, strain in strains.items():
            homes = strain.homes
            unmet_kw[cluster] = strain.true_limits.excess_kw(strain.powers).max(initial=0)
            sizes = self._households[homes], self._roof_kw[homes]
            limits.put(homes, home_limits(strain.true_limits, strain.powers, *sizes, yielded=strain.limits))
        return Relieved(decision=decision, limits=limits, efforts=efforts, unmet_kw=unmet_kw)

    def _learn(self, coming: Coming, reports: GridReports) -> None:
        """A home that is not heard from is taken to have done what was expected."""
        p_kw = reports.net_kw
        q_kvar = coming.net_kvar_of(coming.states.p_kw, reports.device_kvar, reports.roof_kvar)
        if self._expected:
            p_kw = np.where(np.isnan(p_kw), self._expected.p_kw, p_kw)
            q_kvar = np.where(np.isnan(q_kvar), self._expected.q_kvar, q_kvar)
        metered = Powers(p_kw=np.nan_to_num(p_kw), q_kvar=np.nan_to_num(q_kvar))
        for cluster, message in enumerate(reports.networks):
            known = self._networks.get(cluster)
            if message and (known is None or known.version != message["version"]):
                self._networks[cluster] = LinearNetwork(message)
        for cluster, network in self._networks.items():
            network.correct_by_last_step(reports.measured[cluster], _of(metered, self._homes_of[cluster]))

    def _strains(self, powers: Powers, needed: Powers) -> dict[int, _Strain]:
        strains = {}
        for cluster, network in self._networks.items():
            homes = self._homes_of[cluster]
            own = _of(powers, homes)
            true_limits = network.expecting(own).limits(self._band_pu, _MARGINS)
            limits = true_limits.yielding_to(_of(needed, homes))
            excess_kw = limits.with_room_for_bursts(_BURST_KW, self._households[homes]).excess_kw(own)
            strains[cluster] = _Strain(
                homes=homes, powers=own, true_limits=true_limits, limits=limits, excess_kw=excess_kw
            )
        return strains

    def _efforts(self, levers: Levers) -> Efforts:
        def by_cluster(homes: IntArray, moved: FloatArray) -> FloatArray:
            return np.bincount(self._fleet.home_group[homes], np.abs(moved), len(self._homes_of)).astype(float)

        return Efforts(
            moved_kvar=by_cluster(levers.inverters.homes, levers.inverters.moved),
            moved_kw=by_cluster(self._fleet.device_home, levers.moved_kw),
            curtailed_kw=by_cluster(levers.roofs.homes, levers.roofs.moved),
        )


def _powers(coming: Coming, decision: Decision) -> Powers:
    return Powers(p_kw=coming.net_kw(decision), q_kvar=coming.net_kvar(decision))


def _of(powers: Powers, homes: IntArray) -> Powers:
    return Powers(p_kw=powers.p_kw[homes], q_kvar=powers.q_kvar[homes])
