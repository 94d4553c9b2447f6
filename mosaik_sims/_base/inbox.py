"""From mosaik's nested inputs to one checked column for each port.

A value reaches its column in one of three ways:

- On a plain link, one value at a time. It may come from anybody's simulator, so it is checked.
- In a bundle (see `bundles`), with the values of other entities. Our own simulators sent it, so it is not checked.
- Directly, where one bundle alone feeds a port of all entities. Its column needs no merging with anything else,
  and that is most of a study's traffic.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mosaik_sims._base.bundles import ALL, Bundle, Column, Rows, newest_arrived
from mosaik_sims._base.ports import Model, Port
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import FloatArray

# As mosaik hands them over: inputs[eid][attr][source] is one value.
MosaikInputs: TypeAlias = dict[str, dict[str, dict[str, Any]]]
# As a simulator works on them: columns[model][field] is one column, in the code's units.
Columns: TypeAlias = dict[str, dict[str, Column]]
# The names of a model and of one of its ports.
PortKey: TypeAlias = tuple[str, str]


class Place(NamedTuple):
    """Where an entity's values are in the columns."""

    model: str
    row: int


@dataclass(slots=True)
class _Arrival:
    """Values for some rows of one port, in the port's unit. A row that several links feed is there several times."""

    rows: Rows
    values: Column


