"""Which nodes of each bus are its phases and its neutral, and the nominal voltage between them.

OpenDSS only numbers the nodes. What they are shows in their voltages at rest, and in how the loads are connected.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from grids.dss_customers import LOAD, Customer, Span
from grids.dss_engine import GROUND
from grids.dss_rated import RatedBus
from grids.flow import PAIRS, PHASES, GridError

_ROOT_3 = float(np.sqrt(3))
_USUAL_NODES = dict(zip((1, 2, 3), PHASES, strict=True))
_DEAD_BELOW_V = 5.0
_NEUTRAL_BELOW = 0.3  # of the bus's highest voltage
_ALIKE_WITHIN = 0.1
# Of the rated voltage over the base. A transformer of 433 V feeds a grid of 400 V.
_BASE_FITS = (0.88, 1.13)
# The same, where the base is the voltage of another connection, as 0.24 kV is for legs of 120 V.
_OTHER_BASES = (_ROOT_3 / 2, 2 / _ROOT_3, _ROOT_3, 1 / _ROOT_3)
_OTHER_BASE_WITHIN = 0.02
# Of each connection's voltage over the bus's voltage to its star point: wye, delta, across two legs, and the legs
# and the high leg of a delta with a centre tap.
_PROPORTIONS = (1.0, _ROOT_3, 2.0, _ROOT_3 / 2, 1.5)


@dataclass(frozen=True)
class BusWiring:
    """Connections are named as in `CONNECTIONS`. A bus that nothing can supply has none."""

    nodes: dict[str, int] = field(default_factory=dict)  # of each phase
    returns: dict[str, int] = field(default_factory=dict)  # each phase's neutral or ground; empty with three wires
    neutrals: tuple[int, ...] = ()  # all nodes by which current could return
    nominal_v: dict[str, float] = field(default_factory=dict)  # of each connection that it has
    legs: str = ""  # the pair of phases that are the two halves of one winding, as in a 120/240 V service
    shares_legs: bool = False  # whether power on that pair is drawn half from each leg, and not across them

    @property
    def pairs(self) -> tuple[str, ...]:
        return tuple(pair for pair in PAIRS if pair in self.nominal_v)

    @property
    def even(self) -> tuple[str, ...]:
        """The connections over which power on "abc" is spread."""
        return self.pairs if self.legs or not self.returns else tuple(self.returns)

    def span(self, connection: str) -> Span:
        if len(connection) == 1:
            return self.nodes[connection], self.returns[connection]
        return self.nodes[connection[0]], self.nodes[connection[1]]

    def connection_of(self, span: Span) -> str | None:
        phases = {phase for phase, node in self.nodes.items() if node in span}
        if len(phases) == 2:
            return next(pair for pair in PAIRS if set(pair) == phases)
        if phases and self.returns and set(span) & set(self.neutrals):
            return phases.pop()
        return None

    def place(self, customer: Customer) -> dict[str, Span]:
        """The customer's own nodes, by the connection that stands for them. Empty if there is none for some."""
        # A star whose point leads nowhere draws what a delta does.
        as_delta = list(combinations(customer.nodes[: customer.phases], 2))
        for spans in (customer.spans, as_delta):
            placed = {self.connection_of(span) or "": span for span in spans}
            if len(placed) == len(spans) and {len(connection) for connection in placed} in ({1}, {2}):
                return placed
        return {}


def is_three_wire(customers: list[Customer]) -> bool:
    """Whether all loads are in delta, and no generator needs a neutral."""
    loads = [customer for customer in customers if customer.kind == LOAD]
    judged = [customer for customer in customers if customer.kind == LOAD or customer.phases < 3]
    in_delta = all(customer.is_delta and set(customer.nodes) <= set(_USUAL_NODES) for customer in judged)
    return bool(loads) and in_delta


def wire_buses(rated: dict[str, RatedBus], base_v: dict[str, float], customers: list[Customer]) -> dict[str, BusWiring]:
    """`base_v` is each bus's base voltage from a phase to the star point."""
    three_wire = is_three_wire(customers)
    nodes = {name: _phase_nodes(bus.volts) for name, bus in rated.items()}
    spans_at = _spans_by_bus(customers)
    returns_in_zone: dict[str, set[int]] = defaultdict(set)
    for name, bus in rated.items():
        returns_in_zone[bus.zone].update(end for _, end in spans_at[name] if end not in nodes[name].values())
    wiring = dict.fromkeys(base_v, BusWiring())
    for name, bus in rated.items():
        if nodes[name]:
            needs_none = three_wire and len(nodes[name]) == 3
            prefers_ground = returns_in_zone[bus.zone] == {GROUND}
            neutrals = () if needs_none else _neutrals(bus, nodes[name], prefers_ground)
            wiring[name] = _wire_bus(name, bus.volts, nodes[name], neutrals, spans_at[name], base_v[name])
    return wiring


def _spans_by_bus(customers: list[Customer]) -> dict[str, list[Span]]:
    """Those of a bus's loads, or without any those of its generators."""
    with_load = {customer.bus for customer in customers if customer.kind == LOAD}
    spans: dict[str, list[Span]] = defaultdict(list)
    for customer in customers:
        if customer.kind == LOAD or customer.bus not in with_load:
            spans[customer.bus] += customer.spans
    return spans


