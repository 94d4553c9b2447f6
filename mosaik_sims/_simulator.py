"""What all our simulators share: a clock, and entities whose ports are arrays."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, ClassVar

import mosaik_api_v3
import numpy as np

from mosaik_sims._ports import BUNDLE, LOG, Model, Port
from mosaik_sims.errors import InputError, SimulationError, suggest
from mosaik_sims.models.clock import Clock

Entity = dict[str, Any]


_ALL = slice(None)


@dataclass
class _Bundle:
    model: str
    rows: Any  # an array, or `_ALL` for every entity in order
    attrs: list[str]
    in_process: bool


class PortSimulator(mosaik_api_v3.Simulator):
    """Subclasses declare `MODELS`, and write `take_settings`, `create_entity`, `prepare` and `advance`.

    `advance` reads `self.inputs[model][field]` and fills `self.outputs[model][field]`, each an array (or a
    list of messages) over that model's entities in order of creation.
    """

    MODELS: ClassVar[tuple[Model, ...]]
    STEP_S: ClassVar[float] = 60.0
    EXTRA_METHODS: ClassVar[tuple[str, ...]] = ()

    def __init__(self) -> None:
        self._models = {model.name: model for model in (*self.MODELS, LOG, BUNDLE)}
        hybrid = any(port.trigger for model in self.MODELS for port in model.ports)
        meta = {name: model.meta(hybrid) for name, model in self._models.items()}
        kind = "hybrid" if hybrid else "time-based"
        super().__init__(
            {"api_version": "3.0", "type": kind, "models": meta, "extra_methods": [*self.EXTRA_METHODS]}
        )
        self._ports = {
            direction: {name: model.by_name(direction) for name, model in self._models.items()}
            for direction in ("in", "out")
        }
        self.eids: dict[str, list[str]] = {name: [] for name in self._models}
        self.inputs: dict[str, dict[str, Any]] = defaultdict(dict)
        self.outputs: dict[str, dict[str, Any]] = defaultdict(dict)
        self._place: dict[str, tuple[str, int]] = {}
        self._bundles: dict[str, _Bundle] = {}
        self._events: list[dict[str, str]] = []
        self._records: list[dict[str, Any]] = []
        self.time_s = 0.0

    def init(
        self,
        sid: str,
        time_resolution: float = 1.0,
        step_size: int | None = -1,
        start: str = "2025-04-15",
        timezone: str = "Europe/Berlin",
        **settings: Any,
    ) -> dict[str, Any]:
        self.sid = sid
        self.time_resolution = time_resolution
        self.step_size_given = step_size != -1
        self.step_size = step_size if self.step_size_given else self.default_step_size()
        self.check_step_size()
        self.step_s = (self.step_size or 0) * time_resolution
        self.clock = Clock.starting(start, timezone)
        self.take_settings(**settings)
        return self.meta

    def default_step_size(self) -> int:
        return max(1, round(self.STEP_S / self.time_resolution))

    def check_step_size(self) -> None:
        if not isinstance(self.step_size, int) or self.step_size < 1:
            raise InputError(
                f"{self.sid}: step_size = {self.step_size!r} is not a whole number of ticks above 0."
            )

    def take_settings(self) -> None:
        """Take the simulator's own start parameters."""

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        return self.add(model)

    def prepare(self) -> None:
        """Build the arrays, once all entities exist."""

    def advance(self) -> None:
        raise NotImplementedError

    def add(self, model: str, eid: str | None = None, **details: Any) -> Entity:
        row = len(self.eids[model])
        eid = eid or f"{model}-{row}"
        if eid in self._place:
            raise InputError(f"{self.sid}: two entities are named {eid!r}. Give each its own name.")
        self.eids[model].append(eid)
        self._place[eid] = model, row
        return {"eid": eid, "type": model, "rel": [], "children": [], **details}

    def row_of(self, model: str, eid: Any, param: str) -> int:
        """The row of the entity that a creation parameter names. It may be left out where there is only one."""
        if eid is None and len(self.eids[model]) == 1:
            return 0
        if self._place.get(eid, ("", 0))[0] != model:
            raise InputError(
                f"{param} = {eid!r} is no {model} of this simulator. Create one first, and give its eid."
            )
        return self._place[eid][1]

    def log(self, kind: str, subject: str, text: str) -> None:
        self._events.append({"kind": kind, "subject": subject, "text": text})

    def record(self, table: str, **columns: list[Any]) -> None:
        """Rows for one of the result's tables."""
        self._records.append({"table": table, "columns": columns})

    @property
    def epoch_s(self) -> float:
        return self.clock.start_s + self.time_s

    def create(self, num: int, model: str, **params: Any) -> list[Entity]:
        if model == BUNDLE.name:
            return [self._create_bundle(**params) for _ in range(num)]
        if model == LOG.name:
            return [self.add(model) for _ in range(num)]
        try:
            return [self.create_entity(model, dict(params)) for _ in range(num)]
        except InputError as error:
            raise InputError(*(f"{self.sid}, {model}: {fault}" for fault in error.faults)) from None

    def _create_bundle(self, entities: list[str], attrs: list[str], in_process: bool = False) -> Entity:
        models, rows = zip(*(self._place[eid] for eid in entities), strict=True)
        if len(set(models)) > 1:
            raise InputError(
                f"{self.sid}: a Bundle holds one model, not {' and '.join(sorted(set(models)))}."
            )
        entity = self.add(BUNDLE.name)
        self._bundles[entity["eid"]] = _Bundle(models[0], np.array(rows), attrs, in_process)
        return entity

    def setup_done(self) -> None:
        for bundle in self._bundles.values():
            if np.array_equal(bundle.rows, np.arange(len(self.eids[bundle.model]))):
                bundle.rows = _ALL
        ports = [
            (model.name, port) for model in self.MODELS for port in self._ports["in"][model.name].values()
        ]
        for model, port in ports:
            self.inputs[model][port.field] = self._blank(model, port)
        self._last_fed: set[tuple[str, str]] = set()
        self._required = [(model, port) for model, port in ports if not port.optional and not port.summed]
        self.prepare()

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int | None:
        if time * self.time_resolution != self.time_s:  # a second step in one tick adds to the first's log
            self._events, self._records = [], []
        self.time_s = time * self.time_resolution
        try:
            self._gather(inputs)
            self.advance()
        except Exception as error:
            cause = (
                error
                if isinstance(error, InputError | SimulationError)
                else f"{type(error).__name__}: {error}"
            )
            raise SimulationError(f"{self.sid} failed at {self.clock.label(self.time_s)}: {cause}") from error
        log = {"time_s": self.time_s, "items": self._events, "records": self._records}
        self.outputs[LOG.name]["events"] = [log] * len(self.eids[LOG.name])
        return int(time + self.step_size) if self.step_size else None

    def _blank(self, model: str, port: Port) -> Any:
        count = len(self.eids[model])
        return [None] * count if port.message else np.full(count, port.default)

    def _port(self, direction: str, model: str, attr: str) -> Port:
        ports = self._ports[direction][model]
        if attr not in ports:
            hint = suggest(attr, ports) if ports else "It has none."
            raise InputError(f"{attr} is not an {direction}put of {model}. {hint}")
        return ports[attr]

    def _gather(self, inputs: dict[str, Any]) -> None:
        # For each port, the rows and values of every link that feeds it.
        arrivals: dict[tuple[str, str], list[tuple[Any, Any]]] = defaultdict(list)
        singles: dict[tuple[str, str], tuple[list[int], list[Any]]] = {}
        for eid, attrs in inputs.items():
            if eid in self._bundles:
                bundle = self._bundles[eid]
                for payload in (payload for links in attrs.values() for payload in links.values()):
                    while payload and payload.get("due_s", 0) > self.time_s:  # still on its way
                        payload = payload["earlier"]
                    if payload is not None:
                        for attr, values in zip(bundle.attrs, payload["values"], strict=True):
                            arrivals[bundle.model, attr].append((bundle.rows, values))
                continue
            model, row = self._place[eid]
            for attr, links in attrs.items():
                port = self._port("in", model, attr)
                if len(links) > 1 and not port.summed:
                    raise InputError(f"{eid}.{attr} is fed by {' and '.join(links)}. Keep one link.")
                rows, values = singles.setdefault((model, attr), ([], []))
                for source, value in links.items():
                    rows.append(row)
                    values.append(_checked(port, value, source, eid))
        for key, link in singles.items():
            arrivals[key].append(link)
        for model, attr in self._last_fed - arrivals.keys():
            port = self._ports["in"][model][attr]
            if not port.held:
                self.inputs[model][port.field] = self._blank(model, port)
        self._last_fed = set(arrivals)
        for (model, attr), links in arrivals.items():
            port = self._port("in", model, attr)
            self.inputs[model][port.field] = self._merged(model, port, links)
        for model, port in self._required:
            values = self.inputs[model][port.field]
            if math.isnan(values.sum()):
                raise InputError(
                    f"nothing feeds {self.eids[model][np.isnan(values).argmax()]}.{port.name}. Connect it."
                )

    def _merged(self, model: str, port: Port, links: list[tuple[Any, Any]]) -> Any:
        if len(links) == 1 and links[0][0] is _ALL:
            return links[0][1] if port.message else np.multiply(links[0][1], port.scale)
        merged = self.inputs[model][port.field].copy() if port.held else self._blank(model, port)
        if port.summed:
            for rows, _ in links if port.held else ():
                merged[rows] = 0.0
            for rows, values in links:
                merged += np.multiply(
                    values if rows is _ALL else np.bincount(rows, values, len(merged)), port.scale
                )
        for rows, values in () if port.summed else links:
            if port.message:
                for row, value in zip(range(len(merged)) if rows is _ALL else rows, values, strict=True):
                    merged[row] = value
            else:
                merged[rows] = np.multiply(values, port.scale)
        return merged

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        columns: dict[tuple[str, str], list[Any]] = {}
        data: dict[str, Any] = {}
        for eid, attrs in outputs.items():
            if bundle := self._bundles.get(eid):
                values = [
                    self._column(bundle.model, attr, bundle.rows, bundle.in_process) for attr in bundle.attrs
                ]
                data[eid] = {"bundled_out": {"time_s": self.time_s, "values": values}}
                continue
            model, row = self._place[eid]
            data[eid] = {}
            for attr in attrs:
                if (model, attr) not in columns:
                    column = self._column(model, attr, _ALL, as_array=False)
                    if self._ports["out"][model][attr].optional:
                        column = [None if value != value else value for value in column]
                    columns[model, attr] = column
                data[eid][attr] = columns[model, attr][row]
        return data

    def _column(self, model: str, attr: str, rows: Any, as_array: bool) -> Any:
        port = self._port("out", model, attr)
        values = self.read(model, port.field)
        if port.message:
            return values[:] if rows is _ALL else [values[row] for row in rows]
        scaled = values[rows] / port.scale
        return scaled if as_array else scaled.tolist()

    def read(self, model: str, field: str) -> Any:
        """One output for all entities. Override to compute it only when a link asks."""
        return self.outputs[model][field]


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
