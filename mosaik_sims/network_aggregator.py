"""The simulator of aggregators that keep their homes within what the network can carry."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.hierarchy.aggregator import NetworkAggregator, Nodes, Outcome
from controllers.hierarchy.bands import Powers
from controllers.hierarchy.bid import NetworkPolicy
from controllers.hierarchy.gathering import LimitRules, Reports
from controllers.hierarchy.messages import Dispatch
from controllers.hierarchy.requests import RequestPolicy, Rule
from mosaik_sims import _defaults
from mosaik_sims._base import needs
from mosaik_sims._base.aggregator_layers import UserLayers
from mosaik_sims._base.correlation_settings import AggregatorSpecSettings
from mosaik_sims._base.hierarchy_settings import NetworkSettings
from mosaik_sims._base.link_check import Cases
from mosaik_sims._base.meters import Meters
from mosaik_sims._base.mirror import AREA_INPUTS, BROADCAST, OWN_LOSSES, PRICE, PROMISE, series_from_now
from mosaik_sims._base.ports import Model, Need, message_in, message_out, optional
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import Clock, hours_covered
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
    message_out("dispatch", "`p_kw`, `q_kvar`, `curtail_kw` and `limits`, for its HEMS"),
)
_IF_FOLLOWING = "under the rules `follow` and `shaping`"
_IF_PRICED = "under the rule `shaping`, where `shaping.price` is above 0"
_IF_WATCHING = "in a world with a grid, unless `watch_network` is off"
_IF_CORRECTING = "in a world with a grid, unless `watch_network` or `feedback` is off"
_AGGREGATOR_NEEDS = (
    needs.BROADCAST.only(_IF_FOLLOWING),
    needs.PRICE.only(_IF_PRICED),
    needs.NETWORK.only(_IF_WATCHING),
    needs.MEASURED.only(_IF_CORRECTING),
)
_NODE_NEEDS = (
    Need("band", "`band` of its home's `Member` in the HEMS"),
    Need("dispatch", "`dispatch` of its home's `Member` in the HEMS, on a weak link"),
)


class _MarketSettings(Settings):
    rule: Rule = "linked"
    cap_kw: NonNegative | None = None
    curtail: bool = False
    fit_needs: bool = True
    hours: str = "0-24"


@dataclass(frozen=True, kw_only=True)
class _Node:
    row: int  # among the nodes of all aggregators
    name: str
    phase: str
    households: float


@dataclass(frozen=True, kw_only=True)
class _Group:
    """What an aggregator and its nodes were created with."""

    name: str
    settings: AggregatorSpecSettings
    request_share: float
    contract_kw: float
    nodes: list[_Node] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class _MarketAtPorts:
    """The `Market` of one aggregator in one slot."""

    clock: Clock
    time_s: float
    slot_s: float
    contract_hours: str
    request_share: float
    request_kw: float  # NaN without a link
    request: dict[str, Any] | None  # a `Series` forecast
    price: dict[str, Any] | None  # likewise

    def linked_request_kw(self, slots: int) -> FloatArray | None:
        if self.request:
            return self.request_share * self._from_now(self.request, slots)
        if np.isnan(self.request_kw):
            return None
        return np.full(slots, self.request_share * self.request_kw)

    def in_contract_hours(self, slots: int) -> BoolArray:
        local_hours = [self.clock.local(self.time_s + slot * self.slot_s).hour for slot in range(slots)]
        return hours_covered(self.contract_hours, np.array(local_hours))

    def price_per_kwh(self, slots: int) -> FloatArray:
        return self._from_now(self.price, slots)

    def _from_now(self, forecast: dict[str, Any] | None, slots: int) -> FloatArray:
        return series_from_now([forecast], "values", self.time_s, self.slot_s, slots)[0]


class NetworkAggregatorSimulator(PortSimulator):
    """Create each aggregator's nodes in the order of its grid `Area`'s.

    Its start parameters are the keys of the scenario's `[hierarchy.aggregator]`, the voltage band, and `market`:
    the `rule` for requests. `meter_limits` is off unless it is given, since it needs links from each HEMS to its home.
    """

    STEP_S = _defaults.SLOT_S
    MODELS = (
        Model(
            "Aggregator",
            "Runs steps 2 and 3.",
            _AGGREGATOR_PORTS,
            ("name", "request_share", "contract_kw", *AggregatorSpecSettings.model_fields),
        ).needing(*_AGGREGATOR_NEEDS),
        Model("Node", "A home of an `aggregator`.", _NODE_PORTS, ("name", "aggregator", "phase", "households")).needing(
            *_NODE_NEEDS
        ),
    )

    def take_settings(
        self,
        vm_min_pu: float = _defaults.VM_MIN_PU,
        vm_max_pu: float = _defaults.VM_MAX_PU,
        watch_network: bool = True,
        market: dict[str, Any] | None = None,
        layers: dict[str, dict[str, Any]] | None = None,
        **settings: Any,
    ) -> None:
        own = NetworkSettings.parse({"meter_limits": False} | settings)
        self._market = _MarketSettings.parse(market or {})
        self._layers = UserLayers(layers or {}, self.clock)
        limit_rules = LimitRules(
            band_pu=(vm_min_pu, vm_max_pu),
            voltage_margin_pu=own.voltage_margin_pu,
            burst_kw=own.burst_kw,
            mend_all=own.mend_all,
            look_ahead=own.look_ahead,
            for_meters=own.meter_limits,
        )
        self._policy = NetworkPolicy(
            weights=own.weights(),
            limit_rules=limit_rules if watch_network and not self._layers.replaces_network else None,
            feedback=own.feedback,
            look_ahead=own.look_ahead,
            deliver_nominal=own.clearing == "nominal",
            curtail=self._market.curtail,
        )
        self._groups: list[_Group] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if model == "Node":
            return self._create_node(params)
        return self._create_aggregator(params)

    def _create_aggregator(self, params: dict[str, Any]) -> Entity:
        name = params.pop("name", None)
        request_share = params.pop("request_share", 1.0)
        contract_kw = params.pop("contract_kw", None) or 0.0
        settings = AggregatorSpecSettings.parse(params)
        entity = self.add("Aggregator", name)
        group = _Group(name=entity["eid"], settings=settings, request_share=request_share, contract_kw=contract_kw)
        self._groups.append(group)
        return entity

    def _create_node(self, params: dict[str, Any]) -> Entity:
        group = self._groups[self.row_of("Aggregator", params.get("aggregator"), "aggregator")]
        row = len(self.eids["Node"])
        entity = self.add("Node", params.get("name"))
        phase = params.get("phase", "abc")
        group.nodes.append(_Node(row=row, name=entity["eid"], phase=phase, households=params.get("households", 1.0)))
        return entity

    def prepare(self) -> None:
        self._aggregators = [self._build_aggregator(group) for group in self._groups]
        self._loss_meters = Meters(len(self._groups))

    def _build_aggregator(self, group: _Group) -> NetworkAggregator:
        nodes = Nodes(
            phases=tuple(node.phase for node in group.nodes),
            households=np.array([node.households for node in group.nodes], float),
        )
        total_cap_kw = self._market.cap_kw or 0.0
        request = RequestPolicy(
            rule=self._market.rule,
            cap_kw=group.request_share * total_cap_kw,
            contract_kw=group.contract_kw,
            fit_needs=self._market.fit_needs,
        )
        spec = group.settings.spec(members=len(group.nodes))
        return NetworkAggregator(group.name, nodes, self._policy, request, spec, self.step_s)

    def cases(self) -> Cases:
        shapes = self._market.rule == "shaping" and not self._layers.replaces_shaping
        watches = self.has_grid and self._policy.limit_rules is not None
        return {
            _IF_FOLLOWING: shapes or self._market.rule == "follow",
            _IF_PRICED: np.array([shapes and group.settings.shaping.price > 0 for group in self._groups], bool),
            _IF_WATCHING: watches,
            _IF_CORRECTING: watches and self._policy.feedback,
        }

    def _check_bands_are_metered(self) -> None:
        """A HEMS cannot tell whether its aggregator reads the meters that it passes on."""
        corrects = self._policy.feedback and self.links.linked("Aggregator", "measured").any()
        if not corrects and self._market.rule != "shaping":
            return
        for eid, band in zip(self.eids["Node"], self.inputs["Node"]["band"], strict=True):
            if band and not band["metered"]:
                raise InputError(
                    f"{eid}.band has no meter readings. Connect `E[kWh]`, `E_net[kWh]` and `EQ[kvarh]` of the home, "
                    "one plant step late, to its `Member` in the HEMS."
                )

    def advance(self) -> None:
        if self.check_links and self.time_s == self.step_s:
            self._check_bands_are_metered()
        losses_kw = self._loss_meters.mean_kw(self.inputs["Aggregator"]["own_losses_kwh"], self.tick_s)
        dispatches: list[Dispatch | None] = [None] * len(self.eids["Node"])
        promised_kw = np.full(len(self._groups), np.nan)
        for row, group in enumerate(self._groups):
            homes = [node.name for node in group.nodes]
            outcome = self._aggregators[row].step(
                self._reports(row, losses_kw[row]), self._market_at_ports(row), self._layers.of(group.name, homes)
            )
            if outcome is None:
                continue
            promised_kw[row] = outcome.promised_kw
            for node, dispatch in zip(group.nodes, outcome.dispatches, strict=True):
                dispatches[node.row] = dispatch
            self.record("requests", aggregator=[group.name], **_request_columns(outcome))
            self.record("bands", home=homes, **_band_columns(outcome))
            for event in outcome.events:
                self.log(event.kind, event.subject, event.text)
        self.outputs["Aggregator"]["promised_kw"] = promised_kw
        self.outputs["Node"]["dispatch"] = dispatches

    def _reports(self, row: int, losses_kw: float) -> Reports:
        inputs = self.inputs["Aggregator"]
        bands = self.inputs["Node"]["band"]
        return Reports(
            time_s=self.time_s,
            bands=[bands[node.row] for node in self._groups[row].nodes],
            broadcast=inputs["broadcast"][row],
            network=inputs["network"][row],
            measured=inputs["measured"][row],
            losses_kw=losses_kw,
        )

    def _market_at_ports(self, row: int) -> _MarketAtPorts:
        inputs = self.inputs["Aggregator"]
        return _MarketAtPorts(
            clock=self.clock,
            time_s=self.time_s,
            slot_s=self.step_s,
            contract_hours=self._market.hours,
            request_share=self._groups[row].request_share,
            request_kw=inputs["request_kw"][row],
            request=inputs["request"][row],
            price=inputs["price"][row],
        )


def _request_columns(outcome: Outcome) -> dict[str, list[float]]:
    """One row of the table `requests`."""
    coupling_kw = outcome.bid.coupling_kw
    return {
        "request_kw": [math.nan if outcome.request_kw is None else outcome.request_kw],
        "lower_kw": [float(coupling_kw.lower)],
        "nominal_kw": [float(coupling_kw.nominal)],
        "upper_kw": [float(coupling_kw.upper)],
    }


def _band_columns(outcome: Outcome) -> dict[str, list[float]]:
    """A row of the table `bands` for each home."""
    slot = outcome.bid.slot
    band = outcome.bid.band
    columns = {
        "setpoint_kw": outcome.setpoints.p_kw,
        "setpoint_kvar": outcome.setpoints.q_kvar,
        "pv_kw": slot.homes.curtailable_kw[:, 0],
    }
    edges = zip(_EDGES, slot.homes.p_kw.now.stacked, band.p_kw.now.stacked, band.q_kvar.now.stacked, strict=True)
    for edge, own_kw, p_kw, q_kvar in edges:
        columns[f"home_{edge}_kw"] = own_kw
        columns[f"{edge}_kw"] = p_kw
        if slot.network:
            columns[f"{edge}_vm_pu"] = slot.network.voltages_pu(Powers(p_kw=p_kw, q_kvar=q_kvar))
        else:
            columns[f"{edge}_vm_pu"] = np.full(len(p_kw), np.nan)
    return {name: values.tolist() for name, values in columns.items()}
