"""What all our simulators share: a clock, and entities whose ports are arrays."""

from collections import defaultdict
from typing import Any, ClassVar

import mosaik_api_v3
import numpy as np

from mosaik_sims._base.inbox import ALL, Bundle, Inbox
from mosaik_sims._base.ports import BUNDLE, LOG, Model
from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.models.clock import Clock

Entity = dict[str, Any]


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
        super().__init__({"api_version": "3.0", "type": kind, "models": meta, "extra_methods": [*self.EXTRA_METHODS]})
        self.eids: dict[str, list[str]] = {name: [] for name in self._models}
        self.inputs: dict[str, dict[str, Any]] = defaultdict(dict)
        self.outputs: dict[str, dict[str, Any]] = defaultdict(dict)
        self._place: dict[str, tuple[str, int]] = {}
        self._bundles: dict[str, Bundle] = {}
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
            raise InputError(f"{self.sid}: step_size = {self.step_size!r} is not a whole number of ticks above 0.")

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
            raise InputError(f"{param} = {eid!r} is no {model} of this simulator. Create one first, and give its eid.")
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
            raise InputError(f"{self.sid}: a Bundle holds one model, not {' and '.join(sorted(set(models)))}.")
        entity = self.add(BUNDLE.name)
        self._bundles[entity["eid"]] = Bundle(models[0], np.array(rows), attrs, in_process)
        return entity

    def setup_done(self) -> None:
        for bundle in self._bundles.values():
            if np.array_equal(bundle.rows, np.arange(len(self.eids[bundle.model]))):
                bundle.rows = ALL
        self._inbox = Inbox(self._models, self.eids, self._bundles, self.inputs)
        self.prepare()

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int | None:
        if time * self.time_resolution != self.time_s:  # a second step in one tick adds to the first's log
            self._events, self._records = [], []
        self.time_s = time * self.time_resolution
        try:
            self._inbox.gather(inputs, self.time_s)
            self.advance()
        except Exception as error:
            cause = error if isinstance(error, InputError | SimulationError) else f"{type(error).__name__}: {error}"
            raise SimulationError(f"{self.sid} failed at {self.clock.label(self.time_s)}: {cause}") from error
        log = {"time_s": self.time_s, "items": self._events, "records": self._records}
        self.outputs[LOG.name]["events"] = [log] * len(self.eids[LOG.name])
        return int(time + self.step_size) if self.step_size else None

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        columns: dict[tuple[str, str], list[Any]] = {}
        data: dict[str, Any] = {}
        for eid, attrs in outputs.items():
            if bundle := self._bundles.get(eid):
                values = [self._column(bundle.model, attr, bundle.rows, bundle.in_process) for attr in bundle.attrs]
                data[eid] = {"bundled_out": {"time_s": self.time_s, "values": values}}
                continue
            model, row = self._place[eid]
            data[eid] = {}
            for attr in attrs:
                if (model, attr) not in columns:
                    column = self._column(model, attr, ALL, as_array=False)
                    if self._models[model].port("out", attr).optional:
                        column = [None if value != value else value for value in column]
                    columns[model, attr] = column
                data[eid][attr] = columns[model, attr][row]
        return data

    def _column(self, model: str, attr: str, rows: Any, as_array: bool) -> Any:
        port = self._models[model].port("out", attr)
        values = self.read(model, port.field)
        if port.message:
            return values[:] if rows is ALL else [values[row] for row in rows]
        scaled = (values if rows is ALL else values[rows]) / port.scale
        return scaled if as_array else scaled.tolist()

    def read(self, model: str, field: str) -> Any:
        """One output for all entities. Override to compute it only when a link asks."""
        return self.outputs[model][field]
