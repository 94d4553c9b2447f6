"""What all our simulators share: a clock, and entities whose ports are arrays.

mosaik speaks of one value of one entity at a time, and our models work on all entities at once. `PortSimulator`
translates between the two. It answers mosaik's calls, and a subclass writes only the methods on the right:

    mosaik calls    how often           which calls
    init            once                take_settings
    create          for each entity     create_entity
    setup_done      once                prepare
    step            in each step        advance, once `inputs` holds what has arrived
    get_data        after each step     read, which by default looks into `outputs`

Measurements reach a controller one plant step late. Started with that time as `first_measurement_s`, it does not
lose its first period: it calls `wait` at 0, and `advance` for that period once the measurements are there.
"""

import math
from collections import defaultdict
from collections.abc import Generator
from typing import Any, ClassVar, TypeAlias

import mosaik_api_v3
import numpy as np

from mosaik_sims import _defaults
from mosaik_sims._base.bundles import ALL, Bundle, BundleMessage, Column, Rows
from mosaik_sims._base.inbox import Inbox, MosaikInputs, Place, PortKey
from mosaik_sims._base.link_check import Cases, LinkCheck
from mosaik_sims._base.mosaik_internals import world_around
from mosaik_sims._base.ports import BUNDLE, LOG, WITH_A_GRID, Model
from mosaik_sims._base.scheduler_mend import mend_scheduler
from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.models.clock import Clock

# mosaik's description of a new entity.
Entity: TypeAlias = dict[str, Any]

_NOT_GIVEN = -1  # as a step size; None is taken, and means "step on input only"


