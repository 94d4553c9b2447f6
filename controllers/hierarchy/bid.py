"""What an aggregator takes to the market, and the rules by which it acts."""

from dataclasses import dataclass

from controllers.hierarchy.bands import NetworkBand, Trajectories
from controllers.hierarchy.gathering import LimitRules, Slot
from controllers.hierarchy.requests import Outlook
from controllers.hierarchy.weights import NetworkWeights
from controllers.situation import Event


@dataclass(frozen=True, kw_only=True)
class NetworkPolicy:
    weights: NetworkWeights
    limit_rules: LimitRules | None  # None leaves the network out
    feedback: bool
    look_ahead: bool
    deliver_nominal: bool  # in place of the request
    curtail: bool  # for a request too, and not only for the network's limits


@dataclass(frozen=True, kw_only=True)
class Bid:
    """What step 2 gives: the band that the aggregator takes to the market."""

    slot: Slot
    outlook: Outlook
    band: NetworkBand
    losses_kw: float  # at its nominal, in the first slot
    events: list[Event]

    @property
    def coupling_kw(self) -> Trajectories:
        """The band at the point of coupling in the first slot: eq. (9) over all phases, with the losses added."""
        return self.band.p_kw.now.summed().plus(self.losses_kw)
