"""One aggregator's slot: from its homes' bands, through the network's, to their setpoints."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from controllers.arrays import FloatArray, sum_by
from controllers.correlation.aggregator import Follower, Listener, Terms
from controllers.correlation.broadcast import Broadcast
from controllers.correlation.shaping import Task
from controllers.envelope import POOLS, Envelope, dispatch
from controllers.hierarchy.aggregator_problems import Bands, NetworkProblems, NetworkWeights
from controllers.hierarchy.messages import Band, Dispatch
from controllers.hierarchy.network import Limits, LinearNetwork
from controllers.hierarchy.requests import Outlook
from controllers.situation import Event, Onsets
from controllers.solver import SolveFailed

_STALE_S = 3600.0
_NOTICEABLE = 0.01  # of a household's kW


@dataclass(frozen=True)
class NetworkPolicy:
    weights: NetworkWeights
    voltage_band_pu: tuple[float, float] | None  # None leaves the network out
    feedback: bool = True
    deliver_nominal: bool = False
    curtail: bool = False


class NetworkAggregator:
    """Call `gather`, `offer`, perhaps `shape`, and `split`, in that order. What fails falls back, with an event.

    A home whose band is lost is planned with its last; after an hour, as a load that stays as it was metered.
    """

    def __init__(
        self,
        name: str,
        phases: tuple[str, ...],
        sizes: FloatArray,
        policy: NetworkPolicy,
        terms: Terms,
        slot_s: float,
    ) -> None:
        self._name, self._sizes, self._policy, self._terms, self._slot_s = name, sizes, policy, terms, slot_s
        self._problems = NetworkProblems(phases, sizes, policy.weights)
        self._follower, self._listener, self._onsets = Follower(terms), Listener(), Onsets()
        self._latest: list[Band | None] = [None] * len(sizes)
        self._metered = np.zeros((3, len(sizes)))
        self.network: LinearNetwork | None = None
        self.events: list[Event] = []

    def gather(
        self,
        time_s: float,
        bands: list[Band | None],
        broadcast: Broadcast | None,
        network: dict[str, Any] | None,
        measured: dict[str, Any] | None,
        losses_kw: float,
    ) -> bool:
        """Whether there is anything to plan."""
        self._time_s, self._heard = time_s, self._listener.hear(broadcast, time_s)
        for node, band in enumerate(bands):
            latest = band or self._latest[node]
            self._latest[node] = latest if latest and time_s - latest["time_s"] < _STALE_S else None
            if band and band["metered"]:
                self._metered[:, node] = band["metered"]
        if time_s > 0:
            self._follower.meter(self._metered[0].sum())
        if network and (self.network is None or self.network.version != network["version"]):
            self.network = LinearNetwork(network)
        if self.network and self._policy.feedback:
            self.network.correct(measured, *self._metered[1:])
        self._measured_losses_kw = float(np.nan_to_num(losses_kw)) * self._policy.feedback
        template = next(filter(None, self._latest), None)
        if template is None:
            return False

        def column(key: str, absent: Any) -> FloatArray:
            shape = np.shape(template.get(key))  # type: ignore[call-overload]
            pairs = zip(self._latest, absent, strict=True)
            return np.array([band.get(key) if band else np.full(shape, other) for band, other in pairs])

        nothing = np.zeros(len(bands))
        p_kw, q_kvar = (
            column(key, metered).transpose(1, 0, 2)
            for key, metered in (("p_kw", self._metered[1]), ("q_kvar", self._metered[2]))
        )
        self._pv_kw, self._firm_kvar = column("pv_kw", nothing), column("firm_kvar", nothing)
        self._plan_mean_kw = float(column("plan_mean_kw", self._metered[1]).sum())
        self.homes = Bands(p_kw, q_kvar, self._pv_kw[:, : p_kw.shape[2]])
        band_pu = self._policy.voltage_band_pu
        self._limits = self.network.limits(*band_pu) if self.network and band_pu else Limits.none(len(bands))
        self.losses_kw = self._losses_kw(p_kw[1, :, 0], q_kvar[1, :, 0])
        self._store_kw: list[list[float] | None] = [None] * len(bands)
        return True

    def _losses_kw(self, p_kw: FloatArray, q_kvar: FloatArray) -> float:
        """As measured, and moved by the model's change. An aggregator that owns no feeder measures none."""
        if not self.network or not self._measured_losses_kw:
            return self._measured_losses_kw
        change_kw = self.network.losses_kw(p_kw, q_kvar) - self.network.losses_kw(*self._metered[1:])
        return max(self._measured_losses_kw + change_kw, 0.0)

    @property
    def outlook(self) -> Outlook:
        supply_kw = None
        if self._heard:
            (broadcast, age), slots = self._heard, self._pv_kw.shape[1]
            supply_kw = self._terms.share * np.resize(np.roll(broadcast["active"]["forecast"], -age), slots)
        return Outlook(
            self.homes.p_kw[1].sum(axis=0) + self.losses_kw,
            self._plan_mean_kw + self.losses_kw,
            self._pv_kw.sum(axis=0),
            supply_kw,
        )

    def offer(self, request_kw: FloatArray | None) -> FloatArray:
        """Step 2. Returns lower, nominal and upper at the point of coupling, in the first slot."""
        try:
            self.band = self._problems.band(
                self.homes,
                self._limits,
                None if request_kw is None else request_kw - self.losses_kw,
                self._policy.curtail,
            )
        except SolveFailed as error:
            self.events.append(
                Event("fallback", self._name, f"Aggregator A failed, so the homes' band stands: {error}.")
            )
            self.band = self.homes
        self._reference = np.array([self.band.p_kw[1, :, 0], self.band.q_kvar[1, :, 0]])
        self.losses_kw = self._losses_kw(*self._reference)
        return self.band.p_kw[:, :, 0].sum(axis=1) + self.losses_kw

    def shape(self, price: FloatArray) -> float | None:
        """The request by correlation shaping, within the band; None without a broadcast."""
        offers = [(node, band["envelopes"]) for node, band in enumerate(self._latest) if band and band["envelopes"]]
        if self._heard is None or not offers:
            return None
        (broadcast, age), slots = self._heard, self._pv_kw.shape[1]

        def stacked(key: str) -> Any:
            return np.array([row for _, offer in offers for row in offer[key]])  # type: ignore[literal-required]

        owners, pools = (
            np.array([node for node, offer in offers for _ in offer["pool"]], int),
            stacked("pool").astype(int),
        )
        arrays = [stacked(field.name) for field in fields(Envelope)[1:]]
        envelope = Envelope(self._slot_s / 3600, *(rows.reshape(-1, slots) for rows in arrays[:-1]), arrays[-1])  # type: ignore[call-arg]
        base_kw = self._metered[1][:, None] * np.ones(slots)
        base_kw[[node for node, _ in offers]] = [offer["base_kw"] for _, offer in offers]
        lower_kw, _, upper_kw = self.band.p_kw[:, :, 0].sum(axis=1) + self._pv_kw[:, 0].sum()
        task = Task(
            envelope.summed(pools, len(POOLS)),
            base_kw.sum(axis=0),
            self._pv_kw.sum(axis=0),
            price[:slots],
            (lower_kw, upper_kw),
        )
        try:
            plan = self._follower.plan(task, broadcast["active"], broadcast["window"], age)
        except SolveFailed as error:
            self.events.append(
                Event("fallback", self._name, f"Shaping failed, so the homes' own plans apply: {error}.")
            )
            return None
        store_kw = dispatch(envelope, pools, stacked("lumpy").astype(bool), plan.pool_kw)
        self._store_kw = [store_kw[owners == node].tolist() for node in range(len(self._sizes))]
        self._reference[0] = base_kw[:, 0] - self._pv_kw[:, 0] + sum_by(owners, store_kw, len(self._sizes))
        self.losses_kw = self._losses_kw(*self._reference)
        return float(self._reference[0].sum() + self.losses_kw)

    def split(self, request_kw: float | None, shaped: bool = False) -> Bands:
        """Step 3. A shaped request is inside the band but for rounding, so its gap is no news."""
        lower_kw, nominal_kw, upper_kw = self.band.p_kw[:, :, 0].sum(axis=1)
        if self._policy.curtail:
            upper_kw += (self.homes.curtailable_kw - self.band.curtailable_kw)[:, 0].sum()
        wanted_kw = nominal_kw if request_kw is None or self._policy.deliver_nominal else request_kw - self.losses_kw
        cleared_kw, noticeable_kw = (
            float(np.clip(wanted_kw, lower_kw, upper_kw)),
            _NOTICEABLE * self._sizes.sum(),
        )
        text = f"The request is {abs(wanted_kw - cleared_kw):.3g} kW outside the band; the nearest point is delivered."
        self._onsets.report(
            self.events,
            Event("request_gap", self._name, text),
            abs(wanted_kw - cleared_kw) > noticeable_kw and not shaped,
        )
        try:
            setpoints = self._problems.setpoints(
                self.homes, self._firm_kvar, self._reference, self._limits, cleared_kw, self._policy.curtail
            )
        except SolveFailed as error:
            self.events.append(Event("fallback", self._name, f"Aggregator B failed, so the nominal applies: {error}."))
            return self.given(self.band.p_kw[1, :, 0])
        text = "The homes cannot keep the network within its limits, and do what they can."
        self._onsets.report(
            self.events,
            Event("network_limit", self._name, text),
            setpoints.excess_kw > _NOTICEABLE * self._sizes.mean(),
        )
        return setpoints

    def given(self, p_kw: FloatArray) -> Bands:
        """Setpoints from elsewhere, cut to the homes' bands. Above the upper edge they curtail."""
        lower_kw, _, upper_kw = self.homes.p_kw[:, :, 0]
        p_kw = np.clip(p_kw, lower_kw, upper_kw + self.homes.curtailable_kw[:, 0])
        return Bands(p_kw[None, :, None], self.homes.q_kvar[1:2, :, :1], np.maximum(p_kw - upper_kw, 0)[:, None])

    def dispatches(self, setpoints: Bands) -> tuple[list[Dispatch | None], float]:
        """A message for each home, and the power promised at the point of coupling."""
        p_kw, q_kvar = setpoints.p_kw[0, :, 0], setpoints.q_kvar[0, :, 0]
        columns = zip(
            p_kw.tolist(),
            q_kvar.tolist(),
            setpoints.curtailable_kw[:, 0].tolist(),
            self._store_kw,
            strict=True,
        )
        messages: list[Dispatch | None] = [
            {"time_s": self._time_s, "p_kw": p, "q_kvar": q, "curtail_kw": curtail_kw, "store_kw": store_kw}
            for p, q, curtail_kw, store_kw in columns
        ]
        return messages, float(p_kw.sum() + self._losses_kw(p_kw, q_kvar))
