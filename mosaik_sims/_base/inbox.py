"""From mosaik's nested inputs to one checked array for each port."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from mosaik_sims._base.ports import Model, Port
from mosaik_sims.errors import InputError

ALL = slice(None)
_Key = tuple[str, str]  # model and attribute
_Link = tuple[Any, Any]  # rows, and their values


@dataclass
class Bundle:
    model: str
    rows: Any  # an array, or `ALL` for every entity in order
    attrs: list[str]
    in_process: bool


class Inbox:
    def __init__(
        self,
        models: dict[str, Model],
        eids: dict[str, list[str]],
        bundles: dict[str, Bundle],
        arrays: dict[str, dict[str, Any]],
    ) -> None:
        self._models, self._eids, self._bundles, self._arrays = models, eids, bundles, arrays
        self._place = {eid: (model, row) for model, names in eids.items() for row, eid in enumerate(names)}
        ports = [(name, port) for name, model in models.items() for port in model.ports if port.direction == "in"]
        for model, port in ports:
            arrays[model][port.field] = self._blank(model, port)
        self._required = [(model, port) for model, port in ports if not port.optional and not port.summed]
        self._fed: set[_Key] = set()
        self._senders: Any = None
        self._shortcuts: dict[str, list[tuple[dict[str, Any], Port] | None]] = {}

    def _blank(self, model: str, port: Port) -> Any:
        count = len(self._eids[model])
        return [None] * count if port.message else np.full(count, port.default)

    def _find_shortcuts(self, inputs: dict[str, Any]) -> None:
        """A port that one bundle alone feeds in full needs no merging, and that is most of a study's traffic."""
        feeders: dict[_Key, int] = defaultdict(int)
        for eid, attrs in inputs.items():
            bundle = self._bundles.get(eid)
            for attr in bundle.attrs * sum(map(len, attrs.values())) if bundle else attrs:
                feeders[bundle.model if bundle else self._place[eid][0], attr] += 1
        self._senders = set(inputs)
        self._shortcuts = {
            eid: [
                (self._arrays[b.model], self._models[b.model].port("in", attr))
                if b.rows is ALL and feeders[b.model, attr] == 1
                else None
                for attr in b.attrs
            ]
            for eid, b in self._bundles.items()
            if eid in inputs
        }

    def gather(self, inputs: dict[str, Any], time_s: float) -> None:
        senders_changed = inputs.keys() != self._senders
        if senders_changed:
            self._find_shortcuts(inputs)
        arrivals: dict[_Key, list[_Link]] = defaultdict(list)
        singles: dict[_Key, tuple[list[int], list[Any]]] = {}
        # Sorted, since across processes the order of arrival varies, and with it the last bit of a sum.
        for eid, attrs in sorted(inputs.items()):
            if eid in self._bundles:
                for links in attrs.values():
                    for source in sorted(links):
                        self._unpack(eid, links[source], time_s, arrivals)
            else:
                self._collect(eid, attrs, singles)
        for key, link in singles.items():
            arrivals[key].append(link)
        for model, attr in self._fed | arrivals.keys():
            port = self._models[model].port("in", attr)
            self._arrays[model][port.field] = self._merged(model, port, arrivals.get((model, attr), []))
        self._fed = set(arrivals)
        for model, port in self._required if senders_changed or singles else ():
            unfed = np.isnan(self._arrays[model][port.field])
            if unfed.any():
                raise InputError(f"nothing feeds {self._eids[model][unfed.argmax()]}.{port.name}. Connect it.")

    def _unpack(self, eid: str, payload: Any, time_s: float, arrivals: dict[_Key, list[_Link]]) -> None:
        bundle = self._bundles[eid]
        while payload and payload.get("due_s", 0) > time_s:  # still on its way
            payload = payload["earlier"]
        if payload is None:
            return
        for attr, shortcut, values in zip(bundle.attrs, self._shortcuts[eid], payload["values"], strict=True):
            if shortcut is None:
                arrivals[bundle.model, attr].append((bundle.rows, values))
                continue
            arrays, port = shortcut
            ready = port.message or (port.scale == 1 and isinstance(values, np.ndarray))
            arrays[port.field] = values if ready else np.multiply(values, port.scale)

    def _collect(self, eid: str, attrs: dict[str, Any], singles: dict[_Key, tuple[list[int], list[Any]]]) -> None:
        model, row = self._place[eid]
        for attr, links in attrs.items():
            port = self._models[model].port("in", attr)
            if len(links) > 1 and not port.summed:
                raise InputError(f"{eid}.{attr} is fed by {' and '.join(links)}. Keep one link.")
            rows, values = singles.setdefault((model, attr), ([], []))
            for source, value in sorted(links.items()):
                rows.append(row)
                values.append(_checked(port, value, source, eid))

    def _merged(self, model: str, port: Port, links: list[_Link]) -> Any:
        merged = self._arrays[model][port.field].copy() if port.held else self._blank(model, port)
        for rows, _ in links if port.held else ():
            merged[rows] = 0.0
        for rows, values in links:
            if port.message:
                for row, value in zip(range(len(merged)) if rows is ALL else rows, values, strict=True):
                    merged[row] = value
            elif port.summed:
                merged += np.multiply(values if rows is ALL else np.bincount(rows, values, len(merged)), port.scale)
            else:
                merged[rows] = np.multiply(values, port.scale)
        return merged


def _checked(port: Port, value: Any, source: str, eid: str) -> Any:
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
        finite = math.isfinite(value) or (port.unknowable and math.isnan(value))
    except TypeError:
        finite = False
    if not finite:
        raise InputError(f"{source} sent {value!r} to {eid}.{port.name}, which takes a finite number.")
    return value
