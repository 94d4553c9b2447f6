"""A user's `shaping` and `network` layers of `full`, in the place of the network aggregator's own steps."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.aggregator import Replacements
from controllers.hierarchy.bid import Bid
from mosaik_sims._base.observation import HomeOffer, Offer
from mosaik_sims._base.user_code import build_controller, call_user, number_from_user
from mosaik_sims.errors import SimulationError
from mosaik_sims.models.clock import Clock

_METHODS = {"shaping": "request_kw", "network": "split"}  # that each layer's class must have
_ANY_FINITE_KW = (-1e12, 1e12)


class UserLayers:
    """`layers` gives the `controller` and `parameters` of each layer that the user replaces."""

    def __init__(self, layers: Mapping[str, Mapping[str, Any]], clock: Clock) -> None:
        self._controllers = {
            layer: build_controller(given["controller"], given["parameters"], _METHODS[layer])
            for layer, given in layers.items()
        }
        self._clock = clock

    @property
    def replaces_network(self) -> bool:
        return "network" in self._controllers

    @property
    def replaces_shaping(self) -> bool:
        return "shaping" in self._controllers

    def of(self, aggregator: str, homes: list[str]) -> Replacements:
        """The layers as one aggregator calls them, with its own name and those of its homes."""
        return Replacements(
            request_kw=partial(self._request_kw, aggregator, homes) if self.replaces_shaping else None,
            split_kw=partial(self._split_kw, aggregator, homes) if self.replaces_network else None,
        )

    def _request_kw(self, aggregator: str, homes: list[str], bid: Bid) -> float:
        offer = self._offer(aggregator, homes, bid, request_kw=None)
        return number_from_user(self._controllers["shaping"].request_kw, _ANY_FINITE_KW, offer)

    def _split_kw(self, aggregator: str, homes: list[str], bid: Bid, request_kw: float | None) -> FloatArray:
        """A home that the user leaves out gets its nominal."""
        offer = self._offer(aggregator, homes, bid, request_kw)
        split = self._controllers["network"].split
        answer = call_user(split, offer)
        if not _is_kw_by_home(answer, offer):
            raise SimulationError(
                f"{split.__qualname__} returned {answer!r}. Return finite kW by the names in offer.homes."
            )
        return np.array([answer.get(name, home.nominal_kw) for name, home in offer.homes.items()], float)

    def _offer(self, aggregator: str, homes: list[str], bid: Bid, request_kw: float | None) -> Offer:
        own_kw = bid.slot.homes.p_kw.now
        home_offers = {
            name: HomeOffer(
                lower_kw=float(own_kw.lower[node]),
                nominal_kw=float(own_kw.nominal[node]),
                upper_kw=float(own_kw.upper[node]),
                pv_kw=float(bid.slot.homes.curtailable_kw[node, 0]),
            )
            for node, name in enumerate(homes)
        }
        coupling_kw = bid.coupling_kw
        supply_kw = bid.outlook.shared_supply_kw
        return Offer(
            time=self._clock.local(bid.slot.time_s),
            aggregator=aggregator,
            lower_kw=float(coupling_kw.lower),
            nominal_kw=float(coupling_kw.nominal),
            upper_kw=float(coupling_kw.upper),
            request_kw=request_kw,
            homes=home_offers,
            # Copies, so that what one layer does to them does not reach the other.
            pv_forecast_kw=bid.outlook.own_supply_kw.copy(),
            supply_forecast_kw=None if supply_kw is None else supply_kw.copy(),
        )


def _is_kw_by_home(answer: object, offer: Offer) -> bool:
    if not isinstance(answer, Mapping):
        return False
    try:
        return answer.keys() <= offer.homes.keys() and all(math.isfinite(kw) for kw in answer.values())
    except TypeError:  # a value is no number
        return False
