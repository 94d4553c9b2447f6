"""From the messages that reach an aggregator, or fail to, to all that it knows in one slot."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controllers.arrays import FloatArray
from controllers.correlation.broadcast import Broadcast, Heard, Listener
from controllers.hierarchy.bands import HomeBands, Powers, Trajectories
from controllers.hierarchy.messages import Band, Envelopes, Measured, Network, StoreRanges
from controllers.hierarchy.needs import Needs
from controllers.hierarchy.network import Limits, LinearNetwork, Margins

_STALE_S = 3600.0  # for which a home's last band stands in for a lost one
_FIRM_BURST_SHARE = 0.2  # of the room for bursts, which even a tight plan keeps
_LOADING_MARGIN = 0.05  # of plans, where limits at the meters hand out the rest
_AT_METERS = Margins(voltage_pu=0.0015, loading=0.01)  # for the linear model's error over a slot, and no forecast's


@dataclass(frozen=True, kw_only=True)
class Reports:
    """What has arrived for one slot. Any message may be None."""

    time_s: float
    bands: list[Band | None]  # by node
    broadcast: Broadcast | None
    network: Network | None
    measured: Measured | None
    losses_kw: float  # in the aggregator's own lines over the last slot, or NaN


@dataclass(frozen=True, kw_only=True)
class LimitRules:
    """How the network's limits reach an aggregator's problems."""

    band_pu: tuple[float, float]
    voltage_margin_pu: float
    burst_kw: float  # for each household
    mend_all: bool  # also a voltage that would be out of band without the homes
    look_ahead: bool
    for_meters: bool  # whether homes get limits at their meters


@dataclass(frozen=True, kw_only=True)
class Slot:
    """All that an aggregator knows when it plans."""

    time_s: float
    slot_h: float
    homes: HomeBands
    pv_kw: FloatArray  # by node and slot, over the homes' whole plan
    plan_mean_kw: float  # of the homes' nominal, over that plan
    envelopes: dict[int, Envelopes]  # of the nodes that send them
    store_ranges: dict[int, StoreRanges]  # likewise
    heard: Heard | None
    network: LinearNetwork | None
    limits: Limits  # for aggregators A and B
    cautious_limits: Limits  # with all margins, for the look-ahead
    meter_limits: Limits | None  # what limits at the meters may use up
    metered: Powers  # net, in the last slot
    measured_losses_kw: float

    @property
    def plan_slots(self) -> int:
        """How far the homes plan, which may be further than their bands reach."""
        return self.pv_kw.shape[1]

    @cached_property
    def needs(self) -> Needs | None:
        """None if no home sends envelopes."""
        if not self.envelopes:
            return None
        return Needs.of(self.envelopes, self.metered.p_kw, self.plan_slots, self.slot_h)

    def losses_kw(self, powers: Powers) -> float:
        """As measured, and moved by the model's change. An aggregator that owns no feeder measures none."""
        if not self.network or not self.measured_losses_kw:
            return self.measured_losses_kw
        change_kw = self.network.losses_kw(powers) - self.network.losses_kw(self.metered)
        return max(self.measured_losses_kw + change_kw, 0.0)