def _phase_nodes(volts: dict[int, complex]) -> dict[str, int]:
    """Nodes 1, 2 and 3 are a, b and c where they are phases. Other phases take the letters that are left."""
    highest_v = max(map(abs, volts.values()))
    if highest_v < _DEAD_BELOW_V:
        return {}
    numbers = sorted(volts, key=lambda node: (node == GROUND, node))  # the ground can be a corner of a delta
    triangles = (corners for corners in combinations(numbers, 3) if _is_triangle(volts, corners, highest_v))
    live = [node for node in numbers if abs(volts[node]) > _NEUTRAL_BELOW * highest_v]
    found = next(triangles, live[:3])
    nodes = {_USUAL_NODES[node]: node for node in found if node in _USUAL_NODES}
    free_letters = [phase for phase in PHASES if phase not in nodes]
    nodes.update(zip(free_letters, [node for node in found if node not in _USUAL_NODES], strict=False))
    return dict(sorted(nodes.items()))


def _is_triangle(volts: dict[int, complex], corners: tuple[int, ...], highest_v: float) -> bool:
    """Whether three nodes are the phases of a three-phase system."""
    sides_v = [abs(volts[first] - volts[second]) for first, second in combinations(corners, 2)]
    return min(sides_v) > max((1 - _ALIKE_WITHIN) * max(sides_v), _NEUTRAL_BELOW * highest_v)


def _neutrals(bus: RatedBus, nodes: dict[str, int], prefers_ground: bool) -> tuple[int, ...]:
    """The nodes by which current can return, with that first which a bus without a load is read against."""
    limit_v = _NEUTRAL_BELOW * max(map(abs, bus.volts.values()))
    if any(abs(bus.volts[node]) < limit_v for node in nodes.values()):
        return ()  # a delta that is grounded at a corner
    wires = [node for node in sorted(bus.volts) if node != GROUND and abs(bus.volts[node]) < limit_v]
    ground = [GROUND] if bus.grounded or (len(nodes) == 1 and not wires) else []
    return (*ground, *wires) if prefers_ground else (*wires, *ground)


def _wire_bus(
    name: str,
    volts: dict[int, complex],
    nodes: dict[str, int],
    neutrals: tuple[int, ...],
    spans: list[Span],
    base_v: float,
) -> BusWiring:
    returns = {phase: _return_of(node, neutrals, spans) for phase, node in nodes.items() if neutrals}
    rated_v = {phase: abs(volts[nodes[phase]] - volts[node]) for phase, node in returns.items()}
    for pair in PAIRS:
        if set(pair) <= set(nodes):
            rated_v[pair] = abs(volts[nodes[pair[0]]] - volts[nodes[pair[1]]])
    # Two nodes of one phase have nothing between them.
    rated_v = {key: value for key, value in rated_v.items() if value > _NEUTRAL_BELOW * max(rated_v.values())}
    if not rated_v:
        return BusWiring()
    legs = next((pair for pair in PAIRS if _are_legs(pair, rated_v)), "")
    on_legs = [len({nodes[leg] for leg in legs}.intersection(span)) for span in spans]
    return BusWiring(
        nodes=nodes,
        returns=returns,
        neutrals=neutrals,
        nominal_v=_nominal_v(name, rated_v, base_v),
        legs=legs,
        shares_legs=1 in on_legs and 2 not in on_legs,
    )


def _return_of(node: int, neutrals: tuple[int, ...], spans: list[Span]) -> int:
    """That of most loads on this phase, or else of most loads at the bus."""
    for among in ([span for span in spans if node in span], spans):
        used = Counter(end for span in among for end in span if end in neutrals)
        if used:
            return used.most_common(1)[0][0]
    return neutrals[0]


def _are_legs(pair: str, rated_v: dict[str, float]) -> bool:
    """Whether the neutral lies halfway between two phases."""
    if not {pair, *pair} <= set(rated_v):
        return False
    return all(abs(2 * rated_v[leg] / rated_v[pair] - 1) < _ALIKE_WITHIN / 2 for leg in pair)


def _nominal_v(bus: str, rated_v: dict[str, float], base_v: float) -> dict[str, float]:
    """The base voltage in wye and delta, as OpenDSS has it. Others are rounded, since 0.208 kV stands for 120 V."""
    pairs_v = [rated_v[pair] for pair in PAIRS if pair in rated_v]
    phases_v = [rated_v[phase] for phase in PHASES if phase in rated_v]
    star_v = float(np.mean(pairs_v)) / _ROOT_3 if len(pairs_v) == 3 or not phases_v else phases_v[0]
    base_ratio = _base_ratio(bus, star_v, base_v)
    nominal_v = {}
    for connection, volts in rated_v.items():
        proportion = min(_PROPORTIONS, key=lambda usual: abs(volts / star_v - usual))
        exact_v = base_v * base_ratio * proportion
        is_usual = base_ratio == 1 and proportion in (1, _ROOT_3)
        nominal_v[connection] = exact_v if is_usual else float(f"{exact_v:.3g}")
    return nominal_v


def _base_ratio(bus: str, star_v: float, base_v: float) -> float:
    """The nominal voltage to the star point, over the base voltage."""
    ratio = star_v / base_v
    if _BASE_FITS[0] < ratio < _BASE_FITS[1]:
        return 1.0
    for other in _OTHER_BASES:
        if abs(ratio / other - 1) < _OTHER_BASE_WITHIN:
            return other
    raise GridError(
        f"bus {bus} has the base voltage {_ROOT_3 * base_v / 1000:.4g} kV, but its transformers are rated for "
        f"{_ROOT_3 * star_v / 1000:.3g} kV. Add its nominal voltage, as √3 times that of a phase, to "
        "Set VoltageBases=[...], and end the circuit with CalcVoltageBases."
    )