class Inbox:
    """Keeps the input columns of one simulator from step to step."""

    def __init__(
        self,
        models: dict[str, Model],
        eids: dict[str, list[str]],
        place_of: dict[str, Place],
        bundles: dict[str, Bundle],
    ) -> None:
        self._models = models
        self._eids = eids
        self._place_of = place_of
        self._bundles = bundles
        self.columns: Columns = defaultdict(dict)
        for model in models.values():
            for port in model.inputs:
                self.columns[model.name][port.field] = self._unfed_column(model.name, port)
        self._merged_last_step: set[PortKey] = set()

        # Which entities receive anything rarely changes, so what follows from it is kept.
        self._receivers: set[str] | None = None
        self._plain_receivers: list[str] = []
        self._direct_ports: dict[str, list[Port | None]] = {}

    def gather(self, inputs: MosaikInputs, time_s: float) -> Columns:
        """The columns after this step's inputs.

        Links are taken in sorted order, since across processes the order of arrival varies, and with it the last
        bit of a sum.
        """
        receivers_changed = inputs.keys() != self._receivers
        if receivers_changed:
            self._note_receivers(inputs)

        arrivals = self._open_bundles(inputs, time_s)
        if self._plain_receivers:
            for key, arrival in self._collect_plain_links(inputs).items():
                arrivals[key].append(arrival)

        # A port that was fed in the last step and is not in this one must fall back to its default.
        for model, attr in self._merged_last_step | arrivals.keys():
            port = self._models[model].port("in", attr)
            merge = self._merged_messages if port.message else self._merged_numbers
            self.columns[model][port.field] = merge(model, port, arrivals.get((model, attr), []))
        self._merged_last_step = set(arrivals)

        if receivers_changed or self._plain_receivers:
            self._check_required_ports()
        return self.columns

    def _note_receivers(self, inputs: MosaikInputs) -> None:
        feeders = self._count_feeders(inputs)
        self._receivers = set(inputs)
        self._plain_receivers = sorted(inputs.keys() - self._bundles.keys())
        self._direct_ports = {
            eid: self._ports_fed_directly(self._bundles[eid], feeders) for eid in sorted(inputs) if eid in self._bundles
        }

    def _count_feeders(self, inputs: MosaikInputs) -> Counter[PortKey]:
        """For each port, the number of bundled links into it and of entities that have plain links into it."""
        feeders: Counter[PortKey] = Counter()
        for eid, attrs in inputs.items():
            if eid in self._bundles:
                bundle = self._bundles[eid]
                link_count = sum(len(links) for links in attrs.values())
                for attr in bundle.attrs:
                    feeders[bundle.model, attr] += link_count
            else:
                for attr in attrs:
                    feeders[self._place_of[eid].model, attr] += 1
        return feeders

    def _ports_fed_directly(self, bundle: Bundle, feeders: Counter[PortKey]) -> list[Port | None]:
        """For each attribute of the bundle, its port if the bundle alone feeds all of it, and otherwise None."""
        model = self._models[bundle.model]
        return [
            model.port("in", attr) if bundle.rows is ALL and feeders[model.name, attr] == 1 else None
            for attr in bundle.attrs
        ]

    def _open_bundles(self, inputs: MosaikInputs, time_s: float) -> defaultdict[PortKey, list[_Arrival]]:
        """Store the columns that arrive directly, and return the others for merging."""
        arrivals = defaultdict(list)
        for eid, direct_ports in self._direct_ports.items():
            bundle = self._bundles[eid]
            columns = self.columns[bundle.model]
            for links in inputs[eid].values():
                for source in sorted(links):
                    message = newest_arrived(links[source], time_s)
                    if message is None:
                        continue
                    for attr, port, values in zip(bundle.attrs, direct_ports, message["values"], strict=True):
                        if port is None:
                            arrivals[bundle.model, attr].append(_Arrival(bundle.rows, values))
                        elif port.message or (port.scale == 1 and isinstance(values, np.ndarray)):
                            columns[port.field] = values
                        else:
                            columns[port.field] = np.multiply(values, port.scale)
        return arrivals

    def _collect_plain_links(self, inputs: MosaikInputs) -> dict[PortKey, _Arrival]:
        arrivals: dict[PortKey, _Arrival] = defaultdict(lambda: _Arrival(rows=[], values=[]))
        for eid in self._plain_receivers:
            model, row = self._place_of[eid]
            for attr, links in inputs[eid].items():
                port = self._models[model].port("in", attr)
                if len(links) > 1 and not port.summed:
                    raise InputError(f"{eid}.{attr} is fed by {' and '.join(links)}. Keep one link.")
                arrival = arrivals[model, attr]
                for source, value in sorted(links.items()):
                    arrival.rows.append(row)
                    arrival.values.append(_checked(port, value, source, eid))
        return arrivals

    def _unfed_column(self, model: str, port: Port) -> Column:
        count = len(self._eids[model])
        return [None] * count if port.message else np.full(count, port.default)

    def _merged_messages(self, model: str, port: Port, arrivals: list[_Arrival]) -> list[dict[str, Any] | None]:
        merged = self._unfed_column(model, port)
        for arrival in arrivals:
            rows = range(len(merged)) if arrival.rows is ALL else arrival.rows
            for row, message in zip(rows, arrival.values, strict=True):
                merged[row] = message
        return merged

    def _merged_numbers(self, model: str, port: Port, arrivals: list[_Arrival]) -> FloatArray:
        if port.held:
            # Rows that are fed start afresh, and the others keep their value.
            merged = self.columns[model][port.field].copy()
            for arrival in arrivals:
                merged[arrival.rows] = 0.0
        else:
            merged = self._unfed_column(model, port)
        for arrival in arrivals:
            if not port.summed:
                merged[arrival.rows] = np.multiply(arrival.values, port.scale)
            elif arrival.rows is ALL:
                merged += np.multiply(arrival.values, port.scale)
            else:
                merged += np.bincount(arrival.rows, weights=arrival.values, minlength=len(merged)) * port.scale
        return merged

    def _check_required_ports(self) -> None:
        for model in self._models.values():
            for port in model.required_inputs:
                unfed = np.isnan(self.columns[model.name][port.field])
                if unfed.any():
                    eid = self._eids[model.name][unfed.argmax()]
                    raise InputError(f"nothing feeds {eid}.{port.name}. Connect it.")


def _checked(port: Port, value: Any, source: str, eid: str) -> Any:
    """The value of a plain link as its column holds it: None becomes NaN among numbers."""
    if value is None:
        if port.optional:
            return None if port.message else math.nan
        raise InputError(
            f"{source} sent None to {eid}.{port.name}. mosaik's cache does that on time-shifted links: "
            "build the World with cache=False, and give such links initial_data."
        )
    if port.message:
        if not isinstance(value, dict):
            raise InputError(f"{source} sent {value!r} to {eid}.{port.name}, which takes a dict.")
        return value
    try:
        valid = math.isfinite(value) or (port.unknowable and math.isnan(value))
    except TypeError:
        valid = False
    if not valid:
        raise InputError(f"{source} sent {value!r} to {eid}.{port.name}, which takes a finite number.")
    return value
