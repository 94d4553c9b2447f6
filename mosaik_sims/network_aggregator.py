"""The simulator of aggregators that keep their homes within what the network can carry."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from controllers.hierarchy import requests
from controllers.hierarchy.aggregator import NetworkAggregator, NetworkPolicy
from controllers.hierarchy.aggregator_problems import Bands, NetworkWeights
from mosaik_sims._base.correlation_settings import TermsSettings
from mosaik_sims._base.hierarchy_settings import NetworkSettings
from mosaik_sims._base.meters import Meters
from mosaik_sims._base.mirror import AREA_INPUTS, BROADCAST, OWN_LOSSES, PRICE, PROMISE, series_from_now
from mosaik_sims._base.observation import HomeOffer, Offer
from mosaik_sims._base.ports import Model, message_in, message_out, optional
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims._base.user_code import build_controller, call_user, number_from_user
from mosaik_sims.errors import SimulationError
from mosaik_sims.models.clock import FloatArray, hours_covered
from mosaik_sims.models.settings import NonNegative, Settings

__all__ = ["NetworkAggregatorSimulator"]

_EDGES = ("lower", "nominal", "upper")
_AGGREGATOR_PORTS = (
    BROADCAST,
    PRICE,
    OWN_LOSSES,
    *AREA_INPUTS,
    optional(
        "P_request[MW]",
        "request_kw",
        "Net import wanted from all aggregators, of which it takes `request_share`.",
    ),
    message_in("request", "The same as a `Series` forecast, which takes precedence."),
    PROMISE,
)
_NODE_PORTS = (
    message_in("band", "From its HEMS."),
    message_out("dispatch", "`p_kw`, `q_kvar` and `curtail_kw`, for its HEMS"),
)


class _Request(Settings):
    rule: Literal["none", "flatten", "follow", "cap", "contract", "linked", "shaping"] = "linked"
    cap_kw: NonNegative | None = None
    curtail: bool = False
    hours: str = "0-24"


class NetworkAggregatorSimulator(PortSimulator):
    """Create each aggregator's nodes in the order of its grid `Area`'s.

    Its start parameters are the keys of the scenario's `[hierarchy.aggregator]`, the voltage band, and `market`:
    the `rule` for requests.
    """

    STEP_S = 900.0
    MODELS = (
        Model(
            "Aggregator",
            "Runs steps 2 and 3.",
            _AGGREGATOR_PORTS,
            ("name", "request_share", "contract_kw", *TermsSettings.model_fields),
        ),
        Model("Node", "A home of an `aggregator`.", _NODE_PORTS, ("name", "aggregator", "phase", "households")),
    )

    def take_settings(
        self,
        vm_min_pu: float = 0.95,
        vm_max_pu: float = 1.05,
        watch_network: bool = True,
        market: dict[str, Any] | None = None,
        layers: dict[str, dict[str, Any]] | None = None,
        **settings: Any,
    ) -> None:
        own, self._request = NetworkSettings.parse(settings), _Request.parse(market or {})
        methods = {"shaping": "request_kw", "network": "split"}
        self._layers = {
            key: build_controller(how["controller"], how["parameters"], methods[key])
            for key, how in (layers or {}).items()
        }
        watched = watch_network and "network" not in self._layers
        band_pu = (vm_min_pu + own.voltage_margin_pu, vm_max_pu - own.voltage_margin_pu) if watched else None
        weights = NetworkWeights(**own.model_dump(include=set(NetworkWeights.__dataclass_fields__)))
        self._policy = NetworkPolicy(weights, band_pu, own.feedback, own.clearing == "nominal", self._request.curtail)
        self._groups: list[tuple[TermsSettings, float, float]] = []
        self._nodes: list[tuple[int, str, float]] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        name = params.pop("name", None)
        if model == "Node":
            owner = self.row_of("Aggregator", params.get("aggregator"), "aggregator")
            self._nodes.append((owner, params.get("phase", "abc"), params.get("households", 1.0)))
        else:
            share, contract_kw = params.pop("request_share", 1.0), params.pop("contract_kw", None)
            self._groups.append((TermsSettings.parse(params), share, contract_kw or 0.0))
        return self.add(model, name)

    def prepare(self) -> None:
        self._rows = [
            [row for row, node in enumerate(self._nodes) if node[0] == group] for group in range(len(self._groups))
        ]
        self._aggregators = []
        for name, rows, (terms, _, _) in zip(self.eids["Aggregator"], self._rows, self._groups, strict=True):
            phases, sizes = (
                tuple(self._nodes[row][1] for row in rows),
                np.array([self._nodes[row][2] for row in rows], float),
            )
            self._aggregators.append(
                NetworkAggregator(name, phases, sizes, self._policy, terms.terms(len(rows)), self.step_s)
            )
        self._losses = Meters(len(self._groups))

    def advance(self) -> None:
        inputs, bands = self.inputs["Aggregator"], self.inputs["Node"]["band"]
        losses_kw = self._losses.mean_kw(inputs["own_losses_kwh"], self.time_s)
        dispatches: list[Any] = [None] * len(self._nodes)
        promised_kw = np.full(len(self._groups), np.nan)
        for group, (aggregator, rows) in enumerate(zip(self._aggregators, self._rows, strict=True)):
            heard = (inputs[port][group] for port in ("broadcast", "network", "measured"))
            if aggregator.gather(self.time_s, [bands[row] for row in rows], *heard, losses_kw[group]):  # type: ignore[call-arg]
                messages, promised_kw[group] = aggregator.dispatches(self._plan(group))
                for row, message in zip(rows, messages, strict=True):
                    dispatches[row] = message
            while aggregator.events:
                self.log(*aggregator.events.pop(0))
        self.outputs["Aggregator"]["promised_kw"], self.outputs["Node"]["dispatch"] = promised_kw, dispatches

    def _plan(self, group: int) -> Bands:
        aggregator, shaped = self._aggregators[group], self._request.rule == "shaping"
        series_kw = self._requested_kw(group)
        offered_kw = aggregator.offer(series_kw)
        request_kw = None if series_kw is None else float(series_kw[0])
        if "shaping" in self._layers:
            request_kw = number_from_user(
                self._layers["shaping"].request_kw, (-1e12, 1e12), self._offer(group, offered_kw, None)
            )
        elif shaped:
            slots = len(aggregator.outlook.own_supply_kw)
            request_kw = aggregator.shape(
                series_from_now([self.inputs["Aggregator"]["price"][group]], "values", self.time_s, self.step_s, slots)[
                    0
                ]
            )
        if "network" in self._layers:
            setpoints = aggregator.given(self._split_by_user(self._offer(group, offered_kw, request_kw)))
        else:
            setpoints = aggregator.split(request_kw, shaped and "shaping" not in self._layers)
        self._record(group, offered_kw, request_kw, setpoints)
        return setpoints

    def _requested_kw(self, group: int) -> FloatArray | None:
        rule, outlook, (_, share, contract_kw) = (
            self._request.rule,
            self._aggregators[group].outlook,
            self._groups[group],
        )
        slots, inputs = len(outlook.preferred_kw), self.inputs["Aggregator"]
        if rule == "cap":
            return requests.cap(outlook, share * (self._request.cap_kw or 0))
        if rule == "contract":
            moments = [self.clock.local(self.time_s + slot * self.step_s) for slot in range(slots)]
            return requests.contract(
                outlook, contract_kw, hours_covered(self._request.hours, np.array([m.hour for m in moments]))
            )
        if rule == "linked" and inputs["request"][group]:
            return share * series_from_now([inputs["request"][group]], "values", self.time_s, self.step_s, slots)[0]
        if rule == "linked" and not np.isnan(inputs["request_kw"][group]):
            return np.full(slots, share * inputs["request_kw"][group])
        return (
            requests.flatten(outlook) if rule == "flatten" else requests.follow(outlook) if rule == "follow" else None
        )

    def _offer(self, group: int, offered_kw: FloatArray, request_kw: float | None) -> Offer:
        aggregator = self._aggregators[group]
        own, outlook = aggregator.homes, aggregator.outlook
        homes = {
            self.eids["Node"][row]: HomeOffer(lower_kw=low, nominal_kw=nominal, upper_kw=high, pv_kw=pv_kw)
            for row, (low, nominal, high), pv_kw in zip(
                self._rows[group],
                own.p_kw[:, :, 0].T.tolist(),
                own.curtailable_kw[:, 0].tolist(),
                strict=True,
            )
        }
        return Offer(
            time=self.clock.local(self.time_s),
            aggregator=self.eids["Aggregator"][group],
            **{f"{edge}_kw": float(kw) for edge, kw in zip(_EDGES, offered_kw, strict=True)},
            request_kw=request_kw,
            homes=homes,
            pv_forecast_kw=outlook.own_supply_kw,
            supply_forecast_kw=outlook.shared_supply_kw,
        )

    def _split_by_user(self, offer: Offer) -> FloatArray:
        method = self._layers["network"].split
        answer = call_user(method, offer)
        try:
            if (
                isinstance(answer, Mapping)
                and answer.keys() <= offer.homes.keys()
                and all(map(math.isfinite, answer.values()))
            ):
                return np.array([answer.get(name, home.nominal_kw) for name, home in offer.homes.items()], float)
        except TypeError:
            pass
        raise SimulationError(
            f"{method.__qualname__} returned {answer!r}. Return finite kW by the names in offer.homes."
        )

    def _record(self, group: int, offered_kw: FloatArray, request_kw: float | None, setpoints: Bands) -> None:
        aggregator, name = self._aggregators[group], self.eids["Aggregator"][group]
        edges = {f"{edge}_kw": [float(kw)] for edge, kw in zip(_EDGES, offered_kw, strict=True)}
        self.record(
            "requests",
            aggregator=[name],
            request_kw=[math.nan if request_kw is None else request_kw],
            **edges,
        )
        columns = {
            "setpoint_kw": setpoints.p_kw[0, :, 0],
            "setpoint_kvar": setpoints.q_kvar[0, :, 0],
            "pv_kw": aggregator.homes.curtailable_kw[:, 0],
        }
        for index, edge in enumerate(_EDGES):
            p_kw, q_kvar = aggregator.band.p_kw[index, :, 0], aggregator.band.q_kvar[index, :, 0]
            vm_pu = aggregator.network.voltages_pu(p_kw, q_kvar) if aggregator.network else np.nan * p_kw
            columns |= {
                f"home_{edge}_kw": aggregator.homes.p_kw[index, :, 0],
                f"{edge}_kw": p_kw,
                f"{edge}_vm_pu": vm_pu,
            }
        self.record(
            "bands",
            home=[self.eids["Node"][row] for row in self._rows[group]],
            **{key: v.tolist() for key, v in columns.items()},
        )