class PortSimulator(mosaik_api_v3.Simulator):
    """Subclasses declare `MODELS`, and write `take_settings`, `create_entity`, `prepare` and `advance`.

    `advance` reads `self.inputs[model][field]` and fills `self.outputs[model][field]`. Each is a column in the code's
    units: an array (or a list of messages) with a row for each entity of that model, in the order of
    `self.eids[model]`. Every simulator also has the models `Log` and `Bundle`, which need nothing of the subclass.
    """

    MODELS: ClassVar[tuple[Model, ...]]
    STEP_S: ClassVar[float] = _defaults.STEP_S  # unless the simulator is started with a `step_size`
    EXTRA_METHODS: ClassVar[tuple[str, ...]] = ()  # that a mosaik script may call

    def __init__(self) -> None:
        self._models = {model.name: model for model in (*self.MODELS, LOG, BUNDLE)}
        super().__init__(self._mosaik_meta())
        self.eids: dict[str, list[str]] = {name: [] for name in self._models}
        self.inputs: dict[str, dict[str, Any]] = defaultdict(dict)
        self.outputs: dict[str, dict[str, Any]] = defaultdict(dict)
        self.time_s = 0.0  # of the current step, from the start
        self.tick_s = 0.0  # when that step is taken, which is later only for one that has waited for measurements
        self._place_of: dict[str, Place] = {}
        self._bundles: dict[str, Bundle] = {}
        self._events: list[dict[str, str]] = []
        self._records: list[dict[str, Any]] = []
        self._params: dict[str, dict[str, Any]] = {}  # by eid
        self._steps_taken = 0
        self._world_graph: dict[str, Any] = {"nodes": {}, "edges": ()}  # of all entities, if they are elsewhere

    def _mosaik_meta(self) -> dict[str, Any]:
        hybrid = any(model.has_trigger for model in self.MODELS)
        return {
            "api_version": "3.0",
            "type": "hybrid" if hybrid else "time-based",
            "models": {name: model.meta(hybrid) for name, model in self._models.items()},
            "extra_methods": [*self.EXTRA_METHODS, "_describe", "_params_of"],
        }

    # What a subclass writes.

    def take_settings(self) -> None:
        """Take the simulator's own start parameters. `sid`, `clock` and `step_s` are set by then."""

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        """Keep what the parameters say of one entity, and return `self.add(...)`. `params` may be changed."""
        return self.add(model)

    def prepare(self) -> None:
        """Build the arrays, once all entities exist."""

    def advance(self) -> None:
        """Turn `inputs` into `outputs`, for the step that starts at `time_s`."""
        raise NotImplementedError

    def wait(self) -> None:
        """In place of `advance` before any measurement: no output has a value."""
        for model in self.MODELS:
            count = len(self.eids[model.name])
            for port in model.outputs:
                self.outputs[model.name][port.field] = [None] * count if port.message else np.full(count, np.nan)

    def read(self, model: str, field: str) -> Column:
        """One output for all entities. Override to compute it only when a link asks."""
        return self.outputs[model][field]

    def cases(self) -> Cases:
        """Where each case holds that a port's `Need` names."""
        return {WITH_A_GRID: self.has_grid}

    def default_step_size(self) -> int:
        """In mosaik's ticks."""
        return max(1, round(self.STEP_S / self.time_resolution))

    def check_step_size(self) -> None:
        if not isinstance(self.step_size, int) or self.step_size < 1:
            raise InputError(f"{self.sid}: step_size = {self.step_size!r} is not a whole number of ticks above 0.")

    # What a subclass calls.

    @property
    def epoch_s(self) -> float:
        """The start of the current step, in seconds since 1970."""
        return self.clock.start_s + self.time_s

    def add(self, model: str, eid: str | None = None, **details: Any) -> Entity:
        """Give a new entity the next row of its model. `details` go to mosaik, such as `extra_info` or `children`."""
        row = len(self.eids[model])
        eid = eid or f"{model}-{row}"
        if eid in self._place_of:
            raise InputError(f"{self.sid}: two entities are named {eid!r}. Give each its own name.")
        self.eids[model].append(eid)
        self._place_of[eid] = Place(model=model, row=row)
        return {"eid": eid, "type": model, "rel": [], "children": [], **details}

    def row_of(self, model: str, eid: Any, param: str) -> int:
        """The row of the entity that a creation parameter names. It may be left out where there is only one."""
        if eid is None and len(self.eids[model]) == 1:
            return 0
        place = self._place_of.get(eid)
        if place is None or place.model != model:
            raise InputError(f"{param} = {eid!r} is no {model} of this simulator. Create one first, and give its eid.")
        return place.row

    def log(self, kind: str, subject: str, text: str) -> None:
        """Report an event of this step, through the `Log` entity."""
        self._events.append({"kind": kind, "subject": subject, "text": text})

    def record(self, table: str, /, **columns: list[Any]) -> None:
        """Report rows for one of the result's tables, through the `Log` entity."""
        self._records.append({"table": table, "columns": columns, "time_s": self.time_s})

    # What mosaik calls, in this order.

    def init(
        self,
        sid: str,
        time_resolution: float = 1.0,
        step_size: int | None = _NOT_GIVEN,
        start: str = _defaults.START,
        timezone: str = _defaults.TIMEZONE,
        first_measurement_s: float = 0.0,
        check_links: bool = True,
        **settings: Any,
    ) -> dict[str, Any]:
        self.sid = sid
        self.time_resolution = time_resolution  # seconds in one of mosaik's ticks
        self.step_size_given = step_size != _NOT_GIVEN
        self.step_size = step_size if self.step_size_given else self.default_step_size()
        self.check_step_size()
        self.step_s = self.step_size * time_resolution if self.step_size else 0.0
        self.clock = Clock.starting(start, timezone)
        self.first_measurement_s = first_measurement_s
        self.check_links = check_links
        if world_around(self):
            mend_scheduler()
        elif check_links and isinstance(self.mosaik, mosaik_api_v3.RemoteMosaikProxy):
            self.setup_done = self._setup_done_in_another_process  # type: ignore[method-assign, assignment]
        self.take_settings(**settings)
        return self.meta

    def create(self, num: int, model: str, **params: Any) -> list[Entity]:
        if model == BUNDLE.name:
            return [self._create_bundle(**params) for _ in range(num)]
        if model == LOG.name:
            return [self.add(model) for _ in range(num)]
        try:
            entities = [self.create_entity(model, dict(params)) for _ in range(num)]
        except InputError as error:
            faults = [f"{self.sid}, {model}: {fault}" for fault in error.faults]
            raise InputError(*faults) from None
        self._params |= {entity["eid"]: params for entity in entities}
        return entities

    def _describe(self) -> dict[str, Any]:
        """What `link_homes` must know of a simulator, which may run in another process."""
        return {
            "step_size": self.step_size,
            "start": self.clock.label(0),
            "inputs": {model.name: [port.name for port in model.inputs] for model in self.MODELS},
            "outputs": {model.name: [port.name for port in model.outputs] for model in self.MODELS},
        }

    def _params_of(self, eid: str) -> dict[str, Any]:
        """Those that the entity was created with, for `link_homes` to make its twin among the forecasts."""
        return self._params[eid]

    def _create_bundle(self, entities: list[str], attrs: list[str], in_process: bool = False) -> Entity:
        places = [self._place_of[eid] for eid in entities]
        models = sorted({place.model for place in places})
        if len(models) > 1:
            raise InputError(f"{self.sid}: a Bundle holds one model, not {' and '.join(models)}.")
        [model] = models
        rows = np.array([place.row for place in places])
        entity = self.add(BUNDLE.name)
        self._bundles[entity["eid"]] = Bundle(model=model, rows=rows, attrs=attrs, in_process=in_process)
        return entity

    def setup_done(self) -> None:
        for bundle in self._bundles.values():
            if bundle.holds_all(len(self.eids[bundle.model])):
                bundle.rows = ALL
        self._inbox = Inbox(self._models, self.eids, self._place_of, self._bundles)
        self.inputs = self._inbox.columns
        world = world_around(self)
        entities = world.entity_graph.nodes if world else self._world_graph["nodes"]
        self.has_grid = any(entity.get("type") == "Bus" for entity in entities.values())
        self.links = LinkCheck(self.sid, self.MODELS, self.eids, self._place_of, self._bundles)
        self.prepare()

    def _setup_done_in_another_process(self) -> Generator[Any, Any, None]:
        """It must ask what else is in the world, and mosaik answers only a generator."""
        self._world_graph = yield self.mosaik.get_related_entities()
        type(self).setup_done(self)

    def step(self, time: int, inputs: MosaikInputs, max_advance: int) -> int | None:
        """Returns the tick of the next step, or None to wait for input."""
        tick_s = time * self.time_resolution
        if tick_s != self.tick_s:  # a second step in one tick adds to the first's log
            self._events = []
            self._records = []
        is_put_off = 0 < self.first_measurement_s < self.step_s and tick_s < self.step_s
        waits = is_put_off and time == 0
        step_start = 0 if is_put_off else time
        self.tick_s = tick_s
        self.time_s = step_start * self.time_resolution
        try:
            self._work(inputs, waits)
        except Exception as error:
            raise self.failure(error) from error
        log = {"time_s": tick_s, "items": self._events, "records": self._records}
        self.outputs[LOG.name]["events"] = [log] * len(self.eids[LOG.name])
        if waits:
            return math.ceil(self.first_measurement_s / self.time_resolution)
        return int(step_start + self.step_size) if self.step_size else None

    def _work(self, inputs: MosaikInputs, waits: bool) -> None:
        self._steps_taken += 1
        if self.check_links and self._steps_taken == 1:
            self.links.note_first_inputs(inputs, world_around(self), self._world_graph["edges"])
            self.links.check(self.cases)
        self.inputs = self._inbox.gather(inputs, self.tick_s)
        if waits:
            self.wait()
        else:
            self.advance()
        if self.check_links and self._steps_taken > 1:  # by now mosaik has asked for the outputs that are linked
            self.links.check(self.cases, self.read)

    def failure(self, error: Exception) -> SimulationError:
        """The error with the simulator and the time, neither of which mosaik names."""
        worded_for_users = isinstance(error, InputError | SimulationError)
        cause = str(error) if worded_for_users else f"{type(error).__name__}: {error}"
        return SimulationError(f"{self.sid} failed at {self.clock.label(self.tick_s)}: {cause}")

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        """`outputs` lists the attributes that are wanted of each entity."""
        if self.check_links and self._steps_taken == 1:
            self.links.note(outputs)
        data: dict[str, Any] = {}
        plain_columns: dict[PortKey, list[Any]] = {}  # each is converted once, however many entities are asked
        for eid, attrs in outputs.items():
            if eid in self._bundles:
                data[eid] = {"bundled_out": self._pack_bundle(self._bundles[eid])}
                continue
            model, row = self._place_of[eid]
            data[eid] = {}
            for attr in attrs:
                if (model, attr) not in plain_columns:
                    plain_columns[model, attr] = self._column_for_plain_links(model, attr)
                data[eid][attr] = plain_columns[model, attr][row]
        return data

    def _pack_bundle(self, bundle: Bundle) -> BundleMessage:
        values = [self._port_column(bundle.model, attr, bundle.rows, bundle.in_process) for attr in bundle.attrs]
        return {"time_s": self.tick_s, "values": values}

    def _column_for_plain_links(self, model: str, attr: str) -> list[Any]:
        """On a plain link, an optional port sends None for NaN, the only value that differs from itself."""
        column = self._port_column(model, attr, ALL, as_array=False)
        if self._models[model].port("out", attr).optional:
            return [None if value != value else value for value in column]
        return column

    def _port_column(self, model: str, attr: str, rows: Rows, as_array: bool) -> Column:
        """A copy of some rows of an output, in the port's unit. Only a list can go over a socket."""
        port = self._models[model].port("out", attr)
        column = self.read(model, port.field)
        if port.message:
            return column[:] if rows is ALL else [column[row] for row in rows]
        if rows is not ALL:
            column = column[rows]
        scaled = column / port.scale
        return scaled if as_array else scaled.tolist()