class Gatherer:
    """Remembers the latest of each message.

    A home whose band is lost is planned with its last; after an hour, as a load that stays as it was metered. Without
    `rules` the network sets no limits, and without `feedback` its measurements are not used.
    """

    def __init__(self, households: FloatArray, rules: LimitRules | None, feedback: bool, slot_h: float) -> None:
        nodes = len(households)
        self._households = households
        self._rules = rules
        self._slot_h = slot_h
        self._feedback = feedback
        self._listener = Listener()
        self._network: LinearNetwork | None = None
        self._bands: list[Band | None] = [None] * nodes
        self._demand_kw = np.zeros(nodes)
        self._net_kw = np.zeros(nodes)
        self._net_kvar = np.zeros(nodes)

    @property
    def metered_demand_kw(self) -> float:
        """The gross demand of all its homes, each as it last reported."""
        return self._demand_kw.sum()

    def gather(self, reports: Reports) -> Slot | None:
        """None while no home has a band, so that there is nothing to plan."""
        heard = self._listener.hear(reports.broadcast, reports.time_s)
        self._take_bands(reports)
        metered = Powers(p_kw=self._net_kw.copy(), q_kvar=self._net_kvar.copy())
        self._take_network(reports, metered)
        bands = self._bands_of_all_homes()
        if not bands:
            return None

        pv_kw = np.array([band["pv_kw"] for band in bands])
        envelopes = {node: message for node, band in enumerate(bands) if (message := band.get("envelopes"))}
        cautious_limits = self._cautious_limits()
        bare_limits = self._bare_limits()
        return Slot(
            time_s=reports.time_s,
            slot_h=self._slot_h,
            homes=home_bands(bands, pv_kw),
            pv_kw=pv_kw,
            plan_mean_kw=float(np.sum([band["plan_mean_kw"] for band in bands])),
            envelopes=envelopes,
            store_ranges={node: ranges for node, band in enumerate(bands) if (ranges := band.get("stores"))},
            heard=heard,
            network=self._network,
            limits=self._firm_limits(cautious_limits, bare_limits) if envelopes else cautious_limits,
            cautious_limits=cautious_limits,
            meter_limits=bare_limits if self._rules and self._rules.for_meters else None,
            metered=metered,
            measured_losses_kw=float(np.nan_to_num(reports.losses_kw)) if self._feedback else 0.0,
        )

    def _take_bands(self, reports: Reports) -> None:
        for node, band in enumerate(reports.bands):
            latest = band or self._bands[node]
            is_fresh = latest and reports.time_s - latest["time_s"] < _STALE_S
            self._bands[node] = latest if is_fresh else None
            if band and band["metered"]:
                self._demand_kw[node], self._net_kw[node], self._net_kvar[node] = band["metered"]

    def _take_network(self, reports: Reports, metered: Powers) -> None:
        if reports.network and (self._network is None or self._network.version != reports.network["version"]):
            self._network = LinearNetwork(reports.network)
        if self._network and self._feedback:
            self._network.correct(reports.measured, metered)

    def _bands_of_all_homes(self) -> list[Band]:
        """With a stand-in for each silent home, or none at all if all are silent."""
        received = [band for band in self._bands if band]
        if not received:
            return []
        return [band or self._as_metered(node, like=received[0]) for node, band in enumerate(self._bands)]

    def _as_metered(self, node: int, like: Band) -> Band:
        """A band of no width, over as many slots as another home's."""
        shape = np.shape(like["p_kw"])
        return {
            "time_s": like["time_s"],
            "p_kw": np.full(shape, self._net_kw[node]).tolist(),
            "q_kvar": np.full(shape, self._net_kvar[node]).tolist(),
            "pv_kw": [0.0] * len(like["pv_kw"]),
            "firm_kvar": 0.0,
            "plan_mean_kw": float(self._net_kw[node]),
            "metered": None,
            "envelopes": None,
        }

    def _cautious_limits(self) -> Limits:
        rules = self._rules
        if not self._network or not rules:
            return Limits.none(len(self._bands))
        margins = Margins(voltage_pu=rules.voltage_margin_pu, loading=_LOADING_MARGIN if rules.for_meters else None)
        limits = self._network.limits(rules.band_pu, margins, rules.mend_all)
        return limits.with_room_for_bursts(rules.burst_kw, self._households)

    def _firm_limits(self, cautious: Limits, bare: Limits | None) -> Limits:
        """The look-ahead decides how much of the margins on import to keep, and meters hold those on export.

        To insist on the margins in every slot would pile up energy that must be drawn later, far beyond the limits.
        """
        rules = self._rules
        if not bare or not rules or not rules.look_ahead:
            return cautious
        firm = bare.with_room_for_bursts(_FIRM_BURST_SHARE * rules.burst_kw, self._households)
        is_eased = cautious.on_import | rules.for_meters
        return replace(
            cautious, bound_kw=np.where(is_eased, np.maximum(firm.bound_kw, cautious.bound_kw), cautious.bound_kw)
        )

    def _bare_limits(self) -> Limits | None:
        """With no margin for forecasts or bursts."""
        rules = self._rules
        if not self._network or not rules:
            return None
        return self._network.limits(rules.band_pu, _AT_METERS, rules.mend_all)


def home_bands(bands: list[Band], pv_kw: FloatArray) -> HomeBands:
    """The homes' messages as arrays by node."""
    p_kw = np.array([band["p_kw"] for band in bands])
    q_kvar = np.array([band["q_kvar"] for band in bands])
    _, _, band_slots = p_kw.shape
    return HomeBands(
        p_kw=Trajectories(p_kw.swapaxes(0, 1)),
        q_kvar=Trajectories(q_kvar.swapaxes(0, 1)),
        curtailable_kw=pv_kw[:, :band_slots],
        firm_kvar=np.array([band["firm_kvar"] for band in bands]),
    )
